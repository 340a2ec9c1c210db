"""mzTab-M 2.0. Each spectrum is a feature and a small molecule, and each hit a row of evidence."""

import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import formula_mass, parse_formula
from chopper.errors import InputError
from chopper.files.output import one_line, plain_decimal
from matcher.annotation.records import ANSWER_COLUMNS, Annotation
from matcher.results.tables import flattened
from matcher.search.hits import Hit, Result

_NAMES = ("database_identifier", "chemical_formula", "smiles", "inchi", "chemical_name", "uri")
_SUMMARY = (
    *("SML_ID", "SMF_ID_REFS", *_NAMES, "theoretical_neutral_mass", "adduct_ions", "reliability"),
    *("best_id_confidence_measure", "best_id_confidence_value", "abundance_assay[1]", "abundance_study_variable[1]"),
    *("abundance_variation_study_variable[1]", "opt_global_query", "opt_global_status"),
)
_FEATURE = (
    *("SMF_ID", "SME_ID_REFS", "SME_ID_REF_ambiguity_code", "adduct_ion", "isotopomer", "exp_mass_to_charge", "charge"),
    *(
        "retention_time_in_seconds",
        "retention_time_in_seconds_start",
        "retention_time_in_seconds_end",
        "abundance_assay[1]",
    ),
)
_EVIDENCE = (
    *("SME_ID", "evidence_input_id", *_NAMES, "derivatized_form", "adduct_ion", "exp_mass_to_charge", "charge"),
    *("theoretical_mass_to_charge", "spectra_ref", "identification_method", "ms_level"),
    *("id_confidence_measure[1]", "id_confidence_measure[2]", "id_confidence_measure[3]", "rank"),
    *("opt_global_query", "opt_global_inchikey", "opt_global_kind", "opt_global_note"),
)
_RELIABILITY = {"2a": 2, "5": 4}  # the four levels of the Metabolomics Standards Initiative, by Schymanski's
_CONFIDENCE = "[,, chopmatch confidence, ]"
_POLARITIES = {1: "[MS, MS:1000130, positive scan, ]", -1: "[MS, MS:1000129, negative scan, ]"}


_FILE_FORMATS = {
    "mzML": "[MS, MS:1000584, mzML format, ]",
    "mzXML": "[MS, MS:1000566, ISB mzXML format, ]",
    "MGF": "[MS, MS:1001062, Mascot MGF format, ]",
    "MSP": "[MS, MS:1002751, NIST MSP format, ]",
}
# By the keys of a native id.
_ID_FORMATS = {
    "index": "[MS, MS:1000774, multiple peak list nativeID format, ]",
    "scan": "[MS, MS:1000776, scan number only nativeID format, ]",
    "spectrum": "[MS, MS:1000777, spectrum identifier nativeID format, ]",
    "controllerType controllerNumber scan": "[MS, MS:1000768, Thermo nativeID format, ]",
    "function process scan": "[MS, MS:1000769, Waters nativeID format, ]",
    "sample period cycle experiment": "[MS, MS:1000770, WIFF nativeID format, ]",
    "scanId": "[MS, MS:1001508, Agilent MassHunter nativeID format, ]",
    "frame scan": "[MS, MS:1002818, Bruker TDF nativeID format, ]",
}
_ANY_MZML_ID = "[MS, MS:1001530, mzML unique identifier, ]"


@dataclass
class _Run:
    """One input file, as its spectra show it."""

    file_format: str = ""
    first_native_id: str = ""
    spectra: int = 0
    polarities: set[int] = field(default_factory=set)


