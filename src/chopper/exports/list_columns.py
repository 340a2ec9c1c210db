"""What an export carries of a list's own columns."""

import json
import re
from contextlib import suppress
from typing import NamedTuple

from chopper.files.text import plain_key
from chopper.prediction.compound import Compound
from chopper.readers.record import FORMULA_FIELDS, STRUCTURE_FIELDS

_CAS = re.compile(r"\d{2,7}-\d\d-\d")
_TIME = re.compile(r"(?:expected|explicit|exp)?(?:rt|retentiontime|rettime|tr)(?:in)?(min|minutes|s|sec|seconds)?")


class ListColumns(NamedTuple):
    """A compound's cells."""

    cas: str
    seconds: float | None  # its retention time
    others: dict[str, str]


def list_columns(compound: Compound) -> ListColumns:
    """Sort a compound's own cells. A time is in minutes, unless its heading says seconds."""
    cas = compound.id if _CAS.fullmatch(compound.id) else ""
    seconds = None
    others = {}
    for heading, cell in json.loads(compound.extra).items():
        key = plain_key(heading)
        if key.startswith("cas") and _CAS.fullmatch(cell):
            cas = cell
            continue
        if (time := _TIME.fullmatch(key)) and seconds is None:
            with suppress(ValueError):
                number = float(cell.replace(",", "."))
                if 0 <= number < 1e6:
                    seconds = number * (1 if (time[1] or "min").startswith("s") else 60)
                    continue
        if key not in (*STRUCTURE_FIELDS, *FORMULA_FIELDS, "inchikey"):
            others[heading] = cell
    return ListColumns(cas, seconds, others)
