"""A bare list of peaks, typed or saved from a spreadsheet."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from chopper.files.tables import split_cells
from chopper.files.text import Warnings, plain_key
from matcher.spectra.formats.block import Block
from matcher.spectra.formats.keys import Fields
from matcher.spectra.formats.peak_lines import PeakLines, starts_like_peak
from matcher.spectra.formats.peak_rows import LIGHTEST_ION, turn_upright

# Patterns for whole headings, as `plain_key` writes them, best first. X and Y are MassHunter's.
_MZ_HEADINGS = ("mz|moverz|mzvalue|xthomsons", "(?:exp|obs|meas|frag|prod|peak|cent)[a-z]*mz", "mass|masstocharge|x")
_INTENSITY_HEADINGS = (
    "intensity|int|intens|i|abundance|abund|height|ycounts|counts|cps",
    "(?:rel|abs|norm|peak|sum)[a-z]*(?:int|abund|height)[a-z]*|(?:int|abund)[a-z]*|relative",
    "area|peakarea|signal|response|y",
)
# Columns that hold neither.
_OTHER_HEADINGS = (
    "#|#?(?:no|nr|num|number|n|index|idx|row|point|peak|id)#?|z|charge|chargestate|res|resolution|sn|fwhm|noise"
)
_OF_A_FEATURE_TABLE = (r"m/?z", r"retention.time|\brt(med)?\b", r"(row|alignment|feature).id|^\W*id\b|mzmed")
_CHARGE = re.compile(r"[+-]?[0-4](?:\.0+)?[+-]?")
_TOTAL = re.compile(r"\W*(grand )?(total|sum)\b", re.IGNORECASE)  # a spreadsheet's last row
# Xcalibur's description of a scan. Its m/z is where the quadrupole was set, which is too rough for a precursor.
_SCAN_FILTER = re.compile(r"(?:^|\s)([+-]) [cp] .*\bms\d*\b")


class _Columns(NamedTuple):
    separator: str
    places: list[int]  # of the m/z and, unless it is a mass list, of the intensity


_NUMBERS_FIRST = re.compile(
    r"""[\s("'\[]*[\d.,'’eE+]+(["']?[\s,;:|(]+["']?[\d.,'’eE+-]+%?(["')\]]*[\s,;:|].*|["')\]]*)|["']?[\s,;]*)$"""
)


def looks_like_peak_list(head: str) -> bool:
    """Whether most of a file's first lines are numbers, below a short heading."""
    lines = [line for line in head.split("\n")[:200] if line.strip(" \t,;") and not line.startswith("#")]
    fitting = [bool(_NUMBERS_FIRST.match(line)) and starts_like_peak(line) for line in lines]
    return any(fitting) and fitting.index(True) < 12 and sum(fitting) >= 0.5 * (len(lines) - fitting.index(True))


