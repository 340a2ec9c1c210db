"""Notice a spectrum that was searched in the wrong polarity."""

from typing import NamedTuple

from chopper.model.occurrence import load_occurrence
from matcher.candidates.hits import Hit, Result
from matcher.inference.search.searcher import Searcher
from matcher.web.api import result_of
from matcher.web.query import Query

# Both set by hand.
_LEAST_LEAD = 4.0  # in the log odds of the `auto` score
_LEAST_SCORE = -1.0


class PolarityHint(NamedTuple):
    """The same search in the other polarity, and its top hit."""

    query: Query
    hit: Hit


def find_polarity_hint(query: Query, result: Result, searcher: Searcher) -> PolarityHint | None:
    """Search the other polarity, and say so if it fits far better than the query's own `result`."""
    if not result.spectrum.polarity or query.states_polarity or query.charge:
        return None
    opposite = "negative" if result.spectrum.polarity > 0 else "positive"
    turned = query.model_copy(update={"polarity": opposite, "adduct": ""})
    rival = _best_by_auto(turned, searcher)
    if not rival or rival.level == "5" or _by_spectrum(rival) < _LEAST_SCORE:
        return None
    own = next(iter(result.hits), None) if query.score == "auto" else _best_by_auto(query, searcher)
    return PolarityHint(turned, rival) if not own or _by_spectrum(rival) - _by_spectrum(own) >= _LEAST_LEAD else None


def _by_spectrum(hit: Hit) -> float:
    """The hit's score without its occurrence, which says nothing of the polarity."""
    return hit.score - float(load_occurrence().of([hit.key])[0])


def _best_by_auto(query: Query, searcher: Searcher) -> Hit | None:
    return next(iter(result_of(query.model_copy(update={"score": "auto", "top": 1}), searcher).hits), None)
