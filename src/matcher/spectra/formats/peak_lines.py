"""Lines of peaks, in every way that tools and spreadsheets write them."""

import re
from collections.abc import Sequence

import numpy as np

from chopper.errors import InputError
from chopper.files.text import Warnings
from matcher.spectra.spectrum import MAX_PEAKS

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?%?", re.ASCII)
_PEAK_START = re.compile(r"""[\s("'\[{]*[+-]?[.,]?\d""")
_DECIMAL_COMMA = re.compile(r"""[\s("']*\d+,\d+["']?[ \t;:|]+["']?\d|["']\d+,\d+["']|\s*\d+[ \t;]+\d+,\d+\s*$""")
_THOUSANDS = re.compile(r"""(?<=[\s;"'])\d{1,3}(,\d{3})+(?=(\.\d+)?["']?\s*$|(\.\d+)?["']?[\s;])""")
_POINT_FIRST = re.compile(r"""[\s("']*\d*\.\d""")
_POINT_THEN_COMMA = re.compile(r"""[\s("']*\d*\.\d+["']?\s*,""")
_COMMA_FIRST = re.compile(r"""[\s("']*\d+,\d""")
_LONE_COMMA = re.compile(r"(?<![\d.,])(\d+),(\d+)(?![\d.,])")
_GROUPED_MZ = re.compile(r"^(\s*\d),(?=\d{3}\.\d+([\s;]+\d|\s*$))")
# Swiss apostrophes anywhere, and in an intensity, the narrow spaces of typesetting.
_GROUPED = re.compile(
    r"(?<![\d.])\d{1,3}(?:['’]\d{3})+(?!\d)|(?<=\d[ \t;])\d{1,3}(?:[\u2009\u202f]\d{3})+(?!\d|\.\d{3})"
)
_SPACED_THOUSANDS = re.compile(r"\s*(\d+[.,]\d+) +(\d{1,3})((?: \d{3})*)([.,]\d+)?\s*")
_BARE_PAIR = re.compile(r"\s*\d+,\d+\s*")
_SEPARATORS = re.compile(r"""(?:[\s,;:|()"]|(?<!\d)'|'(?!\d))+""")
_ANNOTATION = re.compile(r'"[^"]*[^\d\s.,eE+"-][^"]*"')

PeakArrays = tuple[np.ndarray, np.ndarray | None]


def starts_like_peak(line: str) -> bool:
    """Whether a number comes first, after any quotes or brackets."""
    return bool(_PEAK_START.match(line))


class PeakLines:
    """Gathers a spectrum's peak lines, so as to parse them together."""

    def __init__(self, warnings: Warnings, declared: int | None = None) -> None:
        self.lines: list[str] = []
        self.numbers: list[int] = []
        self.declared = declared
        self._warnings = warnings

    def add(self, number: int, line: str) -> None:
        """Keep a line, with its number in the file."""
        self.lines.append(line)
        self.numbers.append(number)
        self.check_size()

    def check_size(self) -> None:
        """Raise an InputError if there are more lines than a spectrum may have peaks."""
        if len(self.lines) > MAX_PEAKS:
            raise too_many_peaks(f"{self._warnings.file}, line {self.numbers[0]}")

    def parse(self) -> PeakArrays:
        """Parse the lines into m/z, and intensity unless it is a mass list. A damaged line is named and passed over."""
        return parse_plain(self.lines) or self.parse_any()

    def parse_any(self) -> PeakArrays:
        """Parse peaks in any way of writing them. This is the slow path."""
        lines = _join_thousands(self.lines)
        has_points = any(map(_POINT_FIRST.match, lines))
        decimal_commas = not has_points and any(map(_DECIMAL_COMMA.match, lines))
        if lines and not has_points and not decimal_commas and all(map(_BARE_PAIR.fullmatch, lines)):
            self._settle_bare_pairs()
        rows = _read_among_points(lines) if has_points else [_read_numbers(line, decimal_commas) for line in lines]
        is_mass_list = sum(len(row) == 1 for row in rows) > sum(len(row) > 1 for row in rows)
        several = self.declared is not None and self.declared > len(lines)
        peaks: list[tuple[float, float]] = []
        for number, line, row in zip(self.numbers, self.lines, rows):
            if is_mass_list:
                found = [(row[0], 1.0)] if row else []
            elif len(row) > 3 and (several or _holds_several(line, row)):
                found = list(zip(row[::2], row[1::2])) if len(row) % 2 == 0 else []
            else:
                found = [(row[0], row[1])] if len(row) > 1 else []
            if found and all(0 < mz < 1e6 and 0 <= height < 1e30 for mz, height in found):
                peaks += found
            else:
                self._warnings.add("damaged lines", number, f"{line.strip()[:60]!r} is no peak, and is passed over.")
        if len(peaks) > MAX_PEAKS:
            raise too_many_peaks(f"{self._warnings.file}, line {self.numbers[0]}")
        table = np.array(peaks).reshape(-1, 2)
        return table[:, 0].copy(), None if is_mass_list else table[:, 1].copy()

    def _settle_bare_pairs(self) -> None:
        """Raise an InputError if lines such as 138,0662 may be masses as well as peaks.

        Only a mass has digits after the comma that begin with a zero.
        """
        if (
            any(re.search(r",0\d", line) for line in self.lines)
            or len({len(x.split(",")[1].strip()) for x in self.lines}) == 1
        ):
            raise InputError(
                f"{self._warnings.file}, line {self.numbers[0]}: {self.lines[0].strip()!r} could be a mass with "
                "a decimal "
                "comma, or a mass and an intensity. Write decimal points, or put a space between the two."
            )


