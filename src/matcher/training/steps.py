"""The steps of a calibration, each a small regression over searches whose answers are known."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from chopper.chemistry.adducts import Adduct, protonation
from chopper.errors import log
from matcher.candidates.features.batch import FeatureBatch
from matcher.inference.hypotheses.pair_scores import fit_features, predicted_scores
from matcher.scores.calibration import Features, Regressions, linear
from matcher.scores.groups import Groups
from matcher.spectra.adducts import common_adducts, usual_log_odds
from matcher.training.logistic import fit_chance, fit_choice
from matcher.training.trials import Trial, without_pairs

# The features of each step.
BY_IONS = (
    *("likelihood", "loose_likelihood", "heavy_likelihood", "flat_likelihood", "major_likelihood"),
    *("overlap_in_range", "cosine", "predicted_entropy", "has_metal", "metal_kept", "metal_lost"),
)
BY_EMBEDDING = ("embedding_similarity", "embedding_similarity_by_signal")
BY_STRUCTURE_ALONE = ("embedding_norm", "against_isomers", "against_decoys", "repetition")
RANK = (*BY_IONS, *BY_EMBEDDING, *BY_STRUCTURE_ALONE)
_QUERY_OFFSET = ("signal", "log_peaks", "log_mz", "intercept")
_MATCH = (
    *("signal_entropy", "mz_weighted_entropy", "entropy_by_complexity"),
    *("log_matched_peaks", "pooled_si", "log_peaks", "intercept"),
)
_PRESENT = (
    *("likelihood", "loose_likelihood", "overlap", "cosine", "predicted_entropy", "embedding_similarity"),
    *("explained", "heavy_explained", "accurate", "log_predicted_peaks", "predicted", "log_share", "log_candidates"),
    *("ion_log_odds", "intact", "has_metal", "survival", "negative", "signal", "log_peaks", "log_mz"),
)

# All set by hand. Standards mostly carry the calculated precursor, so a fit would trust the mass error
# far more than a run deserves.
_PRECURSOR_ERROR = -1.0
_SUREST = 0.92  # in these fits, as some answers are isomers that no fit tells apart; the weighting estimates how many
# How often a library is taken to hold not even the answer's formula, only its isomers, and the answer.
_HOLDS = (0.4, 0.2, 0.4)
_EVEN = (0.5, 0.5)
_RANK_PENALTY = 30  # of a ridge; a few lipids with hundreds of isomers would else sway the weights
_CASES_PER_WEIGHT = 2  # right ones, and wrong ones

Table = dict[str, np.ndarray]


class Steps:
    """The regressions of one regime, while they are fitted.

    Each method fits some of `weights`, if it has enough cases. Later steps build on earlier ones.
    """

    def __init__(self, start: Regressions, without: Sequence[str]) -> None:
        self.weights = dict(start)
        self._without = list(without)

    def fit_ranking(self, trials: list[Trial], swapped: list[Trial], names: Sequence[str]) -> None:
        """Fit `rank` on the features `names`, then `query_offset` and `present`, from predicted libraries.

        The queries of `swapped` have another compound's peaks, so that no candidate is right.
        """
        odds = _ion_odds_among(trials)
        pairs = self._pairs(trials, lambda batch: batch.predicted._asdict() | {"ion_log_odds": odds(batch)})
        if pairs and _has_enough_cases(known := _keep_answerable(pairs), "rank", len(names)):
            fixed = {"precursor_error": _PRECURSOR_ERROR}
            self.weights["rank"] = fixed | fit_choice(
                known,
                names,
                known["query"],
                known["right"],
                linear(fixed, known) + known["ion_log_odds"],
                _RANK_PENALTY,
            )
            # Zero is where a candidate is as likely as a compound that the library lacks.
            groups = Groups(pairs["query"])
            ranks = linear(self.weights["rank"], pairs) + pairs["ion_log_odds"]
            together = groups.max(ranks) - np.log(groups.max(groups.softmax(ranks)))
            self.weights["query_offset"] = fit_chance(
                where(pairs, groups.first), _QUERY_OFFSET, groups.max(pairs["right"]), offset=together
            )
            without_formula = [without_pairs(trial, trial.is_isomer) for trial in trials]
            unrelated = [t._replace(right=np.zeros_like(t.right), is_isomer=np.zeros_like(t.right)) for t in swapped]
            self._fit_present(trials + without_formula + unrelated)

    def fit_standards(self, trials: list[Trial], is_coarse: bool) -> None:
        """Fit `match`, on searches of the training spectra against other contributors'."""
        pairs = self._pairs(trials, lambda batch: batch.measured._asdict())
        names = (*_MATCH, "energy_gap") if is_coarse else _MATCH  # only there does the gap help to rank
        if pairs and _has_enough_cases(pairs, "match", len(names)):
            self.weights["match"] = fit_chance(
                pairs, names, pairs["right"], counts=_in_shares(pairs["right"], _EVEN), penalty=3
            )

    def _pairs(self, trials: list[Trial], columns: Callable[[FeatureBatch], Features]) -> Table:
        parts = []
        offset = 0
        for batch, answer, right, _ in trials:
            part = {**columns(batch), "right": right, "query": batch.candidates.pairs.query + offset}
            parts.append(where(part, ~np.isin(answer, self._without)))
            offset += len(batch.queries)
        return joined(parts)

    def _fit_present(self, trials: list[Trial]) -> None:
        """Fit `present`, as a small network. Without enough cases it is as before, and so may be a plain regression."""
        from matcher.training.chance_network import fit_chance_network

        if (tops := self._tops(trials)) and _has_enough_cases(tops, "present", 3 * len(_PRESENT)):
            fixed = {"precursor_error": _PRECURSOR_ERROR}
            counts = _in_shares(1 * tops["held"] + tops["has_formula"], _HOLDS)
            ceiling = np.exp(tops["log_share"]) * _SUREST
            self.weights |= fit_chance_network(
                "present", tops, _PRESENT, tops["right"], ceiling=ceiling, offset=linear(fixed, tops), counts=counts
            )
            self.weights["present"] |= fixed

    def _tops(self, trials: list[Trial]) -> Table:
        """Gather each query's best hit, with its share among its rivals."""
        parts = []
        for batch, answer, right, is_isomer in (trial for trial in trials if len(trial.right)):
            by_query = batch.candidates.by_query
            predicted = predicted_scores(batch, self.weights)
            score = predicted + batch.ion_log_odds
            top = by_query.best(score)
            table = where(dict(fit_features(batch, predicted)), top) | {
                "log_share": np.log(by_query.softmax(score)[top].clip(min=1e-12)),
                "log_candidates": np.log(by_query.sizes),
                "right": right[top],
                "held": by_query.max(right),
                "has_formula": by_query.max(is_isomer),
            }
            parts.append(where(table, ~np.isin(answer[top], self._without)))
        return joined(parts)


