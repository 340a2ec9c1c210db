"""Work out the runs of a study of format 1 or 2, which stored none."""

from dataclasses import dataclass, field, replace

import numpy as np

from matcher.spectra.chromatography.feature import Feature, TableRow
from matcher.spectra.chromatography.measured_run import MeasuredRun
from matcher.study.study import Study


@dataclass
class _Run:
    polarity: int
    was_run: np.ndarray  # (samples,)
    numbers: list[int] = field(default_factory=list)


def with_runs_inferred(study: Study) -> Study:
    """Give each feature a run and its row of the table, and tell the areas not detected from those not measured."""
    features = [each.feature for each in study]
    areas = study.areas.copy()
    annotations = list(study)
    tables = (study.provenance["annotate"]["table"] or "").split("; ")
    found = _group_files(features, np.isfinite(areas))
    runs = []
    for run_number, run in enumerate(found):
        for number in run.numbers:
            feature = features[number]
            has_row = not feature.has_ms2 or np.isfinite(areas[number]).any()
            if has_row:
                areas[number, run.was_run & np.isnan(areas[number])] = 0
            feature = replace(feature, run=run_number, table_row=_row_of(feature) if has_row else None)
            annotations[number] = study[number]._replace(result=study[number].result._replace(spectrum=feature))
        members = [features[number] for number in run.numbers]
        table = next((each.file for each in members if not each.has_ms2), "")
        if run.was_run.any() and not table:
            table = tables[run_number] if len(tables) == len(found) else "; ".join(tables)
        files = tuple(dict.fromkeys(each.file for each in members if each.has_ms2))
        runs.append(MeasuredRun(files, run.polarity, table, tuple(np.flatnonzero(run.was_run).tolist())))
    return replace(study, annotations=annotations, areas=areas, runs=tuple(runs))


def _group_files(features: list[Feature], has_area: np.ndarray) -> list[_Run]:
    """Take the files for one run whose polarities agree and whose features have areas in some of the same samples."""
    by_file: dict[tuple[str, int], list[int]] = {}
    for number, feature in enumerate(features):
        by_file.setdefault((feature.file, feature.polarity), []).append(number)
    runs: list[_Run] = []
    for (_, polarity), numbers in by_file.items():
        was_run = np.asarray(has_area[numbers].any(axis=0))
        run = next((run for run in runs if run.polarity * polarity >= 0 and (run.was_run & was_run).any()), None)
        if run is None:
            run = _Run(polarity, was_run)
            runs.append(run)
        run.was_run = run.was_run | was_run
        run.numbers += numbers
    return runs


def _row_of(feature: Feature) -> TableRow:
    return TableRow(feature.metadata.get("feature_id", ""), feature.line, feature.precursor_mz, feature.retention_time)
