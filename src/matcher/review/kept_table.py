"""The feature table that a study holds, so that annotating again without `--table` loses no area."""

from dataclasses import asdict
from pathlib import PurePath
from typing import Any, NamedTuple

import numpy as np

from matcher.annotation.records import NO_MS2
from matcher.annotation.study import Study
from matcher.formats.feature_table import FeatureTable, Sample


class KeptTable(NamedTuple):
    """A feature table, and the run that it is of."""

    table: FeatureTable
    spectra_names: list[str]  # of the run's files, without their folders


def table_of(study: Study) -> KeptTable:
    """Put together the table's rows again, from the features that they were joined to."""
    numbers = [
        number
        for number, each in enumerate(study)
        if each.result.status == NO_MS2 or np.isfinite(study.areas[number]).any()
    ]
    spectra = [study[number].result.spectrum for number in numbers]
    table = FeatureTable(
        file=study.provenance["annotate"]["table"],
        ids=[spectrum.metadata.get("feature_id", "") for spectrum in spectra],
        lines=[spectrum.line for spectrum in spectra],
        mz=np.array([spectrum.precursor_mz for spectrum in spectra], np.float64),
        times=np.array([spectrum.retention_time for spectrum in spectra], np.float64),
        seconds_per_unit=1,
        samples=study.samples,
        areas=study.areas[numbers],
    )
    files = [*study.provenance["files"], *study.facts.input_files]
    return KeptTable(table, sorted({PurePath(file).name for file in files}))


def table_as_json(kept: KeptTable) -> dict[str, Any]:
    """Turn a table of `table_of` into plain values."""
    table = kept.table
    return {
        "spectra_names": kept.spectra_names,
        "file": table.file,
        "ids": table.ids,
        "lines": table.lines,
        "samples": list(map(asdict, table.samples)),
        "mz": table.mz.tolist(),
        "times": table.times.tolist(),
        "areas": table.areas.tolist(),
    }


def table_from_json(values: dict[str, Any]) -> KeptTable:
    """The reverse of `table_as_json`."""
    samples = tuple(Sample(**sample) for sample in values["samples"])
    table = FeatureTable(
        file=values["file"],
        ids=values["ids"],
        lines=values["lines"],
        mz=np.array(values["mz"], np.float64),
        times=np.array(values["times"], np.float64),
        seconds_per_unit=1,
        samples=samples,
        areas=np.reshape(values["areas"], (-1, len(samples))),
    )
    return KeptTable(table, values["spectra_names"])
