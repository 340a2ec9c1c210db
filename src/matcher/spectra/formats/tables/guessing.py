"""Tell samples from other columns of numbers, where a table's layout does not.

A spreadsheet gathers means, p-values and masses beside its samples. Most show by their names. The rest show by their
values: they are far smaller than areas, or they can be computed from the samples.
"""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from matcher.spectra.formats.tables import names
from matcher.spectra.formats.tables.cells import Texts
from matcher.spectra.formats.tables.layouts import Column

# All set by hand.
_MOST_TEXT = 0.2  # of a sample's filled cells, unless they are a few words such as "saturated"
_FEW_WORDS = 3
_SMALL = 100.0  # no percentage or charge exceeds it
_LARGE = 1e4  # the highest area of a sample mostly does
_AREA_LIKE = 0.1  # of the samples' highest areas
_HIGHEST_SCORE = 1000.0
_FEWEST_ROWS = 3  # in which a column must equal a statistic of others
_MOST_ROWS = 100  # that are compared for it
_MOST_ADDED = 40  # columns at the right that may be statistics of all before them
_ROUNDING = 0.002


class Candidate(NamedTuple):
    """A column with what it holds."""

    column: Column
    values: np.ndarray  # (rows,), with NaN where there is no number
    texts: Texts | None

    @property
    def name(self) -> str:
        return self.column.sample

    @property
    def numbers(self) -> np.ndarray:
        return self.values[~np.isnan(self.values)]

    @property
    def highest(self) -> float:
        return float(self.numbers.max(initial=0))

    @property
    def is_empty(self) -> bool:
        return not len(self.numbers) and not self.texts


def guess_samples(candidates: list[Candidate], mz: np.ndarray, npeaks_place: int | None) -> set[int]:
    """The places of the columns that are samples. Give all that are or may be, in their order."""
    sure = [each for each in candidates if each.column.is_sample or names.is_raw_file(each.name)]
    settled = {each.column.place for each in sure} | _class_counts(candidates, npeaks_place)
    undecided = [each for each in candidates if each.column.place not in settled and not _is_text(each)]
    ambiguous = [each for each in undecided if names.is_ambiguous(each.name)]
    plain = [each for each in undecided if not names.is_ambiguous(each.name) and not _is_named_otherwise(each)]
    filled = [each for each in plain if not each.is_empty]
    samples = sure + _keep_area_sized(filled, sure)
    samples += [each for each in ambiguous if _is_like_samples(each, samples, mz)]
    samples = _without_statistics(sorted(samples or _one_measure(ambiguous), key=lambda each: each.column.place))
    samples += [each for each in plain if each.is_empty and _belongs_with(each, samples)]
    return {each.column.place for each in samples}


def _is_named_otherwise(candidate: Candidate) -> bool:
    if candidate.highest >= _LARGE and names.is_bounded(candidate.name):
        return False
    return names.is_statistic(candidate.name) or names.is_fact(candidate.name)


def _one_measure(candidates: list[Candidate]) -> list[Candidate]:
    """The one column that counts in a table of one sample, which has such as Height and Area: the area."""
    measures = [each for each in candidates if names.is_measure(each.name) and not each.is_empty]
    return sorted(measures, key=lambda each: "area" not in each.name.lower())[:1]


def _class_counts(candidates: list[Candidate], npeaks_place: int | None) -> set[int]:
    """The places of the columns after npeaks in which XCMS counts the peaks of each class of samples."""
    if npeaks_place is None:
        return set()
    counts = []
    for each in (each for each in candidates if each.column.place > npeaks_place):
        is_whole = len(each.numbers) == len(each.values) and (each.numbers % 1 == 0).all()
        if names.is_raw_file(each.name) or not is_whole or each.highest > len(candidates):
            break
        counts.append(each)
    # A last column of zeros is an empty sample, unless the samples are named as files and it is not.
    while counts and not counts[-1].highest and not any(names.is_raw_file(each.name) for each in candidates):
        counts.pop()
    return {each.column.place for each in counts}


def _is_text(candidate: Candidate) -> bool:
    if not (texts := candidate.texts):
        return False
    words = texts.count - texts.below_limit
    if len(texts.words) <= _FEW_WORDS and candidate.highest > _SMALL:
        return False
    return words > _MOST_TEXT * (texts.count + len(candidate.numbers))


def _usual_highest(samples: list[Candidate]) -> float:
    """How high the areas of a sample that is no blank mostly reach."""
    return float(np.median([each.highest for each in samples if not each.column.is_blank] or [0]))


