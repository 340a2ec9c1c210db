"""The MS1 scans of one raw file. They wait on disk, and are read back a stretch of time at once."""

import tempfile
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from matcher.spectra.centroid import sum_over_mobility
from matcher.spectra.spectrum import Spectrum

_MOST_PEAKS = 5000  # of a scan, the highest; set by hand, to bound the memory
_PEAK = np.dtype([("mz", "<f8"), ("intensity", "<f4")])
_EVERYWHERE = ((0.0, np.inf),)

_Windows = tuple[tuple[float, float], ...]


class IonMap(NamedTuple):
    """The peaks of some scans of one polarity, all sorted by m/z."""

    seconds: np.ndarray  # (scans,), rising
    floors: np.ndarray  # (scans,): the lowest intensity in each
    windows: np.ndarray  # (scans, windows, 2): the ranges of m/z that each measured
    mz_by_scan: list[np.ndarray]  # each rising
    mz: np.ndarray  # (peaks,)
    intensity: np.ndarray
    scan: np.ndarray

    def measures(self, mz: float) -> np.ndarray:
        """Whether each scan (scans,) would have shown an m/z."""
        return np.any((self.windows[..., 0] <= mz) & (mz <= self.windows[..., 1]), axis=1)

    def of_scans(self, is_kept: np.ndarray) -> "IonMap":
        """Only some of the scans, numbered anew."""
        if is_kept.all():
            return self
        peaks = is_kept[self.scan]
        return IonMap(
            seconds=self.seconds[is_kept],
            floors=self.floors[is_kept],
            windows=self.windows[is_kept],
            mz_by_scan=list(compress(self.mz_by_scan, is_kept)),
            mz=self.mz[peaks],
            intensity=self.intensity[peaks],
            scan=(np.cumsum(is_kept) - 1)[self.scan[peaks]],
        )

    def between(self, low: float, high: float, scans: slice) -> "IonMap":
        """The peaks within an m/z range and some scans."""
        first, end = self.mz.searchsorted((low, high))
        kept = first + np.flatnonzero((self.scan[first:end] >= scans.start) & (self.scan[first:end] < scans.stop))
        return self._replace(mz=self.mz[kept], intensity=self.intensity[kept], scan=self.scan[kept])

    def trace(self, low: float, high: float) -> np.ndarray:
        """The extracted ion chromatogram (scans,) of an m/z range."""
        span = slice(*self.mz.searchsorted((low, high)))
        return np.bincount(self.scan[span], self.intensity[span], len(self.seconds))


class _Stored(NamedTuple):
    seconds: float
    polarity: int
    windows: _Windows
    offset: int
    size: int


class Surveys:
    """A file's MS1 scans, kept on disk. They may come in any order, as some converters write function by function."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - `close` does
        self._scans: list[_Stored] = []

    def close(self) -> None:
        self._file.close()

    def add(self, scan: Spectrum) -> None:
        """Keep a scan, unless it has no time or no peaks."""
        peaks = _keep_highest(scan.mz, scan.heights)
        if scan.retention_time is not None and len(peaks):
            offset = self._file.seek(0, 2)
            self._scans.append(_Stored(scan.retention_time, scan.polarity, scan.scan_windows, offset, peaks.nbytes))
            self._file.write(peaks.tobytes())

    def ion_map(self, polarity: int, start: float, end: float) -> IonMap | None:
        """Read the scans between two times; None if there are none."""
        chosen = sorted(scan for scan in self._scans if start <= scan.seconds <= end and scan.polarity * polarity >= 0)
        if not chosen:
            return None
        frames = [list(bins) for _, bins in groupby(chosen, lambda scan: (scan.seconds, scan.polarity, scan.windows))]
        scans = [self._read_frame(bins) for bins in frames]
        peaks = np.concatenate(scans)
        order = np.argsort(peaks["mz"])
        return IonMap(
            seconds=np.array([bins[0].seconds for bins in frames]),
            floors=np.array([each["intensity"].min() for each in scans], np.float64),
            windows=_pad_windows([bins[0].windows or _EVERYWHERE for bins in frames]),
            mz_by_scan=[np.sort(each["mz"]) for each in scans],
            mz=peaks["mz"][order],
            intensity=peaks["intensity"][order].astype(np.float64),
            scan=np.repeat(np.arange(len(scans)), list(map(len, scans)))[order],
        )

    def _read_frame(self, bins: list[_Stored]) -> np.ndarray:
        """The peaks of one time. With ion mobility, a converter may write a scan for each bin of a frame."""
        parts = []
        for stored in bins:
            self._file.seek(stored.offset)
            parts.append(np.frombuffer(self._file.read(stored.size), _PEAK))
        if len(parts) == 1:
            return parts[0]
        peaks = np.concatenate(parts)
        return _keep_highest(*sum_over_mobility(peaks["mz"], peaks["intensity"], merge_near=True))


def _keep_highest(mz: np.ndarray, intensity: np.ndarray) -> np.ndarray:
    """The peaks that are kept of a scan."""
    kept = np.flatnonzero(intensity > 0)
    if len(kept) > _MOST_PEAKS:
        kept = kept[np.argpartition(-intensity[kept], _MOST_PEAKS)[:_MOST_PEAKS]]
    peaks = np.empty(len(kept), _PEAK)
    peaks["mz"] = mz[kept]
    peaks["intensity"] = intensity[kept]
    return peaks


def _pad_windows(windows: list[_Windows]) -> np.ndarray:
    """Put scans' windows in an array (scans, windows, 2), in which a scan with fewer than others repeats its first."""
    most = max(map(len, windows))
    return np.array([own + own[:1] * (most - len(own)) for own in windows])
