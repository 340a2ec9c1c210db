"""The tables of a study's file, and the records as their rows. docs/review.md describes them for users."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from matcher.annotation.findings import FormulaGuess
from matcher.annotation.records import NO_MS2, Annotation
from matcher.chromatography.feature import Feature
from matcher.review.claims import Claim
from matcher.search.hits import Hit, Result
from matcher.spectra.isotope_pattern import IsotopePattern

APPLICATION_ID = 0x43485354  # "CHST"
FORMAT_VERSION = 1
# Each column is spelt out, so that a new field of a record cannot change the format unseen.
COLUMNS = {
    "meta": "key value",
    "features": (
        "feature query precursor_mz retention_time precursor_intensity polarity charge adduct file line file_format "
        "native_id metadata isotopes mz intensity areas status candidates agreement explanations library_values "
        "annotation annotation_confidence annotation_kind best_formula best_adduct formula_confidence compound_class "
        "class_confidence lipid lipid_confidence group relation level remark peak_formulas"
    ),
    "candidates": (
        "feature rank kind library id name formula inchikey smiles adduct error_ppm score fit initial nmp confidence "
        "good_fit level other_ids predicted_score dot si entropy reference_nmp reference_id ramp verdict "
        "mass_difference parent_id parent_name parent_smiles reaction site site_group note"
    ),
    "formulas": "feature formula adduct confidence error_ppm lipid lipid_share listed_share",
    "samples": "column name is_blank",
    "standards": (
        "compound id adduct polarity precursor_mz calculated_mz energy instrument source licence flag has_intensities "
        "peaks extra"
    ),
    "decisions": "revision feature query precursor_mz retention_time file native_id time accepted rejected comment",
}
KEYS = {"meta": "TEXT PRIMARY KEY", "features": "INTEGER PRIMARY KEY", "decisions": "INTEGER PRIMARY KEY AUTOINCREMENT"}
_OF_SPECTRUM = (
    "precursor_mz",
    "retention_time",
    "precursor_intensity",
    "polarity",
    "charge",
    "file",
    "line",
    "file_format",
    "native_id",
)
_OF_RESULT = ("status", "candidates", "agreement")
_OF_ANNOTATION = COLUMNS["features"].partition("library_values")[2].split()


def feature_row(number: int, each: Annotation, areas: np.ndarray) -> dict[str, Any]:
    """A row of `features`."""
    result, spectrum = each.result, each.result.spectrum
    isotopes = spectrum.isotopes if isinstance(spectrum, Feature) else None
    return {
        "feature": number,
        "query": spectrum.id,
        "adduct": spectrum.adduct and spectrum.adduct.name,
        "metadata": json.dumps(spectrum.metadata),
        "isotopes": isotopes and json.dumps(isotopes._asdict()),
        "mz": _packed(spectrum.mz),
        "intensity": None if spectrum.intensity is None else _packed(spectrum.intensity),
        "areas": _packed(areas),
        "explanations": json.dumps(result.explanations),
        "library_values": json.dumps(result.library_values),
        **{name: getattr(spectrum, name) for name in _OF_SPECTRUM},
        **{name: getattr(result, name) for name in _OF_RESULT},
        **{name: getattr(each, name) for name in _OF_ANNOTATION},
    }


def annotation_of(row: Mapping[str, Any], hits: list[Hit], formulas: list[FormulaGuess]) -> Annotation:
    """The reverse, with the feature's rows of `candidates` and `formulas`."""
    spectrum = Feature(
        unpacked(row["mz"]),
        None if row["intensity"] is None else unpacked(row["intensity"]),
        adduct=parse_adduct(row["adduct"]) if row["adduct"] else None,
        id=row["query"],
        metadata=json.loads(row["metadata"]),
        isotopes=IsotopePattern(**json.loads(row["isotopes"])) if row["isotopes"] else None,
        has_ms2=row["status"] != NO_MS2,
        **{name: row[name] for name in _OF_SPECTRUM},
    )
    lists = {name: json.loads(row[name]) for name in ("explanations", "library_values")}
    result = Result(spectrum, hits=hits, **lists, **{name: row[name] for name in _OF_RESULT})
    return Annotation(result, formulas=formulas, **{name: row[name] for name in _OF_ANNOTATION})


def hit_of(fields: dict[str, Any]) -> Hit:
    """SQLite has no truth values."""
    return Hit(**fields)._replace(good_fit=None if fields["good_fit"] is None else bool(fields["good_fit"]))


def claim_as_json(claim: Claim) -> dict[str, Any]:
    """As `decisions` holds it."""
    return claim._asdict() | {"hit": claim.hit and claim.hit._asdict()}


def claim_of(fields: dict[str, Any]) -> Claim:
    """The reverse."""
    return Claim(**fields)._replace(hit=fields["hit"] and hit_of(fields["hit"]))


def _packed(values: np.ndarray) -> bytes:
    return values.astype("<f8").tobytes()


def unpacked(packed: bytes) -> np.ndarray:
    """An array (n,) as the file holds it."""
    return np.frombuffer(packed, "<f8").astype(np.float64)
