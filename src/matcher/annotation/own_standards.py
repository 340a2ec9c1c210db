"""Retention times of standards that were run with the user's own method."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from chopper.errors import InputError, log
from matcher.reference.origin import is_public
from matcher.search.candidates.records import Standard
from matcher.search.features.batch import FeatureBatch
from matcher.search.features.measured import measured_features
from matcher.search.hits import Hit, Result
from matcher.search.libraries import OpenLibraries
from matcher.search.ranking.notes import joined
from matcher.search.scoring.scores import Scores

# All set by hand: likelihood ratios, and the most that is left for a compound whose standard elutes elsewhere.
_AGREES, _ELSEWHERE, _SUREST_ELSEWHERE = 30.0, 0.01, 0.1
_LONGEST_IN_MINUTES = 2.0  # a bare number up to this is in minutes: nobody means 0.2 s, or 10 min


def parse_time_tolerance(text: str | float) -> float:
    """Seconds, from 6s or 0.1min."""
    found = re.fullmatch(r"(\d*[.,]?\d+)\s*(|s|secs?|seconds?|m|mins?|minutes?)", str(text).strip().lower())
    if not found or not (value := float(found[1].replace(",", "."))):
        raise InputError(f"cannot read the time {text!r}; give a number above 0 and a unit: 6s or 0.1min")
    return value * (60 if found[2].startswith("m") or (not found[2] and value <= _LONGEST_IN_MINUTES) else 1)


@dataclass(frozen=True)
class OwnStandards:
    """It can be sent to a worker."""

    tolerance: float  # seconds
    libraries: frozenset[str]
    times: dict[str, list[float]]  # by a compound's skeleton, over all its adducts and stereoisomers

    def with_agreeing_standards(self, batch: FeatureBatch) -> FeatureBatch:
        """Where some of a candidate's standards agree in time, only those are compared with the spectrum."""
        pairs, agrees = batch.candidates.pairs, self._agreeing(batch)
        pair_of = np.repeat(np.arange(len(pairs.query)), np.diff(pairs.standards_start))
        kept = agrees | (np.bincount(pair_of, agrees, len(pairs.query)) == 0)[pair_of]
        start = np.append(0, np.cumsum(kept))[pairs.standards_start]
        candidates = replace(
            batch.candidates, pairs=pairs._replace(standards=pairs.standards[kept], standards_start=start)
        )
        return replace(batch, candidates=candidates, measured=measured_features(batch.queries, candidates))

    def rescored(self, batch: FeatureBatch, scores: Scores) -> Scores:
        """With each candidate's odds multiplied by what its standards' times say."""
        candidates, pairs, by_query = batch.candidates, batch.candidates.pairs, batch.candidates.by_query
        pair_of = np.repeat(np.arange(len(pairs.query)), np.diff(pairs.standards_start))
        agrees = (np.bincount(pair_of, self._agreeing(batch), len(pairs.query)) > 0) & scores.auto.is_match
        is_elsewhere = np.zeros(len(pairs.query), np.bool_)
        for pair, (query, structure) in enumerate(zip(pairs.query.tolist(), pairs.structure.tolist())):
            compounds = (candidates.structures[structure].compound, *candidates.structures[structure].listings)
            seconds = batch.queries.spectra[query].retention_time
            is_elsewhere[pair] = self._elsewhere([each.skeleton for each in compounds], seconds) is not None
        ratio = np.where(agrees, _AGREES, np.where(is_elsewhere, _ELSEWHERE, 1.0))
        confidence = (
            scores.confidence * ratio / (1 + by_query.sum(scores.confidence * (ratio - 1)))[by_query.of].clip(min=1e-9)
        )
        confidence = np.where(is_elsewhere, confidence.clip(max=_SUREST_ELSEWHERE), confidence)
        # A sure match lifts a score far above any prediction's, which the time must undo too.
        chosen = np.where(is_elsewhere, scores.auto.without_match, scores.chosen) + np.log(ratio)
        return replace(scores, confidence=confidence, chosen=chosen)

    def with_levels(self, result: Result, batch: FeatureBatch) -> Result:
        """Level 1, under the standard's own name, or a note of where the standard elutes."""
        seconds = result.spectrum.retention_time
        return result._replace(hits=[self._judged(hit, seconds, batch.candidates.standards) for hit in result.hits])

    def _judged(self, hit: Hit, seconds: float | None, standards: Sequence[Standard]) -> Hit:
        if (other := self._elsewhere([hit.inchikey[:14] or hit.name], seconds)) is not None:
            note = f"its standard elutes elsewhere, at {other / 60:.2f} min"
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
        pairs, standards, spectra = batch.candidates.pairs, batch.candidates.standards, batch.queries.spectra
        each = zip(np.repeat(pairs.query, np.diff(pairs.standards_start)).tolist(), pairs.standards.tolist())
        return np.array(
            [self._agrees(standards[number], spectra[query].retention_time) for query, number in each], np.bool_
        )

    def _agrees(self, standard: Standard, seconds: float | None) -> bool:
        is_own = standard.library in self.libraries and not is_public(standard.reference.id)
        own = standard.reference.other_fields().get("retention_time") if is_own else None
        return bool(own and seconds is not None and abs(own - seconds) <= self.tolerance + 1e-6)

    def _elsewhere(self, skeletons: list[str], seconds: float | None) -> float | None:
        """The nearest time of a compound's standards, if it has some and none agrees."""
        times = [time for skeleton in skeletons for time in self.times.get(skeleton, ())]
        if seconds is None or not times:
            return None
        nearest = min(times, key=lambda time: abs(time - seconds))
        return nearest if abs(nearest - seconds) > self.tolerance + 1e-6 else None


def own_standards(libraries: OpenLibraries, tolerance: str | float, chosen: Sequence[Path]) -> OwnStandards:
    """Those of the `chosen` libraries, or of all. Records of MassBank and GNPS have other methods' times."""
    seconds, paths = parse_time_tolerance(tolerance), {library.path.resolve() for library in libraries.measured}
    if unknown := [path for path in chosen if path.resolve() not in paths]:
        raise InputError(f"{unknown[0]}: --rt-library must name a reference library that is also given with -l.")
    times, names = dict[str, list[float]](), []
    for library in libraries.measured:
        is_chosen = not chosen or library.path.resolve() in map(Path.resolve, chosen)
        timed = [row for row in library.retention_times() if not is_public(row[0])] if is_chosen else []
        names += [library.name] * bool(timed)
        for _, skeleton, time in timed:
            times.setdefault(skeleton, []).append(time)
    if not times:
        raise InputError(
            "--rt-tol needs standards with retention times, and no library has any of your own. "
            "Import them with `matcher import`, and give that library with -l."
        )
    if len(names) > 1 and not chosen:
        log.warning(f"The times of {' and '.join(names)} are all taken to be of your method. --rt-library chooses.")
    return OwnStandards(seconds, frozenset(names), times)
