"""Find out which spectra each feature table is of."""

from collections.abc import Sequence
from difflib import SequenceMatcher
from pathlib import PurePath
from typing import NamedTuple

from chopper.errors import InputError, log
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.chromatography.table_join import TableFit, fit_of, join_table
from matcher.spectra.formats.feature_table import FeatureTable
from matcher.spectra.tolerance import Tolerance

_MODES = {1: "positive ", -1: "negative ", 0: ""}


class _Export(NamedTuple):
    file: str  # empty for the raw files, which are one export together
    polarity: int


class RunPlan(NamedTuple):
    """The features of one run, by their places, and its table."""

    places: list[int]
    table: FeatureTable | None


def plan_runs(features: list[Feature], tables: Sequence[FeatureTable], tolerance: Tolerance) -> list[RunPlan]:
    """A run for each table, and then one for each export that has none.

    A table that was given must fit some spectra. One that a study has kept is left out if it does not.
    """
    numbered_files = {feature.file for feature in features if feature.is_numbered}
    exports: dict[_Export, list[int]] = {}
    for place, feature in enumerate(features):
        export = _Export(feature.file if feature.file in numbered_files else "", feature.polarity)
        exports.setdefault(export, []).append(place)
    members = {export: [features[place] for place in places] for export, places in exports.items()}
    table_of = _choose_tables(members, tables, tolerance)
    plans = []
    for number, table in enumerate(tables):
        places = sorted(place for export in exports if table_of.get(export) == number for place in exports[export])
        if places:
            plans.append(RunPlan(places, table))
        elif not table.is_kept:
            _refuse(
                table, [each for export in exports if export not in table_of for each in members[export]], tolerance
            )
    alone: dict[str, list[int]] = {}
    for export in exports:
        if export not in table_of:
            alone.setdefault(export.file, []).extend(exports[export])
            if plans:
                files = ", ".join(dict.fromkeys(feature.file for feature in members[export]))
                log.warning(
                    f"{files}: its {_MODES[export.polarity]}spectra have no table, and so no areas. "
                    "Give --table once for each export."
                )
    return plans + [RunPlan(sorted(places), None) for places in alone.values()]


def _choose_tables(
    exports: dict[_Export, list[Feature]], tables: Sequence[FeatureTable], tolerance: Tolerance
) -> dict[_Export, int]:
    """The number of each export's table. Exports share one only if they fit different rows of it."""
    fits = {
        (export, number): fit_of(features, table, tolerance)
        for export, features in exports.items()
        for number, table in enumerate(tables)
    }

    def merit(pair: tuple[_Export, int]) -> tuple[bool, bool, int, float]:
        export, number = pair
        names = PurePath(export.file).stem, PurePath(tables[number].file).stem
        return (
            fits[pair].is_by_id,
            not tables[number].is_kept,
            len(fits[pair].rows),
            SequenceMatcher(None, *names).ratio(),
        )

    table_of: dict[_Export, int] = {}
    taken: list[set[int]] = [set() for _ in tables]
    # A table that was given goes before one that was kept, for as long as it has no spectra.
    best_first = sorted(fits, key=merit, reverse=True)
    first_choices = [pair for pair in best_first if not tables[pair[1]].is_kept]
    for pairs, may_share in ((first_choices, False), (best_first, True)):
        for export, number in pairs:
            is_free = may_share or not taken[number]
            if export not in table_of and is_free and _has_room(fits[export, number], taken[number]):
                table_of[export] = number
                taken[number] |= fits[export, number].rows
    for export in exports:  # the few spectra of a file that state no polarity go with the others
        siblings = [number for each, number in table_of.items() if each.file == export.file]
        if siblings and not export.polarity:
            table_of.setdefault(export, siblings[0])
    return table_of


def _has_room(fit: TableFit, taken: set[int]) -> bool:
    return fit.is_plausible and len(fit.rows - taken) > len(fit.rows) / 2


def _refuse(table: FeatureTable, spare: list[Feature], tolerance: Tolerance) -> None:
    """Say why a table has no spectra, given those that have no table."""
    if spare:
        join_table(spare, table, tolerance)  # which says how the two differ
    raise InputError(f"{table.file}: no spectra fit this table best. Give each table once, with its own spectra.")
