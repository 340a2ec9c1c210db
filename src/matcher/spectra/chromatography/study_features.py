"""The features, runs and samples of a study, from its spectra and its feature tables."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.chromatography.features import features_of
from matcher.spectra.chromatography.measured_run import MeasuredRun
from matcher.spectra.chromatography.repeats import with_unique_ids
from matcher.spectra.chromatography.shared_samples import shared_samples
from matcher.spectra.chromatography.table_choice import RunPlan, plan_runs
from matcher.spectra.chromatography.table_join import Joined, RowsById, join_table
from matcher.spectra.formats.feature_table import FeatureTable, Sample
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance


class StudyFeatures(NamedTuple):
    """The features with MS2, and then one for each row of a table that is left."""

    features: list[Feature]
    runs: tuple[MeasuredRun, ...]
    tables: list[FeatureTable]  # those that were joined
    samples: tuple[Sample, ...]  # of all tables; one that several have stands once
    areas: np.ndarray  # (features, samples): 0 where a feature was not detected, and NaN where it was not measured
    matched: int  # rows
    by: str


def study_features(
    spectra: Iterable[Spectrum],
    tables: FeatureTable | Sequence[FeatureTable] | None,
    precursor_tol: Tolerance,
    fragment_tol: Tolerance,
) -> StudyFeatures:
    """Sort the spectra into features, each with an id of its own and a run, and join each run to its table."""
    given = [tables] if isinstance(tables, FeatureTable) else list(tables or ())
    finders = [RowsById(table) for table in given]

    def row_of(spectrum: Spectrum) -> int | None:
        rows = ((finder.agreeing_row(spectrum), number) for number, finder in enumerate(finders))
        return next((row * len(given) + number for row, number in rows if row is not None), None)

    features = features_of(spectra, precursor_tol, fragment_tol, row_of)
    plans = plan_runs(features, given, precursor_tol)
    runs = [_describe_run(plan, features) for plan in plans]
    joined_tables = [plan.table for plan in plans if plan.table]  # their runs come first
    samples, columns = shared_samples(joined_tables, [run.polarity for run in runs])
    joins: list[Joined] = []
    for plan, table in zip(plans, joined_tables):
        joins.append(join_table([features[place] for place in plan.places], table, precursor_tol))
        left = joins[-1].features[len(plan.places) :]
        plan.places.extend(range(len(features), len(features) + len(left)))
        features += left
    areas = np.full((len(features), len(samples)), np.nan)
    for number, (table, joined) in enumerate(zip(joined_tables, joins)):
        places = plans[number].places
        was_run = np.array([not sample.is_empty for sample in table.samples], np.bool_)
        measured = np.array(columns[number], np.int64)[was_run]
        areas[np.ix_(np.array(places, np.int64), measured)] = joined.areas[:, was_run]
        runs[number] = runs[number]._replace(samples=tuple(measured.tolist()))
        for place, feature in zip(places, joined.features):
            features[place] = feature
    for number, plan in enumerate(plans):
        for place in plan.places:
            features[place] = replace(features[place], run=number) if number else features[place]
    matched = sum(joined.matched for joined in joins)
    by = " or ".join(dict.fromkeys(joined.by for joined in joins))
    return StudyFeatures(with_unique_ids(features), tuple(runs), joined_tables, samples, areas, matched, by)


def _describe_run(plan: RunPlan, features: list[Feature]) -> MeasuredRun:
    files = tuple(dict.fromkeys(features[place].file for place in plan.places))
    polarities = {features[place].polarity for place in plan.places} - {0}
    run = MeasuredRun(files, polarities.pop() if len(polarities) == 1 else 0)
    return run._replace(table=plan.table.file, seems_logged=plan.table.seems_logged) if plan.table else run
