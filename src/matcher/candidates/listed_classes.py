"""The classes that a list's own columns give its compounds."""

import json
import re
from functools import lru_cache

from chopper.files.text import plain_key
from chopper.readers.record import MISSING
from matcher.candidates.records import CandidateStructure

# As `plain_key` writes them, for a narrow class and for a wide one. Of each, the first that is filled serves.
_COLUMNS = (
    ("npclassifierclass", "structuretaxonomynpclassifier03class", "npcclass", "chemicalsubclass", "subclass", "class"),
    (
        "npclassifiersuperclass",
        "structuretaxonomynpclassifier02superclass",
        "npcsuperclass",
        "chemicalclass",
        "superclass",
    ),
)
_LONGEST_NAME = 80  # letters


def listed_classes(structure: CandidateStructure) -> tuple[str, ...]:
    """Return a structure's narrow class and its wide one, either of which may be empty; or nothing."""
    with_classes = (each.extra for each in structure.listings if "lass" in each.extra or "LASS" in each.extra)
    return next(filter(any, map(_classes_in, with_classes)), ())


@lru_cache(maxsize=20_000)
def _classes_in(extra: str) -> tuple[str, ...]:
    """Read the narrow class and the wide one from a listing's JSON. Of several in one cell, the first is taken."""
    fields = {plain_key(name): str(value) for name, value in json.loads(extra).items()}
    classes = []
    for names in _COLUMNS:
        filled = [fields[name] for name in names if fields.get(name, "").lower() not in MISSING]
        first = re.split(r"\s*[|;$]", filled[0])[0] if filled else ""
        classes.append(first[:_LONGEST_NAME])
    return tuple(classes)
