"""The three tables: small molecules, their features, and a row of evidence for each hit."""

import shutil
import tempfile
from collections.abc import Iterable, Sequence
from contextlib import ExitStack
from typing import IO, Any, NamedTuple

from chopper.chemistry.adducts import parse_adduct
from chopper.errors import log
from matcher.candidates.hits import Hit, Result
from matcher.output.mztab.cells import NAMES, adduct_ion, isotopomer, line, names
from matcher.output.mztab.metadata import Run, metadata, study_variables
from matcher.spectra.formats.feature_table import Sample

IDENTITY = (
    *NAMES,
    "theoretical_neutral_mass",
    "adduct_ions",
    "reliability",
    "best_id_confidence_measure",
    "best_id_confidence_value",
)
_FEATURE = (
    *("SMF_ID", "SME_ID_REFS", "SME_ID_REF_ambiguity_code", "adduct_ion", "isotopomer", "exp_mass_to_charge", "charge"),
    *("retention_time_in_seconds", "retention_time_in_seconds_start", "retention_time_in_seconds_end"),
)
_EVIDENCE = (
    *("SME_ID", "evidence_input_id", *NAMES, "derivatized_form", "adduct_ion", "exp_mass_to_charge", "charge"),
    *("theoretical_mass_to_charge", "spectra_ref", "identification_method", "ms_level"),
    *("id_confidence_measure[1]", "id_confidence_measure[2]", "id_confidence_measure[3]", "rank"),
    *("opt_global_query", "opt_global_inchikey", "opt_global_kind", "opt_global_note"),
)
_LAST_OPTIONAL_COLUMN = 99  # the reference validator, jmzTab-M, keeps two digits of such a column's place


class Ion(NamedTuple):
    """A feature."""

    result: Result  # with the hits that its own spectrum is evidence for
    adduct: str
    amounts: Sequence[float | None]  # one for each assay
    role: str = ""
    optional: Sequence[Any] = ()


class Molecule(NamedTuple):
    """A compound, with its main ion first."""

    identity: dict[str, Any]  # by the names in IDENTITY; what is left out is null
    ions: list[Ion]
    optional: Sequence[Any]
    amounts: Sequence[float | None] | None = None  # one for each assay; without any, the sums of its ions'


class Layout(NamedTuple):
    """What a file has beyond the fixed columns."""

    of_molecules: Sequence[str]  # the names of optional columns, the most needed first
    of_ions: Sequence[str] = ()
    samples: Sequence[Sample] = ()


def write_molecules(molecules: Iterable[Molecule], file: IO[str], layout: Layout, provenance: dict[str, Any]) -> None:
    """Write a whole mzTab-M file. `provenance` becomes the metadata."""
    variables = list(study_variables(layout.samples).values())
    assays = [f"abundance_assay[{number + 1}]" for number in range(max(len(layout.samples), 1))]
    of_variables = [
        f"abundance{part}_study_variable[{n + 1}]" for part in ("", "_variation") for n in range(len(variables))
    ]
    of_summary = ("SML_ID", "SMF_ID_REFS", *IDENTITY, *assays, *of_variables)
    of_features = (*_FEATURE, *assays)
    molecule_room = _room_for(layout.of_molecules, of_summary)
    ion_room = _room_for(layout.of_ions, of_features)
    if left_out := dict.fromkeys((*layout.of_molecules[molecule_room:], *layout.of_ions[ion_room:])):
        log.info(
            f"So that mzTab-M's validator takes this many samples, these columns are left out: {', '.join(left_out)}."
        )
    with ExitStack() as stack:
        # The metadata comes first but is known last, so the three tables wait in scratch files.
        summary, features, evidence = (
            stack.enter_context(tempfile.TemporaryFile("w+", encoding="utf-8", newline="")) for _ in range(3)
        )
        tables = _IonTables(features, evidence)
        for number, (identity, ions, optional, own_amounts) in enumerate(molecules, 1):
            ions = [ion._replace(optional=ion.optional[:ion_room]) for ion in ions]
            optional = optional[:molecule_room]
            ids = "|".join(str(id) for ion in ions if (id := tables.add(ion)))
            amounts = own_amounts or [_total(values) for values in zip(*(ion.amounts for ion in ions))]
            means = [_mean([amounts[assay] for assay in each]) for each in variables]
            cells = (number, ids, *map(identity.get, IDENTITY), *amounts, *means, *[None] * len(means), *optional)
            summary.write(line("SML", cells))
        file.writelines(line("MTD", pair) for pair in metadata(tables.runs or {"": Run()}, layout.samples, provenance))
        for tag, header, optional, table in (
            ("SMH", of_summary, layout.of_molecules[:molecule_room], summary),
            ("SFH", of_features, layout.of_ions[:ion_room], features),
            ("SEH", _EVIDENCE, (), evidence),
        ):
            file.write("\n" + line(tag, (*header, *(f"opt_global_{name}" for name in optional))))
            table.seek(0)
            shutil.copyfileobj(table, file)


