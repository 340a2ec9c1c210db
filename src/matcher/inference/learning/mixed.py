"""Find the spectra that are largely of another ion, which lay within the isolation window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import HYDROGEN
from matcher.inference.hypotheses.sums import likeliest_formulas, likeliest_structures
from matcher.inference.hypotheses.tree import Tree
from matcher.settings import hand_set
from matcher.spectra.chromatography.feature import Feature
from matcher.spectra.merging import shared_share
from matcher.spectra.tolerance import Tolerance

_WINDOW = 2.1  # m/z on either side, where a file states none: as wide as instruments are set
_MOST_RIVALS = 12  # features of a neighbour's m/z, the nearest in time; a limit of work


class Intruder(NamedTuple):
    """The ion that a spectrum is largely of."""

    mz: float
    feature: int | None  # if the run has it


def find_intruders(
    features: Sequence[Feature], tree: Tree, probability: np.ndarray, is_background: np.ndarray, tolerance: Tolerance
) -> dict[int, Intruder]:
    """By feature. A neighbour must survive in the spectrum far higher than the precursor, and own the fragments.

    It owns them if it is the highest peak by far, or if a feature of its m/z has them and explains them no worse. A
    spectrum that makes a listed structure likely is the feature's own, and so is one that `is_background` (features,).
    """
    if tolerance.is_coarse:
        return {}
    formula = likeliest_formulas(tree, probability)
    accurate = np.where(formula.probability > 0, tree.nodes.accurate[formula.place], 0)
    is_named = likeliest_structures(tree, probability).probability >= hand_set.SURE_HIT
    precursors = np.array([each.precursor_mz or 0 if each.has_ms2 else 0 for each in features])
    order = np.argsort(precursors)
    ordered = precursors[order]
    found = {}
    for number in np.flatnonzero((precursors > 0) & ~is_named & ~is_background & (tree.spectra.strength > 0)).tolist():
        feature = features[number]
        if not (neighbour := _strong_neighbour(feature, tolerance)):
            continue
        mz, height = neighbour
        reach = tolerance.at(mz) / 2
        rivals = order[slice(*ordered.searchsorted([mz - reach, mz + reach]))].tolist()
        rivals.sort(key=lambda other: abs((features[other].retention_time or 0) - (feature.retention_time or 0)))
        owners = (
            other
            for other in rivals[:_MOST_RIVALS]
            if features[other].polarity == feature.polarity
            and accurate[other] >= accurate[number] - hand_set.EXPLAINED_MARGIN
            and shared_share(feature, features[other], tolerance) >= hand_set.ALIKE
        )
        owner = next(owners, None)
        if owner is not None or height >= hand_set.OUTSHINES:
            found[number] = Intruder(mz, owner)
    return found


def _strong_neighbour(feature: Feature, tolerance: Tolerance) -> tuple[float, float] | None:
    """The m/z of the highest other peak in the window, and its height against the highest fragment's."""
    precursor = feature.precursor_mz or 0
    low, high = feature.isolation_window or (precursor - _WINDOW, precursor + _WINDOW)
    beside = feature.mz - precursor
    reach = tolerance.at(precursor)
    is_own = np.abs(beside) <= reach
    is_own_loss = (np.abs(beside + HYDROGEN) <= reach / 4) | (np.abs(beside + 2 * HYDROGEN) <= reach / 4)
    others = np.where(
        (feature.mz >= low - 0.5) & (feature.mz <= high + 0.5) & ~is_own & ~is_own_loss, feature.heights, 0
    )
    highest = float(others.max(initial=0))
    fragment = float(feature.heights[feature.mz < low].max(initial=0))
    if highest <= hand_set.OUTSHINES * feature.heights[is_own].max(initial=0) or highest < 0.02 * fragment:
        return None
    return float(feature.mz[others.argmax()]), highest / max(fragment, 1e-300)
