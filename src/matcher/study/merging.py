"""Merge the annotated runs of a study."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from matcher.inference.answers.records import Annotation
from matcher.inference.answers.relations import family_links, with_families, with_series
from matcher.inference.learning.ion_profiles import pooled_profiles
from matcher.settings.search import ResolvedSettings
from matcher.spectra.chromatography.feature import Feature
from matcher.study.run_annotator import AnnotatedRun
from matcher.study.runs import like_spectra_of


class _Part(NamedTuple):
    numbers: list[int]  # of its features in the study
    run: AnnotatedRun


def merge_runs(
    outcomes: Sequence[tuple[np.ndarray, AnnotatedRun]], features: Sequence[Feature], settings: ResolvedSettings
) -> AnnotatedRun:
    """Make one of the runs, each of which comes with its features' numbers. Only families reach across runs."""
    parts = [_Part(numbers.tolist(), run) for numbers, run in outcomes]
    if len(parts) == 1:
        return parts[0].run
    parts.sort(key=lambda part: part.numbers[0])
    series = [
        each._replace(features=[numbers[feature] for feature in each.features])
        for numbers, run in parts
        for each in run.series
    ]
    annotations = with_series(_annotations_of(parts), series)
    alike = list(family_links(annotations, like_spectra_of(features, settings), settings.precursor_tol))
    return AnnotatedRun(
        annotations=with_families(annotations, alike, settings.precursor_tol),
        ion_links=[
            link._replace(first=numbers[link.first], second=numbers[link.second])
            for numbers, run in parts
            for link in run.ion_links
        ],
        family_links=alike,
        series=series,
        profiles=pooled_profiles([run.profiles for _, run in parts]),
        retention=[fit for _, run in parts for fit in run.retention],
        listed_chances=np.concatenate([run.listed_chances for _, run in parts]),
    )


def _annotations_of(parts: Sequence[_Part]) -> list[Annotation]:
    """Put the annotations in the study's order, and number the groups through."""
    by_number = {}
    groups_before = 0
    for numbers, run in parts:
        for number, each in zip(numbers, run.annotations):
            by_number[number] = each._replace(group=each.group + groups_before) if each.group else each
        groups_before += max(each.group or 0 for each in run.annotations)
    return [by_number[number] for number in range(len(by_number))]
