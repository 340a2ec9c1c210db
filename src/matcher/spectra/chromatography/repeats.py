"""What a study is given twice: a spectrum is read once, and features that share an id get one each."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import PurePath

from chopper.errors import counted, log
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.spectrum import Spectrum


def without_repeats(spectra: Iterable[Spectrum]) -> Iterator[Spectrum]:
    """Pass the spectra on, but for those of a file that is given twice, or of a copy of a feature finder's export."""
    real_path = cache(os.path.realpath)
    first_files: dict[int, str] = {}
    repeats: Counter[tuple[str, str]] = Counter()
    for spectrum in spectra:
        if not spectrum.file:
            yield spectrum
            continue
        # Like scans of two files are replicates, but a numbered feature is the same one wherever it stands.
        is_numbered = "feature_id" in spectrum.metadata or spectrum.record
        key = hash(("" if is_numbered else real_path(spectrum.file), *_content(spectrum)))
        if key in first_files:
            repeats[spectrum.file, first_files[key]] += spectrum.ms_level == 2
        else:
            first_files[key] = spectrum.file
            yield spectrum
    for (file, first), count in repeats.items():
        if real_path(file) == real_path(first):
            log.warning(f"{file}: it is given twice, and is read once.")
        else:
            log.warning(f"{file}: it repeats {counted(count, 'spectrum')} of {first}, ids and all. Each is read once.")


def _content(spectrum: Spectrum) -> tuple[object, ...]:
    ion = spectrum.precursor_mz, spectrum.polarity, spectrum.retention_time
    return spectrum.id, spectrum.native_id, *ion, spectrum.mz.tobytes(), spectrum.heights.tobytes()


def with_unique_ids(features: list[Feature]) -> list[Feature]:
    """The features, with a shared id led by its file's name, as in a.mzML:12, or else counted, as in 12 (2)."""
    files_by_id: dict[str, set[str]] = {}
    for feature in features:
        files_by_id.setdefault(feature.id, set()).add(PurePath(feature.file).name)
    ids = [
        f"{PurePath(each.file).name}:{each.id}" if each.file and len(files_by_id[each.id]) > 1 else each.id
        for each in features
    ]
    ids = _number_repeats(ids)
    _warn_of_shared_ids(features, ids)
    return [feature if id == feature.id else replace(feature, id=id) for feature, id in zip(features, ids)]


def _number_repeats(ids: list[str]) -> list[str]:
    """Make ids unique. The first of each keeps it, and the others get the next count that no id has."""
    given = set(ids)
    counts: Counter[str] = Counter()
    unique = []
    for id in ids:
        counts[id] += 1
        while counts[id] > 1 and f"{id} ({counts[id]})" in given:
            counts[id] += 1
        unique.append(f"{id} ({counts[id]})" if counts[id] > 1 else id)
    return unique


def _warn_of_shared_ids(features: list[Feature], unique_ids: list[str]) -> None:
    """Warn of exported features that share an id. Raw files are left out, since each numbers its scans from 1."""
    exported = [(each, id) for each, id in zip(features, unique_ids) if each.has_ms2 and not each.is_raw_scan]
    counts = Counter(feature.id for feature, _ in exported)
    if shared := [(feature, id) for feature, id in exported if counts[feature.id] > 1]:
        last, new_id = shared[-1]
        log.warning(
            f"{last.place}: the id {last.id} is repeated in the spectra, and here becomes {new_id}. "
            f"Features that share an id, and get one of their own: {len(shared):,}."
        )
