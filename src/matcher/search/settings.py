"""The settings of a search."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.errors import InputError
from matcher.scores.registry import SCORES
from matcher.spectra.tolerance import Tolerance, parse_tolerance

REACTION_MODES = ("never", "fallback", "always", "only")
RAMP_FORMULAS = ("optimized", "published")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Each has the meaning of the `matcher search` option of its name; see docs/commands.md."""

    score: str = "auto"
    top: int = 5
    precursor_tol: str = "0.005Da,10ppm"
    fragment_tol: str | None = None  # 0.01 Da, or the precursor's tolerance if that is of unit resolution
    adducts: Sequence[str] = ()
    deisotope: bool = True
    reactions: str = "fallback"
    open: bool = False
    min_confidence: float = 0.0
    prior: str | None = None
    ramp_formula: str = "optimized"
    explain: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "adducts", (self.adducts,) if isinstance(self.adducts, str) else tuple(self.adducts))
        for name, allowed in (("score", SCORES), ("reactions", REACTION_MODES), ("ramp_formula", RAMP_FORMULAS)):
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} is {getattr(self, name)!r}; choose from {', '.join(allowed)}.")
        if self.top < 0:
            raise InputError(f"top is {self.top}; give a number of hits, or 0 for all.")
        if not 0 <= self.min_confidence <= 1:
            raise InputError(f"the least confidence is {self.min_confidence}; give a probability from 0 to 1.")
        if self.prior and (self.score != "auto" or self.open):
            raise InputError("--prior weighs into the auto score alone. Leave out --score and --open.")
        if self.open and self.score == "fit":
            raise InputError("--open compares measured spectra, which fit does not. Choose another --score.")
        _ = self._precursor, self._fragment, self._adducts  # so that a fault shows now

    @cached_property
    def _precursor(self) -> Tolerance:
        return parse_tolerance(self.precursor_tol)

    @cached_property
    def _fragment(self) -> Tolerance:
        return parse_tolerance(self.fragment_tol or (self._precursor if self._precursor.is_coarse else "0.01Da"))

    @cached_property
    def _adducts(self) -> tuple[Adduct, ...]:
        return tuple(map(parse_adduct, self.adducts))

    def resolved(self) -> dict[str, Any]:
        """As plain values, with every default filled in. `Settings(**resolved)` searches the same way."""
        plain = {field.name: getattr(self, field.name) for field in fields(self)}
        tolerances = {"precursor_tol": str(self._precursor), "fragment_tol": str(self._fragment)}
        return plain | tolerances | {"adducts": [adduct.name for adduct in self._adducts]}
