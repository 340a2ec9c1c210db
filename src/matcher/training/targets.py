"""The vocabulary of formulas, and the observed share of each ion that the intensity network is to predict."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from chopper.chemistry.formula import ELECTRON, HYDROGEN, species_mass
from chopper.fragments.codes import H, codec_for, weigh
from chopper.model.inputs import ELEMENTS, ENERGIES, OUTPUTS, Vocabulary
from matcher.training.examples import TOLERANCE, Example

_MASSES = np.array([species_mass(element) for element in ELEMENTS])
_VALENCE_LESS_TWO = np.array([-1, 2, 1, 0, -1, 1, 0, -1, -1, -1, 2])
_MOST_ENTRIES = 5000  # each costs a build a little time
_MAX_SKELETONS = 200_000  # subformulas without their hydrogens; a work limit, set by hand


def _protonated_peaks(example: Example) -> Iterator[tuple[int, int, np.ndarray, np.ndarray]]:
    """Per spectrum: its index, polarity, the peaks as masses of protonated ions, and their shares."""
    for index, spectrum in enumerate(example.spectra):
        mz, intensity = example.signal.peaks.of(index)
        if len(mz) and spectrum.adduct and not spectrum.adduct.has_metal:
            mass = mz + ELECTRON if spectrum.polarity > 0 else mz - ELECTRON + 2 * HYDROGEN
            yield index, spectrum.polarity, mass, np.sqrt(intensity) / np.sqrt(intensity).sum()


def _nearest(sorted_masses: np.ndarray, observed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each observed mass, the nearest one's index, and whether it is within the tolerance."""
    nearest = np.searchsorted((sorted_masses[1:] + sorted_masses[:-1]) / 2, observed)
    return nearest, np.abs(sorted_masses[nearest] - observed) <= TOLERANCE.at(observed)


def ion_targets(example: Example, ions: np.ndarray) -> np.ndarray:
    """The observed shares (ions, OUTPUTS) of the codes `ions`.

    Many spectra of one compound count for more than one, but far less than in proportion.
    """
    codec = codec_for(example.structure.formula)
    masses, _ = weigh(ions, codec.radices, codec.masses)
    order = np.argsort(masses)
    targets = np.zeros((len(ions), OUTPUTS))
    weights = np.zeros(OUTPUTS)
    for index, polarity, observed, shares in _protonated_peaks(example):
        nearest, matched = _nearest(masses[order], observed)
        outputs = slice(0, ENERGIES) if polarity > 0 else slice(ENERGIES, OUTPUTS)
        np.add.at(
            targets[:, outputs], order[nearest[matched]], np.outer(shares[matched], example.energy_weights[index])
        )
        weights[outputs] += example.energy_weights[index]
    return (targets / np.maximum(weights, 1) ** 0.75).astype(np.float32)


def find_vocabulary(examples: Sequence[Example], min_compounds: int) -> Vocabulary:
    """The formulas of ions and of neutral losses that at least `min_compounds` of the examples show."""
    seen: Counter[tuple[int, ...]] = Counter()
    for example in examples:
        seen.update(_vocabulary_entries(example))
    commonest = sorted(seen, key=lambda entry: (-seen[entry], entry))[:_MOST_ENTRIES]
    table = np.array(sorted(entry for entry in commonest if seen[entry] >= min_compounds), np.int16)
    table = table.reshape(-1, 1 + len(ELEMENTS))
    order = np.lexsort(np.roll(table, -1, axis=1).T)  # entries that differ only in hydrogens stand together
    return Vocabulary(np.ascontiguousarray(table[order, 1:].T), table[order, 0] == 1)


def _vocabulary_entries(example: Example) -> set[tuple[int, ...]]:
    """The likeliest subformula of each sizeable peak and of its loss, each led by whether it is a loss."""
    atoms = example.structure.graph.composition
    whole = np.array([atoms[element] for element in ELEMENTS])
    whole[H] += 1 - example.structure.charge
    observed = [mass[shares > 0.01] for _, _, mass, shares in _protonated_peaks(example)]
    if not observed or set(atoms) - set(ELEMENTS) or np.prod(whole[1:] + 1) > _MAX_SKELETONS:
        return set()
    skeletons = np.indices((1, *(whole[1:] + 1))).reshape(len(ELEMENTS), -1).T
    skeleton_masses = skeletons @ _MASSES
    most_hydrogens = np.minimum(skeletons @ _VALENCE_LESS_TWO + 5, whole[H])
    entries = set()
    for mass in np.unique(np.concatenate(observed).round(3)):
        hydrogens = np.rint((mass - skeleton_masses) / HYDROGEN)
        errors = np.abs(mass - skeleton_masses - hydrogens * HYDROGEN)
        errors[(hydrogens < 0) | (hydrogens > most_hydrogens)] = np.inf
        best = errors.argmin()
        if errors[best] < 0.003:
            ion = [int(hydrogens[best]), *skeletons[best, 1:].tolist()]
            entries |= {(0, *ion), (1, *(whole - ion).tolist())}
    return entries
