"""Compare two groups of samples, row by row. docs/runs.md states the rules for users."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.errors import InputError
from matcher.spectra.formats.feature_table import Sample

COLUMNS = ("log2_fold_change", "p_value", "q_value")
FEWEST_SUBJECTS = 3  # in each group, for a test
SIGNIFICANT = 0.05  # a q value
_NO_SPREAD = 1e-9  # of log2 areas: a row that does not vary at all cannot be tested
_UNSEEN = 0.2  # of a row's lowest area, for one that is missing; MetaboAnalyst does the same


class Differences(NamedTuple):
    """Arrays are (rows,), with NaN where there is no answer."""

    log2_fold_change: np.ndarray  # the first group over the second
    p_value: np.ndarray
    q_value: np.ndarray

    def cells(self, row: int) -> list[float | None]:
        """One row's values, to four digits."""
        return [None if np.isnan(values[row]) else float(f"{values[row]:.4g}") for values in self]


def group_names(samples: Sequence[Sample]) -> list[str]:
    """The groups that can be compared, in the order of their names."""
    return sorted({sample.group for sample in samples if sample.is_compared})


def subjects_of(samples: Sequence[Sample], group: str) -> dict[str, list[int]]:
    """The columns of each of a group's subjects. A sample without a subject is one of its own."""
    subjects: dict[str, list[int]] = {}
    for column, sample in enumerate(samples):
        if sample.is_compared and sample.group == group:
            subjects.setdefault(sample.subject or sample.name, []).append(column)
    return subjects


def check_groups(samples: Sequence[Sample], groups: Sequence[str]) -> None:
    """Raise an InputError unless these are two of the samples' groups."""
    known = group_names(samples)
    if len(groups) != 2 or groups[0] == groups[1]:
        raise InputError("--compare needs two different groups, such as --compare treated control.")
    if not known:
        raise InputError("--compare needs samples with groups. Annotate with --table, and with a sheet for --samples.")
    for group in groups:
        if group not in known:
            raise InputError(
                f"No sample is of the group {group!r}, blanks and QC aside. Choose from: {', '.join(known)}."
            )


def paired_subjects(samples: Sequence[Sample], groups: Sequence[str]) -> list[str]:
    """The subjects that are in both groups, if those are most of them and enough for a test. Else none."""
    first, second = (subjects_of(samples, group) for group in groups)
    stated = {sample.subject for sample in samples}
    shared = [subject for subject in first if subject in second and subject in stated]
    is_paired = len(shared) >= FEWEST_SUBJECTS and 2 * len(shared) > len(first | second)
    return shared if is_paired else []


def compare_groups(areas: np.ndarray, samples: Sequence[Sample], groups: Sequence[str]) -> Differences:
    """Test each row of `areas` (rows, samples) on log2 areas, with one mean for each subject.

    An area of 0 was not detected, and one of NaN was not measured. The test is Welch's, or paired if the subjects are.
    """
    from scipy import stats  # slow to import

    paired = paired_subjects(samples, groups)
    by_name = [subjects_of(samples, group) for group in groups]
    subjects = [[of_group[name] for name in paired or of_group] for of_group in by_name]
    columns = [column for of_group in subjects for own in of_group for column in own]
    is_seen = areas > 0
    lowest = np.where(is_seen, areas, np.inf)[:, columns].min(axis=1, keepdims=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of rows without values, which end as NaN
        logs = np.log2(np.where(is_seen, areas, _UNSEEN * lowest))
        logs[np.isnan(areas) | np.isinf(lowest)] = np.nan
        means = [np.column_stack([np.nanmean(logs[:, own], axis=1) for own in of_group]) for of_group in subjects]
        fold_change, p, can_be_tested = _paired_test(*means) if paired else _welch_test(*means)
    # A row that few subjects show would be a test of the filled-in values.
    seen = [sum(is_seen[:, own].any(axis=1).astype(int) for own in of_group) for of_group in subjects]
    is_detected = np.any([2 * count >= np.isfinite(each).sum(axis=1) for count, each in zip(seen, means)], axis=0)
    is_tested = is_detected & can_be_tested
    q = np.full(len(areas), np.nan)
    if is_tested.any():
        q[is_tested] = stats.false_discovery_control(p[is_tested])
    return Differences(fold_change, np.where(is_tested, p, np.nan), q)


def _welch_test(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For two groups' values (rows, subjects): each row's difference, its p value, and whether that is valid."""
    from scipy import stats

    one, other = _moments(first), _moments(second)
    p = stats.ttest_ind_from_stats(*one, *other, equal_var=False).pvalue
    has_enough = np.minimum(one.subjects, other.subjects) >= FEWEST_SUBJECTS
    return one.mean - other.mean, p, has_enough & (np.maximum(one.spread, other.spread) > _NO_SPREAD)


def _paired_test(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same, where each column is of one subject in both."""
    from scipy import stats

    mean, spread, count = _moments(first - second)
    p = 2 * stats.t.sf(np.abs(mean) / spread * np.sqrt(count), count - 1)
    return mean, p, (count >= FEWEST_SUBJECTS) & (spread > _NO_SPREAD)


class _Moments(NamedTuple):
    mean: np.ndarray
    spread: np.ndarray
    subjects: np.ndarray


def _moments(values: np.ndarray) -> _Moments:
    return _Moments(np.nanmean(values, axis=1), np.nanstd(values, axis=1, ddof=1), np.isfinite(values).sum(axis=1))


def qc_variation(areas: np.ndarray, samples: Sequence[Sample]) -> float | None:
    """The coefficient of variation of a row's areas (samples,) over the QC samples that show it, in per cent."""
    of_qc = areas[[sample.is_qc for sample in samples]]
    seen = of_qc[of_qc > 0]
    return round(100 * float(seen.std(ddof=1) / seen.mean()), 1) if len(seen) > 1 else None
