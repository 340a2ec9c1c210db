"""The tables of a study's file, and the records as their rows. docs/review.md describes them for users."""

import json
import re
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from matcher.candidates.hits import Hit, Result
from matcher.inference.answers.records import NO_MS2, Annotation, FormulaGuess
from matcher.inference.learning.ion_profiles import IonProfile
from matcher.spectra.chromatography.feature import Feature, TableRow
from matcher.spectra.chromatography.measured_run import MeasuredRun
from matcher.spectra.formats.feature_table import Sample
from matcher.spectra.isotope_pattern import IsotopePattern
from matcher.study.review.claims import Claim
from matcher.study.review.decisions import Decision
from matcher.study.study import RetentionFacts, RunFacts

APPLICATION_ID = 0x43485354  # "CHST"
FORMAT_VERSION = 3
# Each column is spelt out, so that a new field of a record cannot change the format unseen.
_FORMAT_1 = {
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
_ADDED_IN_2 = {
    "features": (
        "evidence link_confidence expected_time marks background mixed_spectrum series family related_to role parent "
        "has_open_site is_hit_discarded mark_peaks favoured"
    ),
    "candidates": "evidence",
    "samples": "group is_qc subject",
    "decisions": "polarity ungrouped",
}
_ADDED_IN_3 = {
    "features": "run table_row proposal proposal_origin proposal_confidence core",
    "samples": "is_empty",
    "decisions": "regrouped",
}
ADDED_COLUMNS = {table: f"{names} {_ADDED_IN_3.get(table, '')}".strip() for table, names in _ADDED_IN_2.items()}
ADDED_TABLES = {"links": "first second kind what strength", "runs": "spectra_files polarity table samples seems_logged"}
COLUMNS = {
    table: f"{names} {ADDED_COLUMNS.get(table, '')}".strip() for table, names in _FORMAT_1.items()
} | ADDED_TABLES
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
_OF_RESULT = ("status", "candidates", "agreement", "favoured")
_OF_ANNOTATION = [name for name in COLUMNS["features"].split() if name in Annotation._fields]
_TRUTH_VALUES = ("mixed_spectrum", "has_open_site", "is_hit_discarded")


def feature_row(number: int, each: Annotation, areas: np.ndarray) -> dict[str, Any]:
    """A row of `features`."""
    result = each.result
    spectrum = each.result.spectrum
    feature = each.feature
    return {
        "feature": number,
        "query": spectrum.id,
        "adduct": spectrum.adduct and spectrum.adduct.name,
        "metadata": json.dumps(spectrum.metadata),
        "isotopes": feature.isotopes and json.dumps(feature.isotopes._asdict()),
        "run": feature.run,
        "table_row": feature.table_row and json.dumps(feature.table_row._asdict()),
        "mz": _pack_array(spectrum.mz),
        "intensity": None if spectrum.intensity is None else _pack_array(spectrum.intensity),
        "areas": _pack_array(areas),
        "explanations": json.dumps(result.explanations),
        "library_values": json.dumps(result.library_values),
        **{name: getattr(spectrum, name) for name in _OF_SPECTRUM},
        **{name: getattr(result, name) for name in _OF_RESULT},
        **{name: getattr(each, name) for name in _OF_ANNOTATION},
        "mark_peaks": json.dumps(each.mark_peaks),
    }


def annotation_of(row: Mapping[str, Any], hits: list[Hit], formulas: list[FormulaGuess]) -> Annotation:
    """The annotation of a row of `features`, with the feature's rows of `candidates` and `formulas`."""
    if row["role"] is None:
        row = _from_format_1(row)
    spectrum = Feature(
        unpacked(row["mz"]),
        None if row["intensity"] is None else unpacked(row["intensity"]),
        adduct=parse_adduct(row["adduct"]) if row["adduct"] else None,
        id=row["query"],
        metadata=json.loads(row["metadata"]),
        isotopes=IsotopePattern(**json.loads(row["isotopes"])) if row["isotopes"] else None,
        has_ms2=row["status"] != NO_MS2,
        run=row["run"] or 0,
        table_row=TableRow(**json.loads(row["table_row"])) if row["table_row"] else None,
        **{name: row[name] for name in _OF_SPECTRUM},
    )
    lists = {name: json.loads(row[name]) for name in ("explanations", "library_values")}
    result = Result(spectrum, hits=hits, **lists, **{name: row[name] for name in _OF_RESULT})
    values = {name: row[name] for name in _OF_ANNOTATION}
    values["mark_peaks"] = tuple(json.loads(row["mark_peaks"]))
    values |= {name: bool(row[name]) for name in _TRUTH_VALUES if row[name] is not None}
    return Annotation(result, formulas=formulas, **values)


def _from_format_1(row: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the columns that format 1 lacks. It kept an ion's role and parent, and an open site, only as text."""
    defaults = {name: Annotation._field_defaults.get(name, "") for name in _ADDED_IN_2["features"].split()}
    found = re.fullmatch(r"(.*?)(?:; )?in-source fragment of (.+), which elutes with it", row["remark"])
    return {**row, **defaults} | {
        "mark_peaks": "[]",
        "role": row["relation"].partition(" [")[0],
        "remark": found[1] if found else row["remark"],
        "parent": found[2] if found else "",
        "has_open_site": row["annotation"].endswith(" (site unknown)"),
    }


def candidate_row(feature: int, hit: Hit) -> dict[str, Any]:
    """A row of `candidates`."""
    return {"feature": feature} | hit._asdict()


def hit_of(fields: dict[str, Any]) -> Hit:
    """The hit of a row of `candidates`. SQLite has no truth values."""
    good_fit = None if fields["good_fit"] is None else bool(fields["good_fit"])
    return Hit(**fields)._replace(good_fit=good_fit, evidence=fields.get("evidence") or "")


def sample_of(row: Mapping[str, Any]) -> Sample:
    """The sample of a row of `samples`."""
    texts = {name: row[name] or "" for name in ("column", "name", "group", "subject")}
    truths = {name: bool(row[name]) for name in ("is_blank", "is_qc", "is_empty")}
    values: dict[str, Any] = texts | truths
    return Sample(**values)


def run_row(run: MeasuredRun) -> dict[str, Any]:
    """A row of `runs`."""
    return run._asdict() | {"spectra_files": json.dumps(run.spectra_files), "samples": json.dumps(run.samples)}


def run_of(row: Mapping[str, Any]) -> MeasuredRun:
    """The run of a row of `runs`."""
    files, samples = (tuple(json.loads(row[name])) for name in ("spectra_files", "samples"))
    return MeasuredRun(files, row["polarity"], row["table"], samples, bool(row["seems_logged"]))


def facts_as_json(facts: RunFacts) -> dict[str, Any]:
    """The facts as `meta` holds them."""
    return asdict(facts) | {"profiles": {polarity: each._asdict() for polarity, each in facts.profiles.items()}}


def facts_of(values: dict[str, Any]) -> RunFacts:
    """Read the facts from what `facts_as_json` gave."""
    profiles = {int(polarity): IonProfile(**each) for polarity, each in values["profiles"].items()}
    retention = [RetentionFacts(*each) for each in values.get("retention", ())]
    return replace(RunFacts(**values), profiles=profiles, retention=retention)


def decision_row(decision: Decision) -> dict[str, Any]:
    """The cells of a row of `decisions` that say what was decided."""
    return {
        "accepted": decision.accepted and json.dumps(_claim_as_json(decision.accepted)),
        "rejected": json.dumps(list(map(_claim_as_json, decision.rejected))),
        "comment": decision.comment.replace("\0", ""),
        "ungrouped": decision.is_ungrouped,
        "regrouped": decision.is_regrouped,
    }


def decision_of(row: Mapping[str, Any]) -> Decision:
    """The decision of a row of `decisions`. ValueError if it is damaged."""
    if "\0\0" in row["comment"]:
        raise ValueError("a part of a comment is zeroed")
    return Decision(
        accepted=_claim_of(json.loads(row["accepted"])) if row["accepted"] else None,
        rejected=tuple(map(_claim_of, json.loads(row["rejected"]))),
        comment=row["comment"],
        revision=row["revision"],
        is_ungrouped=bool(row["ungrouped"]),
        is_regrouped=bool(row["regrouped"]),
    )


def _claim_as_json(claim: Claim) -> dict[str, Any]:
    return claim._asdict() | {"hit": claim.hit and claim.hit._asdict()}


def _claim_of(fields: dict[str, Any]) -> Claim:
    return Claim(**fields)._replace(hit=fields["hit"] and hit_of(fields["hit"]))


def _pack_array(values: np.ndarray) -> bytes:
    return values.astype("<f8").tobytes()


def unpacked(packed: bytes) -> np.ndarray:
    """Read an array (n,) from the bytes that the file holds."""
    return np.frombuffer(packed, "<f8").astype(np.float64)
