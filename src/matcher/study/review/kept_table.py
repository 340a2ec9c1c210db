"""The feature tables that a study holds, so that annotating again loses no area and no group."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from matcher.spectra.formats.feature_table import FeatureTable, Sample
from matcher.spectra.formats.sample_sheet import Role, SampleSheet, SheetEntry
from matcher.study.study import Study

_ARCHIVES = (".zip", ".tar", ".gz", ".tgz", ".bz2", ".xz")


class KeptTable(NamedTuple):
    """A run's feature table."""

    table: FeatureTable
    spectra_names: list[str]  # of the run's files, without their folders
    polarity: int
    sheet: str  # the sample sheet that its samples' roles and groups are from, if any

    def is_of(self, spectra_files: Iterable[str | PurePath]) -> bool:
        """Whether any of these files has the name of one of its run's."""
        return any(PurePath(file).name in self.spectra_names for file in spectra_files)


def tables_of(study: Study) -> list[KeptTable]:
    """Put each run's table together again, from the features that its rows were joined to."""
    sheet = study.provenance["annotate"].get("samples") or ""
    return [
        KeptTable(_table_of(study, number), _names_of(run.spectra_files), run.polarity, sheet)
        for number, run in enumerate(study.runs)
        if run.table
    ]


def _names_of(files: Iterable[str]) -> list[str]:
    """The files' names, and after them those of the archives that they came in."""
    paths = list(map(PurePath, files))
    archives = {step for path in paths for step in path.parts[:-1] if step.lower().endswith(_ARCHIVES)}
    return sorted({path.name for path in paths}) + sorted(archives)


def _table_of(study: Study, run_number: int) -> FeatureTable:
    run = study.runs[run_number]
    features = [(number, each.feature) for number, each in enumerate(study)]
    rows = {number: each.table_row for number, each in features if each.run == run_number and each.table_row}
    numbers = sorted(rows, key=lambda number: rows[number].line)
    columns = [i for i, sample in enumerate(study.samples) if i in run.samples or sample.is_empty]
    return FeatureTable(
        file=run.table,
        ids=[rows[number].id for number in numbers],
        lines=[rows[number].line for number in numbers],
        mz=np.array([rows[number].mz for number in numbers], np.float64),
        times=np.array([rows[number].seconds for number in numbers], np.float64),
        seconds_per_unit=1,
        samples=tuple(study.samples[column] for column in columns),
        areas=study.areas[numbers][:, columns],
        passed_over=tuple(study.facts.passed_over),
        has_neutral_masses=True,  # whichever rows were joined by their ids are so again
        is_kept=True,
    )


def left_out_of(study: Study, earlier: Iterable[KeptTable]) -> list[KeptTable]:
    """Pick the earlier tables for whose spectra the study has no table."""
    runs = [run for run in study.runs if run.table]
    return [
        kept
        for kept in earlier
        if not any(kept.is_of(run.spectra_files) and kept.polarity * run.polarity >= 0 for run in runs)
    ]


def sheet_of(tables: Sequence[KeptTable]) -> SampleSheet | None:
    """The sample sheet that the tables were read with, as far as they show it. None if there was none."""
    entries: dict[str, SheetEntry] = {}
    for kept in (kept for kept in tables if kept.sheet):
        for sample in kept.table.samples:
            entries.setdefault(sample.name, SheetEntry(sample.name, _role(sample), 0, sample.group, sample.subject))
        for column in kept.table.passed_over:
            entries.setdefault(column, SheetEntry(column, "ignore", 0))
    file = next((kept.sheet for kept in tables if kept.sheet), "")
    return SampleSheet(file, tuple(entries.values()), is_kept=True) if entries else None


def _role(sample: Sample) -> Role:
    if sample.is_blank:
        return "blank"
    return "qc" if sample.is_qc else "sample"


def tables_as_json(tables: Iterable[KeptTable]) -> dict[str, Any]:
    """Turn the tables into plain values."""
    return {
        "tables": [
            {
                "spectra_names": spectra_names,
                "polarity": polarity,
                "sheet": sheet,
                "file": table.file,
                "ids": table.ids,
                "lines": table.lines,
                "samples": list(map(asdict, table.samples)),
                "passed_over": table.passed_over,
                "mz": table.mz.tolist(),
                "times": table.times.tolist(),
                "areas": table.areas.tolist(),
            }
            for table, spectra_names, polarity, sheet in tables
        ]
    }


def tables_from_json(values: dict[str, Any]) -> list[KeptTable]:
    """Read the tables from what `tables_as_json` gave. Format 2 has one list of spectra for all, and less of each."""
    return [
        KeptTable(
            FeatureTable(
                file=each["file"],
                ids=each["ids"],
                lines=each["lines"],
                mz=np.array(each["mz"], np.float64),
                times=np.array(each["times"], np.float64),
                seconds_per_unit=1,
                samples=tuple(Sample(**sample) for sample in each["samples"]),
                areas=np.reshape(each["areas"], (len(each["ids"]), len(each["samples"]))),
                passed_over=tuple(each.get("passed_over", ())),
                has_neutral_masses=True,
                is_kept=True,
            ),
            each.get("spectra_names") or values["spectra_names"],
            each.get("polarity", 0),
            each.get("sheet", ""),
        )
        for each in values["tables"]
    ]
