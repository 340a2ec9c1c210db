"""Compare two groups of samples, row by row. docs/runs.md states the rules for users."""

import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.errors import InputError
from matcher.formats.feature_table import Sample

COLUMNS = ("log2_fold_change", "p_value", "q_value")
FEWEST_SUBJECTS = 3  # in each group, for a test
SIGNIFICANT = 0.05  # a q value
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


def compare_groups(
    areas: np.ndarray, is_measured: np.ndarray, samples: Sequence[Sample], groups: Sequence[str]
) -> Differences:
    """Test each row of `areas` (rows, samples) by Welch's t test on log2 areas, with one mean for each subject.

    `is_measured` (rows, samples) says which cells a row's table has. One of those that is empty or 0 was not detected.
    """
    from scipy import stats  # slow to import

    subjects = [list(subjects_of(samples, group).values()) for group in groups]
    columns = [column for of_group in subjects for own in of_group for column in own]
    is_seen = areas > 0
    lowest = np.where(is_seen, areas, np.inf)[:, columns].min(axis=1, keepdims=True)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of rows without values, which end as NaN
        logs = np.where(is_measured & np.isfinite(lowest), np.log2(np.where(is_seen, areas, _UNSEEN * lowest)), np.nan)
        means = [np.column_stack([np.nanmean(logs[:, own], axis=1) for own in of_group]) for of_group in subjects]
        seen = [sum(is_seen[:, own].any(axis=1).astype(int) for own in of_group) for of_group in subjects]
        counts = [np.isfinite(each).sum(axis=1) for each in means]
        centres = [np.nanmean(each, axis=1) for each in means]
        spreads = [np.nanstd(each, axis=1, ddof=1) for each in means]
        p = stats.ttest_ind_from_stats(
            centres[0], spreads[0], counts[0], centres[1], spreads[1], counts[1], equal_var=False
        ).pvalue
    # A row that few subjects show, or that does not vary at all, would be a test of the filled-in values.
    is_detected = (2 * seen[0] >= counts[0]) | (2 * seen[1] >= counts[1])
    is_tested = is_detected & (np.minimum(*counts) >= FEWEST_SUBJECTS) & (np.maximum(*spreads) > 1e-9)
    q = np.full(len(areas), np.nan)
    if is_tested.any():
        q[is_tested] = stats.false_discovery_control(p[is_tested])
    return Differences(centres[0] - centres[1], np.where(is_tested, p, np.nan), q)


def qc_variation(areas: np.ndarray, samples: Sequence[Sample]) -> float | None:
    """The coefficient of variation of a row's areas (samples,) over the QC samples that show it, in per cent."""
    of_qc = areas[[sample.is_qc for sample in samples]]
    seen = of_qc[of_qc > 0]
    return round(100 * float(seen.std(ddof=1) / seen.mean()), 1) if len(seen) > 1 else None
