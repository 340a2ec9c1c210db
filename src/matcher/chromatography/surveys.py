"""The MS1 scans of one raw file. They wait on disk, and are read back a stretch of time at once."""

import tempfile
from typing import NamedTuple

import numpy as np

from matcher.spectra.spectrum import Spectrum

_MOST_PEAKS = 5000  # of a scan, the highest; set by hand, to bound the memory
_PEAK = np.dtype([("mz", "<f8"), ("intensity", "<f4")])


class IonMap(NamedTuple):
    """The peaks of some scans of one polarity, all sorted by m/z."""

    seconds: np.ndarray  # (scans,), rising
    floors: np.ndarray  # (scans,): the lowest intensity in each
    mz_by_scan: list[np.ndarray]  # each rising
    mz: np.ndarray  # (peaks,)
    intensity: np.ndarray
    scan: np.ndarray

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
    offset: int
    size: int


class Surveys:
    """Scans may come in any order, as some converters write a run function by function."""

    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - `close` does
        self._scans: list[_Stored] = []

    def close(self) -> None:
        self._file.close()

    def add(self, scan: Spectrum) -> None:
        """A scan without a time or without peaks is of no use."""
        kept = np.flatnonzero(scan.heights > 0)
        if len(kept) > _MOST_PEAKS:
            kept = kept[np.argpartition(-scan.heights[kept], _MOST_PEAKS)[:_MOST_PEAKS]]
        if scan.retention_time is not None and len(kept):
            peaks = np.empty(len(kept), _PEAK)
            peaks["mz"], peaks["intensity"] = scan.mz[kept], scan.heights[kept]
            self._scans.append(_Stored(scan.retention_time, scan.polarity, self._file.seek(0, 2), peaks.nbytes))
            self._file.write(peaks.tobytes())

    def ion_map(self, polarity: int, start: float, end: float) -> IonMap | None:
        """Of the scans between two times; None if there are none."""
        chosen = sorted(scan for scan in self._scans if start <= scan.seconds <= end and scan.polarity * polarity >= 0)
        if not chosen:
            return None
        scans = []
        for stored in chosen:
            self._file.seek(stored.offset)
            scans.append(np.frombuffer(self._file.read(stored.size), _PEAK))
        peaks, scan = np.concatenate(scans), np.repeat(np.arange(len(scans)), list(map(len, scans)))
        order, floors = np.argsort(peaks["mz"]), np.array([each["intensity"].min() for each in scans], np.float64)
        seconds = np.array([stored.seconds for stored in chosen])
        by_scan = [np.sort(each["mz"]) for each in scans]
        return IonMap(
            seconds, floors, by_scan, peaks["mz"][order], peaks["intensity"][order].astype(np.float64), scan[order]
        )
