"""Settle the units of time of a table and of its spectra, by the features that both have.

Either may hold minutes under a name that means seconds, or the reverse. Their ratio shows that one of them is wrong.
Which one, only the length of the run can tell: few are over in 100 seconds, and few last 100 minutes.
"""

from typing import NamedTuple

import numpy as np

from chopper.errors import log
from matcher.spectra.formats.feature_table import FeatureTable

# All set by hand.
_LAST_MINUTE = 100  # a run has ended by then
_FIRST_MINUTE = 20  # a run has shown a feature by then
_SHORTEST_RUN = 30  # seconds; a unit that makes the run shorter is doubted
_LONGEST_RUN = 5 * 3600  # seconds; so is one that makes it longer
_FEWEST_TO_DOUBT = 3  # features
_SAME_SECONDS = 30.0  # how far a spectrum's time may lie from its row's
_SAME_SHARE = 0.1  # the same, as a share of the time
_SAME_RATIO = 2.0
_UNITS = {1: "seconds", 60: "minutes"}


class TimeUnits(NamedTuple):
    """What to multiply each side's times by, to get seconds."""

    table: int
    spectra: float = 1.0


def settle_units(table: FeatureTable, rows: list[int], seconds: np.ndarray, may_rescale: bool) -> TimeUnits:
    """The units under which some rows agree with their spectra's `seconds` (rows,). A warning says what was changed.

    The spectra's times stand unless `may_rescale`.
    """
    is_timed = (table.times[rows] > 0) & (seconds > 0)
    times = table.times[rows][is_timed]
    seconds = seconds[is_timed]
    likely_unit = _likely_unit(table.times)
    if not len(times):
        return TimeUnits(table.seconds_per_unit or likely_unit)
    ratio = float(np.median(times / seconds))
    readings = [TimeUnits(unit, factor) for factor in ((1, 60, 1 / 60) if may_rescale else (1,)) for unit in _UNITS]
    fitting = [each for each in readings if 1 / _SAME_RATIO < ratio * each.table / each.spectra < _SAME_RATIO]
    as_stated = [each for each in fitting if _is_as_stated(each, table, len(times))]
    as_likely = [each for each in fitting if each.table == likely_unit]
    units = next(iter(as_stated + as_likely + fitting), TimeUnits(table.seconds_per_unit or likely_unit))
    _warn_of_units(table, units, times * units.table, seconds * units.spectra)
    return units


def _likely_unit(times: np.ndarray) -> int:
    times = times[times > 0]
    return 1 if len(times) and (times.max() > _LAST_MINUTE or times.min() > _FIRST_MINUTE) else 60


def _is_as_stated(units: TimeUnits, table: FeatureTable, features: int) -> bool:
    """Whether the units contradict neither file. Where the table states none, they must give a credible run."""
    if units.spectra != 1:
        return False
    if table.seconds_per_unit:
        return units.table == table.seconds_per_unit
    return features < _FEWEST_TO_DOUBT or _SHORTEST_RUN <= np.nanmax(table.times) * units.table <= _LONGEST_RUN


def _warn_of_units(table: FeatureTable, units: TimeUnits, of_rows: np.ndarray, of_spectra: np.ndarray) -> None:
    if table.seconds_per_unit not in (None, units.table):
        log.warning(
            f"{table.file}: the spectra show that its times are in {_UNITS[units.table]}, though their column's name "
            f"means {_UNITS[table.seconds_per_unit or 1]}. They are read as {_UNITS[units.table]}."
        )
    if units.spectra != 1:
        actual, stated = ("minutes", "seconds") if units.spectra > 1 else ("seconds", "minutes")
        log.warning(
            f"{table.file}: its rows show that the spectra's times are in {actual}, though their file gives them as "
            f"{stated}. They are read as {actual}."
        )
    apart = float(np.median(np.abs(of_rows - of_spectra)))
    if apart > max(_SAME_SECONDS, _SAME_SHARE * float(np.median(of_spectra))):
        log.warning(
            f"{table.file}: its times disagree with those of the spectra, mostly by {apart:,.0f} s. Rows without MS2 "
            "may be grouped wrongly. Check that both are of one export."
        )
