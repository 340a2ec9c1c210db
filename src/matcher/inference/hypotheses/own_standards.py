"""Retention times of standards that were run with the user's own method."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chopper.errors import InputError, log
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.features.measured import measured_features
from matcher.candidates.hits import Hit, joined
from matcher.candidates.libraries import OpenLibraries
from matcher.candidates.records import Standard
from matcher.candidates.reference.origin import is_public

_LONGEST_IN_MINUTES = 2.0  # a bare number up to this is in minutes: nobody means 0.2 s, or 10 min


def parse_time_tolerance(text: str | float) -> float:
    """Seconds, from 6s or 0.1min."""
    found = re.fullmatch(r"(\d*[.,]?\d+)\s*(|s|secs?|seconds?|m|mins?|minutes?)", str(text).strip().lower())
    if not found or not (value := float(found[1].replace(",", "."))):
        raise InputError(f"cannot read the time {text!r}; give a number above 0 and a unit: 6s or 0.1min")
    return value * (60 if found[2].startswith("m") or (not found[2] and value <= _LONGEST_IN_MINUTES) else 1)


@dataclass(frozen=True)
class OwnStandards:
    """The retention times of the user's standards, by compound. Picklable, for workers."""

    tolerance: float  # seconds
    libraries: frozenset[str]
    times: dict[tuple[str, str], list[float]]  # by skeleton and formula, which tells a labelled form from the plain one

    def with_agreeing_standards(self, batch: FeatureBatch) -> FeatureBatch:
        """Where some of a candidate's standards agree in time, only those are compared with the spectrum."""
        pairs = batch.candidates.pairs
        agrees = self._agreeing(batch)
        pair_of = np.repeat(np.arange(len(pairs.query)), np.diff(pairs.standards_start))
        kept = agrees | (np.bincount(pair_of, agrees, len(pairs.query)) == 0)[pair_of]
        start = np.append(0, np.cumsum(kept))[pairs.standards_start]
        candidates = replace(
            batch.candidates, pairs=pairs._replace(standards=pairs.standards[kept], standards_start=start)
        )
        return replace(batch, candidates=candidates, measured=measured_features(batch.queries, candidates))

    def pairs_that_agree(self, batch: FeatureBatch) -> np.ndarray:
        """Which pairs (pairs,) have a standard at their query's time."""
        pairs = batch.candidates.pairs
        pair_of = np.repeat(np.arange(len(pairs.query)), np.diff(pairs.standards_start))
        return np.bincount(pair_of, self._agreeing(batch), len(pairs.query)) > 0

    def times_elsewhere(self, batch: FeatureBatch, pair: np.ndarray) -> np.ndarray:
        """For each `pair` (n,), the nearest time of its compound's standards if none agrees, and else NaN."""
        candidates = batch.candidates
        nearest = np.full(len(pair), np.nan)
        for row, number in enumerate(pair.tolist()):
            structure = candidates.structures[candidates.pairs.structure[number]]
            seconds = batch.queries.spectra[candidates.pairs.query[number]].retention_time
            keys = {(each.skeleton, each.formula) for each in (structure.compound, *structure.listings)}
            times = np.array([time for key in keys for time in self.times.get(key, ())])
            if seconds is not None and len(times) and np.abs(times - seconds).min() > self.tolerance + 1e-6:
                nearest[row] = times[np.abs(times - seconds).argmin()]
        return nearest

    def with_level(self, hit: Hit, seconds: float | None, elsewhere: float, standards: Sequence[Standard]) -> Hit:
        """Give a hit level 1, under the standard's own name, or a note of the time `elsewhere` if that is not NaN."""
        if np.isfinite(elsewhere):
            note = f"its standard elutes elsewhere, at {elsewhere / 60:.2f} min"
            return hit._replace(level="3" if hit.level == "2a" else hit.level, note=joined(hit.note, note))
        compared = (each for each in standards if hit.level == "2a" and each.reference.id == hit.reference_id)
        if standard := next((each for each in compared if self._agrees(each, seconds)), None):
            compound = standard.compound
            names = {field: getattr(compound, field) or getattr(hit, field) for field in ("name", "inchikey", "smiles")}
            is_other = bool(compound.inchikey) and compound.inchikey != hit.inchikey
            return hit._replace(level="1", **names, id=standard.reference.id if is_other else hit.id)
        return hit

    def _agreeing(self, batch: FeatureBatch) -> np.ndarray:
        """For each of the pairs' standards (n,)."""
        pairs = batch.candidates.pairs
        standards = batch.candidates.standards
        spectra = batch.queries.spectra
        each = zip(np.repeat(pairs.query, np.diff(pairs.standards_start)).tolist(), pairs.standards.tolist())
        return np.array(
            [self._agrees(standards[number], spectra[query].retention_time) for query, number in each], np.bool_
        )

    def _agrees(self, standard: Standard, seconds: float | None) -> bool:
        is_own = standard.library in self.libraries and not is_public(standard.reference.id)
        own = standard.reference.other_fields().get("retention_time") if is_own else None
        return bool(own and seconds is not None and abs(own - seconds) <= self.tolerance + 1e-6)


def own_standards(libraries: OpenLibraries, tolerance: str | float, chosen: Sequence[Path]) -> OwnStandards:
    """Gather the times of the `chosen` libraries, or of all. Those of MassBank and GNPS are of other methods."""
    seconds = parse_time_tolerance(tolerance)
    paths = {library.path.resolve() for library in libraries.measured}
    if unknown := [path for path in chosen if path.resolve() not in paths]:
        raise InputError(f"{unknown[0]}: --rt-library must name a reference library that is also given with -l.")
    times = dict[tuple[str, str], list[float]]()
    names = []
    for library in libraries.measured:
        is_chosen = not chosen or library.path.resolve() in map(Path.resolve, chosen)
        timed = [row for row in library.retention_times() if not is_public(row[0])] if is_chosen else []
        if timed:
            names.append(library.name)
        for _, skeleton, formula, time in timed:
            times.setdefault((skeleton, formula), []).append(time)
    if not times:
        raise InputError(
            "--rt-tol needs standards with retention times, and no library has any of your own. "
            "Import them with `matcher import`, and give that library with -l."
        )
    if len(names) > 1 and not chosen:
        log.warning(f"The times of {' and '.join(names)} are all taken to be of your method. --rt-library chooses.")
    return OwnStandards(seconds, frozenset(names), times)
