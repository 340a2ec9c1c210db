"""Evidence from where a feature elutes."""

from collections.abc import Iterator

import numpy as np

from matcher.inference.learning.retention import columns_of
from matcher.inference.run_evidence.posterior import Posterior
from matcher.scores.calibration import Features
from matcher.settings.hand_set import APART_SECONDS

_NEGLIGIBLE = 0.02  # a probability; a limit of work


def retention_log_ratios(posterior: Posterior) -> np.ndarray:
    """For each leaf (leaves,), that of its structure's time. NaN where the run cannot tell."""
    tree = posterior.tree
    ratios = np.full(len(tree), np.nan)
    for fit in posterior.retention:
        index = tree.of_structures(posterior.properties.retention_index[:, fit.phase], np.nan)
        leaves = np.flatnonzero(np.isin(tree.feature, fit.features) & np.isfinite(index))
        ratios[leaves] = fit.log_ratios(index[leaves], posterior.run.seconds[tree.feature[leaves]])
    return ratios


def retention_terms(posterior: Posterior) -> Features:
    """An unlisted isomer that fits the spectrum is like the listed ones, and so shares some of what their time says."""
    if not posterior.retention:
        return {}
    tree = posterior.tree
    ratios = retention_log_ratios(posterior)
    is_known = np.isfinite(ratios)
    likeliest = tree.by_node.best(np.where(is_known, posterior.probability, -1))
    of_isomer = tree.of_nodes(np.nan_to_num(ratios[likeliest]))
    own = np.where(is_known, ratios, np.where(tree.is_structure, of_isomer.clip(max=0), 0))
    return {
        "agrees": own.clip(min=0),
        "disagrees": own.clip(max=0),
        "of a listed isomer": np.where(tree.is_structure, 0, of_isomer),
    }


def other_time_terms(posterior: Posterior) -> Features:
    """A compound elutes once. So it speaks against a name that stronger features lay claim to at other times."""
    tree = posterior.tree
    claimed = np.zeros(len(tree))
    for leaves in claims_of_one_name(posterior, posterior.probability):
        features = tree.feature[leaves].tolist()
        seconds = posterior.run.seconds[features]
        if np.ptp(seconds) <= APART_SECONDS:
            continue
        rivals = (np.abs(seconds - seconds[:, None]) > APART_SECONDS) * posterior.probability[leaves]
        is_stronger = posterior.run.abundances.are_stronger(features)
        claimed[leaves] = np.log1p((rivals * is_stronger).sum(axis=1))
    return {"stronger features": claimed}


def claims_of_one_name(posterior: Posterior, probability: np.ndarray) -> Iterator[np.ndarray]:
    """For each structure that several features of one column may be: their leaves.

    An ion that takes its answer from another has no claim of its own.
    """
    tree = posterior.tree
    column = np.full(len(posterior.run.features), -1)
    for number, features in enumerate(columns_of(posterior.run.features)):
        column[features] = number
    column[[member.feature for group in posterior.groups for member in group.members if member != group.best_ion]] = -1
    claims: dict[tuple[int, str], list[int]] = {}
    leaves = np.flatnonzero(tree.is_structure & (probability > _NEGLIGIBLE) & (column[tree.feature] >= 0))
    for leaf in leaves[np.argsort(-probability[leaves], kind="stable")].tolist():
        skeleton = tree.structures.skeleton[tree.leaves.structure[leaf]]
        claims.setdefault((column[tree.feature[leaf]], skeleton), []).append(leaf)
    return (np.array(found) for found in claims.values() if len(found) > 1)
