"""The numbers in a table's cells, as tools and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

_NO_VALUE = frozenset(("", "na", "n/a", "nan", "null", "none", "-", "nd", "n.d.", "#n/a"))
_BELOW_LIMIT = re.compile(
    r"[<≤].*|b\.?[dq]\.?l\.?|b?l?lo[dq]|n[./]?[fq]\.?|not (detected|found)|below .*", re.IGNORECASE
)
_MOST_WORDS = 10  # different texts to remember of a column


@dataclass
class Texts:
    """The cells of one column that hold text in place of a number."""

    line: int  # of the first
    first: str
    count: int = 0
    below_limit: int = 0  # those that say so, such as <LOD
    words: set[str] = field(default_factory=set)  # some of the others

    def add(self, cell: str) -> None:
        self.count += 1
        if _BELOW_LIMIT.fullmatch(cell):
            self.below_limit += 1
        elif len(self.words) < _MOST_WORDS:
            self.words.add(cell)


def decimal_mark(rows: Sequence[Sequence[str]]) -> str:
    """A table's decimal mark, by the cells in which it cannot part thousands."""
    marks = [found[1] for row in rows for cell in row if (found := re.search(r"\d([.,])(\d\d?|\d{4,})$", cell))]
    return "," if marks.count(",") > marks.count(".") else "."


def number(cell: str, mark: str = ".") -> float | None:
    """A cell's number, if it has one. Any other sign than the decimal `mark` may stand between the thousands."""
    if "\N{FULLWIDTH FULL STOP}" in cell:  # as East Asian keyboards type it
        cell = unicodedata.normalize("NFKC", cell)
    between = re.escape(".,".replace(mark, "")) + r"\s'"
    if re.fullmatch(rf"[1-9]\d{{0,2}}([{between}]\d{{3}})+([{mark}]\d*)?", cell):
        cell = re.sub(f"[{between}]", "", cell)
    try:
        value = float(cell.replace(",", ".").replace("_", "?"))
    except ValueError:
        return None
    return value if abs(value) < np.inf else None


def numbers(cells: list[str], mark: str) -> tuple[np.ndarray, list[int]]:
    """The numbers (cells,) of a row, with NaN for a cell without one, and the places of the cells that hold text."""
    if mark == "." and "_" not in "".join(cells):  # Python takes 1_2 for 12
        try:
            values = np.array([cell or "nan" for cell in cells], np.float64)
        except ValueError:
            pass
        else:
            if not np.isinf(values).any():
                return values, []
    read = [None if cell.lower() in _NO_VALUE else number(cell, mark) for cell in cells]
    texts = [place for place, cell in enumerate(cells) if read[place] is None and cell.lower() not in _NO_VALUE]
    return np.array(read, np.float64), texts


def is_prose(cells: Sequence[str], mark: str) -> bool:
    """Whether a column's cells hold text, and nothing that could be a measurement."""
    filled = [cell for cell in cells if cell.lower() not in _NO_VALUE]
    return bool(filled) and not any(number(cell, mark) is not None or _BELOW_LIMIT.fullmatch(cell) for cell in filled)
