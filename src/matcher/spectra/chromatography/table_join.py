"""Join features to the rows of a feature table: by their ids, or else by m/z and time."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from chopper.errors import InputError, log
from matcher.spectra.chromatography.feature import Feature, TableRow
from matcher.spectra.chromatography.time_units import settle_units
from matcher.spectra.formats.feature_table import FeatureTable
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance

# All set by hand.
_SAME_ROW_MZ = 0.05  # a spectrum's precursor is not the mean over the samples, which a table has
_SAME_ION_MZ = 0.005
_SAME_PEAK_SECONDS = 8.0
# Shares of the features or of the rows, whichever are fewer.
_MOSTLY = 0.8  # that must agree, for a way of joining to be trusted
_FEW = 0.3  # a join of fewer gets a warning
_NEXT_TO_NONE = 0.1  # a join of fewer is refused


class Joined(NamedTuple):
    """The features, followed by one without MS2 for each row that is left."""

    features: list[Feature]
    areas: np.ndarray  # (features, samples), with 0 for an empty cell, and NaN for a feature without a row
    matched: int
    by: str


class TableFit(NamedTuple):
    """How well some features fit a table."""

    rows: set[int]
    is_by_id: bool
    is_plausible: bool  # else `join_table` would refuse them


class RowsById:
    """Finds a spectrum's row by its id. XCMS writes FT0012 for what others call 12."""

    def __init__(self, table: FeatureTable) -> None:
        self._table = table
        self._rows = dict[str, list[int]]()
        for row, id in enumerate(table.ids):
            self._rows.setdefault(_plain_id(id), []).append(row)
        self._rows.pop("", None)

    def rows(self, spectrum: Spectrum) -> list[int]:
        """The rows of a spectrum's id. A raw scan's number is no feature's, and Progenesis has its id as a comment."""
        if spectrum.is_raw_scan:
            return []
        stated = spectrum.metadata
        ids = (stated.get("feature_id"), spectrum.id, stated.get("scans"), stated.get("comment"))
        return next((self._rows[key] for id in ids if id and (key := _plain_id(id)) in self._rows), [])

    def agreeing_rows(self, spectrum: Spectrum) -> list[int]:
        """The rows of its id that have no other m/z, the nearest first."""
        readings = [mz for mz in (self._table.mz, self._table.other_mz) if mz is not None]
        precursor = spectrum.precursor_mz or np.nan
        apart = [(abs(mz[row] - precursor), row) for row in self.rows(spectrum) for mz in readings]
        return list(dict.fromkeys(row for difference, row in sorted(apart) if not difference > _SAME_ROW_MZ))

    def agreeing_row(self, spectrum: Spectrum) -> int | None:
        """The first of `agreeing_rows`, if there is any."""
        return next(iter(self.agreeing_rows(spectrum)), None)


def _plain_id(id: str) -> str:
    return found[1] if (found := re.fullmatch(r"(?:FT)?0*(\d+)(?:\.0)?", id)) else id


def join_table(features: list[Feature], table: FeatureTable, tolerance: Tolerance) -> Joined:
    """Give each row one feature at most. InputError for a table that seems to be of another run."""
    table = _with_fitting_mz(table, features)
    by_id = RowsById(table)
    most = max(min(len(features), len(table.ids)), 1)
    named = sum(bool(by_id.rows(feature)) for feature in features)
    pairs = [(row, place) for place, feature in enumerate(features) for row in by_id.agreeing_rows(feature)]
    agreeing = len({place for _, place in pairs})
    rows = _assign_rows(pairs)
    by = "id"
    if not _are_ids_trusted(agreeing, named, most):
        near = _match_in_either_unit(features, table, tolerance)
        if _is_other_run(named, len(near), most):
            raise InputError(
                f"{table.file}: {named - agreeing:,} of the {named:,} ids that it shares with the spectra have "
                "another m/z there, so it seems to be of another run. Export the table and the spectra together."
            )
        if len(near) > len(rows):
            by = "m/z and time"
            rows = near
    if len(rows) < _NEXT_TO_NONE * most:
        raise InputError(
            f"{table.file}: only {len(rows):,} of its {len(table.ids):,} rows match a spectrum, so it seems to be of "
            "another run. Check the files. They are joined by id, or else both need m/z and retention times."
        )
    if len(rows) < _FEW * most:
        log.warning(f"{table.file}: few of its rows match a spectrum. Check that it is of the same run.")
    stated = np.array([features[place].retention_time for place in rows], np.float64)
    is_raw = any(features[place].is_raw_scan for place in rows)
    units = settle_units(table, list(rows.values()), stated, may_rescale=not is_raw)
    if units.spectra != 1:
        features = _rescale_times(features, {features[place].file for place in rows}, units.spectra)
        rows = rows if by == "id" else _match_by_place(features, table, units.table, tolerance)
    if by == "id" and table.has_neutral_masses:
        rows = _with_other_adducts(rows, features, table, table.times * units.table)
    return _attach_rows(features, table, rows, table.times * units.table, by)


def fit_of(features: list[Feature], table: FeatureTable, tolerance: Tolerance) -> TableFit:
    """The rows that some features have in a table, by their ids or else by m/z and time."""
    table = _with_fitting_mz(table, features)
    by_id = RowsById(table)
    most = max(min(len(features), len(table.ids)), 1)
    named = sum(bool(by_id.rows(feature)) for feature in features)
    agreeing = [row for feature in features if (row := by_id.agreeing_row(feature)) is not None]
    if _are_ids_trusted(len(agreeing), named, most):
        return TableFit(set(agreeing), True, True)
    near = _match_in_either_unit(features, table, tolerance)
    rows = max(set(agreeing), set(near.values()), key=len)
    return TableFit(rows, False, len(rows) >= _NEXT_TO_NONE * most and not _is_other_run(named, len(near), most))


