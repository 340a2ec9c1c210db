"""Take the noise out of high-resolution spectra, for the learned scores. The published ones see every peak.

Organic ions lie in a narrow band around each whole mass. What lies between the bands is noise for certain, and shows
how high the noise inside the bands reaches:

    intensity      |             |
                   |     '       |            ' a spike
                  .|. . .'.  .  .|.. .   .    . noise, alike inside the bands and between them
                 [ 91 ]        [ 92 ]
"""

import numpy as np

from chopper.chemistry.hashing import rising_order
from chopper.jit import kernel
from matcher.spectra.peaks import Peaks
from matcher.spectra.tolerance import Tolerance

# The band of mass defects, as Da and Da per m/z. Its edges lie just beyond bromide and alkylammonium ions.
_LOWEST_DEFECT = (-0.04, -0.0008)
_HIGHEST_DEFECT = (0.02, 0.00115)
# Side lobes of the Fourier transform: so near a peak, in Da at m/z 200, and under this share of it. Set by hand.
_SHOULDER_REACH = 0.03
_SHOULDER_HEIGHT = 0.05
_SODIUM_FORMATE = 22.98922 + 67.98742 * np.arange(1, 5)  # the m/z of Na(HCOONa)n+
_CLUSTER_REACH = 0.0015  # Da, within which a peak is such a cluster; set by hand
_FEWEST_STRAYS = 3  # peaks between the bands; fewer say nothing of a noise level


def without_noise(peaks: Peaks, charges: np.ndarray, tolerance: Tolerance) -> Peaks:
    """Sorted fragment peaks without shoulders, spikes and the noise floor, with each spectrum's highest at 1.

    Multiply charged ions lie between the bands too, so where `charges` (spectra,) is above 1, only shoulders go. At
    unit resolution nothing does, and no spectrum loses all its peaks.
    """
    return peaks if tolerance.is_coarse else _select_peaks(peaks, _is_signal(peaks, charges > 1))


def without_salt_clusters(peaks: Peaks) -> Peaks:
    """The peaks without the sodium formate ions that an eluent puts into many spectra.

    A spectrum may lose all its peaks.
    """
    return _select_peaks(peaks, np.abs(peaks.mz[:, None] - _SODIUM_FORMATE).min(axis=1) > _CLUSTER_REACH)


def strongest_peaks(peaks: Peaks, most: int) -> Peaks:
    """The `most` strongest peaks of each spectrum, still in order. Of equal ones, the heavier stay."""
    return _select_peaks(peaks, _is_among_strongest(peaks, most))


@kernel
def _is_signal(peaks: Peaks, is_multiply_charged: np.ndarray) -> np.ndarray:
    kept = np.ones(len(peaks.mz), np.bool_)
    for spectrum in range(len(is_multiply_charged)):
        span = slice(peaks.start[spectrum], peaks.start[spectrum + 1])
        mz = peaks.mz[span]
        intensity = peaks.intensity[span]
        is_kept = kept[span]
        _drop_shoulders(mz, intensity, is_kept)
        if len(mz) and not is_multiply_charged[spectrum]:
            _drop_floor(mz, intensity, is_kept)
    return kept


@kernel
def _drop_shoulders(mz: np.ndarray, intensity: np.ndarray, is_kept: np.ndarray) -> None:
    for peak in range(len(mz)):
        reach = _SHOULDER_REACH * max(mz[peak] / 200, 0.5)
        for step in (-1, 1):
            other = peak + step
            while 0 <= other < len(mz) and abs(mz[other] - mz[peak]) <= reach and is_kept[peak]:
                is_kept[peak] = intensity[peak] >= _SHOULDER_HEIGHT * intensity[other]
                other += step


@kernel
def _band(mz: float) -> tuple[float, float]:
    """The lowest mass defect of an ion at this m/z, and the band's width."""
    lowest = _LOWEST_DEFECT[0] + _LOWEST_DEFECT[1] * mz
    return lowest, min(_HIGHEST_DEFECT[0] + _HIGHEST_DEFECT[1] * mz - lowest, 1.0)


@kernel
def _drop_floor(mz: np.ndarray, intensity: np.ndarray, is_kept: np.ndarray) -> None:
    """Drop the strays, and all up to the height at which that removes the most noise for the least signal."""
    is_stray = is_kept.copy()
    has_strays = False
    tallest = 0.0
    inside = 0.0
    for peak in range(len(mz)):
        lowest, width = _band(mz[peak])
        is_stray[peak] = (mz[peak] - lowest) % 1 > width
        has_strays = has_strays or is_stray[peak]
        tallest = max(tallest, intensity[peak] * (is_kept[peak] and not is_stray[peak]))
    if not (has_strays and tallest):
        return
    for step in range(16):
        inside += _band(mz[0] + (mz[-1] - mz[0]) * step / 15)[1] / 16
    hidden_per_stray = inside / max(1 - inside, 0.05)
    floor = 0.0
    strays = 0
    gain = 0.0
    best_gain = 0.0
    for peak in rising_order(intensity):
        if is_kept[peak]:
            strays += is_stray[peak]
            gain += 2 * hidden_per_stray if is_stray[peak] else -1
            height = intensity[peak] * (1 + 2 / max(strays, 1))  # the highest noise peak need not be a stray
            if gain > best_gain and strays >= _FEWEST_STRAYS and height < tallest:
                floor = height
                best_gain = gain
    for peak in range(len(mz)):
        is_kept[peak] &= not is_stray[peak] and intensity[peak] > floor


@kernel
def _is_among_strongest(peaks: Peaks, most: int) -> np.ndarray:
    kept = np.ones(len(peaks.mz), np.bool_)
    for spectrum in range(len(peaks.start) - 1):
        first = peaks.start[spectrum]
        end = peaks.start[spectrum + 1]
        if end - first > most:
            for peak in rising_order(peaks.intensity[first:end])[:-most]:
                kept[first + peak] = False
    return kept


def _select_peaks(peaks: Peaks, kept: np.ndarray) -> Peaks:
    """The peaks that a mask (peaks,) keeps, with each spectrum's highest at 1 again."""
    start = np.append(0, np.cumsum(kept))[peaks.start]
    intensity = peaks.intensity[kept]
    counts = np.diff(start)
    highest = np.maximum.reduceat(intensity, start[:-1][counts > 0]) if len(intensity) else np.ones(0)
    return Peaks(start, peaks.mz[kept], intensity / np.repeat(highest, counts[counts > 0]))
