"""Divide a study into its units of work, and share those out.

A unit is a run, with the run of the other polarity that has the same compounds. Small runs are taken together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from chopper.building.workers import chunks, keeping_workers
from chopper.model.blas import one_blas_thread
from matcher.candidates.libraries import OpenLibraries
from matcher.inference.grouping.modes import find_mode_links
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.search.pipeline import map_with_libraries
from matcher.settings.search import ResolvedSettings
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.tolerance import Tolerance
from matcher.study.options import AnnotationOptions
from matcher.study.packed_runs import PackedRun, pack_run
from matcher.study.run_annotator import AnnotatedRun, RunAnnotator, shown

# Limits of work.
_FEWEST_FEATURES = 1000  # with MS2; a smaller run has few sure hits to learn from
_FEWEST_FOR_CLUSTER = 4  # units; fewer go to its workers in batches
_UNITS_FOR_EACH_JOB = 2  # with fewer, a core would wait long for the last


class _Unit(NamedTuple):
    numbers: np.ndarray  # of its features in the study
    features: list[Feature]
    areas: np.ndarray  # (features, samples)


def units_of(features: Sequence[Feature], areas: np.ndarray, tolerance: Tolerance) -> list[np.ndarray]:
    """Give each unit's features, by their rising numbers. `areas` (features, samples) are without the blanks."""
    run = np.array([feature.run for feature in features])
    has_ms2 = np.array([feature.has_ms2 for feature in features])
    if has_ms2.sum() <= _FEWEST_FEATURES or not run.any():
        return [np.arange(len(features))]
    unit = np.arange(run.max() + 1)  # of each run; it goes by the number of its first run
    for pair in {(run[link.light], run[link.heavy]) for link in find_mode_links(features, areas, tolerance)}:
        joined = unit[list(pair)]
        unit[np.isin(unit, joined)] = joined.min()
    sizes = np.bincount(unit[run], has_ms2)
    gathering = None
    for small in np.unique(unit[sizes[unit] < _FEWEST_FEATURES]).tolist():
        if gathering is None or sizes[gathering] >= _FEWEST_FEATURES:
            gathering = small
        else:
            unit[unit == small] = gathering
            sizes[gathering] += sizes[small]
    return [np.flatnonzero(unit[run] == each) for each in np.unique(unit[run])]


def annotate_units(
    annotator: RunAnnotator, grower: Grower, features: list[Feature], areas: np.ndarray
) -> list[tuple[np.ndarray, AnnotatedRun]]:
    """Annotate each unit, and give it with its features' numbers. `areas` (features, samples) are without the blanks.

    Many units go to the workers whole. A few are done in turn, and the workers share each one's batches.
    """
    settings = annotator.settings
    units = [
        _Unit(numbers, [features[number] for number in numbers.tolist()], areas[numbers])
        for numbers in units_of(features, areas, settings.precursor_tol)
    ]
    with keeping_workers(), one_blas_thread():
        show_tracing = partial(annotator.progress, "Tracing the parents")
        libraries = annotator.libraries.with_pathways(settings, annotator.jobs, show_tracing)
        if settings.propose:
            libraries.embed_lists()
        annotator = replace(annotator, libraries=libraries)
        if not _are_many(len(units), annotator):
            return list(_annotate_in_turn(annotator, grower, units))
        units.sort(key=lambda unit: -len(unit.features))
        packed = list(_annotate_side_by_side(annotator, grower, units))
    return [(unit.numbers, run.unpack(unit.features)) for unit, run in zip(units, packed, strict=True)]


def _are_many(units: int, annotator: RunAnnotator) -> bool:
    if annotator.libraries.scheduler:
        return units >= _FEWEST_FOR_CLUSTER
    return annotator.jobs > 1 and units >= _UNITS_FOR_EACH_JOB * annotator.jobs


def _annotate_in_turn(
    annotator: RunAnnotator, grower: Grower, units: list[_Unit]
) -> Iterator[tuple[np.ndarray, AnnotatedRun]]:
    def show(which: str, stage: str, done: int, total: int | None) -> None:
        annotator.progress(stage + which, done, total)

    for place, unit in enumerate(units, 1):
        progress = partial(show, f" ({place} of {len(units)})" if len(units) > 1 else "")
        yield unit.numbers, replace(annotator, progress=progress).annotate(unit.features, unit.areas, grower)


def _annotate_side_by_side(annotator: RunAnnotator, grower: Grower, units: list[_Unit]) -> Iterator[PackedRun]:
    options = annotator.options.without_tables()
    work = partial(_annotate_and_pack, settings=annotator.settings, options=options, grower=grower)
    packed = map_with_libraries(work, chunks(units, 1), annotator.libraries, annotator.jobs)
    return shown(annotator.progress, "Annotating the runs", packed, len(units), every=1)


def _annotate_and_pack(
    units: list[_Unit], libraries: OpenLibraries, settings: ResolvedSettings, options: AnnotationOptions, grower: Grower
) -> list[PackedRun]:
    annotator = RunAnnotator(libraries, settings, options)
    return [pack_run(annotator.annotate(unit.features, unit.areas, grower)) for unit in units]
