"""The features of a study, from its spectra and its feature table."""

from collections.abc import Iterable

import numpy as np

from matcher.chromatography.features import features_of
from matcher.chromatography.repeats import with_unique_ids
from matcher.chromatography.table_join import Joined, RowsById, join_table
from matcher.formats.feature_table import FeatureTable
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance


def study_features(
    spectra: Iterable[Spectrum], table: FeatureTable | None, precursor_tol: Tolerance, fragment_tol: Tolerance
) -> Joined:
    """Sort the spectra into features, each with an id of its own, and join them to the table if there is one."""
    if table is None:
        features = features_of(spectra, precursor_tol, fragment_tol)
        joined = Joined(features, np.empty((len(features), 0)), 0, "")
    else:
        features = features_of(spectra, precursor_tol, fragment_tol, RowsById(table).agreeing_row)
        joined = join_table(features, table, precursor_tol)
    return joined._replace(features=with_unique_ids(joined.features))
