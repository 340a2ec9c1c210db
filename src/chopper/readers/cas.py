"""Find the CAS number that a spreadsheet took for a date, as Excel takes 80-05-7 for the 7th of May 1980."""

import re

_YEAR_FIRST = re.compile(r"(\d{4})([-/.])(\d\d?)\2(\d\d)(?:[ T]00:00(?::00)?)?")
_YEAR_LAST = re.compile(r"(\d\d?)([/.])(\d\d?)\2(\d{4}|\d\d)(?: 00:00(?::00)?)?")


def is_date(text: str) -> bool:
    """Whether a cell is written as a spreadsheet writes a date. No CAS number is, as it ends in a single digit."""
    return bool(_readings(text))


def cas_number_behind(date: str) -> str | None:
    """The one CAS number that gives this date and has the right check digit, if there is one."""
    numbers = {
        f"{first}-{month:02d}-{day}"
        for year, month, day in _readings(date)
        for first in (year, year % 100)
        if first >= 50 and _check_digit(f"{first}{month:02d}") == day
    }
    return numbers.pop() if len(numbers) == 1 else None


def _readings(text: str) -> list[tuple[int, int, int]]:
    """Each year, month and day that a text can mean."""
    readings = []
    if found := _YEAR_FIRST.fullmatch(text):
        readings = [(int(found[1]), int(found[3]), int(found[4]))]
    elif found := _YEAR_LAST.fullmatch(text):
        one, other, year = int(found[1]), int(found[3]), int(found[4])
        readings = [(year, one, other), (year, other, one)]
    return [(year, month, day) for year, month, day in readings if 1 <= month <= 12 and 1 <= day <= 31]


def _check_digit(digits: str) -> int:
    return sum(place * int(digit) for place, digit in enumerate(reversed(digits), 1)) % 10
