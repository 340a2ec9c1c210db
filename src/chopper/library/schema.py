"""The tables of a library. docs/library.md describes them for users."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sqlite_utils import Database

APPLICATION_ID = 0x43484F50  # "CHOP"
FORMAT_VERSION = 1
PAGE_SIZE = 16_384  # a compound takes 1 to 3 kB: smaller pages stay part empty, and larger ones slow a look-up
HEAD_FILE = "library.db"  # in the folder of a sharded library
DRAFT_SUFFIX = ".partial"

COMPOUND_COLUMNS = {
    "id": str,
    "name": str,
    "smiles": str,
    "inchikey": str,
    "formula": str,
    "mass": float,
    "charge": int,
    "layers": int,
    "limited": int,
    "extra": str,
}
FRAGMENT_COLUMNS = dict.fromkeys(("pieces", "positive", "negative", "embedding"), bytes)


def shard_file(number: int) -> str:
    """The name of a shard's file in a library's folder."""
    return f"shard-{number:05d}.db"


def create_tables(database: "Database") -> None:
    """Make a file a library of the current format. Tables that it has already stay as they are."""
    for pragma, value in (
        ("page_size", PAGE_SIZE),
        ("application_id", APPLICATION_ID),
        ("user_version", FORMAT_VERSION),
    ):
        database.execute(f"PRAGMA {pragma} = {value}")
    tables: dict[str, tuple[dict[str, Any], str | None]] = {
        "meta": ({"key": str, "value": str}, "key"),
        "compounds": ({"key": int, **COMPOUND_COLUMNS}, "key"),
        "fragments": ({"compound": int, **FRAGMENT_COLUMNS}, "compound"),
        "skipped": ({"record": int, "file": str, "line": int, "id": str, "reason": str}, "record"),
        "reactions": ({"number": int, "name": str, "change": str, "smarts": str}, "number"),
        "products": ({"compound": int, "reaction": int, "mass": float}, None),
    }
    for name, (columns, key) in tables.items():
        database.table(name).create(columns, pk=key, if_not_exists=True)
    database.table("compounds").create_index(["mass"], if_not_exists=True)
    database.table("compounds").create_index(["inchikey", "id"], unique=True, if_not_exists=True)
    database.table("products").create_index(["mass"], if_not_exists=True)
