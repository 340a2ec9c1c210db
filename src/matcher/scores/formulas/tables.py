"""What a model knows of single formulas: which molecules, fragments and losses are common."""

from typing import NamedTuple

import numpy as np

from chopper.jit import kernel
from chopper.model.weights import Arrays

NEGATIVE = 1 << 62  # added to the key of a fragment or a loss in negative mode


class Counted(NamedTuple):
    """Keys (n,) of formulas, rising, and for each a value that grows with the log of how often it was seen."""

    keys: np.ndarray
    values: np.ndarray


class FormulaTables(NamedTuple):
    """The common formulas of molecules, fragments and losses.

    A fragment counts as the protonated or deprotonated one, whatever metal it holds.
    """

    molecules: Counted
    fragments: Counted
    losses: Counted

    @classmethod
    def of(cls, arrays: Arrays) -> "FormulaTables":
        """Read the tables from a model's part `formula`."""
        return cls(*(Counted(arrays[f"{name}_keys"], arrays[f"{name}_values"]) for name in cls._fields))

    def arrays(self) -> Arrays:
        """The tables as a model's part `formula` holds them."""
        return {
            f"{name}_{field}": array
            for name, table in self._asdict().items()
            for field, array in table._asdict().items()
        }


def tabulated(keys: np.ndarray, fewest: int = 1) -> Counted:
    """The table of those keys (n,) that occur at least so often. It always has a row, so that it can be searched."""
    distinct, counts = np.unique(keys, return_counts=True)
    values = np.log1p(counts[counts >= fewest] / fewest)
    return Counted(np.append(-1, distinct[counts >= fewest]).astype(np.int64), np.append(0, values).astype(np.float32))


@kernel
def look_up(table: Counted, key: int) -> float:
    """The value of a key in the table, or 0 if it lacks the key."""
    low = 0
    size = len(table.keys)
    while size > 1:
        half = size >> 1
        low += half * (table.keys[low + half] <= key)
        size -= half
    return table.values[low] if table.keys[low] == key else 0.0


@kernel
def look_up_all(table: Counted, keys: np.ndarray) -> np.ndarray:
    """The value of each of the keys (n,), as `look_up` gives it."""
    return np.array([look_up(table, key) for key in keys], np.float64)
