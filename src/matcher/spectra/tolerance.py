"""Mass tolerances."""

import re
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from chopper.errors import InputError

_UNITS = {"da": (1.0, 0.0), "u": (1.0, 0.0), "th": (1.0, 0.0), "mda": (1e-3, 0.0), "ppm": (0.0, 1.0)}
# The widest tolerance, in either unit. Set by hand: wider than any isolation window for one precursor.
_MAX_DA = 5.0
_MAX_PPM = 10_000.0
Mz = TypeVar("Mz", float, np.ndarray)


@dataclass(frozen=True)
class Tolerance:
    """So many Da or so many ppm. With both, the wider counts."""

    da: float = 0.0
    ppm: float = 0.0

    def at(self, mz: Mz) -> Mz:
        """The half-width in Da at one m/z, or at each of an array."""
        # The sliver keeps a difference of exactly the tolerance inside it, whatever the rounding.
        return np.maximum(self.da, self.ppm * 1e-6 * mz) + 1e-9

    @property
    def is_coarse(self) -> bool:
        """Whether it is too wide to tell formulas apart."""
        return bool(self.at(200.0) > 0.08)

    def __str__(self) -> str:
        return ",".join(f"{value:g}{unit}" for value, unit in ((self.da, "Da"), (self.ppm, "ppm")) if value)


def parse_tolerance(text: "str | float | Tolerance") -> Tolerance:
    """Read 0.005Da, 5 mDa, 10ppm, or 0.005Da,10ppm for the wider of the two. A bare number up to 1 is in Da."""
    if isinstance(text, Tolerance):
        return text
    da = ppm = 0.0
    for part in re.split(r"(?<=[a-z])\s*,", str(text).lower()):
        found = re.fullmatch(r"\s*(\d*[.,]?\d+(?:e-?\d+)?)\s*([a-z]*)\s*", part)
        value = float(found[1].replace(",", ".")) if found else 0.0
        unit = found and (found[2] or ("da" if value <= 1 else ""))
        if not value or unit not in _UNITS:
            raise InputError(f"cannot read the tolerance {text!r}; give a number above 0 and a unit: 0.005Da or 10ppm")
        da = max(da, value * _UNITS[unit][0])
        ppm = max(ppm, value * _UNITS[unit][1])
    if da > _MAX_DA or ppm > _MAX_PPM:
        raise InputError(
            f"the tolerance {text!r} is over the limit of {_MAX_DA:g} Da or {_MAX_PPM:,.0f} ppm; "
            "to search without the precursor, use --open"
        )
    return Tolerance(da, ppm)