def _room_for(optional: Sequence[str], fixed: Sequence[str]) -> int:
    """How many optional columns to write: those that the validator takes, or all if it would take none."""
    room = _LAST_OPTIONAL_COLUMN - len(fixed)
    return room if room > 0 else len(optional)


def _total(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return sum(known) if known else None


def _mean(values: Sequence[float | None]) -> float | None:
    total = _total(values)
    return total and total / sum(value is not None for value in values)


class _IonTables:
    """Writes the tables of features and of evidence, and notes the runs that they refer to."""

    def __init__(self, features: IO[str], evidence: IO[str]) -> None:
        self._features = features
        self._evidence = evidence
        self._ions = 0
        self._hits = 0
        self.runs: dict[str, Run] = {}

    def add(self, ion: Ion) -> int | None:
        """Write its rows, and return its id; None if it lacks the m/z that a feature must have."""
        result = ion.result
        spectrum = ion.result.spectrum
        place = ""
        self._ions += 1
        if getattr(spectrum, "has_ms2", True):
            run = self.runs.setdefault(spectrum.file, Run(spectrum.file_format, spectrum.native_id))
            place = f"ms_run[{list(self.runs).index(spectrum.file) + 1}]:{spectrum.native_id or f'index={run.spectra}'}"
            run.polarities.add(spectrum.polarity)
            run.spectra += 1
        if not spectrum.precursor_mz:
            return None
        ids = range(self._hits + 1, self._hits + len(result.hits) + 1)
        self._hits += len(ids)
        evidence = ("|".join(map(str, ids)), 1 if len(ids) > 1 else None)
        kind = (
            adduct_ion(ion.adduct),
            isotopomer(ion.adduct, ion.role),
            spectrum.precursor_mz,
            _charge(ion.adduct, result),
        )
        cells = (self._ions, *evidence, *kind, spectrum.retention_time, None, None, *ion.amounts, *ion.optional)
        self._features.write(line("SMF", cells))
        self._evidence.writelines(
            line("SME", (id, self._ions, *_evidence(hit, result, place))) for id, hit in zip(ids, result.hits)
        )
        return self._ions


def _evidence(hit: Hit, result: Result, place: str) -> Sequence[Any]:
    precursor = result.spectrum.precursor_mz or 0.0
    ion = (adduct_ion(hit.adduct), precursor, _charge(hit.adduct, result), _calculated_mz(hit, precursor))
    method = "[,, spectral library search, ]" if hit.kind == "reference" else "[,, in silico fragmentation, ]"
    how = (place, method, "[MS, MS:1000511, ms level, 2]", hit.confidence, hit.score, hit.fit, hit.rank)
    return *names(hit), None, *ion, *how, result.spectrum.id, hit.inchikey, hit.kind, hit.note


def _charge(adduct: str, result: Result) -> int:
    """An ion's charge: unsigned, as the specification wants it in both polarities."""
    return abs(parse_adduct(adduct).charge) if adduct else result.spectrum.charge or 1


def _calculated_mz(hit: Hit, precursor: float) -> float:
    if hit.error_ppm is None:
        return round(precursor - (hit.mass_difference or 0), 5)
    return round(precursor / (1 + 1e-6 * hit.error_ppm), 5)
