"""Fit the weights of all sources of evidence together, on runs whose answers are known.

A feature's leaves are a softmax, and the fit makes its true leaves likely. Some terms depend on the probabilities of
earlier rounds, so the terms are measured again with the new weights, and the fit is repeated.
"""

from collections.abc import Collection, Sequence

import numpy as np

from matcher.inference.weighting import Weighting, merged
from matcher.scores.calibration import Regressions, Weights, linear
from matcher.scores.groups import Groups
from matcher.settings.hand_set import UNFITTED_WEIGHTS
from matcher.training.labelled_runs import Cases, with_zeros
from matcher.training.logistic import fit_chance
from matcher.training.steps import Table, joined, where

_STIFFNESS = 4.0  # of the ridge that holds a weight near its start; set by hand
_RIGID = 1e9
_OFFSET_PENALTY = 500  # of the ridge on a class's own offset; chosen by folds
# Each term's weight before the fit, where that is not 0. A log likelihood ratio starts at 1.
# Evidence for a compound must never lower it, nor evidence against it raise it, so these weights keep their sign.
START: Regressions = {
    "spectrum": {
        **{"formula": 1, "poor fit": 1, "behind the best isomer": 1, "isomers that fit alike": -1},
        "explains less than another formula": 0.1,
    },
    "adduct": {"its log odds": 1, "in this run": 0.5},
    "isotopes": {"fit of the pattern": 1},
    "occurrence": {"occurrence": 1},
    "library": {"short list, beyond its occurrence": 0.5, "its suspects fit the run": 0.5},
    "origin": {"its routes": 0.7, "its routes, from a library's compound": 0.5, "a listed product": 0.3},
    "parent": {
        **{
            "it is in the run": 1.5,
            "it is in the run, for a listed product": 0.5,
            "an intermediate is in the run": 0.5,
        },
        **{"its fragments": 2, "its fragments fit another site better": -3, "the shift in time": 0.5},
    },
    "marks": {
        **{"a lipid species": 2, "its chains show": 2.5, "lacks the class's atoms": -0.3},
        **{"an isomer of a marked lipid": -3, "another reading of a marked lipid's ion": -2},
    },
    "mass error": {"its size": -0.1, "in this run": 1, "less the usual": 0.1},
    "standard": {
        **{"match": 0.5, "strong match": 0.5, "mismatch": 0.5},
        **{"behind the best match": 0.5, "a standard of its formula matches": 0.5},
        **{"entropy similarity": 0.5},
        **{"match, despite a poor fit": 0.1},
        **{"strong match, despite a poor fit": 0.1, "strong match, despite a better isomer": 0.1},
    },
    "rivals": {"behind them": 0.3, "no better than the best": -0.5, "a product, against the best prediction": 0.3},
    "retention": {"agrees": 0.5},
    "co-eluting ions": {"their structures": 0.3, "the other polarity's structures": 0.5},
    "relatives": {"its series": 1},
}


def fit_weighting(cases: Sequence[Cases], background: Weights, without: Collection[str] = ()) -> Weighting:
    """Fit all weights but background's, leaving out the compounds whose skeletons are `without`.

    Each later set of weights starts from the one before, so a term with few cases stays near what it was there.
    """

    def kept(tables: list[Table]) -> list[Table]:
        return [where(table, ~np.isin(table["skeleton"], list(without))) for table in tables if table]

    def leaves_for(part: str) -> list[Table]:
        return kept([each.leaves for each in cases if each.fits == part])

    fixed = merged(UNFITTED_WEIGHTS, {"background": background})
    judged = fit_sources(leaves_for("judged"), START, fixed)
    rough = fit_sources(leaves_for("rough"), judged, fixed)
    coarse = fit_sources(leaves_for("coarse"), merged(judged, rough), fixed)
    classes = joined(kept([each.classes for each in cases]))
    of_classes = _fit_classes(classes)
    likely = where(classes, linear(of_classes, classes) > -2)
    offsets = {}
    for name in sorted(set(likely["class"])):
        own = where(likely, likely["class"] == name)
        fitted = _fit_chance(own, ["intercept"], offset=linear(of_classes, own), penalty=_OFFSET_PENALTY)
        offsets[name] = round(fitted["intercept"], 2)
    return Weighting(judged, rough, coarse, background, of_classes, offsets, _fit_slope(likely, of_classes, offsets))


