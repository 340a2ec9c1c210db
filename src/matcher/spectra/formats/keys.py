"""What each tool calls each field. To support a new spelling, add it here."""

import re
from functools import lru_cache

from chopper.files.text import plain_key

# Spellings are as `plain_key` writes them. Where a record has several, the earlier in the list counts.
SPELLINGS = {
    "precursor_mz": (
        *("precursormz", "pepmass", "selectedionmz", "experimentalprecursormonoisotopicmz", "precursor"),
        *("experimentallydeterminedprecursormonoisotopicmz", "precursormass", "parentmz", "theoreticalmonoisotopicmz"),
    ),
    "precursor_intensity": ("precursorintensity", "pepmassint", "featurems1height"),
    "adduct": (
        "adduct",
        "precursortype",
        "adductionformula",
        "ion",
        "adductionname",
        "iontype",
        "adducttype",
        "unreadprecursortype",
    ),
    "ion_mode": ("ionmode", "polarity", "scanpolarity", "ionizationmode", "ionpolarity", "mode"),
    "charge": ("charge", "chargestate", "precursorcharge", "unsignedcharge"),
    "ms_level": ("mslevel", "mstype", "spectrumtype", "spectype"),
    "title": ("title",),
    "feature_id": ("featureid", "alignmentid", "peakid"),
    "accession": ("accession", "db#", "spectrumid", "id", "entryid", "libid"),
    "scans": ("scans", "scan", "scannumber"),
    "name": ("name", "compoundname", "libraryspectrumname", "compound"),
    "seconds": ("rtinseconds", "retentiontimeseconds", "rtsec"),
    "minutes": ("rtinminutes", "retentiontimemin", "retentiontimeminutes", "rtmin"),
    "retention_time": ("retentiontime", "rt", "scanstarttime"),
    "smiles": ("smiles", "smilesformula", "smilesstring", "isomericsmiles", "canonicalsmiles", "computedsmiles"),
    "inchi": ("inchi", "iupac", "computedinchi"),
    "inchikey": ("inchikey", "inchiaux", "inchikeysmiles", "inchikeyinchi"),
    "formula": ("formula", "molecularformula", "formulasmiles"),
    "collision_energy": (
        "collisionenergy",
        "ce",
        "colenergy",
        "energy",
        "fragmentationenergy",
        "normalizedcollisionenergy",
        "nce",
    ),
    "fragmentation_mode": ("fragmentationmode", "fragmentationmethod", "dissociationmethod"),
    "instrument_type": ("instrumenttype",),
    "instrument": ("instrument", "sourceinstrument", "instrumentation", "instrumentmodel"),
    "contributor": ("contributor", "authors", "author", "pi", "submitter", "investigator"),
    "license": ("license", "licence"),
    "comment": ("comment", "comments"),
    "peak_count": ("numpeaks", "numberofpeaks", "numpeak", "npeaks"),
}
# NIST's libraries keep these fields among the synonyms, each led by $: and its number.
_NIST_TAGS = {
    "00": "spectrum type",
    "03": "precursor type",
    "04": "precursor mz",
    "05": "collision energy",
    "06": "instrument type",
    "07": "instrument",
    "09": "sample inlet",
    "10": "ionization",
    "11": "ion mode",
    "12": "collision gas",
    "17": "notes",
    "28": "inchikey",
}
_FIELDS = {spelling: (field, rank) for field, known in SPELLINGS.items() for rank, spelling in enumerate(known)}
_MISSING = frozenset(("", "n/a", "na", "nan", "null", "none", "-", '""'))


@lru_cache(maxsize=4096)
def field_of(key: str) -> tuple[str, int]:
    """The field that a key stands for, and the spelling's rank. An unknown key is its own field."""
    name = key.rpartition("|")[2].strip()  # after the accession, in MS:1000744|selected ion m/z
    return _FIELDS.get(plain_key(name)) or ("_".join(name.lower().replace("=", " ").split()), 0)


class Fields(dict[str, str]):
    """A record's fields under their usual names."""

    def __init__(self) -> None:
        self._ranks: dict[str, int] = {}

    def put(self, key: str, value: str) -> None:
        """Keep a value under its field, unless it stands for nothing or a better spelling gave one."""
        field, rank = field_of(key)
        value = value.strip()
        if field in ("synon", "synonym", "synonyms") and "$:" in value:
            for tag, tagged in re.findall(r"^\s*\$:(\d\d)(.*)", value, re.MULTILINE):
                self.put(_NIST_TAGS.get(tag, f"nist {tag}"), tagged)
            return
        if field == "collision_energy" and plain_key(key).endswith(("nce", "normalizedcollisionenergy")):
            value += " %" if value[-1:].isdigit() else ""
        # A compound may well be called Na.
        if (
            rank < self._ranks.get(field, 99)
            and value
            and (field in ("title", "name") or value.lower() not in _MISSING)
        ):
            self[field] = value
            self._ranks[field] = rank
