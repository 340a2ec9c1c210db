"""A product gains from its parent: from its being in the run, and from its fragments, its time and its areas."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from chopper.building.workers import chunks, ordered_map
from chopper.model.retention import PHASES
from matcher.candidates.records import NONE
from matcher.inference.grouping.coelution import by_areas, timing_of
from matcher.inference.run_evidence.posterior import Posterior
from matcher.scores.calibration import Features
from matcher.scores.queries import prepare_queries
from matcher.scores.similarity import compare_pairs, weighted
from matcher.settings.hand_set import FEWEST_SURE, SURE_HIT, WITH_PARENT_AREAS
from matcher.spectra.denoise import strongest_peaks

_COMPARED_PEAKS = 25  # a limit of work
_WORTH_COMPARING = 1e-4  # a product's probability; likewise
_PARENTS_AT_ONCE = 8  # for a worker; it changes no result
# These only centre or shape a term.
_USUAL_LIKENESS = 0.3
_CLEAR_INDEX_SHIFT = 0.1
_CLEAR_TIME_SHIFT = 0.02  # of the run's span


class Kin(NamedTuple):
    """Products whose parent may be in the run. Arrays are (products,)."""

    leaf: np.ndarray
    parent: np.ndarray  # its leaf
    presence: np.ndarray


def kin_of(posterior: Posterior) -> Kin:
    """Pair the products with their parents."""
    tree = posterior.tree
    if not (ancestry := posterior.ancestry):
        return Kin(np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0))
    parent = tree.of_structures(ancestry.parent, NONE)
    leaves = np.flatnonzero(parent != NONE)
    return Kin(leaves, parent[leaves], tree.of_structures(ancestry.presence)[leaves])


def parent_terms(posterior: Posterior) -> Features:
    """Weigh the products. A listed one has its library's prior too, and so weights of its own."""
    tree = posterior.tree
    ancestry = posterior.ancestry
    if not (ancestry and any(ancestry.origin)):
        return {}
    is_made = tree.of_structures(tree.structures.is_made_product)
    presence = tree.of_structures(ancestry.presence)
    terms = {
        # That a few spectra lack the parent says nothing.
        "it was looked for": is_made * float(len(posterior.run.features) >= FEWEST_SURE),
        "it is in the run": presence * is_made,
        "it is in the run, for a listed product": presence * ~is_made,
        "an intermediate is in the run": tree.of_structures(ancestry.intermediate) * is_made,
    }
    kin = kin_of(posterior)
    if not len(kin.leaf):
        return terms
    areas = posterior.run.abundances.areas
    of_kin = {
        **_spectrum_terms(posterior, kin),
        "the shift in time": _time_agreement(posterior, kin),
        "their areas": np.log(
            by_areas(areas[tree.feature[kin.leaf]], areas[tree.feature[kin.parent]], WITH_PARENT_AREAS)
        ),
    }
    for name, values in of_kin.items():
        terms[name] = np.zeros(len(tree))
        terms[name][kin.leaf] = values * kin.presence
    return terms


def elutes_with_parent(posterior: Posterior) -> np.ndarray:
    """For each leaf (leaves,), its sure parent's feature if the two elute together; else NONE."""
    tree = posterior.tree
    run = posterior.run
    found = np.full(len(tree), NONE)
    kin = kin_of(posterior)
    timed = [each for each in run.features if each.retention_time is not None]
    if len(kin.leaf) and timed:
        is_near = np.abs(_time_shifts(posterior, kin)) <= timing_of(timed).window
        is_with = is_near & (kin.presence >= SURE_HIT)
        found[kin.leaf[is_with]] = tree.feature[kin.parent[is_with]]
    return found