def read_peak_list(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    """The whole file as one block."""
    fields = Fields()
    peaks = PeakLines(warnings)
    columns: _Columns | None = None
    doubtful: list[tuple[int, str]] = []  # more likely damaged peaks than titles, unless a header follows
    for number, line in enumerate(lines, 1):
        is_comment = line.lstrip().startswith("#")
        if not line.strip(" \t,;") or (peaks.lines and (is_comment or _TOTAL.match(line))):
            continue
        if not peaks.lines and (title := re.match(r"title:(.+)", line, re.IGNORECASE)):  # it may read like a header
            fields.put("title", title[1].strip(" \t,;"))
            continue
        if not peaks.lines and all(re.search(heading, line, re.IGNORECASE) for heading in _OF_A_FEATURE_TABLE):
            advice = "It is read as the peaks of one spectrum; give a feature table with --table, beside its spectra."
            warnings.add("headers of feature tables", number, f"this looks like a feature table. {advice}")
        if not is_comment and (columns or peaks.lines or (starts_like_peak(line) and _NUMBERS_FIRST.match(line))):
            for kept in (*doubtful, (number, line)):
                peaks.add(*kept)
            doubtful.clear()
        elif scan_filter := _SCAN_FILTER.search(line):
            fields.put("polarity", "positive" if scan_filter[1] == "+" else "negative")
        elif named := _columns_by_heading(line):
            columns = named
            doubtful.clear()
        elif not is_comment and (entry := re.match(r"([^:=]+)[:=](.+)", line)):
            fields.put(entry[1], entry[2].strip(" \t,;"))
        elif not is_comment and re.search(r"\d[.,]\d", line):
            doubtful.append((number, line))
    place = f"{warnings.file}, line {min(peaks.numbers, default=1)}"
    if not columns and (upright := turn_upright(peaks.lines, place)):
        peaks.lines = upright
        peaks.numbers = peaks.numbers[:1] * len(upright)
    elif columns := _fit_columns_to_rows(columns, peaks.lines) or _columns_by_content(peaks.lines):
        peaks.lines = [_pick_columns(line, columns) for line in peaks.lines]
    yield Block(fields, *peaks.parse(), 1)


def _split_line(line: str, separator: str) -> list[str]:
    return line.split() if separator == " " else split_cells(line, separator)


def _find_separator(line: str) -> str:
    return next((mark for mark in "\t;|," if mark in line), " ")


def _pick_columns(line: str, columns: _Columns) -> str:
    cells = _split_line(line, columns.separator)
    # Within a cell, a space can only part the thousands.
    picked = (re.sub(r"\s", "", cells[place]) or "?" for place in columns.places if place < len(cells))
    return "\t".join(picked).removesuffix("\t?") or line


def _columns_by_heading(header: str) -> _Columns | None:
    """Find the columns of m/z and intensity in a header.

    With an m/z heading but none known for the intensity, that is the next column that is not known as another.
    """
    separator = _find_separator(header.strip())
    if separator == " ":  # a lone # marks a comment here, and a heading may be two words
        header = re.sub(r"(?i)\b(rel|abs|relative|absolute)\.? +(?=int|abund)| +(?=[(\[%])", r"\1", header.lstrip("# "))
    cells = _split_line(header, separator)
    keys = [plain_key(cell if "thomson" in cell.lower() else re.sub(r"[(\[].*", "", cell)) for cell in cells]

    def first(patterns: Sequence[str]) -> int | None:
        fitting = (place for p in patterns for place, key in enumerate(keys) if re.fullmatch(p, key.lstrip("#")))
        return next(fitting, None)

    mz = first(_MZ_HEADINGS)
    intensity = first(_INTENSITY_HEADINGS)
    if mz is None or (intensity is None and separator == " " and len(keys) > 1 and not first([_OTHER_HEADINGS])):
        return None  # more likely a title that speaks of m/z
    if intensity is None:
        unknown = (place for place in range(mz + 1, len(keys)) if not re.fullmatch(_OTHER_HEADINGS, keys[place]))
        intensity = next(unknown, None)
    return _Columns(separator, [mz] if intensity is None else [mz, intensity]) if len(keys) > 1 else None


def _fit_columns_to_rows(columns: _Columns | None, lines: list[str]) -> _Columns | None:
    """Correct a header's columns by the rows below it.

    A header may lack a heading for the row numbers, as R writes it, or use another separator than its rows.
    """
    if not columns or not lines:
        return columns
    if columns.separator != " " and not any(columns.separator in line for line in lines):
        columns = columns._replace(separator=_find_separator(lines[0].strip()))
    rows = [_split_line(line, columns.separator) for line in lines]
    if columns.places[0] == 0 and _counts_rows(rows) and len(rows[0]) > columns.places[-1] + 1:
        return columns._replace(places=[place + 1 for place in columns.places])
    return columns


def _columns_by_content(lines: list[str]) -> _Columns | None:
    """Find the columns without a header. None, unless row numbers or charges stand where m/z or intensity would."""
    if not lines:
        return None
    separator = _find_separator(lines[0].strip())
    rows = [_split_line(line, separator) for line in lines]
    width = min(map(len, rows))
    mz = int(_counts_rows(rows))
    has_charge = width > mz + 2 and all(_CHARGE.fullmatch(row[mz + 1].strip() or "0") for row in rows)
    has_charge = has_charge and all(
        starts_like_peak(row[mz + 2]) and not _CHARGE.fullmatch(row[mz + 2]) for row in rows[:1]
    )
    if not mz and not has_charge:
        return None
    return _Columns(separator, [place for place in (mz, mz + 1 + has_charge) if place < width])


def _counts_rows(rows: list[list[str]]) -> bool:
    """Whether the first column is whole numbers, too low for any m/z or rising by one, beside masses with decimals."""
    firsts = [row[0].strip().rstrip(".") if len(row) > 1 else "" for row in rows]
    if not all(text.isascii() and text.isdecimal() and len(text) < 8 for text in firsts):
        return False
    numbers = list(map(int, firsts))
    if min(numbers) < LIGHTEST_ION:
        return len(set(numbers)) == len(numbers) or max(numbers) <= 4  # or they are charges
    rises_by_one = len(numbers) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return rises_by_one and all(len(row) > 2 and re.search(r"[.,]\d\d", row[1]) for row in rows)
