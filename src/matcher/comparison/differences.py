"""Bazsó's three measures of how far two spectra differ (J. Am. Soc. Mass Spectrom. 2016).

Here the precursor counts as a peak.
"""

from collections.abc import Sequence

import numpy as np

from matcher.spectra.centroid import claim_neighbours
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance

# The cut-off and the readings are the paper's.
CUT_OFF = 0.01  # of a spectrum's summed intensity
_READINGS = (
    (0.99, "above 0.99: alike enough to confirm an identity"),
    (0.90, "above 0.90: the same fragments in other amounts; enough for a library search"),
    (0.50, "above 0.50: some common fragments; perhaps too few for a library search"),
)


def on_one_axis(spectra: Sequence[Spectrum], tolerance: Tolerance) -> tuple[np.ndarray, np.ndarray]:
    """Common m/z values, and spectra x those of shares of the summed intensity. Higher peaks claim their neighbours."""
    heights = [np.where(np.isfinite(s.heights + s.mz) & (s.heights > 0), s.heights, 0) for s in spectra]
    mz = np.concatenate([s.mz for s in spectra])
    share = np.concatenate([h / max(h.sum(), 1e-300) for h in heights])
    owner = np.repeat(np.arange(len(spectra)), [len(s.mz) for s in spectra])
    order = np.argsort(mz, kind="stable")
    order = order[share[order] > 0]
    mz = mz[order]
    share = share[order]
    owner = owner[order]
    leaders, column = np.unique(claim_neighbours(mz, share, tolerance.at(mz)), return_inverse=True)
    table = np.zeros((len(spectra), len(leaders)))
    np.add.at(table, (owner, column), share)
    return mz[leaders], table


def similarity_index(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The similarity index of two spectra's shares on one axis; for tables, of every row with every row."""
    return np.minimum(np.sqrt(first) @ np.sqrt(second).T, 1.0)


def _above_cut_off(first: np.ndarray, second: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The peaks that either spectrum has above the cut-off. In the other, each is raised to the cut-off."""
    kept = np.maximum(first, second) >= min(CUT_OFF, max(first.max(), second.max()))
    return np.maximum(first[kept], CUT_OFF), np.maximum(second[kept], CUT_OFF)


def reproducibility(first: np.ndarray, second: np.ndarray) -> float:
    """The mean relative standard deviation in per cent, for two spectra's shares (mz,) on one axis."""
    x, y = _above_cut_off(first, second)
    return float(np.sqrt(2) * 100 * np.mean(np.abs(x - y) / (x + y)))


def fold_difference(first: np.ndarray, second: np.ndarray) -> float:
    """The mean ratio of the larger to the smaller, for two spectra's shares (mz,) on one axis."""
    x, y = _above_cut_off(first, second)
    return float(np.mean(np.maximum(x, y) / np.minimum(x, y)))


def reading(index: float) -> str:
    """What the paper makes of a similarity index, in words."""
    return next((text for limit, text in _READINGS if index > limit), "0.50 or less: different spectra")