def write_mztab(
    results: Iterable[Result | Annotation], file: IO[str], provenance: dict[str, Any], annotated: bool = False
) -> None:
    """Write results, or if `annotated`, annotations. `provenance` is the searcher's, and becomes the metadata."""
    runs: dict[str, _Run] = {}
    prefixes = {library["name"]: re.sub(r"\W+", "_", library["name"]) for library in provenance["libraries"]}
    with ExitStack() as stack:
        # The metadata comes first but is known last, so the three tables wait in scratch files.
        summary, features, evidence = (
            stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", newline="")) for _ in range(3)
        )
        rows = 0
        for number, item in enumerate(results, 1):
            result = item.result if isinstance(item, Annotation) else item
            spectrum = result.spectrum
            run = runs.setdefault(spectrum.file, _Run(spectrum.file_format, spectrum.native_id))
            place = f"ms_run[{list(runs).index(spectrum.file) + 1}]:{spectrum.native_id or f'index={run.spectra}'}"
            run.polarities.add(spectrum.polarity)
            run.spectra += 1
            molecule = _molecule(number, result, prefixes)
            summary.write(_line("SML", _as_annotated(molecule, item) if isinstance(item, Annotation) else molecule))
            if spectrum.precursor_mz:  # a feature must have an m/z
                evidence_ids = range(rows + 1, rows + len(result.hits) + 1)
                features.write(_line("SMF", _feature(number, result, evidence_ids)))
                for row, hit in zip(evidence_ids, result.hits):
                    evidence.write(_line("SME", (row, number, *_evidence(hit, result, place, prefixes))))
                rows += len(evidence_ids)
        file.writelines(_line("MTD", pair) for pair in _metadata(runs or {"": _Run()}, prefixes, provenance))
        for tag, header, table in (
            ("SMH", (*_SUMMARY, *(f"opt_global_{name}" for name in ANSWER_COLUMNS * annotated)), summary),
            ("SFH", _FEATURE, features),
            ("SEH", _EVIDENCE, evidence),
        ):
            file.write("\n" + _line(tag, header))
            table.seek(0)
            shutil.copyfileobj(table, file)


def _molecule(number: int, result: Result, prefixes: dict[str, str]) -> Sequence[Any]:
    """Hits that share the first rank are all given, as alternatives."""
    spectrum, tops = result.spectrum, [hit for hit in result.hits if hit.rank == 1]
    named: Sequence[Any] = [None] * 8 + [4, None, None]
    if tops:
        each = zip(*((*_names(hit, prefixes), _mass(hit)) for hit in tops))
        named = ["|".join(_cell(value or None) for value in values) for values in each]
        named = [*named, _adduct(tops[0].adduct), _RELIABILITY.get(tops[0].level, 3), _CONFIDENCE, tops[0].confidence]
    amounts = (spectrum.precursor_intensity, spectrum.precursor_intensity, None)
    return number, number if spectrum.precursor_mz else None, *named, *amounts, spectrum.id, result.status


def _as_annotated(molecule: Sequence[Any], annotation: Annotation) -> Sequence[Any]:
    """The small molecule says what is sure. A structure that is not stands among the evidence alone."""
    cells, row = dict(zip(_SUMMARY, molecule)), annotation.row()
    if annotation.annotation_kind not in ("standard", "structure"):
        has_formula = annotation.annotation_kind in ("lipid", "formula")
        cells |= dict.fromkeys((*_NAMES, "theoretical_neutral_mass"))
        cells["chemical_formula"], cells["adduct_ions"] = (
            (annotation.best_formula, _adduct(annotation.best_adduct)) if has_formula else ("", "")
        )
        cells["reliability"] = 3 if annotation.level == "3" else 4
    cells["chemical_name"] = annotation.annotation.replace("|", "/") * (annotation.annotation_kind != "formula")
    cells["best_id_confidence_measure"] = _CONFIDENCE if annotation.annotation else None
    cells["best_id_confidence_value"] = annotation.annotation_confidence
    return *cells.values(), *(row[name] for name in ANSWER_COLUMNS)


def _feature(number: int, result: Result, evidence_ids: range) -> Sequence[Any]:
    spectrum, top = result.spectrum, result.hits[0] if result.hits else None
    evidence = ("|".join(map(str, evidence_ids)), 1 if len(evidence_ids) > 1 else None)
    ion = (_adduct(top.adduct) if top else None, _isotopomer(top), spectrum.precursor_mz, _charge(top, result))
    return number, *evidence, *ion, spectrum.retention_time, None, None, spectrum.precursor_intensity


def _evidence(hit: Hit, result: Result, place: str, prefixes: dict[str, str]) -> Sequence[Any]:
    precursor = result.spectrum.precursor_mz or 0.0
    ion = (_adduct(hit.adduct), precursor, _charge(hit, result), _calculated_mz(hit, precursor))
    method = "[,, spectral library search, ]" if hit.kind == "reference" else "[,, in silico fragmentation, ]"
    how = (place, method, "[MS, MS:1000511, ms level, 2]", hit.confidence, hit.score, hit.fit, hit.rank)
    return *_names(hit, prefixes), None, *ion, *how, result.spectrum.id, hit.inchikey, hit.kind, hit.note


def _line(tag: str, cells: Sequence[Any]) -> str:
    return "\t".join([tag, *map(_cell, cells)]) + "\n"


def _cell(value: Any) -> str:
    if value in (None, ""):
        return "null"
    return plain_decimal(value) if isinstance(value, float) else one_line(value)


