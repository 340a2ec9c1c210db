"""Sum the MS2 scans of an ion mobility frame, where a converter has written one for each bin."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np

from matcher.spectra.centroid import sum_over_mobility
from matcher.spectra.chromatography.likeness import NEXT_TO_NOTHING, are_energies_similar, likeness
from matcher.spectra.merging import energy_of
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance

_FEWEST_BINS = 3  # that a compound spreads over; set by hand

Placed = tuple[int, Spectrum]  # with its place in the input


def with_bins_summed(scans: list[Placed], tolerance: Tolerance) -> Iterator[Placed]:
    """Pass on scans that are sorted by time, with those of one raw precursor and one time summed for each compound."""
    for _, of_time in groupby(scans, lambda scan: (scan[1].polarity, scan[1].retention_time)):
        frames: dict[object, list[Placed]] = {}
        for place, scan in of_time:
            frames.setdefault((scan.precursor_mz,) if scan.is_raw_scan else place, []).append((place, scan))
        for bins in frames.values():
            edges = [0, *_find_changes([scan for _, scan in bins], tolerance), len(bins)]
            yield from (_sum_bins(bins[first:end]) for first, end in pairwise(edges))


def _find_changes(bins: list[Spectrum], tolerance: Tolerance) -> list[int]:
    """The bins at which another energy or another compound begins."""
    neighbours = list(enumerate(pairwise(bins), 1))
    of_energy = [place for place, pair in neighbours if not are_energies_similar(*map(energy_of, pair))]
    shares = {place: likeness(*pair, tolerance) for place, pair in neighbours}
    of_compound = [place for place, share in shares.items() if share is not None and share < NEXT_TO_NOTHING]
    # Bins that hold only a few ions each are unlike all along, by chance.
    is_sparse = len(of_compound) > max(1, len(bins) // _FEWEST_BINS - 1)
    return of_energy if is_sparse else sorted(of_energy + of_compound)


def _sum_bins(bins: list[Placed]) -> Placed:
    if len(bins) == 1:
        return bins[0]
    scans = [scan for _, scan in bins]
    points = np.concatenate([(scan.mz, scan.heights) for scan in scans], axis=1)
    mz, intensity = sum_over_mobility(points[0], points[1], merge_near=True)
    return bins[0][0], replace(max(scans, key=lambda scan: scan.heights.sum()), mz=mz, intensity=intensity)