def _ion_odds_among(trials: list[Trial]) -> Callable[[FeatureBatch], np.ndarray]:
    """Each pair's log odds (pairs,) of its adduct, were adducts as common in a sample as among these answers.

    Standards are nearly all protonated. With a sample's odds, the fit would learn to distrust every metal adduct.
    """
    counts = Counter(
        trial.batch.candidates.adducts[adduct]
        for trial in trials
        for adduct in trial.batch.candidates.pairs.adduct[trial.right]
    )

    def shift(adduct: Adduct) -> float:
        plain = counts[protonation(adduct.polarity)]
        is_common = adduct in common_adducts(adduct.polarity)
        return np.log((counts[adduct] + 1) / (plain + 1)) - usual_log_odds(adduct) if is_common else 0.0

    def odds(batch: FeatureBatch) -> np.ndarray:
        pairs = batch.candidates.pairs
        is_open = np.array([not spectrum.adduct for spectrum in batch.queries.spectra])
        shifts = np.array([*map(shift, batch.candidates.adducts), 0.0])
        return batch.ion_log_odds + shifts[pairs.adduct] * is_open[pairs.query]

    return odds


def joined(parts: list[Table]) -> Table:
    """Tables of the same columns, one below the other."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]} if parts else {}


def where(table: Table, kept: np.ndarray) -> Table:
    """The rows that a mask or an array of indices picks."""
    return {name: values[kept] for name, values in table.items()}


def _keep_answerable(table: Table) -> Table:
    return where(table, np.isin(table["query"], table["query"][table["right"]]))


def _has_enough_cases(table: Table, step: str, weights: int) -> bool:
    right = int(table["right"].sum())
    wrong = int((~table["right"]).sum())
    if min(right, wrong) < _CASES_PER_WEIGHT * weights:
        log.warning(f"The step {step!r} keeps its weights: it has only {right} right and {wrong} wrong cases.")
    return min(right, wrong) >= _CASES_PER_WEIGHT * weights


def _in_shares(kind: np.ndarray, shares: Sequence[float]) -> np.ndarray:
    """Counts that give each kind of case its share, since their ratio among standards says nothing of a sample."""
    kind = kind.astype(int)
    return len(kind) * np.array(shares)[kind] / np.bincount(kind)[kind]
