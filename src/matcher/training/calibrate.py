"""Fit the ranking and the confidence, on searches whose answers are known."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from chopper.building.workers import chunks
from chopper.errors import log
from matcher.reference.labels import same_source, source_of
from matcher.scores import auto
from matcher.scores.calibration import Calibration, Features, Weights, linear
from matcher.scores.groups import Groups
from matcher.scores.similarity import merge_unresolved
from matcher.search.candidates import Exclusion
from matcher.search.evidence import Evidence
from matcher.search.searcher import Searcher
from matcher.search.settings import Settings
from matcher.spectra.peaks import join_peaks
from matcher.spectra.spectrum import Spectrum
from matcher.training.examples import Example
from matcher.training.logistic import fit_chance, fit_choice

_RANK = ("likelihood", "loose_likelihood", "overlap", "overlap_in_range", "agreement", "sized_agreement", "length")
_LEVEL = ("size", "peaks", "mass", "one")
_PRESENT = (
    "loose_likelihood",
    "overlap",
    "agreement",
    "agreement_squared",
    "length",
    "explained",
    "fit",
    "nmp",
    "peaks",
    "mass",
    "candidates",
    "negative",
    "one",
)
_MATCH = ("entropy", "heavy", "spread", "matched", "pooled", "peaks", "one")
_PRESENT_STANDARD = ("measured", "share", "standard_energy_gap", "standard_seen", "standard_mass_seen", "one")
_PRESENT_PRODUCT = ("predicted", "size", "one")
# Standards mostly carry the calculated precursor, so a fit would trust the mass error far more than a run deserves.
_PRECURSOR_ERROR = -1.0
_PRODUCT_HANDICAP = -2.0  # at the least
_CASES_PER_WEIGHT = 2  # right ones, and wrong ones
_SETTINGS = {"fine": Settings(), "coarse": Settings(precursor_tol="0.5Da")}


@dataclass(frozen=True)
class Libraries:
    """All built with the model that is calibrated."""

    candidates: Sequence[Path] = ()  # each is searched by itself
    products: Path | None = None
    training: Path | None = None  # the training spectra, as a reference library
    calibration: Path | None = None


class Trial(NamedTuple):
    evidence: Evidence
    answer: np.ndarray  # per pair: the first InChIKey block of its query's compound
    right: np.ndarray


class Calibrator:
    """Searches once. `fit` can then leave any compounds out, for cross-validation."""

    def __init__(
        self, model: Path, training: Sequence[Example], held_out: Sequence[Example], libraries: Libraries, seed: int
    ) -> None:
        self._model, self._trials = model, {}
        random = np.random.default_rng(seed)
        for regime, settings in _SETTINGS.items():
            log.info(f"Searching with the calibration spectra, at {regime} resolution.")
            each = 4 if regime == "fine" else 1  # at unit resolution a spectrum has fifty times the candidates
            queries, trials = _sample(held_out, each, regime, random), {}
            trials["predicted"] = [
                t
                for pool in libraries.candidates
                for t in self._search([pool], queries, replace(settings, reactions="never"))
            ]
            trials["products"] = self._search([libraries.products], queries, settings) if libraries.products else []
            trials["measured"] = trials["held_out"] = []
            if libraries.training and libraries.calibration:
                by_source = _sample(training, each, regime, random, source_of)
                trials["measured"] = self._search([libraries.training], by_source, settings, same_source)
                both, by_source = (
                    [libraries.training, libraries.calibration],
                    _sample(held_out, each, regime, random, source_of),
                )
                trials["held_out"] = self._search(both, by_source, settings, same_source)
            self._trials[regime] = trials

    def _search(
        self, libraries: list[Path], queries: list[Spectrum], settings: Settings, excludes: Exclusion | None = None
    ) -> list[Trial]:
        trials = []
        with Searcher(libraries, model=self._model) as searcher:
            searcher._excludes = excludes
            for evidence in (part for batch in chunks(queries, 2000) for part in searcher._evidence(batch, settings)):
                answer = np.array([spectrum.id for spectrum in evidence.queries.spectra])[evidence.pairs.query]
                blocks = np.array([entry.shown.inchikey[:14] for entry in evidence.candidates.entries], str)
                if len(answer):
                    trials.append(Trial(evidence, answer, blocks[evidence.pairs.entry] == answer))
        return trials

    def fit(self, start: Calibration, without: Collection[str] = (), rank: Sequence[str] = _RANK) -> Calibration:
        """A step that has too few queries keeps its weights from `start`. Fewer `rank` features make an ablation."""
        return {
            regime: _fit_steps(regime, trials, dict(start[regime]), list(without), rank)
            for regime, trials in self._trials.items()
        }


def _sample(
    examples: Sequence[Example],
    each: int,
    regime: str,
    random: np.random.Generator,
    group: Callable[[Spectrum], str] = lambda _: "",
) -> list[Spectrum]:
    """So many spectra of each compound, adduct and group, by precursor, with the answer as their id."""
    chosen = []
    for example in examples:
        groups: dict[tuple[object, str], list[Spectrum]] = {}
        for spectrum, count in zip(example.spectra, np.diff(example.peaks.start)):
            if count > 1:
                groups.setdefault((spectrum.adduct, group(spectrum)), []).append(replace(spectrum, id=example.key))
        chosen += [own[index] for own in groups.values() for index in random.permutation(len(own))[:each]]
    chosen.sort(key=lambda spectrum: spectrum.precursor_mz or 0)
    return chosen if regime == "fine" else [at_unit_resolution(spectrum, random) for spectrum in chosen]


def at_unit_resolution(spectrum: Spectrum, random: np.random.Generator) -> Spectrum:
    """As a quadrupole would have recorded it."""
    order = np.argsort(spectrum.mz)
    _, mz, intensity = merge_unresolved(join_peaks([spectrum.mz[order]], [spectrum.heights[order]]), 0.5)
    precursor = round((spectrum.precursor_mz or 0) + random.normal(0, 0.1), 1)
    return replace(
        spectrum, mz=(mz + random.normal(0, 0.1, len(mz))).round(1), intensity=intensity, precursor_mz=precursor
    )


def _table(
    trials: Iterable[Trial],
    without: list[str],
    columns: Callable[[Evidence], Features],
    tops: Callable[[Evidence], np.ndarray] | None = None,
) -> dict[str, np.ndarray]:
    """The columns of all trials, with `right` and a `query` number. With `tops`, they are of those pairs only."""
    parts, offset = [], 0
    for evidence, answer, right in trials:
        rows, held = tops(evidence) if tops else slice(None), evidence.groups.max(right)[evidence.groups.of]
        part = {
            **columns(evidence),
            "right": right[rows],
            "held": held[rows],
            "query": evidence.pairs.query[rows] + offset,
        }
        kept = ~np.isin(answer[rows], without)
        parts.append({name: values[kept] for name, values in part.items()})
        offset += len(evidence.queries)
    return (
        {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        if parts
        else {"query": np.empty(0), "right": np.empty(0, bool)}
    )


def _where(table: dict[str, np.ndarray], kept: np.ndarray) -> dict[str, np.ndarray]:
    return {name: values[kept] for name, values in table.items()}


def _answerable(table: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return _where(table, np.isin(table["query"], table["query"][table["right"]]))


def _enough(table: dict[str, np.ndarray], step: str, weights: int = 10) -> bool:
    enough = min(table["right"].sum(), (~table["right"]).sum()) >= _CASES_PER_WEIGHT * weights
    if not enough:
        log.warning(
            f"The step {step!r} keeps its weights: only {table['right'].sum()} of {len(table['right'])} cases "
            "are right."
        )
    return bool(enough)


def _fit_steps(
    regime: str, trials: dict[str, list[Trial]], steps: dict[str, Weights], without: list[str], rank: Sequence[str]
) -> dict[str, Weights]:
    def present(name: str, own: list[Trial], names: Sequence[str], applies: Callable[[Evidence], np.ndarray]) -> None:
        def tops(evidence: Evidence) -> np.ndarray:
            return evidence.groups.best(auto.scores(evidence, steps)[-1])

        def columns(evidence: Evidence) -> Features:
            predicted, measured, score = auto.scores(evidence, steps)
            return {
                **auto.top_features(evidence, score, predicted, measured),
                "applies": applies(evidence)[tops(evidence)],
            }

        table = _table(own, without, columns, tops)
        if own and _enough(table := _where(table, table["applies"]), name, len(names)):
            # How often a library holds the answer differs from sample to sample. Even odds are assumed.
            counts = _balanced(table["held"]) if name != "present_product" else 1.0
            ceiling = np.exp(table["share"]) * (1 if name == "present_standard" else auto.SUREST_PREDICTION)
            fixed = {"precursor_error": _PRECURSOR_ERROR / 2}
            steps[name] = fixed | fit_chance(
                table, names, table["right"], ceiling=ceiling, offset=linear(fixed, table), counts=counts, penalty=3
            )

    pairs = _table(trials["predicted"], without, lambda evidence: evidence.structure_features)
    if _enough(known := _answerable(pairs), "rank"):
        fixed = {"precursor_error": _PRECURSOR_ERROR}
        steps["rank"] = fit_choice(known, rank, known["query"], known["right"], linear(fixed, known), penalty=3) | fixed
        # Zero is where a candidate is as likely as a compound that the library lacks.
        groups, ranks = Groups(pairs["query"]), linear(steps["rank"], pairs)
        together = groups.max(ranks) - np.log(groups.max(groups.softmax(ranks)))
        steps["level"] = fit_chance(_where(pairs, groups.first), _LEVEL, groups.max(pairs["right"]), offset=together)
        present("present", trials["predicted"], _PRESENT, lambda evidence: evidence.has_structure)

    measured = _table(trials["measured"], without, lambda evidence: evidence.standard_features)
    if trials["measured"] and _enough(measured, "match"):
        names = (*_MATCH, "energy_gap") if regime == "coarse" else _MATCH  # only there does it help to rank
        steps["match"] = fit_chance(measured, names, measured["right"], counts=_balanced(measured["right"]), penalty=3)

    present("present_standard", trials["held_out"], _PRESENT_STANDARD, lambda evidence: evidence.has_standard)

    products = _table(
        trials["products"], without, lambda e: {"one": e.is_product, "predicted": auto.predicted_log_odds(e, steps)}
    )
    if trials["products"] and _enough(products := _answerable(products), "product"):
        fitted = fit_choice(products, ("one",), products["query"], products["right"], products["predicted"])
        steps["product"] = {"one": min(fitted["one"], _PRODUCT_HANDICAP)}
        present("present_product", trials["products"], _PRESENT_PRODUCT, lambda evidence: evidence.is_product)
    return steps


def _balanced(right: np.ndarray) -> np.ndarray:
    """Counts that make both sides weigh alike, since their ratio among standards says nothing of a sample."""
    return 0.5 / np.where(right, right.mean(), 1 - right.mean())
