"""The steps of a calibration, each a small regression over searches whose answers are known."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from chopper.errors import log
from matcher.scores.calibration import Features, Regressions, linear
from matcher.scores.groups import Groups
from matcher.search.features.batch import FeatureBatch
from matcher.search.scoring.auto import auto_scores
from matcher.search.scoring.confidence import SUREST_PREDICTION, top_hits
from matcher.training.logistic import fit_chance, fit_choice

# The features of each step.
RANK = (
    *("likelihood", "loose_likelihood", "overlap", "overlap_in_range"),
    *("embedding_similarity", "embedding_similarity_by_signal", "embedding_norm"),
)
_QUERY_OFFSET = ("signal", "log_peaks", "log_mz", "intercept")
_MATCH = (
    *("entropy", "mz_weighted_entropy", "entropy_by_complexity"),
    *("log_matched_peaks", "pooled_si", "log_peaks", "intercept"),
)
_PRESENT = (
    *("loose_likelihood", "overlap", "embedding_similarity", "embedding_similarity_squared", "embedding_norm"),
    *("explained", "fit", "nmp", "log_peaks", "log_mz", "log_candidates", "negative", "intercept"),
)
_PRESENT_STANDARD = (
    *("measured", "log_share", "unmeasured_share", "log_standards"),
    *("standard_energy_gap", "standard_seen", "standard_mass_seen", "intercept"),
)
_PRESENT_PRODUCT = ("predicted", "signal", "intercept")

# These three are set by hand. Standards mostly carry the calculated precursor, so a fit would trust the mass error
# far more than a run deserves.
_PRECURSOR_ERROR = -1.0
_PRODUCT_HANDICAP = -2.0  # at the least
_CASES_PER_WEIGHT = 2  # right ones, and wrong ones

Table = dict[str, np.ndarray]


class Trial(NamedTuple):
    """A batch that was searched, with its answers."""

    batch: FeatureBatch
    answer: np.ndarray  # per pair: the first InChIKey block of its query's compound
    right: np.ndarray  # per pair


class Steps:
    """Each method fits some of `weights`, if it has enough cases. Later steps build on earlier ones."""

    def __init__(self, start: Regressions, without: Sequence[str]) -> None:
        self.weights, self._without = dict(start), list(without)

    def fit_ranking(self, trials: list[Trial], names: Sequence[str]) -> None:
        """Fit `rank` on the features `names`, then `query_offset` and `present`, from predicted libraries."""
        pairs = self._pairs(trials, lambda batch: batch.predicted._asdict())
        if pairs and _enough(known := _answerable(pairs), "rank", len(names)):
            fixed = {"precursor_error": _PRECURSOR_ERROR}
            self.weights["rank"] = fixed | fit_choice(
                known, names, known["query"], known["right"], linear(fixed, known), 3
            )
            # Zero is where a candidate is as likely as a compound that the library lacks.
            groups, ranks = Groups(pairs["query"]), linear(self.weights["rank"], pairs)
            together = groups.max(ranks) - np.log(groups.max(groups.softmax(ranks)))
            self.weights["query_offset"] = fit_chance(
                _where(pairs, groups.first), _QUERY_OFFSET, groups.max(pairs["right"]), offset=together
            )
            self._fit_present("present", trials, _PRESENT)

    def fit_standards(self, training: list[Trial], held_out: list[Trial], is_coarse: bool) -> None:
        """Fit `match` on searches of the training spectra, and `present_standard` on the held-out ones too."""
        pairs = self._pairs(training, lambda batch: batch.measured._asdict())
        names = (*_MATCH, "energy_gap") if is_coarse else _MATCH  # only there does the gap help to rank
        if pairs and _enough(pairs, "match", len(names)):
            self.weights["match"] = fit_chance(
                pairs, names, pairs["right"], counts=_balanced(pairs["right"]), penalty=3
            )
            self._fit_present("present_standard", training + held_out, _PRESENT_STANDARD)

    def fit_products(self, trials: list[Trial]) -> None:
        """Fit `product` and `present_product`, from searches with reaction products."""

        def columns(batch: FeatureBatch) -> Features:
            return {
                "intercept": batch.candidates.pairs.is_product,
                "predicted": auto_scores(batch, self.weights).predicted,
            }

        pairs = self._pairs(trials, columns)
        if pairs and _enough(known := _answerable(pairs), "product", 10):
            fitted = fit_choice(known, ("intercept",), known["query"], known["right"], known["predicted"])
            self.weights["product"] = {"intercept": min(fitted["intercept"], _PRODUCT_HANDICAP)}
            self._fit_present("present_product", trials, _PRESENT_PRODUCT)

    def _pairs(self, trials: list[Trial], columns: Callable[[FeatureBatch], Features]) -> Table:
        parts, offset = [], 0
        for batch, answer, right in trials:
            part = {**columns(batch), "right": right, "query": batch.candidates.pairs.query + offset}
            parts.append(_where(part, ~np.isin(answer, self._without)))
            offset += len(batch.queries)
        return _joined(parts)

    def _fit_present(self, step: str, trials: list[Trial], names: Sequence[str]) -> None:
        """On each query's best hit, where that is of the step's kind."""
        parts, of_standards = [], step == "present_standard"
        for batch, answer, right in trials:
            scores = auto_scores(batch, self.weights)
            top, features, _ = top_hits(batch, scores, of_standards)
            kind = (
                scores.is_compared if of_standards else batch.candidates.pairs.is_product == (step == "present_product")
            )
            part = {**features, "right": right[top], "held": batch.candidates.by_query.max(right & kind)}
            parts.append(_where(part, kind[top] & ~np.isin(answer[top], self._without)))
        if (tops := _joined(parts)) and _enough(tops, step, len(names)):
            # How often a library holds the answer differs from sample to sample. Even odds are assumed.
            counts = 1.0 if step == "present_product" else _balanced(tops["held"])
            ceiling = np.exp(tops["log_share"]) * (1 if of_standards else SUREST_PREDICTION)
            fixed = {"precursor_error": _PRECURSOR_ERROR / 2}
            self.weights[step] = fixed | fit_chance(
                tops, names, tops["right"], ceiling=ceiling, offset=linear(fixed, tops), counts=counts, penalty=3
            )


def _joined(parts: list[Table]) -> Table:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}


def _where(table: Table, kept: np.ndarray) -> Table:
    return {name: values[kept] for name, values in table.items()}


def _answerable(table: Table) -> Table:
    return _where(table, np.isin(table["query"], table["query"][table["right"]]))


def _enough(table: Table, step: str, weights: int) -> bool:
    right, wrong = int(table["right"].sum()), int((~table["right"]).sum())
    if min(right, wrong) < _CASES_PER_WEIGHT * weights:
        log.warning(f"The step {step!r} keeps its weights: it has only {right} right and {wrong} wrong cases.")
    return min(right, wrong) >= _CASES_PER_WEIGHT * weights


def _balanced(side: np.ndarray) -> np.ndarray:
    """Counts that make both sides weigh alike, since their ratio among standards says nothing of a sample."""
    return 0.5 / np.where(side, side.mean(), 1 - side.mean())
