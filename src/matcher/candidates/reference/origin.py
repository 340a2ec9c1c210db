"""What a record says of where its spectrum comes from: who measured it, under which terms, or that nobody did."""

import re
from pathlib import PurePath

from chopper.files.text import plain_key
from matcher.candidates.reference.library import Reference
from matcher.spectra.spectrum import Spectrum

PUTATIVE = "its name was accepted in a review, without a standard"  # in the field `evidence`
_MASSBANK_ACCESSION = re.compile(r"MSBNK-(\w+)-\w+")
_DOWNLOAD_PREFIX = re.compile(r"^[0-9a-f]{32}-")  # which the cache gives a file
_NOT_PROSE = ("smiles", "inchi", "inchikey", "molfile", "formula", "splash")
_YES = ("true", "yes", "1", "y")
_NO = ("false", "no", "0", "n")
# "Predicted" is also said of retention times and the like, in records that are measured.
_OF_SOMETHING_ELSE = r"(?![ _-]*(?:rt|ri|retention|ccs|collision|log ?p|formula|mass|m/z|smiles|class|structure|annot))"
_PREDICTED = re.compile(
    rf"(?<![a-z])(?:(?<!not )(?<!non-)(?:in[ _-]?silico|predicted|simulated){_OF_SOMETHING_ELSE}"
    r"|(?:theoretical|computed|calculated|virtual)[ _-]?(?:ms/?ms[ _-]?|ms2[ _-]?)?(?:spectr|librar)"
    r"|cfm[ _-]?(?:id|predict)|lipid[ _-]?blast|fiora|iceberg|massformer|qcx?e?i?ms|graff[ _-]?ms|3dmolms)"
)
_DECOY = re.compile(r"(?<![a-z])(?<!not )(?<!non-)decoy(?![a-z])")
_DENIED = re.compile(rf"(?:in[ _-]?silico|predicted|decoy)\s*[=:]\s*(?:{'|'.join(_NO)})\b")


def source_of(spectrum: Spectrum) -> str:
    """Who measured it: the stated contributor, or the one in a MassBank accession, or else the file's name."""
    accession = _MASSBANK_ACCESSION.fullmatch(spectrum.metadata.get("accession", ""))
    stated = spectrum.metadata.get("contributor") or (accession[1] if accession else "")
    return stated or _DOWNLOAD_PREFIX.sub("", PurePath(spectrum.file).name)


def is_public(record_id: str) -> bool:
    """Whether it is an accession of MassBank, MoNA or GNPS."""
    return bool(_MASSBANK_ACCESSION.fullmatch(record_id) or re.fullmatch(r"(CCMSLIB|MoNA)\d+", record_id))


def same_source(query: Spectrum, reference: Reference) -> bool:
    """Whether one contributor measured both."""
    return source_of(query) == reference.source


def licence_of(spectrum: Spectrum) -> str:
    """The stated licence. MassBank's MSP exports state none, so those get the address of their record."""
    accession = _MASSBANK_ACCESSION.fullmatch(spectrum.metadata.get("accession", ""))
    where = f"see https://massbank.eu/MassBank/RecordDisplay?id={accession[0]}" if accession else ""
    return spectrum.metadata.get("license") or where


def is_predicted(spectrum: Spectrum) -> bool:
    """Whether any field says that the spectrum was computed."""
    return _says(spectrum, _PREDICTED)


def is_decoy(spectrum: Spectrum) -> bool:
    """Whether any field says that the spectrum was made up, to count false matches."""
    return _says(spectrum, _DECOY)


def _says(spectrum: Spectrum, pattern: re.Pattern[str]) -> bool:
    """Whether the pattern is in a field's value, or in the name of a field whose value is yes."""
    texts = [
        key.removeprefix("is") if plain_key(value) in _YES else value
        for key, value in spectrum.metadata.items()
        if key not in _NOT_PROSE
    ]
    return bool(pattern.search(_DENIED.sub("", "\n".join(texts).lower())))
