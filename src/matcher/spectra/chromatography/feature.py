"""One ion at one retention time."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

import numpy as np

from matcher.spectra.isotope_pattern import IsotopePattern
from matcher.spectra.spectrum import Spectrum


class Elution(NamedTuple):
    """A chromatographic peak in one file. Times are in seconds."""

    apex: float
    start: float
    end: float
    height: float
    seconds: np.ndarray  # (scans,), around the apex
    heights: np.ndarray  # (scans,)
    is_background: bool  # the ion is there all along, so its apex means nothing

    def holds(self, seconds: float) -> bool:
        return self.start <= seconds <= self.end


class Interference(NamedTuple):
    """The strongest other ion in an isolation window."""

    mz: float
    share: float  # of the precursor's intensity


class TableRow(NamedTuple):
    """A feature's row, as its feature table has it. What it does not state is None."""

    id: str
    line: int
    mz: float | None
    seconds: float | None


@dataclass(eq=False)
class Feature(Spectrum):
    """One ion at one retention time: its merged MS/MS spectrum, with what MS1 and the rest of the run say of it."""

    is_numbered: bool = False  # by a feature finder
    has_ms2: bool = True  # else it is only a row of the feature table
    elutions: dict[str, Elution] = field(default_factory=dict)  # in the few files where it is highest
    isotopes: IsotopePattern | None = None
    companions: tuple[float, ...] = ()  # the m/z of MS1 ions that elute with it, and could be its other adducts
    note: str = ""
    run: int = 0  # its number among the study's runs
    table_row: TableRow | None = None


def as_feature(spectrum: Spectrum, **changes: Any) -> Feature:
    """The spectrum as a feature, with some fields changed."""
    return Feature(**{each.name: getattr(spectrum, each.name) for each in fields(spectrum)} | changes)
