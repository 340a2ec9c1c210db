"""Collision energies, as people write them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from chopper.prediction.energies import EV, HIGHEST, NCE, TRAP, UNSTATED, Energy

_ASIDES = re.compile(r"\(\s*m/?z[^)]*\)|by ar .*|\b(ft|it)-ms\b.*|\bms\d\b|\bn2\b")
_NUMBER = r"\d+(?:\.\d+)?"


@dataclass(frozen=True)
class CollisionEnergy:
    """One energy, the two ends of a ramp, or several steps."""

    values: tuple[float, ...]
    unit: str  # eV, V, NCE (normalised, in per cent), or empty when none is given
    is_ramp: bool = False

    @property
    def value(self) -> float:
        """One number for it: the middle of a ramp, or the mean of the steps."""
        return sum(self.values) / len(self.values)

    def __str__(self) -> str:
        between = "-" if self.is_ramp else "/"
        numbers = between.join(f"{value:g}" for value in self.values)
        return f"{numbers} {self.unit}".strip()


def parse_energy(text: str) -> CollisionEnergy | None:
    """Read 35, 35 eV, 35 V, 35 % (nominal), NCE 35, Ramp 20-50 eV or 20/40/60. None if it holds no energy."""
    plain = _ASIDES.sub("", text.lower().replace("–", "-").replace("−", "-"))
    # A comma is a decimal one in 17,5 and 35,00; in 20,40 it parts two steps.
    plain = re.sub(r"(?<![\d,.])(\d+),(\d|0\d)(?![\d,.])", r"\1.\2", plain)
    numbers = [float(number) for number in re.findall(_NUMBER, plain)]
    if not numbers or re.search(r"mz|m/z", plain):
        return None
    relative = re.search(r"%|nce|nominal|normali[sz]ed", plain)
    absolute = re.search(rf"({_NUMBER})\s*(k?)(e?)v", plain)
    if relative and absolute:  # both are given, as in NCE=35% 28eV; the normalised one is what was set
        stated = re.search(rf"nce\W*({_NUMBER})|({_NUMBER})\s*(?:%|\W*nce|\W*nominal)", plain)
        numbers = [float(stated[1] or stated[2])] if stated else numbers
    elif absolute and absolute[2]:
        numbers = [1000 * number for number in numbers]
    if relative:
        unit = "NCE"
    elif absolute and not absolute[3]:
        unit = "V"
    elif absolute or re.search(r"\bev\b", plain):
        unit = "eV"
    else:
        unit = ""
    is_ramp = len(numbers) == 2 and bool(re.search(r"ramp|\d\s*(e?v|%)?\s*(->?|to)\s*-?\d", plain))
    return CollisionEnergy(tuple(numbers), unit, is_ramp)


def stated_energy(metadata: Mapping[str, str]) -> Energy:
    """Return the energy to predict a measured spectrum at, from its fields. A ramp counts as three steps.

    A bare number is an NCE on an Orbitrap, and else in eV.
    """
    stated = parse_energy(metadata.get("collision_energy", ""))
    instrument = " ".join(metadata.get(key, "") for key in ("instrument_type", "instrument")).lower()
    is_orbitrap = re.search(r"orbitrap|exactive|exploris|qft|itft|-ft\b|fusion|hcd", instrument)
    is_trap = metadata.get("fragmentation_mode", "").upper() == "CID" and re.search(r"itft|ltq|\bit\b", instrument)
    if stated is None or not (stated.unit or instrument.strip()):
        return Energy((0.0,), UNSTATED)
    scale = TRAP if is_trap else NCE if stated.unit == "NCE" or (is_orbitrap and not stated.unit) else EV
    steps = (stated.values[0], stated.value, stated.values[1]) if stated.is_ramp else stated.values
    return Energy(steps, scale) if max(steps) <= HIGHEST[scale] else Energy((0.0,), UNSTATED)
