"""Look many mass windows up in one statement.

The windows are merged into spans, so that each row is fetched once, and the rows are then shared out among them.
"""

import json
from typing import NamedTuple

import numpy as np

_CELLS_PER_DA = 128  # a power of two, so that a cell's edges are exact
_BITS = 30  # a span is one integer: its first cell, and below that the cell after its last


class Windows(NamedTuple):
    """Window `i` runs from `low[i]` to `high[i]`, both included."""

    low: np.ndarray
    high: np.ndarray


def spans_join(table: str, column: str) -> str:
    """The FROM clause that joins a table's rows to spans by `column`. Its one parameter is `spans_of` the windows."""
    low = f"(span.value >> {_BITS})"
    high = f"(span.value & {2**_BITS - 1})"
    return (
        f"FROM json_each(?) AS span CROSS JOIN {table} AS t "
        f"ON t.{column} >= {low} / {_CELLS_PER_DA}.0 AND t.{column} < {high} / {_CELLS_PER_DA}.0"
    )


def spans_of(windows: Windows) -> str:
    """The windows, merged where they touch, as a JSON list."""
    first, last = (np.floor(ends * _CELLS_PER_DA).clip(0, 2**_BITS - 2).astype(np.int64) for ends in windows)
    order = np.argsort(first)
    first = first[order]
    after = np.maximum.accumulate(last[order]) + 1
    begins = np.append(True, first[1:] > after[:-1])
    return json.dumps((first[begins] << _BITS | after[np.append(begins[1:], True)]).tolist())


def rows_in_windows(mass: np.ndarray, windows: Windows) -> tuple[np.ndarray, np.ndarray]:
    """Every window and every place in `mass` (rows,) that lies within it, as two arrays, by window and then mass."""
    order = np.argsort(mass, kind="stable")
    first = np.searchsorted(mass[order], windows.low)
    counts = np.searchsorted(mass[order], windows.high, "right") - first
    places = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    return np.repeat(np.arange(len(counts)), counts), order[places]
