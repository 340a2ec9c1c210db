"""Tell whether two scans of one precursor can be of one compound, by their fragments."""

from functools import lru_cache

import numpy as np

from matcher.spectra.energy import parse_energy
from matcher.spectra.merging import energy_of, shared_share
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance

# All set by hand.
NEXT_TO_NOTHING = 0.1  # a likeness that no two clear scans of one compound fall below
_SIMILAR_ENERGY_RATIO = 1.5
_SIMILAR_ENERGY_STEP = 5.0
_FAINT = 0.05  # of a scan's signal; with less in its fragments, it may have had a far lower energy
_NOISE_PEAKS = 6  # so many fragments are noise, unless one of them stands out
_NOISE_RATIO = 2.5  # to the scan's lowest peak


def likeness(first: Spectrum, second: Spectrum, tolerance: Tolerance) -> float | None:
    """The larger share of either scan's fragment intensity that the other has too. None if they cannot show it."""
    if not are_energies_similar(energy_of(first), energy_of(second)):
        return None
    is_one_energy = bool(energy_of(first)) and energy_of(first) == energy_of(second)
    if not all(_shows_fragments(scan, 0 if is_one_energy else _FAINT) for scan in (first, second)):
        return None
    return max(shared_share(first, second, tolerance), shared_share(second, first, tolerance))


@lru_cache(maxsize=4096)
def are_energies_similar(first: str, second: str) -> bool:
    """Whether two collision energies give much the same fragments. One that is not stated may."""
    values = [energy.value for text in (first, second) if (energy := parse_energy(text))]
    if len(values) < 2:
        return True
    low, high = sorted(values)
    return high <= max(low * _SIMILAR_ENERGY_RATIO, low + _SIMILAR_ENERGY_STEP)


def _shows_fragments(scan: Spectrum, least_share: float) -> bool:
    heights = scan.heights
    fragments = heights[(scan.mz < (scan.precursor_mz or np.inf) - 1.5) & (heights > 0)]
    if fragments.sum() <= least_share * heights.sum():
        return False
    # Peaks that are all of one height are a mass list.
    is_noise = len(fragments) >= _NOISE_PEAKS and 1 < fragments.max() / heights[heights > 0].min() < _NOISE_RATIO
    return not is_noise
