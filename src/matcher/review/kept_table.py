"""The feature table that a study holds, so that annotating again without `--table` loses no area."""

from dataclasses import asdict
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from matcher.annotation.records import NO_MS2
from matcher.annotation.study import Study
from matcher.formats.feature_table import FeatureTable, Sample


class KeptTables(NamedTuple):
    """Feature tables, and the run that they are of."""

    tables: list[FeatureTable]
    spectra_names: list[str]  # of the run's files, without their folders


def tables_of(study: Study) -> KeptTables:
    """Put together a table for each polarity again, from the features that the rows were joined to."""
    is_apart = {1, -1} <= set(study.measured_polarities) and 0 not in study.measured_polarities
    rows: dict[int, list[int]] = {}
    for number, each in enumerate(study):
        if each.result.status == NO_MS2 or np.isfinite(study.areas[number]).any():
            rows.setdefault(each.result.spectrum.polarity if is_apart else 0, []).append(number)
    files = [*study.provenance["files"], *study.facts.input_files]
    return KeptTables(
        [_table_of(study, numbers) for numbers in rows.values()], sorted({PurePath(file).name for file in files})
    )


def _table_of(study: Study, numbers: list[int]) -> FeatureTable:
    spectra = [study[number].result.spectrum for number in numbers]
    return FeatureTable(
        file=study.provenance["annotate"]["table"],
        ids=[spectrum.metadata.get("feature_id", "") for spectrum in spectra],
        lines=[spectrum.line for spectrum in spectra],
        mz=np.array([spectrum.precursor_mz for spectrum in spectra], np.float64),
        times=np.array([spectrum.retention_time for spectrum in spectra], np.float64),
        seconds_per_unit=1,
        samples=study.samples,
        areas=study.areas[numbers],
    )


def tables_as_json(kept: KeptTables) -> dict[str, Any]:
    """Turn the tables into plain values."""
    tables = [
        {
            "file": table.file,
            "ids": table.ids,
            "lines": table.lines,
            "samples": list(map(asdict, table.samples)),
            "mz": table.mz.tolist(),
            "times": table.times.tolist(),
            "areas": table.areas.tolist(),
        }
        for table in kept.tables
    ]
    return {"spectra_names": kept.spectra_names, "tables": tables}


def tables_from_json(values: dict[str, Any]) -> KeptTables:
    """Read the tables from what `tables_as_json` gave."""
    tables = [
        FeatureTable(
            file=each["file"],
            ids=each["ids"],
            lines=each["lines"],
            mz=np.array(each["mz"], np.float64),
            times=np.array(each["times"], np.float64),
            seconds_per_unit=1,
            samples=tuple(Sample(**sample) for sample in each["samples"]),
            areas=np.reshape(each["areas"], (-1, len(each["samples"]))),
        )
        for each in values["tables"]
    ]
    return KeptTables(tables, values["spectra_names"])
