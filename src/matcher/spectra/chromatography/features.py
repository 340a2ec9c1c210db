"""Sort a run's spectra into features."""

from collections.abc import Callable, Iterable
from contextlib import closing
from itertools import groupby

import numpy as np

from matcher.spectra.chromatography.feature import Feature, as_feature
from matcher.spectra.chromatography.frames import with_bins_summed
from matcher.spectra.chromatography.precursors import sightings_of
from matcher.spectra.chromatography.scan_sets import ScanMerger
from matcher.spectra.chromatography.surveys import Surveys
from matcher.spectra.isotope_pattern import IsotopePattern, pattern_of
from matcher.spectra.merging import merged_peaks
from matcher.spectra.set_mass import measured_near
from matcher.spectra.spectrum import WIDE_WINDOW, Spectrum
from matcher.spectra.tolerance import Tolerance

_OTHER_ION = 0.5  # m/z; blocks of one id that lie further apart come from two exports, joined end to end
_OTHER_PEAK = 60.0  # seconds; the same for their times, set by hand
_LEAST_EXPORTED = 0.05  # of the highest MS1 peak: an export may leave out what is lower; set by hand


def features_of(
    spectra: Iterable[Spectrum],
    precursor_tol: Tolerance,
    fragment_tol: Tolerance,
    row_of: Callable[[Spectrum], int | None] = lambda _: None,
) -> list[Feature]:
    """Sort spectra into features, in the order of their first ones. `row_of` finds a spectrum's row in a table."""
    merger = ScanMerger(precursor_tol, fragment_tol)
    placed: list[tuple[int, Feature]] = []
    files = 0
    for _, of_file in groupby(enumerate(spectra), lambda item: item[1].file):
        blocks: dict[object, list[list[tuple[int, Spectrum]]]] = {}
        scans: list[tuple[int, Spectrum]] = []
        with closing(Surveys()) as surveys:
            for place, spectrum in of_file:
                if key := _feature_key(spectrum, row_of):
                    _add_block(blocks.setdefault(key, []), place, spectrum)
                elif spectrum.ms_level == 1:
                    surveys.add(spectrum)
                elif WIDE_WINDOW in spectrum.metadata:  # it gets no name, and a run of them would fill the memory
                    placed.append((place, as_feature(spectrum, mz=np.empty(0), intensity=np.empty(0))))
                elif spectrum.retention_time is None or not spectrum.precursor_mz:
                    placed.append((place, as_feature(spectrum)))
                else:
                    scans.append((place, spectrum))
            scans.sort(key=lambda scan: (scan[1].polarity, scan[1].retention_time))
            scans = list(with_bins_summed(scans, fragment_tol))
            merger.add_file(zip((place for place, _ in scans), sightings_of((scan for _, scan in scans), surveys)))
        files += bool(scans)
        for parts in (parts for found in blocks.values() for parts in found):
            placed += _merge_blocks(parts, fragment_tol)
    placed += [(each.place, each.feature(fragment_tol, with_files=files > 1)) for each in merger.sets]
    return [feature for _, feature in sorted(placed, key=lambda item: item[0])]


def _feature_key(spectrum: Spectrum, row_of: Callable[[Spectrum], int | None]) -> object:
    """What the blocks of one numbered feature share; None for a scan."""
    if spectrum.is_raw_scan:
        return None
    if own := spectrum.metadata.get("feature_id") or spectrum.record:
        return own
    row = row_of(spectrum)
    return None if row is None else ("row", row)


def _add_block(features: list[list[tuple[int, Spectrum]]], place: int, spectrum: Spectrum) -> None:
    """Add a spectrum to the first of the features of its id that it fits, or else begin another."""
    for blocks in features:
        first = blocks[0][1]
        apart = abs(first.precursor_mz - spectrum.precursor_mz) if first.precursor_mz and spectrum.precursor_mz else 0
        times = [each.retention_time for each in (first, spectrum) if each.retention_time]
        is_one_peak = not times or max(times) - min(times) < _OTHER_PEAK
        if apart < _OTHER_ION and is_one_peak and first.polarity * spectrum.polarity >= 0:
            blocks.append((place, spectrum))
            return
    features.append([(place, spectrum)])


def _merge_blocks(parts: list[tuple[int, Spectrum]], tolerance: Tolerance) -> list[tuple[int, Feature]]:
    """Merge the blocks of one numbered feature. Gives it with its place, or nothing if they are all MS1."""
    fragmented = [spectrum for _, spectrum in parts if spectrum.ms_level == 2]
    if not fragmented:
        return []
    first = max(fragmented, key=lambda spectrum: (bool(spectrum.precursor_mz), spectrum.heights.sum()))
    mz, intensity = merged_peaks(fragmented, tolerance)
    scans = "; ".join(dict.fromkeys(filter(None, (spectrum.metadata.get("scans") for spectrum in fragmented))))
    patterns = (_exported_pattern(spectrum, first) for _, spectrum in parts if spectrum.ms_level == 1)
    feature = as_feature(
        first,
        mz=mz,
        intensity=intensity,
        metadata=first.metadata | {"scans": scans} if len(fragmented) > 1 else first.metadata,
        is_numbered=True,
        isotopes=next(filter(None, patterns), None),
    )
    return [(parts[0][0], feature)]


def _exported_pattern(survey: Spectrum, feature: Spectrum) -> IsotopePattern | None:
    """The isotope pattern in an export's MS1 block.

    None without an isotope peak, as the export may not have looked for any.
    """
    precursor = feature.precursor_mz and measured_near(survey.mz, survey.heights, feature.precursor_mz)
    if not precursor or survey.intensity is None:
        return None
    floor = min(survey.intensity[survey.intensity > 0].min(), _LEAST_EXPORTED * survey.intensity.max())
    pattern = pattern_of(survey.mz, survey.intensity, precursor, feature.charge, floor)
    return pattern if pattern and any(pattern.heights[1:]) else None
