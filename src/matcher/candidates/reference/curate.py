"""The MSforID rules for reference spectra."""

from collections.abc import Iterator

import numpy as np

from matcher.candidates.reference.library import pack_peaks, unpack_peaks
from matcher.scores.ramp import PRECURSOR_WINDOW
from matcher.spectra.tolerance import Tolerance

_LOWEST = 1e-4  # of the highest peak that is left, as the MSforID library has it


def curate_group(spectra: list[tuple[float, bytes]], tolerance: Tolerance) -> Iterator[bytes]:
    """The curated peaks of each spectrum of one compound and adduct, from their precursors and peaks."""
    cleaned = []
    for precursor, packed in spectra:
        mz, intensity = unpack_peaks(packed)
        outside = np.abs(mz - precursor) > PRECURSOR_WINDOW
        kept = outside & (intensity >= _LOWEST * intensity[outside].max(initial=0)) & (intensity > 0)
        cleaned.append((mz[kept], intensity[kept]))
    everyone = np.sort(np.concatenate([mz for mz, _ in cleaned]))
    for mz, intensity in cleaned:
        low = mz - tolerance.at(mz)
        high = mz + tolerance.at(mz)
        # A peak stays if another spectrum has one within the tolerance.
        in_all = np.searchsorted(everyone, high, "right") - np.searchsorted(everyone, low)
        in_own = np.searchsorted(mz, high, "right") - np.searchsorted(mz, low)
        repeated = (in_all > in_own) | (len(cleaned) == 1)
        yield pack_peaks(mz[repeated], intensity[repeated])
