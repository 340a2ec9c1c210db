"""What is known of a candidate before its spectrum is seen, as terms for fitted weights."""

from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import parse_formula
from chopper.errors import InputError
from matcher.scores.calibration import Features

# These two only centre a term, so that the fitted weights stay small.
_USUAL_CARBONS = 15
_LARGE_LIBRARY = 100_000  # compounds
_SHORTEST_LIST = 200  # compounds; no shorter list was calibrated on


class _Composition(NamedTuple):
    carbons: int = 0
    nitrogens: int = 0
    oxygens: int = 0
    halogens: int = 0
    others: int = 0  # such as sulfur and phosphorus
    unsaturation: float = 0


def isomer_terms(formulas: Iterable[str], repetition: np.ndarray) -> Features:
    """The terms (n,) that say how many unlisted isomers would fit a spectrum as well as each structure.

    Few isomers of a chlorinated amine exist. A large compound of C, H and O has many, above all if it repeats its
    parts, as a saponin does its sugars. `repetition` (n,) is that of the structure's embedding.
    """
    table = np.array(list(map(_composition, formulas)), np.float64).reshape(-1, len(_Composition._fields))
    atoms = dict(zip(_Composition._fields, table.T))
    size = np.log(atoms["carbons"].clip(3, 45) / _USUAL_CARBONS)
    is_only_cho = (atoms["nitrogens"] + atoms["halogens"] + atoms["others"]) == 0
    return {
        "carbons": size,
        "only C, H and O": is_only_cho,
        "carbons, with only C, H and O": size * is_only_cho,
        "nitrogens": np.log1p(atoms["nitrogens"]),
        "oxygens": np.log1p(atoms["oxygens"]),
        "has a halogen": atoms["halogens"] > 0,
        "has another element": atoms["others"] > 0,
        "unsaturation": np.log1p(atoms["unsaturation"]),
        "repetition": repetition,
    }


@lru_cache(maxsize=50_000)
def _composition(formula: str) -> _Composition:
    with suppress(InputError):  # a reference's formula is whatever its file said
        atoms = parse_formula(formula)
        halogens = sum(atoms[name] for name in ("F", "Cl", "Br", "I"))
        others = atoms.total() - halogens - sum(atoms[name] for name in "CHNO")
        unsaturation = 1 + atoms["C"] + (atoms["N"] + atoms["P"] - atoms["H"] - halogens) / 2
        return _Composition(atoms["C"], atoms["N"], atoms["O"], halogens, others, max(unsaturation, 0))
    return _Composition()


def shortness(compounds: np.ndarray) -> np.ndarray:
    """How short lists of so many compounds (n,) are, as a log ratio. To be on a short list is a prior by itself."""
    return np.log(_LARGE_LIBRARY / compounds.clip(_SHORTEST_LIST, _LARGE_LIBRARY))


def short_list_terms(shortness: np.ndarray, occurrence: np.ndarray) -> Features:
    """The terms (n,) of being on a list of this `shortness`, which lifts a compound to where a common one stands."""
    return {"short list": shortness, "short list, beyond its occurrence": (shortness - occurrence).clip(min=0)}
