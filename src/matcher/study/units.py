"""Divide a study into its units of work, and share those out.

A unit is a run, with the run of the other polarity that has the same compounds. Small runs are taken together.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from matcher.candidates.libraries import OpenLibraries
from matcher.inference.grouping.modes import find_mode_links
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.search.pipeline import map_with_libraries
from matcher.settings.search import ResolvedSettings
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.tolerance import Tolerance
from matcher.study.options import AnnotationOptions
from matcher.study.run_annotator import AnnotatedRun, Progress, RunAnnotator

# Limits of work.
_FEWEST_FEATURES = 1000  # with MS2; a smaller run has few sure hits to learn from
_FEWEST_FOR_CLUSTER = 4  # units; fewer go to its workers in batches
_UNITS_FOR_EACH_JOB = 2  # with fewer, a core would wait long for the last


class _Unit(NamedTuple):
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
    annotator: RunAnnotator, grower: Grower, features: list[Feature], areas: np.ndarray, units: list[np.ndarray]
) -> Iterator[tuple[np.ndarray, AnnotatedRun]]:
    """Annotate the units, and give each with its outcome, in any order.

    Many go to the workers whole. Else they are done one after another, and the workers share each one's batches.
    """

    def work_of(numbers: np.ndarray) -> _Unit:
        return _Unit([features[number] for number in numbers.tolist()], areas[numbers])

    libraries = annotator.libraries
    fewest = _FEWEST_FOR_CLUSTER if libraries.scheduler else _UNITS_FOR_EACH_JOB * annotator.jobs
    if len(units) < fewest or not (libraries.scheduler or annotator.jobs > 1):
        for place, numbers in enumerate(units, 1):
            progress = partial(_show_in_turn, annotator.progress, place, len(units))
            yield numbers, replace(annotator, progress=progress).annotate(*work_of(numbers), grower)
        return
    largest_first = sorted(units, key=len, reverse=True)
    options = annotator.options.without_tables()
    work = partial(_annotate_whole, settings=annotator.settings, options=options, grower=grower)
    outcomes = map_with_libraries(work, ([work_of(each)] for each in largest_first), libraries, annotator.jobs)
    done = 0
    annotator.progress("Annotating the runs", done, len(features))
    for numbers, outcome in zip(largest_first, outcomes, strict=True):
        done += len(numbers)
        annotator.progress("Annotating the runs", done, len(features))
        yield numbers, outcome


def _show_in_turn(progress: Progress, place: int, units: int, stage: str, done: int, total: int | None) -> None:
    progress(stage if units == 1 else f"{stage} ({place} of {units})", done, total)


def _annotate_whole(
    units: list[_Unit], libraries: OpenLibraries, settings: ResolvedSettings, options: AnnotationOptions, grower: Grower
) -> list[AnnotatedRun]:
    return [RunAnnotator(libraries, settings, options).annotate(*unit, grower) for unit in units]
