"""The tables of a library. docs/library.md describes them for users."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from sqlite_utils import Database

APPLICATION_ID = 0x43484F50  # "CHOP"
FORMAT_VERSION = 2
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
    "tautomer_key": int,  # from format 2 on
}
FRAGMENT_COLUMNS = dict.fromkeys(("pieces", "positive", "negative", "embedding"), bytes)
CHANGE_KINDS = ("stripped", "repaired", "neutralised", "redrawn")
# A record's first compound has its number for a key. Its further parts have their own numbers above these bits.
RECORD_BITS = 36
MOST_PARTS = 20  # of one record; set by hand
CHANGE_COLUMNS = {"record": int, "file": str, "line": int, "id": str, "kind": str, "change": str, "is_doubtful": int}
# The compounds whose isotope peaks are searched. SQLite uses their index only for this very condition.
HAS_HALOGEN = "(formula GLOB '*Cl*' OR formula GLOB '*Br*')"


def shard_file(number: int) -> str:
    """The name of a shard's file in a library's folder."""
    return f"shard-{number:05d}.db"


def create_tables(database: "Database") -> None:
    """Make a file a library of the current format. One of format 1 gains what it lacks, and loses nothing."""
    for pragma, value in (
        ("page_size", PAGE_SIZE),
        ("application_id", APPLICATION_ID),
        ("user_version", FORMAT_VERSION),
    ):
        database.execute(f"PRAGMA {pragma} = {value}")
    tables: dict[str, tuple[dict[str, Any], str | tuple[str, ...] | None]] = {
        "meta": ({"key": str, "value": str}, "key"),
        "compounds": ({"key": int, **COMPOUND_COLUMNS}, "key"),
        "fragments": ({"compound": int, **FRAGMENT_COLUMNS}, "compound"),
        "skipped": ({"record": int, "file": str, "line": int, "id": str, "reason": str}, "record"),
        "changes": (CHANGE_COLUMNS, ("record", "kind", "change")),
        "reactions": ({"number": int, "name": str, "change": str, "smarts": str}, "number"),
        "products": ({"compound": int, "reaction": int, "mass": float}, None),
    }
    for name, (columns, key) in tables.items():
        database.table(name).create(columns, pk=key, if_not_exists=True)
    if "tautomer_key" not in database.table("compounds").columns_dict:
        database.execute("ALTER TABLE compounds ADD COLUMN tautomer_key INTEGER DEFAULT 0")
    database.execute(f"CREATE INDEX IF NOT EXISTS idx_compounds_halogenated ON compounds (mass) WHERE {HAS_HALOGEN}")
    database.table("compounds").create_index(["mass"], if_not_exists=True)
    database.table("compounds").create_index(["inchikey", "id"], unique=True, if_not_exists=True)
    database.table("products").create_index(["mass"], if_not_exists=True)
