"""Find a feature again, after its run has been annotated anew."""

from collections import defaultdict
from pathlib import PurePath
from typing import NamedTuple

from matcher.annotation.study import Study
from matcher.spectra.spectrum import Spectrum

_SAME_MZ, _SAME_SECONDS = 0.01, 6.0  # set by hand: another table or more files may move a feature a little


class Identity(NamedTuple):
    """What a decision keeps of its feature."""

    query: str
    precursor_mz: float | None
    retention_time: float | None
    file: str  # without its folder
    native_id: str


def identity_of(spectrum: Spectrum) -> Identity:
    """A feature's."""
    return Identity(
        spectrum.id, spectrum.precursor_mz, spectrum.retention_time, PurePath(spectrum.file).name, spectrum.native_id
    )


class FeatureFinder:
    """An id must agree, as a decision is about a spectrum that was seen. For merged scans, any of theirs will do."""

    def __init__(self, study: Study) -> None:
        self._by_id: dict[str, list[tuple[int, Identity]]] = defaultdict(list)
        for number, spectrum in enumerate(each.result.spectrum for each in study):
            scans = spectrum.metadata.get("scans", "").split("; ") if spectrum.is_raw_scan else ()
            for id in {spectrum.id, *map(_without_file, (spectrum.id, *scans))}:
                self._by_id[id].append((number, identity_of(spectrum)))

    def number_of(self, old: Identity) -> int | None:
        """None if the study lacks it."""
        named = self._by_id.get(old.query, []) + self._by_id.get(_without_file(old.query), [])
        fitting = [
            (new.query != old.query, new.file != old.file, new.native_id != old.native_id, number)
            for number, new in named
            if _is_near(old.precursor_mz, new.precursor_mz, _SAME_MZ)
            and _is_near(old.retention_time, new.retention_time, _SAME_SECONDS)
        ]
        return min(fitting)[-1] if fitting else None


def _without_file(scan: str) -> str:
    """Scans are named with their files once there are several."""
    return scan.rpartition(":")[2]


def _is_near(first: float | None, second: float | None, reach: float) -> bool:
    return first is None or second is None or abs(first - second) <= reach
