"""How likely a reaction is at a site: a logistic model of the rule and of the site's surroundings.

Each feature is a category, known by a hash. A rule or a surrounding that the fit never met has no weight of its own,
so the user's rules get the odds of a usual one.
"""

import zlib
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from rdkit import Chem
from rdkit.Chem.rdFingerprintGenerator import AdditionalOutput, GetMorganGenerator

from chopper.model.weights import SHIPPED as SHIPPED_MODEL

SHIPPED = SHIPPED_MODEL.with_name("reactions.npz")
_RADIUS = 2
_MORGAN = GetMorganGenerator(radius=_RADIUS, includeRedundantEnvironments=True)
# A site's distance from the nearest atom of each kind is a feature.
_LANDMARKS = tuple(map(Chem.MolFromSmarts, ("[#7]", "[#8]", "[F,Cl,Br,I]", "a", "[D3,D4]", "[$([C,S,P]=[O,S])]")))
_FARTHEST = 5
# Whether the molecule has each of these is a feature: an acid, a basic amine, a halogen, nitrogen, an aromatic ring.
_TRAITS = tuple(map(Chem.MolFromSmarts, ("[OH,O-][C,S,P]=O", "[NX3;!$(N[!C]);!$(NC=*)]", "[F,Cl,Br,I]", "[#7]", "a")))
_ODD_FACTORS = np.array([0x2545F4914F6CDD1D, 0x5851F42D4C957F2D])


@dataclass(frozen=True, eq=False)
class SiteOdds:
    """The fitted weights."""

    keys: np.ndarray  # (features,), rising
    weights: np.ndarray  # (features,)
    by_steps: np.ndarray  # (steps, 2): the slope and the intercept that turn a route's summed logs into log odds

    def log_probability(self, features: np.ndarray) -> np.ndarray:
        """Return the log probability (n,) of each step, from its `site_features` (n, features)."""
        place = self.keys.searchsorted(features).clip(max=len(self.keys) - 1)
        log_odds = np.where(self.keys[place] == features, self.weights[place], 0).sum(axis=1, dtype=np.float64)
        return np.asarray(-np.logaddexp(0, -log_odds))

    def of_routes(self, summed: np.ndarray, steps: int) -> np.ndarray:
        """Return the log probability (n,) of routes of so many steps, from the sums (n,) of their steps'."""
        slope, intercept = self.by_steps[steps - 1]
        log_odds = summed - np.log1p(-np.exp(summed).clip(max=0.999))
        return np.asarray(-np.logaddexp(0, -(slope * log_odds + intercept)))

    def save(self, path: Path) -> None:
        """Write them as `load_site_odds` reads them."""
        np.savez_compressed(path, keys=self.keys, weights=self.weights.astype(np.float16), by_steps=self.by_steps)


@cache
def load_site_odds(path: Path = SHIPPED) -> SiteOdds:
    """Read the weights, once."""
    with np.load(path) as stored:
        return SiteOdds(stored["keys"], stored["weights"].astype(np.float32), stored["by_steps"])


def text_key(text: str) -> int:
    """Hash a rule's name, or a template."""
    return zlib.crc32(text.encode())


def site_features(
    mol: Chem.Mol, rule: np.ndarray, template: np.ndarray, sites: np.ndarray, kept: np.ndarray
) -> np.ndarray:
    """Return the keys (n, features) of all the steps that a molecule can take.

    `rule` and `template` (n,) are by `text_key`, `sites` is (n, 2), and `kept` (n,) is the product's share of the mass.
    """
    atom, other = sites.T
    size = mol.GetNumAtoms()
    around = _surroundings(mol)
    distances = Chem.GetDistanceMatrix(mol)
    reach = distances.mean(axis=1)
    outwardness = np.rint(3 * (reach - reach.min()) / max(np.ptp(reach), 1e-9))[atom]
    _, of_rule, counts = np.unique(rule, return_inverse=True, return_counts=True)
    sites_of_rule = np.rint(1.5 * np.log(counts))[of_rule]
    mass_kept = np.rint(6 * kept.clip(max=1.1))
    ones = np.ones(len(atom))
    molecule_size = ones * round(2.5 * np.log(size))
    all_steps = ones * round(2 * np.log(len(atom)))
    traits = [ones * mol.HasSubstructMatch(each) for each in _TRAITS]
    landmarks = [_distances_to(mol, each, distances)[atom] for each in _LANDMARKS]
    general = [ones, sites_of_rule, mass_kept, molecule_size, outwardness]
    # Each feature has one weight for all rules, one for each rule, or one for each template.
    of_any = [*general, all_steps]
    of_rules = [*general, *traits, *around[atom].T, *around[other, :2].T]
    of_templates = [ones, mass_kept, around[atom, 0], *landmarks]
    values = np.array([*of_any, *of_rules, *of_templates], np.int64)
    owners = np.repeat([0 * rule, rule, template], [len(of_any), len(of_rules), len(of_templates)], axis=0)
    slots = np.arange(1, len(values) + 1)[:, None]
    mixed = ((owners * 64 + slots) * _ODD_FACTORS[0] + values) * _ODD_FACTORS[1]
    return np.asarray((mixed >> 32).astype(np.int32).T)


def _surroundings(mol: Chem.Mol) -> np.ndarray:
    """Return Morgan's codes (atoms, radii)."""
    output = AdditionalOutput()
    output.AllocateAtomToBits()
    _MORGAN.GetSparseCountFingerprint(mol, additionalOutput=output)
    padding = (0,) * _RADIUS  # an atom may have fewer codes than there are radii
    padded = [(*codes, *padding) for codes in output.GetAtomToBits()]
    return np.array([codes[: _RADIUS + 1] for codes in padded], np.int64)


def _distances_to(mol: Chem.Mol, landmark: Chem.Mol, distances: np.ndarray) -> np.ndarray:
    """Return each atom's distance (atoms,) from the nearest other atom that is a landmark."""
    to_each = distances[:, [atom for (atom,) in mol.GetSubstructMatches(landmark)]]
    return np.asarray(np.where(to_each > 0, to_each, _FARTHEST).min(axis=1, initial=_FARTHEST))
