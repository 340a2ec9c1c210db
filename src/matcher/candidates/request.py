"""What a source of candidates is asked for, and what it may look at.

A source is a function of a `Request`. It offers structures to the request's collector, each with its origin, and
decides for itself which queries need it. All that is offered is predicted, scored and weighed by the same code.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from matcher.candidates.by_precursor import Exclusion
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.features.batch import FeatureBatch, compute_features
from matcher.candidates.libraries import OpenLibraries
from matcher.scores.queries import Queries

# Limits of work, which keep a search within a few hundred MB. Neither changes a result.
_MOST_OFFERS = 100_000  # of a candidate to a query, held at once
_MOST_COMPOUNDS = 30_000  # distinct ones, held at once


class Outlook(NamedTuple):
    """How the candidates so far stand, before any formula is judged. Arrays are (pairs,)."""

    batch: FeatureBatch
    confidence: np.ndarray
    is_match: np.ndarray  # a standard bears it out


class TooManyCandidatesError(Exception):
    """A batch must be split, as it has `excess` times the candidates that are held at once."""

    def __init__(self, excess: float) -> None:
        super().__init__(excess)
        self.excess = excess


class Request:
    """One batch's search for candidates. `weigh` gives the outlook of the candidates so far."""

    def __init__(
        self,
        queries: Queries,
        libraries: OpenLibraries,
        excludes: Exclusion | None,
        weigh: Callable[[FeatureBatch], Outlook],
    ) -> None:
        self.queries = queries
        self.libraries = libraries
        self.excludes = excludes
        self.collector = CandidateCollector(queries, libraries.model)
        self._weigh = weigh
        self._offers = 0
        self._compounds = 0
        self._measured: tuple[int, FeatureBatch] | None = None

    def make_room(self, offers: int, compounds: int = 0) -> None:
        """Announce so many more offers and compounds, before they are read. It may raise TooManyCandidatesError."""
        self._offers += offers
        self._compounds += compounds
        excess = max(self._offers / _MOST_OFFERS, self._compounds / _MOST_COMPOUNDS)
        if excess > 1 and len(self.queries) > 1:
            raise TooManyCandidatesError(excess)

    def batch(self) -> FeatureBatch:
        """Measure the candidates so far, unless none has come since that was last done."""
        changes = self.collector.changes
        if self._measured is None or self._measured[0] != changes:
            libraries = self.libraries
            candidates = self.collector.candidates()
            self._measured = changes, compute_features(self.queries, candidates, libraries.model, libraries.list_sizes)
        return self._measured[1]

    def outlook(self) -> Outlook:
        """Weigh the candidates so far."""
        return self._weigh(self.batch())


Source = Callable[[Request], None]
