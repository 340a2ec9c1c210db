"""A study's compounds in MetaboAnalyst's layout, with the samples in columns."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO, Any

import numpy as np

from chopper.errors import InputError
from matcher.inference.answers.records import Annotation
from matcher.output.tables import write_delimited
from matcher.spectra.formats.feature_table import Sample
from matcher.study.differences import group_names, subjects_of
from matcher.study.study import Study

SUFFIX = ".metaboanalyst.csv"


def check_samples(samples: Sequence[Sample]) -> None:
    """Raise an InputError unless some have groups."""
    if not group_names(samples):
        raise InputError(
            "MetaboAnalyst needs samples with groups. Annotate with --table, and with a sheet for --samples."
        )


def write_metaboanalyst(study: Study, file: IO[str]) -> None:
    """Write a column for each subject and each QC sample, a row of their groups, and a row for each compound."""
    check_samples(study.samples)
    columns = {
        (subject, group): own
        for group in group_names(study.samples)
        for subject, own in subjects_of(study.samples, group).items()
    }
    for column, sample in enumerate(study.samples):
        if sample.is_qc and not sample.is_empty:
            columns.setdefault((_qc_name(study, column), "QC"), []).append(column)
    repeats = Counter(subject for subject, _ in columns)
    names = [subject if repeats[subject] == 1 else f"{subject} {group}" for subject, group in columns]

    def rows() -> Iterator[list[Any]]:
        yield ["Label", *(group for _, group in columns)]
        taken: set[str] = set()
        for numbers in study.compounds():
            areas = study.summed_areas(numbers)
            if np.isfinite(areas).any():
                yield [_free_name(study[numbers[0]], taken), *(_mean(areas[own]) for own in columns.values())]

    write_delimited(["Sample", *names], rows(), file, ",")


def _qc_name(study: Study, column: int) -> str:
    """A QC sample's subject, if that only joins its runs. Injections within a run stay apart."""
    sample = study.samples[column]
    namesakes = {other for other, each in enumerate(study.samples) if each.subject == sample.subject}
    is_one_a_run = all(len(namesakes.intersection(run.samples)) < 2 for run in study.runs)
    return sample.subject if sample.subject and is_one_a_run else sample.name


def _free_name(each: Annotation, taken: set[str]) -> str:
    """Choose a compound's name that is not `taken` yet, and take it.

    An HMDB id where the name has one, else the name. Any other compound has its m/z and time, as mz__seconds.
    """
    spectrum = each.result.spectrum
    choices = [f"{spectrum.precursor_mz or 0:.4f}__{spectrum.retention_time or 0:.1f}"]
    choices.append(f"{choices[0]} {spectrum.id}")
    if each.is_named and each.hit:
        choices[:0] = re.findall(r"HMDB\d+", f"{each.hit.id} {each.hit.other_ids}")[:1] or [each.annotation]
    name = next((choice for choice in choices if choice not in taken), choices[-1])
    taken.add(name)
    return name


def _mean(areas: np.ndarray) -> float | None:
    """The mean area over the injections that show it, or None. MetaboAnalyst fills in what is missing."""
    seen = areas[areas > 0]
    return float(seen.mean()) if len(seen) else None
