"""What each tool calls each field. To support a new spelling, add it here."""

from functools import lru_cache

from chopper.files.text import plain_key

# Spellings are as `plain_key` writes them. Where a record has several, the earlier in the list counts.
SPELLINGS = {
    "precursor_mz": (
        *("precursormz", "pepmass", "selectedionmz", "experimentalprecursormonoisotopicmz", "precursor"),
        *("experimentallydeterminedprecursormonoisotopicmz", "precursormass", "parentmz", "theoreticalmonoisotopicmz"),
    ),
    "precursor_intensity": ("precursorintensity", "pepmassint", "featurems1height"),
    "adduct": ("adduct", "precursortype", "adductionformula", "ion", "adductionname", "iontype", "adducttype"),
    "ion_mode": ("ionmode", "polarity", "scanpolarity", "ionizationmode", "ionpolarity", "mode"),
    "charge": ("charge", "chargestate", "precursorcharge"),
    "ms_level": ("mslevel", "mstype", "spectrumtype", "spectype"),
    "title": ("title",),
    "feature_id": ("featureid", "alignmentid", "peakid"),
    "accession": ("accession", "db#", "spectrumid", "id"),
    "scans": ("scans", "scan", "scannumber"),
    "name": ("name", "compoundname", "libraryspectrumname", "compound"),
    "seconds": ("rtinseconds", "retentiontimeseconds", "rtsec"),
    "minutes": ("rtinminutes", "retentiontimemin", "retentiontimeminutes", "rtmin"),
    "retention_time": ("retentiontime", "rt", "scanstarttime"),
    "smiles": ("smiles", "smilesformula", "smilesstring", "isomericsmiles", "canonicalsmiles", "computedsmiles"),
    "inchi": ("inchi", "iupac", "computedinchi"),
    "inchikey": ("inchikey", "inchiaux", "inchikeysmiles", "inchikeyinchi"),
    "formula": ("formula", "molecularformula", "formulasmiles"),
    "collision_energy": ("collisionenergy", "ce", "colenergy", "energy"),
    "fragmentation_mode": ("fragmentationmode", "fragmentationmethod", "dissociationmethod"),
    "instrument_type": ("instrumenttype",),
    "instrument": ("instrument", "sourceinstrument", "instrumentation", "instrumentmodel"),
    "contributor": ("contributor", "authors", "author", "pi", "submitter"),
    "license": ("license", "licence"),
    "comment": ("comment", "comments"),
    "peak_count": ("numpeaks", "numberofpeaks", "numpeak", "npeaks"),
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
        # A compound may well be called Na.
        if (
            rank < self._ranks.get(field, 99)
            and value
            and (field in ("title", "name") or value.lower() not in _MISSING)
        ):
            self[field], self._ranks[field] = value, rank
