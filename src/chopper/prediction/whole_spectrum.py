"""A compound's whole predicted spectrum at a stated energy: its fragments, and what survives of its precursor."""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.formula import split_species
from chopper.chemistry.structure import molecule_of
from chopper.fragments.codes import codec_for
from chopper.fragments.ions import ion_forms
from chopper.model.retention import retention_inputs
from chopper.model.shaping import Shaping, ShapingInputs, load_shaping
from chopper.prediction.compound import Compound
from chopper.prediction.energies import EV, NCE, SCALES, UNSTATED, Energy
from chopper.prediction.spectrum import predicted_shares

# The ion types that at least 40 training spectra have. Any other is predicted as its polarity's plain ion is.
LEARNED_ADDUCTS = (
    *("[M+H]+", "[M-H]-", "[M]+", "[M+Na]+", "[M+K]+", "[M+NH4]+", "[M+H-H2O]+", "[M+H-2H2O]+", "[2M+H]+", "[2M+Na]+"),
    *("[M+HCOO]-", "[M+CH3COO]-", "[2M-H]-"),
)
_KINDS = ("C", "H", "N", "O", "P", "S", "F", "Cl")  # of atoms; the last stands for all others too
_VALENCES_LESS_TWO = np.array([2, -1, 1, 0, 1, 0, -1, -1])
_USUAL_ELEMENTS = frozenset(("C", "H", "N", "O", "F", "P", "S", "Cl", "Br", "I", "Si"))
_MOST_ATOMS = 70  # heavy ones, of nearly all training compounds
_LEAST_SHARE = 1e-5


class WholeSpectrum(NamedTuple):
    """Its peaks (n,) by rising m/z, with the highest at 100."""

    mz: np.ndarray
    intensity: np.ndarray
    is_precursor: np.ndarray
    expected_cosine: float  # of square roots, with a measured spectrum

    def fragments(self) -> "WholeSpectrum":
        """Leave the precursor out, and put the highest fragment at 100."""
        kept = self.where(~self.is_precursor)
        return kept._replace(intensity=100 * kept.intensity / max(kept.intensity.max(initial=0), 1e-300))

    def where(self, chosen: np.ndarray) -> "WholeSpectrum":
        """Keep the peaks that a mask (n,) picks."""
        return WholeSpectrum(self.mz[chosen], self.intensity[chosen], self.is_precursor[chosen], self.expected_cosine)


