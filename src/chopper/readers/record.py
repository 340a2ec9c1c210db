"""A structure as a file gives it, and the names that its fields go by."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache

from chopper.files.text import plain_key

# As `plain_key` writes them, best first.
ID_FIELDS = (
    *("id", "identifier", "databaseid", "hmdbid", "chebiid", "lmid", "pubchemcompoundcid", "accession", "compoundid"),
    *("dtxsid", "dsstoxsubstanceid", "drugbankid", "chemblid", "coconutid", "cid", "pubchemcid", "casrn", "cas"),
    *("casnumber", "casno", "metaboliteid", "structureinchikey"),
)
# These serve in a row that has no common name.
OTHER_NAME_FIELDS = ("pubchemiupacname", "systematicname", "iupacname", "synonyms", "cdktitle")
NAME_FIELDS = (
    *("name", "genericname", "chebiname", "commonname", "compoundname", "preferredname", "chemicalname", "title"),
    *("compound", "cmpdname", "metabolite", "structurenametraditional", *OTHER_NAME_FIELDS),
)
STRUCTURE_FIELDS = (
    *("msreadysmiles", "smilesmsready"),  # what LC-MS sees of a salt
    *("smiles", "isomericsmiles", "canonicalsmiles", "pubchemsmiles", "pubchemopeneyeisosmiles", "smi"),
    *("structuresmiles2d", "structuresmiles"),  # LOTUS
    *("inchi", "standardinchi", "stdinchi", "inchistring", "pubchemiupacinchi", "structure"),
    *("msreadystdinchi", "msreadyinchi", "qsarreadysmiles"),
)
FORMULA_FIELDS = (
    *("formula", "molecularformula", "chemicalformula", "molformula", "sumformula", "mf", "formulae"),
    *("pubchemmolecularformula", "summenformel"),
)
MASS_FIELDS = (
    *("monoisotopicmass", "exactmass", "monoisomass", "majorisotopemass", "pubchemmonoisotopicweight"),
    *("molecularweight", "molweight", "mw", "averagemass"),
)
MISSING = frozenset(("", "-", "n/a", "na", "nan", "null", "none", "#n/a"))


@dataclass(frozen=True)
class Record:
    """One structure as its file gives it: a SMILES, an InChI or a mol block. Without an `id`, the InChIKey serves."""

    structure: str
    id: str = ""
    name: str = ""
    extra: dict[str, str] = field(default_factory=dict)
    file: str = ""
    line: int = 0
    fallback: str = ""  # a second structure, tried when the first cannot be read
    repairs: tuple[str, ...] = ()  # what the reader mended
    formula: str = ""  # as the list states them, to hold the structure against
    mass: str = ""


@dataclass(frozen=True)
class ReadOptions:
    """How to read structure files, where that is not found rightly.

    Columns go by name or by number, from 1. In an SDF, the id and name columns are data fields.

    Args:
        structure_column: The column of SMILES or InChI.
        id_column: The column of ids.
        name_column: The column of names.
        encoding: The files' code page, such as "cp1251", if they are not Unicode.
    """

    structure_column: str | None = None
    id_column: str | None = None
    name_column: str | None = None
    encoding: str | None = None


_key = lru_cache(maxsize=4096)(plain_key)


def fields_named(present: Iterable[str], wanted: Iterable[str]) -> list[str]:
    """Pick those of `present` that go by one of the `wanted` names, best first."""
    by_key = {_key(name): name for name in reversed(list(present))}
    return [by_key[key] for key in wanted if key in by_key]
