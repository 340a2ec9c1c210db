"""The collision energy that a spectrum is predicted at."""

import re
from typing import NamedTuple

from chopper.errors import InputError

# The scales. A trap's NCE is learned apart, since only its precursor is excited.
NCE, EV, TRAP, UNSTATED = SCALES = ("NCE", "eV", "trap NCE", "unstated")
HIGHEST = {NCE: 180.0, EV: 150.0, TRAP: 90.0}  # that the training spectra have
_NAMED = {"low": (20.0,), "medium": (45.0,), "high": (90.0,), "merged": (20.0, 45.0, 90.0)}
_MOST_STEPS = 10


class Energy(NamedTuple):
    """One energy, or the steps of a stepped one."""

    steps: tuple[float, ...]
    scale: str = NCE

    def __str__(self) -> str:
        numbers = "+".join(f"{step:g}" for step in self.steps)
        return {EV: f"{numbers} eV", UNSTATED: UNSTATED}.get(self.scale, f"{self.scale} {numbers}")

    @property
    def mean(self) -> float:
        return sum(self.steps) / len(self.steps)


def as_energy(given: str | float | Energy) -> Energy:
    """Read 35, 20eV, 20+35+50, or one of low, medium, high and merged. A bare number is an NCE."""
    if isinstance(given, Energy):
        return given
    text = re.sub(r"\s", "", str(given).lower())
    if text in _NAMED:
        return Energy(_NAMED[text])
    parts = [re.fullmatch(r"(nce=?)?(\d+(?:\.\d+)?)(e?v|%|nce)?", part) for part in text.split("+")]
    units = {EV if "v" in (part[3] or "") else NCE for part in parts if part and (part[1] or part[3])}
    if not all(parts) or len(units) > 1 or len(parts) > _MOST_STEPS:
        raise InputError(
            f"the energy is {given!r}. Give an NCE such as 35, a voltage such as 20eV, steps of one unit such as "
            f"20+35+50, or one of {', '.join(_NAMED)}."
        )
    energy = Energy(tuple(float(part[2]) for part in parts if part), *units)
    if max(energy.steps) > HIGHEST[energy.scale]:
        raise InputError(f"the energy is {energy}, and the model knows none above {HIGHEST[energy.scale]:g}.")
    return energy