class SpectrumShaper:
    """Makes the whole spectra of a compound, which has its predictions, as one ion type."""

    def __init__(self, compound: Compound, adduct: Adduct, shaping: Shaping | None = None) -> None:
        self.compound = compound
        self.adduct = adduct
        self.precursor_mz = adduct.mz(compound.mass)
        self.ions, self._shares = predicted_shares(compound, adduct)
        self._shaping = shaping
        self._codec = codec_for(compound.formula)

    @cached_property
    def outside(self) -> str:
        """What of it the model has not learned; no text if nothing."""
        atoms = dict(zip(self._codec.species, self._codec.counts.tolist()))
        rare = [name for name, count in atoms.items() if count and split_species(name)[0] not in _USUAL_ELEMENTS]
        is_large = sum(atoms.values()) - atoms["H"] > _MOST_ATOMS
        adduct = [self.adduct.name] * (self.adduct.name not in LEARNED_ADDUCTS)
        return ", ".join([*adduct, *rare, *[f"over {_MOST_ATOMS} heavy atoms"] * is_large])

    def heights(self, energy: Energy) -> np.ndarray:
        """Return the shares (ions + 1,) of the ion current, the precursor's last. Steps are summed."""
        network = (self._shaping or load_shaping()).network
        return np.square(network.roots(self.inputs, energy_inputs(energy, self.precursor_mz)), dtype=np.float64).mean(
            axis=0
        )

    def at(self, energy: Energy) -> WholeSpectrum:
        """Predict the spectrum at an energy."""
        heights = self.heights(energy)
        weights = (self._shaping or load_shaping()).quality
        log_odds = sum(weights[name] * value for name, value in self.quality_terms(energy, heights).items())
        mz = np.append(self.ions.mz, self.precursor_mz)
        order = np.argsort(mz, kind="stable")
        return WholeSpectrum(
            mz[order], 100 * heights[order] / heights.max(), order == len(mz) - 1, 1 / (1 + np.exp(-log_odds))
        )

    def quality_terms(self, energy: Energy, heights: np.ndarray) -> dict[str, float]:
        """Measure what says how like a measured spectrum these `heights` will be."""
        roots = np.sqrt(heights)
        fragments = heights[:-1] / max(heights[:-1].sum(), 1e-9)
        return {
            "intercept": 1.0,
            "the precursor": float(roots[-1]),
            "the precursor, squared": float(heights[-1]),
            "the highest peak": float(roots.max()),
            "the spread of the fragments": float(np.log(max(np.sqrt(fragments).sum(), 1))) * (1 - heights[-1]),
            "negative": float(self.adduct.polarity < 0) * (1 - heights[-1]),
            "a metal": float(self.adduct.has_metal),
            "another ion type": float(self.adduct.name not in LEARNED_ADDUCTS[:3]),
            "its mass": float(np.log(self.precursor_mz / 300)),
            "in eV": float(energy.scale == EV),
            "no stated energy": float(energy.scale == UNSTATED),
        }

    @cached_property
    def structure_inputs(self) -> np.ndarray:
        """The part of `inputs` that RDKit works out."""
        return _structure_inputs(self.compound.smiles)

    @cached_property
    def inputs(self) -> ShapingInputs:
        codec = self._codec
        ions = self.ions
        kinds = _kinds_of(codec.species)
        whole = codec.counts @ kinds
        atoms = codec.digits(ions.code).reshape(len(ions.mz), len(kinds)) @ kinds
        lost = whole - atoms
        shares = self._shares.clip(min=_LEAST_SHARE)
        mean = shares.mean(axis=1)
        has_carrier = np.array([bool(form.carrier) for form in ion_forms(self.adduct)])[ions.form]
        relative = ions.mz / self.precursor_mz
        of_atoms = []
        for part, hydrogens in ((atoms, -1), (lost, 1)):  # a stored ion is the protonated one
            twice_unsaturation = 2 + part @ _VALENCES_LESS_TWO - hydrogens
            of_atoms += [*np.log1p(part.clip(min=0)).T, twice_unsaturation / 10, twice_unsaturation % 2]
        of_ions = [
            np.log(mean),
            *np.log(shares / mean[:, None]).T,
            *np.sqrt(shares).T * 3,
            relative,
            np.log(ions.mz / 100),
            np.log(np.abs(self.precursor_mz - ions.mz) / 50 + 0.01),
            np.tanh((ions.mz - 50) / 5),
            has_carrier,
            ions.code > codec.whole,
            *of_atoms,
        ]
        parts = shares / shares.sum(axis=0).clip(min=_LEAST_SHARE)
        name = self.adduct.name if self.adduct.name in LEARNED_ADDUCTS else LEARNED_ADDUCTS[self.adduct.polarity < 0]
        of_molecule = [
            *(each == name for each in LEARNED_ADDUCTS),
            *(self.adduct.polarity, self.adduct.has_metal, self.adduct.molecules - 1),
            np.log(self.precursor_mz / 300),
            *np.log1p(whole) / 2,
            *relative @ parts * 2,
            *np.sqrt(parts.max(axis=0, initial=0)) * 2,
            *-(parts * np.log(parts)).sum(axis=0) / 3,
            *shares.sum(axis=0),
        ]
        columns = np.array(of_ions, np.float32).T
        return ShapingInputs(self.structure_inputs, np.array(of_molecule, np.float32), columns)


def prepare_together(shapers: Sequence[SpectrumShaper]) -> None:
    """Work out the shapers' inputs stage by stage, which keeps the processor's caches warm."""
    for stage in ("structure_inputs", "inputs"):
        for shaper in shapers:
            getattr(shaper, stage)


def energy_inputs(energy: Energy, precursor_mz: float) -> np.ndarray:
    """Return what the network sees of each step (steps, features). It learns how the scales compare."""
    steps = np.array(energy.steps) * (energy.scale != UNSTATED)
    # Thermo's rule, as a start.
    in_ev = steps if energy.scale == EV else steps * precursor_mz / 500
    as_nce = in_ev * 500 / precursor_mz
    own = np.array([np.ones(len(steps)), steps / 50, np.sqrt(steps / 50)])
    by_scale = [row * (scale == energy.scale) for scale in SCALES for row in own]
    is_beam = energy.scale in (NCE, EV)
    return np.array([*by_scale, *(is_beam * np.log1p(each / 10) for each in (in_ev, as_nce))], np.float32).T


@lru_cache(maxsize=1024)
def _kinds_of(species: tuple[str, ...]) -> np.ndarray:
    """Make the matrix (species, kinds) that counts atoms by their kinds."""
    elements = [split_species(name)[0] for name in species]
    return np.eye(len(_KINDS), dtype=np.int64)[[_KINDS.index(each) if each in _KINDS else -1 for each in elements]]


@lru_cache(maxsize=8)
def _structure_inputs(smiles: str) -> np.ndarray:
    return retention_inputs(molecule_of(smiles))