def too_many_peaks(place: str) -> InputError:
    """The error for a spectrum beyond the limit, at the file and line or scan that `place` names."""
    return InputError(
        f"{place}: the spectrum has more than {MAX_PEAKS:,} peaks, which is the limit. Centroid it first."
    )


def parse_plain(lines: Sequence[str]) -> PeakArrays | None:
    """Parse lines that each have two sound numbers, or give None. This is the fast path."""
    text = " | ".join(lines)
    tokens = text.split()
    if len(tokens) != 3 * len(lines) - 1 or tokens[2::3].count("|") != len(lines) - 1:
        return None
    del tokens[2::3]
    try:
        values = list(map(float, tokens))
    except ValueError:
        return None
    mz = values[::2]
    intensity = values[1::2]
    # A sum is also where a NaN shows. Python reads 1_0 and the digits of other scripts, which are damage here.
    sound = sum(values) < 1e30 and min(intensity) >= 0 and min(mz) > 0 and max(mz) < 1e6
    return (np.array(mz), np.array(intensity)) if sound and text.isascii() and "_" not in text else None


def _join_thousands(lines: list[str]) -> list[str]:
    """Take out the marks between thousands that could be mistaken for separators."""
    lines = [_GROUPED.sub(lambda found: re.sub(r"\D", "", found[0]), _GROUPED_MZ.sub(r"\1", line)) for line in lines]
    spaced = [found for line in lines if (found := _SPACED_THOUSANDS.fullmatch(line))]
    if len(spaced) < len(lines):
        return lines
    # A further column would be in every line, and none of its numbers would begin with a zero.
    if len({len(found[3]) for found in spaced}) == 1 and not any(" 0" in found[3] for found in spaced):
        return lines
    return [f"{found[1]} {found[2]}{found[3].replace(' ', '')}{found[4] or ''}" for found in spaced]


def _read_among_points(lines: list[str]) -> list[list[float]]:
    """The numbers of lines that have decimal points, though a few may have a decimal comma. None for a doubtful one."""
    if not any(map(_POINT_THEN_COMMA.match, lines)):
        lines = [_without_thousands(line.lstrip()) for line in lines]
        return [_read_numbers(_LONE_COMMA.sub(r"\1.\2", line), False) for line in lines]
    rows = [_read_numbers(line, False) for line in lines]
    widest = max(len(row) for line, row in zip(lines, rows) if _POINT_FIRST.match(line))
    return [[] if len(row) > widest and _COMMA_FIRST.match(line) else row for line, row in zip(lines, rows)]


def _without_thousands(line: str) -> str:
    return _THOUSANDS.sub(lambda found: found[0].replace(",", ""), line)


def _read_numbers(line: str, decimal_commas: bool) -> list[float]:
    """The numbers that a line begins with. What follows them is an annotation."""
    line = _ANNOTATION.sub(" ", line).replace("[", " [").replace("{", " ").replace("}", " ")
    if line.lstrip().startswith("["):
        line = line.replace("[", " ").replace("]", " ")
    if re.fullmatch(r"\s*[\d.,]+ *[;\t] *\d{1,3}(\s\d{3})+([.,]\d+)?\s*", line):  # spaces part the thousands
        line = re.sub(r"(?<=\d)[^\S\t](?=\d)", "", line)
    if decimal_commas:
        line = re.sub(r"(?<=\d)\.(?=\d{3}\b)", "", line)
        line = re.sub(r"(?<=\d),(?=\d)", ".", line)
    else:
        line = _without_thousands(line)
    numbers = []
    for token in filter(None, _SEPARATORS.split(line)):
        if not _NUMBER.fullmatch(token):
            break
        numbers.append(float(token.rstrip("%")))
    return numbers


def _holds_several(line: str, row: list[float]) -> bool:
    """Whether a line holds several peaks, and not one with further columns: they are set apart in pairs."""
    is_pair_closed = re.match(r"[\s(\[{]*[\d.,eE+]+[\s:,(]+[\d.,eE+%-]+\s*(\"[^\"]*\")?\s*[;)\]}]", line)
    if is_pair_closed or re.match(r"\s*[\d.]+:\d", line):
        return True
    return len(row) >= 6 and len(row) % 2 == 0 and row[::2] == sorted(set(row[::2]))
