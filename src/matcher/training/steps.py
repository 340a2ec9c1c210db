"""The steps of a calibration, each a small regression over searches whose answers are known."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from chopper.errors import log
from matcher.scores.auto import SUREST_PREDICTION, Judgement
from matcher.scores.calibration import Features, Weights, linear
from matcher.scores.groups import Groups
from matcher.search.evidence import Evidence
from matcher.training.logistic import fit_chance, fit_choice

RANK = ("likelihood", "loose_likelihood", "overlap", "overlap_in_range", "agreement", "sized_agreement", "length")
_LEVEL = ("size", "peaks", "mass", "one")
_MATCH = ("entropy", "heavy", "spread", "matched", "pooled", "peaks", "one")
_PRESENT = (
    *("loose_likelihood", "overlap", "agreement", "agreement_squared", "length", "explained", "fit", "nmp"),
    *("peaks", "mass", "candidates", "negative", "one"),
)
_PRESENT_STANDARD = (
    "measured",
    "share",
    "unmeasured",
    "standards",
    "standard_energy_gap",
    "standard_seen",
    "standard_mass_seen",
    "one",
)
_PRESENT_PRODUCT = ("predicted", "size", "one")
# Standards mostly carry the calculated precursor, so a fit would trust the mass error far more than a run deserves.
_PRECURSOR_ERROR = -1.0
_PRODUCT_HANDICAP = -2.0  # at the least
_CASES_PER_WEIGHT = 2  # right ones, and wrong ones

Table = dict[str, np.ndarray]


class Trial(NamedTuple):
    evidence: Evidence
    answer: np.ndarray  # per pair: the first InChIKey block of its query's compound
    right: np.ndarray


class Steps:
    """Each method fits some of `weights`, if it has enough cases. Later steps build on earlier ones."""

    def __init__(self, start: dict[str, Weights], without: Sequence[str]) -> None:
        self.weights, self._without = dict(start), list(without)

    def fit_ranking(self, trials: list[Trial], names: Sequence[str]) -> None:
        pairs = self._pairs(trials, lambda evidence: evidence.structure_features)
        if pairs and _enough(known := _answerable(pairs), "rank", len(names)):
            fixed = {"precursor_error": _PRECURSOR_ERROR}
            self.weights["rank"] = fixed | fit_choice(
                known, names, known["query"], known["right"], linear(fixed, known), 3
            )
            # Zero is where a candidate is as likely as a compound that the library lacks.
            groups, ranks = Groups(pairs["query"]), linear(self.weights["rank"], pairs)
            together = groups.max(ranks) - np.log(groups.max(groups.softmax(ranks)))
            self.weights["level"] = fit_chance(
                _where(pairs, groups.first), _LEVEL, groups.max(pairs["right"]), offset=together
            )
            self._fit_present("present", trials, _PRESENT)

    def fit_standards(self, training: list[Trial], held_out: list[Trial], is_coarse: bool) -> None:
        pairs = self._pairs(training, lambda evidence: evidence.standard_features)
        names = (*_MATCH, "energy_gap") if is_coarse else _MATCH  # only there does the gap help to rank
        if pairs and _enough(pairs, "match", len(names)):
            self.weights["match"] = fit_chance(
                pairs, names, pairs["right"], counts=_balanced(pairs["right"]), penalty=3
            )
            self._fit_present("present_standard", training + held_out, _PRESENT_STANDARD)

    def fit_products(self, trials: list[Trial]) -> None:
        pairs = self._pairs(trials, lambda e: {"one": e.is_product, "predicted": Judgement(e, self.weights).predicted})
        if pairs and _enough(known := _answerable(pairs), "product", 10):
            fitted = fit_choice(known, ("one",), known["query"], known["right"], known["predicted"])
            self.weights["product"] = {"one": min(fitted["one"], _PRODUCT_HANDICAP)}
            self._fit_present("present_product", trials, _PRESENT_PRODUCT)

    def _pairs(self, trials: list[Trial], columns: Callable[[Evidence], Features]) -> Table:
        parts, offset = [], 0
        for evidence, answer, right in trials:
            part = {**columns(evidence), "right": right, "query": evidence.pairs.query + offset}
            parts.append(_where(part, ~np.isin(answer, self._without)))
            offset += len(evidence.queries)
        return _joined(parts)

    def _fit_present(self, step: str, trials: list[Trial], names: Sequence[str]) -> None:
        """On each query's best hit, where that is of the step's kind."""
        parts, of_standards = [], step == "present_standard"
        for evidence, answer, right in trials:
            judged = Judgement(evidence, self.weights)
            top, _, features = judged.best(of_standards)
            kind = judged.compared if of_standards else evidence.is_product == (step == "present_product")
            part = {**features, "right": right[top], "held": evidence.groups.max(right & kind)}
            parts.append(_where(part, kind[top] & ~np.isin(answer[top], self._without)))
        if (tops := _joined(parts)) and _enough(tops, step, len(names)):
            # How often a library holds the answer differs from sample to sample. Even odds are assumed.
            counts = 1.0 if step == "present_product" else _balanced(tops["held"])
            ceiling = np.exp(tops["share"]) * (1 if of_standards else SUREST_PREDICTION)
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