def _names(hit: Hit, prefixes: dict[str, str]) -> tuple[str | None, ...]:
    prefix = next(prefix for name, prefix in prefixes.items() if f"{hit.library}; ".startswith(f"{name}; "))
    # A bar parts alternatives in mzTab.
    return f"{prefix}:{hit.id}".replace("|", "/"), hit.formula, hit.smiles, None, hit.name.replace("|", "/"), None


def _adduct(adduct: str) -> str:
    """With its charge's number, and without its isotope, which has a column of its own."""
    name = parse_adduct(adduct).with_heavy_halogens(0).name if adduct else ""
    return re.sub(r"\]([+-])$", r"]1\1", name)


def _isotopomer(hit: Hit | None) -> str | None:
    heavy = parse_adduct(hit.adduct).heavy_halogens if hit and hit.adduct else 0
    return f"[,, isotope peak, M+{2 * heavy}]" if heavy else None


def _location(name: str) -> str:
    """Typed peaks and standard input have none. A file within an archive has the archive's."""
    path = Path(name).resolve()
    return next((known.as_uri() for known in (path, *path.parents) if name and known.is_file()), "null")


def _charge(hit: Hit | None, result: Result) -> int:
    """Unsigned, as the specification wants it in both polarities."""
    return abs(parse_adduct(hit.adduct).charge) if hit and hit.adduct else result.spectrum.charge or 1


def _calculated_mz(hit: Hit, precursor: float) -> float:
    return round(
        precursor - (hit.mass_difference or 0) if hit.error_ppm is None else precursor / (1 + 1e-6 * hit.error_ppm), 5
    )


def _mass(hit: Hit) -> float | None:
    try:
        return round(formula_mass(parse_formula(hit.formula)), 6) or None
    except InputError:  # a reference's formula is whatever its file said
        return None


def _metadata(runs: dict[str, _Run], prefixes: dict[str, str], provenance: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield from (("mzTab-version", "2.0.0-M"), ("mzTab-ID", "chopmatch-search"))
    yield (
        "description",
        "Putative annotations of MS/MS spectra. Abundances are precursor intensities, where the input gave them.",
    )
    yield "software[1]", f"[,, chopmatch, {provenance['versions']['chopmatch']}]"
    for number, (name, value) in enumerate(flattened(provenance), 1):
        yield f"software[1]-setting[{number}]", f"{name} = {value}"
    yield "quantification_method", "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"
    for number, (name, run) in enumerate(runs.items(), 1):
        id_keys = " ".join(re.findall(r"(\w+)=", run.first_native_id or "index="))
        yield f"ms_run[{number}]-location", _location(name)
        yield f"ms_run[{number}]-format", _FILE_FORMATS.get(run.file_format, f"[,, {run.file_format or 'peak list'}, ]")
        yield f"ms_run[{number}]-id_format", _ID_FORMATS.get(id_keys, _ANY_MZML_ID)
        for place, polarity in enumerate(sorted(run.polarities - {0}, reverse=True) or (1, -1), 1):
            yield f"ms_run[{number}]-scan_polarity[{place}]", _POLARITIES[polarity]
    yield from (
        ("assay[1]", "all spectra"),
        ("assay[1]-ms_run_ref", "|".join(f"ms_run[{n + 1}]" for n in range(len(runs)))),
    )
    yield from (("study_variable[1]", "undefined"), ("study_variable[1]-assay_refs", "assay[1]"))
    yield "study_variable[1]-description", "No study design is known to the search."
    yield from (("cv[1]-label", "MS"), ("cv[1]-full_name", "PSI-MS controlled vocabulary"), ("cv[1]-version", "4.1.0"))
    yield "cv[1]-uri", "https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"
    for number, library in enumerate(provenance["libraries"], 1):
        prefix = prefixes[library["name"]]
        yield from ((f"database[{number}]", f"[,, {prefix}, ]"), (f"database[{number}]-prefix", prefix))
        yield from (
            (f"database[{number}]-version", "Unknown"),
            (f"database[{number}]-uri", Path(library["path"]).resolve().as_uri()),
        )
    for table in ("small_molecule", "small_molecule_feature"):
        yield f"{table}-quantification_unit", "[,, precursor intensity, ]"
    yield "small_molecule-identification_reliability", "[MS, MS:1002896, compound identification confidence level, ]"
    for number, measure in enumerate((_CONFIDENCE, "[,, chopmatch score, ]", "[,, fit score, ]"), 1):
        yield f"id_confidence_measure[{number}]", measure
