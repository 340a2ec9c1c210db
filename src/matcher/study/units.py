"""Divide a study into its units of work, and share those out.

A unit is a run, with the run of the other polarity that has the same compounds. Small runs are taken together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chopper.building.workers import chunks, keeping_workers
from chopper.model.blas import one_blas_thread
from chopper.reactions.table import RULE_SETS
from matcher.candidates.libraries import OpenLibraries
from matcher.inference.grouping.modes import find_mode_links
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.search.pipeline import map_with_libraries, prepare_search
from matcher.settings.search import ResolvedSettings
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.tolerance import Tolerance
from matcher.study.options import AnnotationOptions
from matcher.study.packed_runs import PackedRun, pack_run
from matcher.study.run_annotator import AnnotatedRun, Progress, RunAnnotator, no_progress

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
    run_of_feature = np.array([feature.run for feature in features])
    has_ms2 = np.array([feature.has_ms2 for feature in features])
    if has_ms2.sum() <= _FEWEST_FEATURES or not run_of_feature.any():
        return [np.arange(len(features))]
    links = find_mode_links(features, areas, tolerance)
    linked_runs = {(run_of_feature[link.light], run_of_feature[link.heavy]) for link in links}
    unit_of_feature = _with_runs_joined(run_of_feature, linked_runs)
    unit_of_feature = _with_small_units_gathered(unit_of_feature, has_ms2)
    return [np.flatnonzero(unit_of_feature == unit) for unit in np.unique(unit_of_feature)]


def _with_runs_joined(run_of_feature: np.ndarray, linked_runs: set[tuple[int, int]]) -> np.ndarray:
    """Give each feature (features,) its unit, which goes by the number of its first run."""
    unit_of_run = np.arange(run_of_feature.max() + 1)
    for pair in linked_runs:
        their_units = unit_of_run[list(pair)]
        unit_of_run[np.isin(unit_of_run, their_units)] = their_units.min()
    return np.asarray(unit_of_run[run_of_feature])


def _with_small_units_gathered(unit_of_feature: np.ndarray, has_ms2: np.ndarray) -> np.ndarray:
    """Add each small unit to the last small one, until that is small no longer."""
    sizes = np.bincount(unit_of_feature, has_ms2)
    becomes = np.arange(len(sizes))
    growing = None
    for unit in np.unique(unit_of_feature).tolist():
        if sizes[unit] >= _FEWEST_FEATURES:
            continue
        if growing is None or sizes[growing] >= _FEWEST_FEATURES:
            growing = unit
        else:
            becomes[unit] = growing
            sizes[growing] += sizes[unit]
    return np.asarray(becomes[unit_of_feature])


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
    prepare_search(annotator.libraries, settings)
    with keeping_workers(), one_blas_thread():
        show_tracing = partial(annotator.progress, "Tracing the parents")
        libraries = annotator.libraries.with_pathways(settings, annotator.jobs, show_tracing)
        annotator = replace(annotator, libraries=libraries, is_whole_study=len(units) == 1)
        if not _can_keep_workers_busy(len(units), annotator):
            return list(_annotate_in_turn(annotator, grower, units))
        units.sort(key=lambda unit: -len(unit.features))
        packed = list(_annotate_side_by_side(annotator, grower, units))
    return [(unit.numbers, run.unpack(unit.features)) for unit, run in zip(units, packed, strict=True)]


def _can_keep_workers_busy(units: int, annotator: RunAnnotator) -> bool:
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
    settings = annotator.settings
    if settings.rules not in RULE_SETS:  # a cluster's workers have other working folders
        settings = replace(settings, rules=str(Path(settings.rules).absolute()))
    work = partial(_annotate_and_pack, settings=settings, options=annotator.options.for_workers(), grower=grower)
    finished: set[int] = set()  # the units, each by its first feature

    def show(*_: object) -> None:
        annotator.progress("Annotating the runs", len(finished), len(units))

    def work_here(own: list[_Unit], libraries: OpenLibraries) -> list[PackedRun]:
        packed = work(own, libraries, progress=show)  # the caller may stop the work from there
        finished.update(unit.numbers[0] for unit in own)
        return packed

    show()
    in_order = map_with_libraries(work, chunks(units, 1), annotator.libraries, annotator.jobs, work_here)
    for unit, packed in zip(units, in_order, strict=True):
        finished.add(unit.numbers[0])
        show()
        yield packed


def _annotate_and_pack(
    units: list[_Unit],
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    options: AnnotationOptions,
    grower: Grower,
    progress: Progress = no_progress,
) -> list[PackedRun]:
    annotator = RunAnnotator(libraries, settings, options, progress=progress, is_whole_study=False)
    return [pack_run(annotator.annotate(unit.features, unit.areas, grower)) for unit in units]
