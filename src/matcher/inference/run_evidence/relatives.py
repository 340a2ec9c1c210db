"""The members of a series bear out each other's formula."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from matcher.inference.hypotheses.sums import likeliest_formulas
from matcher.inference.relatives.differences import change_between, usual_changes
from matcher.inference.run_evidence.posterior import Posterior, Run
from matcher.scores.calibration import Features
from matcher.settings.hand_set import SURE_HIT

_NEGLIGIBLE = 0.002  # a formula's probability; a limit of work


class Relatives(NamedTuple):
    """Each pair, both ways round. Arrays are (pairs,)."""

    feature: np.ndarray
    other: np.ndarray
    is_homologue: np.ndarray  # else their spectra are alike


def relatives_of(run: Run) -> Relatives:
    """A feature's neighbours in its series, and the features with like spectra and another mass."""
    steps = np.array([step for series in run.series for step in pairwise(series.features)], np.int64).reshape(-1, 2)
    alike = np.column_stack([run.like_spectra.first, run.like_spectra.second])
    # A spectrum of the same mass is wrong in the same way, so it bears nothing out.
    alike = alike[np.abs(np.subtract(*run.precursors[alike.T])) > 0.5]
    pairs = np.concatenate([steps, alike])
    is_homologue = np.arange(len(pairs)) < len(steps)
    return Relatives(pairs.T.ravel(), pairs[:, ::-1].T.ravel(), np.tile(is_homologue, 2))


def relative_terms(posterior: Posterior) -> Features:
    """A formula gains where a homologue's sure one, as the same ion, differs from it by a usual change."""
    if not posterior.run.learns:
        return {}
    tree = posterior.tree
    nodes = tree.nodes
    best = likeliest_formulas(tree, posterior.own_probability)
    likely = np.flatnonzero((tree.by_node.sum(posterior.probability) > _NEGLIGIBLE) & nodes.is_judged)
    start = nodes.feature[likely].searchsorted(np.arange(len(posterior.run.features) + 1))
    relatives = relatives_of(posterior.run)
    is_sure = relatives.is_homologue & (best.probability[relatives.other] >= SURE_HIT)
    support = np.zeros(len(nodes.feature))
    for feature, other in zip(relatives.feature[is_sure].tolist(), relatives.other[is_sure].tolist()):
        theirs = best.place[other]
        for node in likely[start[feature] : start[feature + 1]].tolist():
            is_same_ion = nodes.adduct[node] == nodes.adduct[theirs]
            if is_same_ion and change_between(nodes.formula[theirs], nodes.formula[node]) in usual_changes():
                support[node] += best.probability[other]
    return {"its series": tree.of_nodes(np.log1p(support))}
