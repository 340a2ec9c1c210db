"""Whether the standards and the prediction, each alone, name the same compound.

The prediction judges every candidate that has a structure, whichever library it comes from. Were it asked only about
the compounds of the predicted libraries, it would seem to contradict each standard that those lack.
"""

from typing import NamedTuple

import numpy as np

from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.hits import GOOD_FIT
from matcher.candidates.records import NONE, Candidates
from matcher.inference.search.scores import Scores

_REAL_LEAD = 1.0  # in log odds, set by hand; isomers nearer than this are often in the wrong order


class Agreement(NamedTuple):
    """What the standards and the prediction each say. Each array has a value for every query that has candidates."""

    verdict: np.ndarray  # both, conflict, reference only, predicted only, or nothing
    best_predicted: np.ndarray  # a pair, or NONE if no candidate has a structure
    best_match: np.ndarray  # a pair, or NONE if no standard matches


def agreement_of(batch: FeatureBatch, weighed: Scores) -> Agreement:
    """What each kind of library says, and whether that is the same."""
    scores = weighed.pairs
    candidates = batch.candidates
    pairs = batch.candidates.pairs
    by_query = batch.candidates.by_query
    is_offered = (pairs.is_listed | pairs.is_made) & pairs.has_prediction  # by a predicted library
    fits_well = pairs.has_prediction & (batch.predicted.fit >= GOOD_FIT)
    predicted = np.where(pairs.has_prediction, weighed.without_standards, -np.inf)
    best_offered = by_query.best(np.where(is_offered, predicted, -np.inf))
    best_match = by_query.best(np.where(scores.is_match, weighed.auto, -np.inf))
    by_standard = scores.is_match[best_match]
    can_be_judged = by_standard & pairs.has_prediction[best_match]

    # A rival must lead by its fragments too. A likelier ion type or a higher prior is no word of the prediction's.
    matched = best_match[by_query.of]
    leads = predicted > predicted[matched] + _REAL_LEAD
    leads &= scores.predicted > scores.predicted[matched] + _REAL_LEAD
    best_rival = by_query.best(np.where(leads, predicted, -np.inf))
    favourite = np.where(can_be_judged, np.where(leads[best_rival], best_rival, best_match), by_query.best(predicted))

    is_same = by_standard & (favourite == best_match)
    for query in np.flatnonzero(by_standard & ~can_be_judged).tolist():
        is_same[query] = _is_named_alike(candidates, best_match[query], favourite[query])
    is_outvoted = can_be_judged & ~is_same & is_offered[best_offered]
    is_refuted = ~by_standard & is_offered[favourite] & scores.is_refuted[favourite]
    cases = {
        "both": fits_well[favourite] & is_same & is_offered[favourite],
        "conflict": fits_well[favourite] & (is_outvoted | is_refuted),
        "reference only": by_standard,
        "predicted only": (is_offered & fits_well & ~scores.is_refuted)[best_offered],
    }
    return Agreement(
        verdict=np.select(list(cases.values()), list(cases), ""),
        best_predicted=np.where(pairs.has_prediction[favourite], favourite, NONE),
        best_match=np.where(by_standard, best_match, NONE),
    )


def _is_named_alike(candidates: Candidates, measured: int, predicted: int) -> bool:
    """Whether one pair's standard, which has no structure to compare, bears a name of the other pair's compound."""
    standard = candidates.structures[candidates.pairs.structure[measured]].compound
    listings = candidates.structures[candidates.pairs.structure[predicted]].listings
    return standard.name.lower() in {listing.name.lower() for listing in listings}
