"""Find a feature again, after its run has been annotated anew, perhaps from a new export with other ids."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence
from pathlib import PurePath
from typing import NamedTuple

from matcher.spectra.spectrum import Spectrum
from matcher.study.study import Study

# All set by hand. Another table or more files may move a feature a little. Without its id, it must have moved less.
_SAME_MZ = 0.01
_SAME_SECONDS = 6.0
_RENUMBERED_PPM = 10.0
_RENUMBERED_SECONDS = 3.0
_CLEARLY_NEARER = 3.0  # times, than the next feature, which may be an isomer


class Identity(NamedTuple):
    """What a decision keeps of its feature."""

    query: str
    precursor_mz: float | None
    retention_time: float | None
    file: str  # without its folder
    native_id: str
    polarity: int | None = None  # None in a decision of format 1


def identity_of(spectrum: Spectrum) -> Identity:
    """Describe a feature, so that it can be found again."""
    return Identity(
        query=spectrum.id,
        precursor_mz=spectrum.precursor_mz,
        retention_time=spectrum.retention_time,
        file=PurePath(spectrum.file).name,
        native_id=spectrum.native_id,
        polarity=spectrum.polarity,
    )


class FeatureFinder:
    """Finds the features of earlier decisions in a study: by id, m/z and time, or else by m/z and time alone.

    `earlier` are all the features of the study that it replaces.
    """

    def __init__(self, study: Study, earlier: Sequence[Identity] = ()) -> None:
        self._features = [identity_of(each.result.spectrum) for each in study]
        self._places = _Places(self._features)
        self._earlier = earlier
        self._earlier_places = _Places(earlier)
        self._by_id: dict[str, list[int]] = defaultdict(list)
        for number, each in enumerate(study):
            for id in _ids_of(each.result.spectrum):
                self._by_id[id].append(number)

    def number_of(self, old: Identity) -> int | None:
        """The number of that feature in the study, or None if it lacks it."""
        named = self._with_same_id(old)
        placed = self._at_same_place(old)
        if named is None or placed is None:
            return placed if named is None else named
        # After a renumbering, the old id may have gone to an isomer close by.
        by_id = _seconds_apart(old, self._features[named])
        by_place = _seconds_apart(old, self._features[placed])
        return placed if by_id > _CLEARLY_NEARER * by_place else named

    def _with_same_id(self, old: Identity) -> int | None:
        fitting = []
        for number in self._by_id.get(old.query, []) + self._by_id.get(_without_file(old.query), []):
            new = self._features[number]
            is_same_mass = _is_near(old.precursor_mz, new.precursor_mz, _SAME_MZ)
            is_same_time = _is_near(old.retention_time, new.retention_time, _SAME_SECONDS)
            if is_same_mass and is_same_time and _may_share_polarity(old, new):
                fitting.append((new.query != old.query, new.file != old.file, new.native_id != old.native_id, number))
        return min(fitting)[-1] if fitting else None

    def _at_same_place(self, old: Identity) -> int | None:
        """The feature at that m/z and time, unless it is rather the heir of a neighbour."""
        number = self._places.nearest(old)
        if number is None:
            return None
        new = self._features[number]
        rival = self._earlier_places.nearest(new)
        is_taken = rival is not None and _seconds_apart(self._earlier[rival], new) < _seconds_apart(old, new)
        return None if is_taken else number


class _Places:
    """Features, by m/z and time."""

    def __init__(self, features: Sequence[Identity]) -> None:
        self._features = features
        self._by_mz = sorted(
            (each.precursor_mz, number)
            for number, each in enumerate(features)
            if each.precursor_mz and each.retention_time
        )

    def nearest(self, wanted: Identity) -> int | None:
        """The number of the one feature at that place. None if there is none, or if two are about as near."""
        if not wanted.precursor_mz or not wanted.retention_time:
            return None
        reach = _RENUMBERED_PPM * 1e-6 * wanted.precursor_mz
        first = bisect_left(self._by_mz, (wanted.precursor_mz - reach, 0))
        end = bisect_right(self._by_mz, (wanted.precursor_mz + reach, 0))
        near = sorted(
            (_seconds_apart(wanted, self._features[number]), number)
            for _, number in self._by_mz[first:end]
            if _may_share_polarity(wanted, self._features[number])
        )
        if not near or near[0][0] > _RENUMBERED_SECONDS:
            return None
        is_clear = len(near) == 1 or near[1][0] > _CLEARLY_NEARER * near[0][0]
        return near[0][1] if is_clear else None


def _seconds_apart(first: Identity, second: Identity) -> float:
    return abs((first.retention_time or 0) - (second.retention_time or 0))


def _ids_of(spectrum: Spectrum) -> set[str]:
    """The ids that a feature answers to. Merged scans answer to that of any of them."""
    scans = spectrum.metadata.get("scans", "").split("; ") if spectrum.is_raw_scan else ()
    return {spectrum.id, *map(_without_file, (spectrum.id, *scans))}


def _without_file(scan: str) -> str:
    """A scan's id without its file's name, which leads it once there are several files."""
    return scan.rpartition(":")[2]


def _may_share_polarity(old: Identity, new: Identity) -> bool:
    return not old.polarity or not new.polarity or old.polarity == new.polarity


def _is_near(first: float | None, second: float | None, reach: float) -> bool:
    return first is None or second is None or abs(first - second) <= reach