def _keep_area_sized(candidates: list[Candidate], sure: list[Candidate]) -> list[Candidate]:
    """Leave out the numbers of the rows and, in a table of large areas, what is negative or tiny."""
    candidates = [each for each in candidates if not _counts_rows(each)]
    large = [each for each in sure + candidates if each.highest >= _LARGE]
    if not large:
        return candidates
    has_negative_areas = any((each.numbers < 0).any() for each in large)

    def is_too_small(each: Candidate) -> bool:
        is_negative = (each.numbers < 0).any() and not has_negative_areas
        return is_negative or (0 < each.highest <= _SMALL and not _belongs_with(each, large))

    return [each for each in candidates if not is_too_small(each)]


def _counts_rows(candidate: Candidate) -> bool:
    values = candidate.values
    return len(values) >= _FEWEST_ROWS and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _belongs_with(candidate: Candidate, samples: list[Candidate]) -> bool:
    """Whether a column is a blank, has a replicate's name like the samples, or stands between them."""
    places = [each.column.place for each in samples]
    stem = names.stem(candidate.name)
    return (
        candidate.column.is_blank
        or (bool(stem) and any(names.stem(each.name) == stem for each in samples))
        or (bool(places) and min(places) < candidate.column.place < max(places))
    )


def _is_like_samples(candidate: Candidate, samples: list[Candidate], mz: np.ndarray) -> bool:
    """For a column such as Z or mass: whether its values are of the size of areas, and are no masses."""
    if names.is_measure(candidate.name):
        return False
    ratios = candidate.values / np.where(mz > 0, mz, np.nan)
    ratios = ratios[~np.isnan(ratios)]
    if len(ratios) and np.mean(np.abs(ratios - 1) < 0.25) > 0.7:
        return False
    if len(candidate.name) == 1 and any(len(each.name) == 1 for each in samples) and not candidate.highest:
        return True
    if candidate.highest > (_SMALL if names.is_always_small(candidate.name) else max(_HIGHEST_SCORE, len(mz))):
        return True
    usual = _usual_highest(samples) or _LARGE
    return candidate.highest >= _AREA_LIKE * usual and (candidate.highest > _SMALL or usual <= _SMALL)


def _without_statistics(samples: list[Candidate]) -> list[Candidate]:
    """Leave out each column that is a statistic of a set of replicates, or of the samples before it."""
    replicates: dict[str, list[Candidate]] = {}
    for each in samples:
        replicates.setdefault(names.stem(each.name), []).append(each)
    replicates.pop("", None)
    of_replicates = [values for group in replicates.values() for values in _statistics(group)]
    kept: list[Candidate] = []
    for place, each in enumerate(samples):
        is_replicate = len(replicates.get(names.stem(each.name), ())) > 1
        is_sure = each.column.is_sample or names.is_raw_file(each.name)
        statistics = [] if is_sure else of_replicates
        if not is_sure and not is_replicate and place >= len(samples) - _MOST_ADDED:
            without_blanks = [other for other in kept if not other.column.is_blank]
            statistics = [*statistics, *_statistics(kept), *_statistics(without_blanks)]
        if not statistics or not _equals_any(each.values[:_MOST_ROWS], np.array(statistics)):
            kept.append(each)
    return kept


def _statistics(group: list[Candidate]) -> Iterator[np.ndarray]:
    """What is commonly computed over some columns, each (rows,), but for what equals one of them."""
    if len(group) < 2:
        return
    areas = np.array([each.values[:_MOST_ROWS] for each in group])
    with warnings.catch_warnings(action="ignore"):  # about rows without numbers
        shares = areas[0] / np.nansum(areas, 0)
        if not np.nanstd(shares) > _ROUNDING:  # of columns in proportion, any third may be a statistic by chance
            return
        found = [compute(areas, 0) for compute in (np.nanmean, np.nanmedian, np.nansum, np.nanmax, np.nanmin)]
        found += [np.nanstd(areas, 0, ddof=ddof) for ddof in (0, 1)]
    yield from (values for values in found if not _equals_any(values, areas))


def _equals_any(values: np.ndarray, others: np.ndarray) -> bool:
    """Whether values (rows,) equal one of the others (n, rows), but for rounding."""
    rows = values > 0
    is_near = np.abs(others[:, rows] - values[rows]) <= _ROUNDING * values[rows] + 0.5 * (values[rows] > _SMALL)
    return bool(rows.sum() >= _FEWEST_ROWS and is_near.all(axis=1).any())