def _fit_classes(classes: Table) -> Weights:
    """Fit the chance of a class. A mark that stands alone counts by its own ratio: few cases here have one."""
    others = {name: values for name, values in classes.items() if name != "marks alone"}
    return _fit_chance(others, offset=classes["marks alone"]) | {"marks alone": 1.0}


def _fit_slope(classes: Table, weights: Weights, offsets: Weights) -> float:
    """Fit how far a class's positive log odds hold, as most cases are clear negatives, which set the other weights.

    The runs that count most do so twice over here, since sure classes of standards are nearly all true.
    """
    log_odds = linear(weights, classes) + np.array([offsets[name] for name in classes["class"]])
    likelier = where(classes | {"log odds": log_odds, "weight": classes["weight"] ** 2}, log_odds > 0)
    return _fit_chance(likelier, ["log odds"])["log odds"]


def _fit_chance(
    table: Table, names: Sequence[str] = (), offset: np.ndarray | float = 0, penalty: float = 1.0
) -> Weights:
    names = names or [name for name in table if name not in ("right", "class", "skeleton", "ceiling", "weight")]
    weights = fit_chance(
        table, names, table["right"], ceiling=table["ceiling"], offset=offset, counts=table["weight"], penalty=penalty
    )
    return {name: round(weight, 4) for name, weight in weights.items()}


def fit_sources(tables: Sequence[Table], start: Regressions, fixed: Regressions) -> Regressions:
    """Fit a weight for each term of the `Cases.leaves` that has cases, and is not among the `fixed`."""
    if not tables:
        return {}
    whole = joined([{name: table[name] for name in ("right", "weight", "offset")} for table in tables])
    whole["feature"] = np.concatenate([table["feature"] + (number << 32) for number, table in enumerate(tables)])
    keys = []
    columns = []
    for name in dict.fromkeys(name for table in tables for name in table if "/" in name):
        source, _, term = name.partition("/")
        column = np.concatenate([table.get(name, np.zeros(len(table["right"]), np.float32)) for table in tables])
        if term in fixed.get(source, ()):
            whole["offset"] = whole["offset"] + fixed[source][term] * column
        elif column.any():
            keys.append((source, term))
            columns.append(column)
    first = np.array([with_zeros(start)[source][term] for source, term in keys], np.float64)
    sign = np.sign([START.get(source, {}).get(term, 0) for source, term in keys])
    fitted: Regressions = {}
    for (source, term), weight in zip(keys, _by_newton(np.column_stack(columns), whole, first, sign).tolist()):
        fitted.setdefault(source, {})[term] = round(weight, 3)
    return fitted


def _by_newton(terms: np.ndarray, leaves: Table, start: np.ndarray, sign: np.ndarray) -> np.ndarray:
    """Find the weights (terms,) of a softmax. A feature may have several true leaves, whose probabilities add up."""
    groups = Groups(leaves["feature"])
    weights = start.copy()
    for _ in range(40):
        score = terms @ weights.astype(np.float32) + leaves["offset"]
        shares = groups.softmax(score)
        wanted = groups.softmax(np.where(leaves["right"], score, -1e9))
        centred = terms - groups.sum(terms * shares[:, None].astype(np.float32))[groups.of]
        gradient = (leaves["weight"] * wanted).astype(np.float32) @ centred - _STIFFNESS * (weights - start)
        scaled = centred * np.sqrt(leaves["weight"] * shares).astype(np.float32)[:, None]
        # A weight that has reached 0 stays there only while the data press it further.
        is_held = (sign != 0) & (weights == 0) & (sign * gradient < 0)
        step = np.linalg.solve(scaled.T @ scaled + np.diag(_STIFFNESS + _RIGID * is_held), gradient)
        weights += step / max(1.0, np.abs(step).max())
        weights[sign * weights < 0] = 0
        if np.abs(step).max() < 2e-3:
            break
    return weights
