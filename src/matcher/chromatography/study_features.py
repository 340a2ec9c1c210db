"""The features of a study, from its spectra and its feature tables."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from chopper.errors import InputError
from matcher.chromatography.feature import Feature
from matcher.chromatography.features import features_of
from matcher.chromatography.repeats import with_unique_ids
from matcher.chromatography.table_join import Joined, RowsById, count_matches, join_table
from matcher.formats.feature_table import FeatureTable, Sample
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance


class StudyFeatures(NamedTuple):
    """The features with MS2, and then one for each row of a table that is left."""

    features: list[Feature]
    samples: tuple[Sample, ...]  # of all tables; one that several have stands once
    areas: np.ndarray  # (features, samples), with NaN where a feature's table has none
    matched: int  # rows
    by: str


def study_features(
    spectra: Iterable[Spectrum],
    tables: FeatureTable | Sequence[FeatureTable] | None,
    precursor_tol: Tolerance,
    fragment_tol: Tolerance,
) -> StudyFeatures:
    """Sort the spectra into features, each with an id of its own, and join each export to its table."""
    tables = [tables] if isinstance(tables, FeatureTable) else list(tables or ())
    finders = [RowsById(table) for table in tables]

    def row_of(spectrum: Spectrum) -> int | None:
        rows = ((finder.agreeing_row(spectrum), number) for number, finder in enumerate(finders))
        return next((row * len(tables) + number for row, number in rows if row is not None), None)

    features = features_of(spectra, precursor_tol, fragment_tol, row_of)
    keys = [_keys_of(table) for table in tables]
    samples: dict[tuple[str, int], Sample] = {}
    for table, own_keys in zip(tables, keys):
        samples = dict(zip(own_keys, table.samples)) | samples
    column = {key: number for number, key in enumerate(dict.fromkeys(chain.from_iterable(keys)))}
    places = []
    joins: list[Joined] = []
    for table, own in zip(tables, _features_of_each(features, tables, precursor_tol)):
        joins.append(join_table([features[place] for place in own], table, precursor_tol))
        left = joins[-1].features[len(own) :]
        places.append([*own, *range(len(features), len(features) + len(left))])
        features += left
    areas = np.full((len(features), len(column)), np.nan)
    for own_keys, own, joined in zip(keys, places, joins):
        areas[np.ix_(np.array(own, np.int64), np.array([column[key] for key in own_keys], np.int64))] = joined.areas
        for place, feature in zip(own, joined.features):
            features[place] = feature
    matched = sum(joined.matched for joined in joins)
    by = " or ".join(dict.fromkeys(joined.by for joined in joins))
    return StudyFeatures(with_unique_ids(features), tuple(samples[key] for key in column), areas, matched, by)


def _keys_of(table: FeatureTable) -> list[tuple[str, int]]:
    """What each sample's columns share across tables: their name, and how often that has come before in a table."""
    counts: Counter[str] = Counter()
    keys = []
    for sample in table.samples:
        keys.append((sample.column, counts[sample.column]))
        counts[sample.column] += 1
    return keys


def _features_of_each(features: list[Feature], tables: list[FeatureTable], tolerance: Tolerance) -> list[list[int]]:
    """For each table, the places of its features. An export, or a polarity of raw scans, goes to the best."""
    if len(tables) < 2:
        return [list(range(len(features)))] * len(tables)
    exports: dict[tuple[str, int], list[int]] = {}
    for place, feature in enumerate(features):
        exports.setdefault((feature.file if feature.is_numbered else "", feature.polarity), []).append(place)
    of_each: list[list[int]] = [[] for _ in tables]
    for places in exports.values():
        counts = [count_matches([features[place] for place in places], table, tolerance) for table in tables]
        of_each[int(np.argmax(counts))] += places
    for table, places in zip(tables, of_each):
        if not places:
            raise InputError(
                f"{table.file}: no spectra fit this table best. Give each table once, with its own spectra."
            )
    return [sorted(places) for places in of_each]
