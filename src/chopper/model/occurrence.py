"""How often a compound is met, as one fitted number for each skeleton.

The table holds no structure and no name: only a hash of the InChIKey's first block, and the number. Under the hash of
a formula, it has the summed odds of all its known compounds. That shows when a library lacks a well-known isomer.
Under that of a whole InChIKey, it has the number of a well-known stereoisomer, which chooses among a hit's names.
"""

import binascii
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chopper.files.output import replacing

SHIPPED = Path(__file__).parent / "weights" / "occurrence.npz"
USUAL = 2.5  # the log odds of a compound that a few laboratories have a standard of
_STEP = 0.05  # log odds; a stored value is a byte


class OccurrenceTable(NamedTuple):
    """How often each skeleton and formula is met: rising hashes (n,), and for each its log odds (n,) in steps."""

    hashes: np.ndarray
    steps: np.ndarray

    def of(self, keys: Iterable[str]) -> np.ndarray:
        """The log odds (n,) of meeting each skeleton, InChIKey or formula, against a compound that no source knows."""
        wanted = _hashes(keys)
        place = self.hashes.searchsorted(wanted).clip(max=len(self.hashes) - 1)
        return np.where(self.hashes[place] == wanted, _STEP * self.steps[place], 0.0)

    def save(self, path: Path) -> None:
        """Write it as `load_occurrence` reads it."""
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez_compressed(file, gaps=np.diff(self.hashes, prepend=0), steps=self.steps)


def excess_odds(log_odds: np.ndarray) -> np.ndarray:
    """The odds that compounds have beyond an unknown one's. Those of a formula's compounds add up."""
    return np.expm1(log_odds)


def unlisted_log_odds(of_formulas: np.ndarray, listed_odds: np.ndarray) -> np.ndarray:
    """From the log odds (n,) of some formulas' known compounds, take the `excess_odds` (n,) of their listed ones."""
    # A stored value is rounded, so a sum of listed ones may fall a little short.
    return np.log1p((np.expm1(of_formulas) * np.exp(-2 * _STEP) - listed_odds).clip(min=0))


def tabulate_occurrence(by_key: Mapping[str, float], formulas: Mapping[str, str]) -> OccurrenceTable:
    """Make a table from log odds by skeleton or InChIKey, and formulas by skeleton. What rounds to 0 is left out."""
    summed: dict[str, float] = {}
    for skeleton, formula in formulas.items():
        summed[formula] = summed.get(formula, 0) + np.expm1(max(by_key[skeleton], 0))
    log_odds = {**by_key, **{formula: np.log1p(odds) for formula, odds in summed.items()}}
    steps = np.rint(np.array(list(log_odds.values())) / _STEP).clip(0, 255).astype(np.uint8)
    hashes = _hashes(log_odds)[steps > 0]
    order = np.argsort(hashes, kind="stable")
    return OccurrenceTable(hashes[order], steps[steps > 0][order])


@cache
def load_occurrence(path: Path = SHIPPED) -> OccurrenceTable:
    """Read a table, once."""
    with np.load(path, allow_pickle=False) as file:
        return OccurrenceTable(np.cumsum(file["gaps"], dtype=np.int64), file["steps"])


def _hashes(keys: Iterable[str]) -> np.ndarray:
    """Hash to 48 bits, so that none of 100 million other structures is likely to meet one of the table's."""
    encoded = (key.encode(errors="replace") for key in keys)
    return np.array([binascii.crc32(each) << 16 | binascii.crc_hqx(each, 0) for each in encoded], np.int64)
