"""Look many mass windows up in one statement.

The windows are merged into spans, so that each row is fetched once, and the rows are then shared out among them.
"""

import json

import numpy as np

_CELLS_PER_DA = 128  # a power of two, so that a cell's edges are exact
_BITS = 30  # a span is one integer: its first cell, and below that the cell after its last


def spans_join(table: str, column: str) -> str:
    """The FROM clause, whose one parameter is `spans_of` the windows."""
    low, high = f"(span.value >> {_BITS})", f"(span.value & {2**_BITS - 1})"
    return (
        f"FROM json_each(?) AS span CROSS JOIN {table} AS t "
        f"ON t.{column} >= {low} / {_CELLS_PER_DA}.0 AND t.{column} < {high} / {_CELLS_PER_DA}.0"
    )


def spans_of(windows: np.ndarray) -> str:
    cells = np.floor(windows * _CELLS_PER_DA).clip(0, 2**_BITS - 2).astype(np.int64)
    first, last = cells[np.argsort(cells[:, 0])].T
    after = np.maximum.accumulate(last) + 1
    begins = np.append(True, first[1:] > after[:-1])
    return json.dumps((first[begins] << _BITS | after[np.append(begins[1:], True)]).tolist())


def share_out(rows: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """From rows of a mass and whole numbers to rows of a window's number and those numbers."""
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    first = np.searchsorted(rows[:, 0], windows[:, 0])
    counts = np.searchsorted(rows[:, 0], windows[:, 1], "right") - first
    places = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
    return np.column_stack([np.repeat(np.arange(len(windows)), counts), rows[:, 1:].astype(np.int64)[places]])
