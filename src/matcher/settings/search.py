"""The settings of a search."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.chemistry.as_text import is_molecule, structure_text
from chopper.errors import InputError
from chopper.files.unpack import library_name
from matcher.settings.choices import RAMP_FORMULAS, REACTION_MODES, SCORES
from matcher.spectra.tolerance import Tolerance, parse_tolerance


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to search. Each has the meaning of the `matcher search` option of its name; see docs/commands.md.

    Args:
        score: What to rank by: "auto", "fit", "nmp", "dot", "si", "entropy" or "ramp".
        top: How many ranks to keep for a spectrum, or 0 for all.
        precursor_tol: In Da or ppm. With both, the wider counts.
        fragment_tol: Likewise. Without it 0.01 Da, or the precursor's tolerance if that is of unit resolution.
        adducts: Those to try. Without any, the spectrum's own, or else the common ones.
        deisotope: Whether to leave out the fragments' isotope peaks.
        reactions: When to try reaction products: "never", "fallback", "always" or "only".
        open: Whether to search measured spectra whatever their precursor, to find analogues.
        min_confidence: Hits that are less sure are left out.
        prior: A library's column of numbers, such as citations, that makes a compound likelier.
        ramp_formula: That of the match probability behind "ramp": "optimized" or "published".
        explain: Whether to list each hit's matched peaks.
        library_columns: A library's own columns, to be copied into the results.
        occurrence: Whether it counts how often a compound is met.
        propose: Whether to propose structures that no library has.
        guesses: Structures of your own to rank among the candidates, as SMILES, InChI, mol blocks or molecules.
        known: The names of the libraries whose compounds are known to be in the sample, and so face no rivals.
        steps: How many reactions may follow each other on the way from a parent, up to 3.
        rules: For the parents' products: "all", "human", "environment", "mycompoundid", or your own table's path.
    """

    score: str = "auto"
    top: int = 5
    precursor_tol: str = "0.005Da,10ppm"
    fragment_tol: str | None = None
    adducts: Sequence[str] = ()
    deisotope: bool = True
    reactions: str = "fallback"
    open: bool = False
    min_confidence: float = 0.0
    prior: str | None = None
    ramp_formula: str = "optimized"
    explain: bool = False
    library_columns: Sequence[str] = ()
    occurrence: bool = True
    propose: bool = False
    guesses: Sequence[str] = ()
    known: Sequence[str] = ()
    steps: int = 2
    rules: str = "all"

    def __post_init__(self) -> None:
        guesses = [self.guesses] if isinstance(self.guesses, str) or is_molecule(self.guesses) else self.guesses
        object.__setattr__(self, "guesses", list(map(structure_text, guesses)))
        for name in ("adducts", "library_columns", "guesses", "known"):
            given = getattr(self, name)
            object.__setattr__(self, name, (given,) if isinstance(given, str) else tuple(dict.fromkeys(given)))
        for name, allowed in (("score", SCORES), ("reactions", REACTION_MODES), ("ramp_formula", RAMP_FORMULAS)):
            if getattr(self, name) not in allowed:
                raise InputError(f"{name} is {getattr(self, name)!r}; choose from {', '.join(allowed)}.")
        object.__setattr__(self, "rules", str(self.rules))
        if self.steps not in (1, 2, 3):
            raise InputError(f"steps is {self.steps}; give 1, 2 or 3.")
        if self.top < 0:
            raise InputError(f"top is {self.top}; give a number of hits, or 0 for all.")
        if not 0 <= self.min_confidence <= 1:
            raise InputError(f"the least confidence is {self.min_confidence}; give a probability from 0 to 1.")
        if self.prior and (self.score != "auto" or self.open):
            raise InputError("--prior weighs into the auto score alone. Leave out --score and --open.")
        if self.propose and (self.score != "auto" or self.open):
            raise InputError("--propose ranks by the auto score alone. Leave out --score and --open.")
        if self.open and self.score == "fit":
            raise InputError("--open compares measured spectra, which fit does not. Choose another --score.")
        resolve(self)  # so that a fault in a tolerance or an adduct shows now

    def resolved(self) -> dict[str, Any]:
        """The settings as plain values, with every default filled in. `Settings(**resolved)` searches the same way."""
        parsed = resolve(self)
        tolerances = {"precursor_tol": str(parsed.precursor_tol), "fragment_tol": str(parsed.fragment_tol)}
        return (
            asdict(self)
            | tolerances
            | {"adducts": [adduct.name for adduct in parsed.adducts], "library_columns": list(parsed.library_columns)}
            | {"guesses": list(parsed.guesses), "known": list(parsed.known)}
        )


@dataclass(frozen=True, kw_only=True)
class ResolvedSettings:
    """`Settings` as the stages take them: checked, parsed, and with every default filled in."""

    score: str
    top: int
    precursor_tol: Tolerance
    fragment_tol: Tolerance
    adducts: tuple[Adduct, ...]
    deisotope: bool
    reactions: str
    open: bool
    min_confidence: float
    prior: str | None
    ramp_formula: str
    explain: bool
    library_columns: tuple[str, ...]
    occurrence: bool
    propose: bool
    guesses: tuple[str, ...]
    known: tuple[str, ...]
    steps: int
    rules: str

    @property
    def regime(self) -> str:
        """Which of a model's calibrations applies: coarse at unit resolution, and otherwise fine."""
        return "coarse" if self.fragment_tol.is_coarse else "fine"

    @property
    def over_whole_library(self) -> bool:
        """Whether measured spectra are searched whatever their precursor."""
        return self.open or self.score == "ramp"

    @property
    def similarity(self) -> str:
        """The similarity that picks a compound's best standard: the score if that is one, and otherwise entropy."""
        return self.score if self.score in ("nmp", "dot", "si") else "entropy"


def resolve(settings: Settings) -> ResolvedSettings:
    """Parse the tolerances and the adducts. InputError if one cannot be read."""
    precursor = parse_tolerance(settings.precursor_tol)
    parsed: dict[str, Any] = {
        "precursor_tol": precursor,
        "fragment_tol": parse_tolerance(settings.fragment_tol or (precursor if precursor.is_coarse else "0.01Da")),
        "adducts": tuple(map(parse_adduct, settings.adducts)),
        "known": tuple(library_name(Path(name)) for name in settings.known),
    }
    return ResolvedSettings(**{field.name: getattr(settings, field.name) for field in fields(Settings)} | parsed)
