"""A peak list that lies on its side: the m/z in one row, and the intensities in another."""

import re

from chopper.errors import InputError

LIGHTEST_ION = 10  # m/z; no LC-MS instrument scans lower
_HEAVIEST_ION = 5000  # m/z; set by hand
_FINE = 3  # decimals, which a measured mass has and an intensity seldom
_MOST_ROWS = 3  # m/z, intensity and relative intensity
_NUMBER = re.compile(r"\d[\d'’ ]*(?:[.,]\d+)*(?:[eE][+-]?\d+)?%?", re.ASCII)


def turn_upright(lines: list[str], place: str) -> list[str] | None:
    """The peaks one a line, if `lines` hold them in rows; else None. InputError if they can be read either way."""
    if not 2 <= len(lines) <= _MOST_ROWS:
        return None
    rows = list(map(_split_row, lines))
    if min(map(len, rows)) < 2 or not all(_NUMBER.fullmatch(cell) for row in rows for cell in row):
        return None
    first, second = rows[:2]
    if len(first) > 2 and _is_fine(second) and not any(map(_count_decimals, first)):
        masses = second
        heights = first
    elif _could_be_masses(first) and (len(first) > 2 or _is_pair_of_masses(rows)):
        masses = first
        heights = second
    else:
        return None
    is_column_like = _could_be_column([masses[0], heights[0]])
    if is_column_like and _is_fine([row[0] for row in rows]) and min(map(_count_decimals, masses)) < _FINE:
        return None
    if is_column_like or len(masses) != len(heights) or len(masses) == 2:
        raise InputError(
            f"{place}: this may be a row of m/z and a row of intensities, but that is not certain. "
            "Write one peak a line: its m/z and its intensity, and nothing else."
        )
    return [f"{mz}\t{height}" for mz, height in zip(masses, heights)]


def _split_row(line: str) -> list[str]:
    text = line.strip(" \t,;[]()")
    separator = next((mark for mark in ("\t", ";", r",\s", r"\s+") if re.search(mark, text)), ",")
    return [cell.strip(' "') for cell in re.split(separator, text)]


def _count_decimals(cell: str) -> int:
    decimals = re.search(r"[.,](\d+)$", cell)
    return len(decimals[1]) if decimals and decimals[1].strip("0") else 0


def _read_mass(cell: str) -> float:
    """The cell's number, or 0 if no m/z is written so."""
    value = float(cell.replace(",", ".")) if re.fullmatch(r"\d+([.,]\d+)?", cell) else 0.0
    return value if LIGHTEST_ION <= value <= _HEAVIEST_ION else 0.0


def _is_fine(cells: list[str]) -> bool:
    """Whether all could be masses, and most have the decimals of measured ones."""
    return all(map(_read_mass, cells)) and 2 * sum(_count_decimals(cell) >= _FINE for cell in cells) > len(cells)


def _could_be_masses(cells: list[str]) -> bool:
    """Whether all are in range, and either have decimals or are in order."""
    values = list(map(_read_mass, cells))
    rising = sorted(set(values))
    has_decimals = list(map(bool, map(_count_decimals, cells)))
    is_ordered = values in (rising, rising[::-1]) and (len(cells) > 3 or not any(has_decimals))
    return all(values) and (is_ordered or sum(has_decimals) >= 0.75 * len(cells))


def _is_pair_of_masses(rows: list[list[str]]) -> bool:
    """Whether two rows of two have both their fine numbers in the first."""
    return len(rows) == 2 and _is_fine(rows[0]) and _count_decimals(rows[1][0]) < 2


def _could_be_column(cells: list[str]) -> bool:
    """Whether all are in range, and written about as finely as the first."""
    first, *others = map(_count_decimals, cells)
    return all(map(_read_mass, cells)) and min(others) >= min(first, _FINE)
