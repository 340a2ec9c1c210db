"""Find which rules' marks a spectrum shows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.formula import format_formula, parse_formula
from matcher.scores.marks.rules import Rule
from matcher.spectra.peaks import Peaks
from matcher.spectra.signal import Signal, views_of
from matcher.spectra.tolerance import Tolerance

_APART = 1e5  # m/z between two spectra, when all their peaks stand in one rising array


class Sighting(NamedTuple):
    """A peak that meets one of a rule's conditions."""

    mz: float
    mark: float  # as the rule has it: an m/z, or a negative loss


class PeakFinder:
    """Looks up peaks in many spectra at once."""

    def __init__(self, peaks: Peaks, tolerance: Tolerance) -> None:
        spectrum = np.repeat(np.arange(len(peaks.start) - 1), np.diff(peaks.start))
        self._places = np.concatenate([[-np.inf], spectrum * _APART + peaks.mz.clip(max=_APART / 2), [np.inf]])
        self._heights = np.concatenate([[0], peaks.intensity, [0]])
        self._tolerance = tolerance

    def heights(self, spectrum: np.ndarray, mz: np.ndarray) -> np.ndarray:
        """The height of the peak at each `mz` of each `spectrum`, or 0. The two broadcast to any shape.

        A mark's m/z is calculated, and not measured too, so it must lie within half the tolerance at a low m/z.
        """
        wanted = spectrum * _APART + mz
        reach = self._tolerance.at(mz) * np.clip(mz / 600, 0.5, 1)
        above = self._places.searchsorted(wanted)
        below = above - 1
        return np.maximum(
            np.where(wanted - self._places[below] <= reach, self._heights[below], 0),
            np.where(self._places[above] - wanted <= reach, self._heights[above], 0),
        )


def spot_marks(
    signal: Signal,
    tolerance: Tolerance,
    spectrum: np.ndarray,
    adducts: Sequence[Adduct],
    adduct: np.ndarray,
    rules: Sequence[Rule],
) -> np.ndarray:
    """Which rules hold (n, rules) for each `spectrum` (n,), as the one of `adducts` that `adduct` (n,) numbers."""
    holds = np.zeros((len(spectrum), len(rules)), np.bool_)
    if tolerance.is_coarse or not len(spectrum):
        return holds
    finder = PeakFinder(signal.peaks, tolerance)
    core_mz = views_of(signal.precursors, spectrum, adducts, adduct).core_mz
    for number, rule in enumerate(rules):
        rows = np.flatnonzero(np.array([rule.applies_to(each) for each in adducts])[adduct])
        for condition in rule.conditions:
            if len(rows):
                heights = finder.heights(spectrum[rows, None], _wanted_mz(condition.masses, core_mz[rows, None]))
                rows = rows[heights.max(axis=1) >= condition.least]
        holds[rows, number] = True
    return holds


def sightings(signal: Signal, tolerance: Tolerance, spectrum: int, adduct: Adduct, rule: Rule) -> list[Sighting]:
    """For a rule that holds: the highest peak of each of its conditions."""
    mz, intensity = signal.peaks.of(spectrum)
    finder = PeakFinder(Peaks(np.array([0, len(mz)]), mz, intensity), tolerance)
    first = np.zeros(1, np.int64)
    core_mz = views_of(signal.precursors[[spectrum]], first, [adduct], first).core_mz
    found = []
    for condition in rule.conditions:
        wanted = _wanted_mz(condition.masses, core_mz)
        best = int(finder.heights(first, wanted).argmax())
        found.append(Sighting(float(mz[np.abs(mz - wanted[best]).argmin()]), condition.masses[best]))
    return list(dict.fromkeys(found))


def _wanted_mz(masses: tuple[float, ...], core_mz: np.ndarray) -> np.ndarray:
    marks = np.array(masses)
    return np.where(marks < 0, np.nan_to_num(core_mz, posinf=0) + marks, marks).clip(min=0)


def describe_marks(found: Sequence[Sighting], name: str) -> str:
    """Write peaks for people, as in "m/z 85.028 and loss of 59.073: acylcarnitine"."""
    texts = [f"loss of {-each.mark - 1e-6:.3f}" if each.mark < 0 else f"m/z {each.mark:.3f}" for each in found]
    return f"{' and '.join(filter(None, [', '.join(texts[:-1]), texts[-1]]))}: {name}"


def name_with_rest(rule: Rule, formula: str) -> str:
    """The rule's name, with what its core leaves of a formula: "acylcarnitine, acyl C7H5O"."""
    atoms = parse_formula(formula)
    rest = atoms - rule.core
    if not (rule.core and rule.rest and rule.core <= atoms and rest["C"]):
        return rule.name
    return f"{rule.name}, {rule.rest} {format_formula(rest)}"