def _spectrum_terms(posterior: Posterior, kin: Kin) -> Features:
    """Compare the two spectra: with any peak shifted or not, and with those shifted that hold the site."""
    from matcher.inference.relatives.shifted_peaks import MeasuredParent, explain_parents, site_likeness  # RDKit

    tree = posterior.tree
    run = posterior.run
    tolerance = run.settings.fragment_tol
    involved, place = np.unique(tree.feature[np.stack([kin.leaf, kin.parent])], return_inverse=True)
    own, parents = place.reshape(2, -1)
    queries = prepare_queries([run.features[each] for each in involved.tolist()], run.settings)
    peaks = strongest_peaks(queries.signal.peaks, _COMPARED_PEAKS)
    sides = weighted(peaks, tolerance)
    likeness = compare_pairs(sides, sides, own, parents, queries.precursors[own] - queries.precursors[parents]).si
    has_peaks = np.diff(peaks.start) > 0
    is_comparable = (queries.polarity[own] == queries.polarity[parents]) & has_peaks[own] & has_peaks[parents]
    origins = tree.of_structures(posterior.ancestry.origin, None)[kin.leaf] if posterior.ancestry else ()
    compared = np.flatnonzero(is_comparable & (posterior.probability[kin.leaf] > _WORTH_COMPARING)).tolist()
    keys = {row: (kin.parent[row], origins[row].parent.smiles) for row in compared}
    adducts = tree.nodes.adduct[tree.leaves.node[kin.parent]]
    measured = {
        key: MeasuredParent(key[1], len(origins[row].shifts), adducts[row], *peaks.of(parents[row]), tolerance)
        for row, key in keys.items()
    }
    in_parts = ordered_map(explain_parents, chunks(measured.values(), _PARENTS_AT_ONCE), run.jobs)
    explained = dict(zip(measured, chain.from_iterable(in_parts)))
    at_site = np.zeros(len(kin.leaf))
    for row, key in keys.items():
        at_site[row] = site_likeness(explained[key], origins[row].shifts, peaks.of(own[row]), tolerance)
    _, isomers = np.unique(np.column_stack([tree.leaves.node[kin.leaf], kin.parent]), axis=0, return_inverse=True)
    best = np.zeros(len(kin.leaf))
    np.maximum.at(best, isomers, at_site)
    return {
        "its fragments": (likeness - _USUAL_LIKENESS) * is_comparable,
        "its fragments fit another site better": np.where(is_comparable, best[isomers] - at_site, 0),
    }


def _time_shifts(posterior: Posterior, kin: Kin) -> np.ndarray:
    """Return how many seconds each product (products,) elutes after its parent; NaN unless both are of one export."""
    run = posterior.run
    own, parents = posterior.tree.feature[kin.leaf], posterior.tree.feature[kin.parent]
    export = np.array([each.run for each in run.features])
    return np.where(export[own] == export[parents], run.seconds[own] - run.seconds[parents], np.nan)


def _time_agreement(posterior: Posterior, kin: Kin) -> np.ndarray:
    """Measure (products,), from -1 to 1, whether a product elutes on the side of its parent that their indices say.

    Where too few names show the kind of column, it is the one that the products agree with, and else reversed phase.
    """
    run = posterior.run
    shifts = _time_shifts(posterior, kin)
    if not (run.uses_retention and np.isfinite(shifts).any()):
        return np.zeros(len(kin.leaf))
    index = posterior.tree.of_structures(posterior.properties.retention_index, np.nan)
    span = max(np.nanmax(run.seconds) - np.nanmin(run.seconds), 1)
    expected = np.tanh((index[kin.leaf] - index[kin.parent]) / _CLEAR_INDEX_SHIFT)
    agreement = np.nan_to_num(expected * np.tanh(shifts / (_CLEAR_TIME_SHIFT * span))[:, None])
    votes = (posterior.probability[kin.leaf] * kin.presence) @ agreement + (np.arange(len(PHASES)) == 0)
    phase = np.full(len(run.features), votes.argmax())
    for fit in posterior.retention:
        phase[fit.features] = fit.phase
    return np.asarray(agreement[np.arange(len(kin.leaf)), phase[posterior.tree.feature[kin.leaf]]])
