"""Read libraries/background.tsv, and what the finders of background share."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import ELECTRON, formula_mass, parse_formula
from chopper.files.locations import shipped
from chopper.files.tables import named_rows
from matcher.scores.marks.spotting import Sighting

_COLUMNS = ("kind", "name", "formula", "of", "count", "marks", "class", "smiles")
_SHOWN_PEAKS = 3
Ion = tuple[Counter[str], int]  # its atoms and its charge


class Row(NamedTuple):
    """One row of the table."""

    kind: str
    name: str
    atoms: Counter[str]
    of: str
    counts: range
    marks: str
    compound_class: str
    smiles: str

    def homologues(self) -> Iterator[tuple[str, Counter[str]]]:
        """Its name and atoms for each length of its chain, or as they are."""
        for added, carbons in enumerate(self.counts or [0]):
            yield self.name.replace("{c}", str(carbons)), self.atoms + Counter(C=added, H=2 * added)


class Background(NamedTuple):
    """What a spectrum may be."""

    kind: str  # polymer, cluster or contaminant
    name: str
    share: float  # of the fragments' intensity, that bears it out
    peaks: tuple[Sighting, ...]  # the highest of those
    formula: str = ""  # none if no mass fits, and the fragments alone show it
    adduct: str = ""
    error_ppm: float = np.nan
    compound_class: str = ""
    smiles: str = ""
    ions: Callable[[], Iterable[Ion]] = tuple  # lists those that it may give, which only a page asks for


class Query(NamedTuple):
    """One spectrum, with its fragments by rising m/z."""

    precursor: float
    reach: float  # how far off a precursor may be
    polarity: int
    charge: int  # as stated, or 0
    mz: np.ndarray
    intensity: np.ndarray
    fragment_reach: np.ndarray

    def among(self, ions: np.ndarray) -> np.ndarray:
        """Which peaks (peaks,) are one of the rising `ions`."""
        return ions.searchsorted(self.mz - self.fragment_reach) < ions.searchsorted(self.mz + self.fragment_reach)

    def fitting(self, ions: np.ndarray) -> range:
        """The places of the rising `ions` that the precursor may be."""
        return range(*ions.searchsorted([self.precursor - self.reach, self.precursor + self.reach]))

    def share_of(self, is_explained: np.ndarray) -> float:
        return float(self.intensity @ is_explained / self.intensity.sum())

    def highest(self, is_explained: np.ndarray) -> tuple[Sighting, ...]:
        """The few highest of some peaks, by rising m/z."""
        tallest = np.argsort(-self.intensity * is_explained)[: min(_SHOWN_PEAKS, int(is_explained.sum()))]
        return tuple(Sighting(mz, mz) for mz in np.sort(self.mz[tallest]).tolist())

    def error_ppm(self, mz: float) -> float:
        return 1e6 * (self.precursor - mz) / mz


@cache
def rows_of(kind: str) -> tuple[Row, ...]:
    """The table's rows of one kind."""
    rows = []
    for _, cells in named_rows(shipped("background.tsv"), _COLUMNS):
        row = dict(zip(_COLUMNS, cells))
        fewest, most = map(int, row["count"].split("-")) if row["count"] else (0, -1)
        if row["kind"] == kind:
            atoms = parse_formula(row["formula"])
            counts = range(fewest, most + 1)
            rows.append(Row(kind, row["name"], atoms, row["of"], counts, row["marks"], row["class"], row["smiles"]))
    return tuple(rows)


def parse_ion(text: str) -> Ion:
    """The atoms and the charge of an ion that is written like C2H5O+ or H2++."""
    formula = text.rstrip("+-")
    return parse_formula(formula), text.count("+") - text.count("-")


def ion_mz(atoms: Mapping[str, int], charge: int) -> float:
    """The m/z of an ion with these atoms."""
    return (formula_mass(atoms) - charge * ELECTRON) / abs(charge)
