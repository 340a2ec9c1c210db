"""Read MetaboAnalyst's layout: a row of classes below the header, and features named by their m/z and time."""

import re
from collections.abc import Iterator

from chopper.files.tables import Row
from chopper.files.text import plain_key

_TITLES = frozenset(("label", "labels", "class", "classes", "group", "groups", "condition", "treatment"))
_NUMBER = r"\d+(?:\.\d+)?"
_FEATURE_NAMES = tuple(
    re.compile(pattern)
    for pattern in (
        rf"(?P<id>\d+)[:/](?P<mz>{_NUMBER})(?:mz)?[@/](?P<time>{_NUMBER}).*",  # mzmine: 7:195.088@2.5 (caffeine)
        rf"(?P<id>(?P<mz>{_NUMBER})(?:/|__|@)(?P<time>{_NUMBER}))",  # 195.088/150
    )
)


def is_label_row(cells: list[str]) -> bool:
    """Whether a row begins with a word such as Label, and so gives each sample's class."""
    filled = list(filter(None, cells))
    return len(filled) > 1 and plain_key(filled[0]) in _TITLES


def with_names_split(rows: Iterator[Row]) -> Iterator[Row]:
    """Turn each row's first cell into three: an id, an m/z and a time. The last two may be empty."""
    for line, cells in rows:
        name = cells[0] if cells else ""
        found = next(filter(None, (pattern.fullmatch(name) for pattern in _FEATURE_NAMES)), None)
        parts = found.group("id", "mz", "time") if found else (name, "", "")
        yield line, [*parts, *cells[1:]]
