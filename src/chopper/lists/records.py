"""How an index keeps a list's records: as text, packed together by formula."""

import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict

from chopper.readers.columns import Columns
from chopper.readers.record import Record
from chopper.readers.table import Layout, RowReader

# From the highest bits to the lowest, a handle holds: which part of the record, the record's number, and the number of
# its group. A key is the same without the group.
NUMBER_BITS = 31
GROUP_BITS = 26
BETWEEN_CELLS = "\x1f"
BETWEEN_RECORDS = "\x1e"
_NO_TABLE = -1


def as_text(key: int, record: Record) -> str:
    """Write a record as the index keeps it: its key, a mark that it is of no table, and its fields as JSON.

    The indexer writes a table's row in a shorter form: its key, its table's number, its line and its cells.
    """
    return BETWEEN_CELLS.join((str(key), str(_NO_TABLE), json.dumps(asdict(record))))


def pack(records: Sequence[str]) -> bytes:
    """Pack the texts of one group's records."""
    return zlib.compress(BETWEEN_RECORDS.join(records).encode(errors="surrogatepass"), 2)


def unpack(group: int, packed: bytes) -> dict[int, str]:
    """Return the texts of a group's records, by their handles."""
    texts = zlib.decompress(packed).decode(errors="surrogatepass").split(BETWEEN_RECORDS)
    by_handle = {}
    for text in texts:
        key = int(text.partition(BETWEEN_CELLS)[0])
        by_handle[(key << GROUP_BITS) | group] = text
    return by_handle


def group_of(handle: int) -> int:
    """Return the number of a record's group."""
    return handle & (2**GROUP_BITS - 1)


def number_and_part(handle: int) -> tuple[int, int]:
    """Return a record's number from 1, and which of its searchable parts the handle stands for, from 0."""
    part, number = divmod(handle >> GROUP_BITS, 2**NUMBER_BITS)
    return number, part


class RecordReader:
    """Makes records of their texts again. `layouts` are those of the list's tables, as JSON gave them back."""

    def __init__(self, layouts: Sequence[tuple[str, list[str], dict[str, list[int]]]]) -> None:
        self._readers = [RowReader(Layout(file, header, Columns(**columns))) for file, header, columns in layouts]

    def __call__(self, text: str) -> Record:
        _, table, *rest = text.split(BETWEEN_CELLS)
        if int(table) == _NO_TABLE:
            fields = json.loads(rest[0])
            return Record(**fields | {"repairs": tuple(fields["repairs"])})
        return self._readers[int(table)].record(int(rest[0]), rest[1:])