def _are_ids_trusted(agreeing: int, named: int, most: int) -> bool:
    return agreeing >= max(_MOSTLY * min(named, most), _FEW * most)


def _is_other_run(named: int, near: int, most: int) -> bool:
    """Two runs of one method share many features, and their ids overlap, so only nearly all will do."""
    return named >= _FEW * most and near < _MOSTLY * most


def _with_other_adducts(
    rows: dict[int, int], features: list[Feature], table: FeatureTable, seconds: np.ndarray
) -> dict[int, int]:
    """Also join the features whose id and time agree with a row's, though its m/z is of another ion of the molecule."""
    by_id = RowsById(table)
    pairs = [
        (row, place)
        for place, feature in enumerate(features)
        for row in by_id.rows(feature)
        if not abs(seconds[row] - (feature.retention_time or np.nan)) > _SAME_PEAK_SECONDS
    ]
    return _assign_rows([*((row, place) for place, row in rows.items()), *pairs])


def _with_fitting_mz(table: FeatureTable, features: list[Feature]) -> FeatureTable:
    """The table with that reading of its m/z under which more rows have a precursor."""
    if table.other_mz is None:
        return table
    precursors = np.sort([feature.precursor_mz or 0.0 for feature in features])

    def fitting_rows(mz: np.ndarray) -> int:
        return int((precursors.searchsorted(mz - _SAME_ION_MZ) < precursors.searchsorted(mz + _SAME_ION_MZ)).sum())

    return replace(table, mz=max(table.mz, table.other_mz, key=fitting_rows), other_mz=None)


def _rescale_times(features: list[Feature], files: set[str], factor: float) -> list[Feature]:
    """The features, with the times of some files multiplied."""
    return [
        replace(each, retention_time=round(each.retention_time * factor, 6))
        if each.retention_time is not None and each.file in files
        else each
        for each in features
    ]


def _match_in_either_unit(features: list[Feature], table: FeatureTable, tolerance: Tolerance) -> dict[int, int]:
    """Join by m/z and time. A unit that the table states counts, unless the other one joins far more rows."""
    joins = {unit: _match_by_place(features, table, unit, tolerance) for unit in (60, 1)}
    best = max(joins.values(), key=len)
    stated = joins.get(table.seconds_per_unit or 0, best)
    return stated if len(stated) >= _FEW * len(best) else best


def _assign_rows(pairs: Sequence[tuple[int, int]]) -> dict[int, int]:
    """Give each feature one row and each row one feature at most, from pairs of the two, the best first."""
    rows = {}
    taken = set()
    for row, feature in pairs:
        if row not in taken and feature not in rows:
            rows[feature] = row
            taken.add(row)
    return rows


def _match_by_place(features: list[Feature], table: FeatureTable, unit: int, tolerance: Tolerance) -> dict[int, int]:
    """The row of each feature that has one at its m/z and time. `unit` is the seconds in one of the table's."""
    order = np.argsort(table.mz)
    pairs = []
    mz = table.mz[order]
    for place, feature in enumerate(features):
        if feature.precursor_mz and feature.retention_time is not None:
            reach = tolerance.at(feature.precursor_mz)
            first, end = mz.searchsorted((feature.precursor_mz - reach, feature.precursor_mz + reach))
            for row in order[first:end].tolist():
                seconds = table.times[row] * unit
                apart = abs(seconds - feature.retention_time)
                if apart <= _SAME_PEAK_SECONDS or any(peak.holds(seconds) for peak in feature.elutions.values()):
                    pairs.append((apart + abs(table.mz[row] - feature.precursor_mz) / reach, row, place))
    return _assign_rows([(row, place) for _, row, place in sorted(pairs)])


def _attach_rows(
    features: list[Feature], table: FeatureTable, rows: dict[int, int], seconds: np.ndarray, by: str
) -> Joined:
    """Give the features their rows' ids, times and areas, and add a feature for each row that is left."""

    def stated(values: np.ndarray, row: int) -> float | None:
        return round(float(values[row]), 6) if 0 <= values[row] < 1e6 else None

    def table_row(row: int) -> TableRow:
        return TableRow(table.ids[row], table.lines[row], stated(table.mz, row), stated(seconds, row))

    joined = list(features)
    for place, row in rows.items():
        feature = features[place]
        time = stated(seconds, row)
        ids = {"feature_id": table.ids[row]} if table.ids[row] else {}
        joined[place] = replace(
            feature,
            metadata=ids | feature.metadata if by == "id" else feature.metadata | ids,
            retention_time=time if feature.retention_time is None else feature.retention_time,
            table_row=table_row(row),
        )
    left = sorted(set(range(len(table.ids))) - set(rows.values()))
    polarities = {feature.polarity for feature in features}
    joined += [
        Feature(
            np.empty(0),
            np.empty(0),
            stated(table.mz, row) or None,
            polarity=next(iter(polarities)) if len(polarities) == 1 else 0,
            id=table.ids[row] or f"line {table.lines[row]}",
            retention_time=stated(seconds, row),
            metadata={"feature_id": table.ids[row]},
            file=table.file,
            line=table.lines[row],
            has_ms2=False,
            table_row=table_row(row),
        )
        for row in left
    ]
    row_of = np.array([rows.get(place, -1) for place in range(len(features))] + left, np.int64)
    areas = np.where(np.isnan(table.areas), 0.0, table.areas)
    return Joined(joined, np.where(row_of[:, None] < 0, np.nan, areas[row_of]), len(rows), by)
