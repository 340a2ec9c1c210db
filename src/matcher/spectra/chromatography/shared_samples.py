"""Tell which columns of several tables are one sample, and which samples are of one subject."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from chopper.errors import log
from matcher.spectra.formats.feature_table import FeatureTable, Sample
from matcher.spectra.formats.sample_sheet import RUN_SUFFIX

_POLARITY = re.compile(r"[ _.-]?(?:(?i:(?<![a-z])(?:esi)?(?:pos|neg)(?:itive|ative)?(?![a-z]))|(?<=[a-z])(?:POS|NEG))")


def shared_samples(
    tables: Sequence[FeatureTable], polarities: Sequence[int]
) -> tuple[tuple[Sample, ...], list[list[int]]]:
    """A study's samples, and for each table the numbers that its columns have among them."""
    numbers: dict[tuple[str, int], int] = {}
    samples: list[Sample] = []
    columns: list[list[int]] = []
    for table in tables:
        seen: Counter[str] = Counter()  # a table may have two columns of one name
        columns.append([])
        for sample in table.samples:
            number = numbers.setdefault((sample.column, seen[sample.column]), len(samples))
            if number == len(samples):
                samples.append(sample)
            elif not sample.is_empty:
                samples[number] = replace(samples[number], is_empty=False)
            seen[sample.column] += 1
            columns[-1].append(number)
    samples = _with_polarities_paired(samples, columns, polarities)
    _warn_of_unshared_subjects(tables, [[samples[number] for number in numbers] for numbers in columns])
    return tuple(samples), columns


def _with_polarities_paired(samples: list[Sample], columns: list[list[int]], polarities: Sequence[int]) -> list[Sample]:
    """Give one subject to samples of opposite runs whose names differ only by a word such as pos or neg."""
    stems = [_POLARITY.sub("", RUN_SUFFIX.sub("", sample.name)).strip(" _.-") for sample in samples]
    namesakes: dict[str, dict[int, list[int]]] = {}
    for numbers, polarity in zip(columns, polarities):
        for number in numbers:
            namesakes.setdefault(stems[number], {}).setdefault(polarity, []).append(number)
    paired = list(samples)
    for stem, by_polarity in namesakes.items():
        positive, negative = set(by_polarity.get(1, ())), set(by_polarity.get(-1, ()))
        if len(positive) == len(negative) == 1 and positive != negative:
            for number in positive | negative:
                paired[number] = replace(samples[number], subject=samples[number].subject or stem)
    return paired


def _warn_of_unshared_subjects(tables: Sequence[FeatureTable], samples: list[list[Sample]]) -> None:
    subjects = [{each.subject or each.name for each in of_table if each.is_compared} for of_table in samples]
    for table, own in zip(tables[1:], subjects[1:]):
        if own and subjects[0] and own.isdisjoint(subjects[0]):
            log.warning(
                f"{table.file}: it shares no sample with {tables[0].file}, so each counts as a subject of its own. "
                "If they are of the same subjects, say so in the sample sheet's column subject."
            )
