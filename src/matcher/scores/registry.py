"""Every score that hits can be ranked by."""

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import numpy as np

    from matcher.search.evidence import Evidence


class Score(NamedTuple):
    description: str
    values: Callable[["Evidence"], "np.ndarray"]  # one for each pair of query and candidate


SCORES = {
    "auto": Score(
        "all evidence, as log odds; with --open, entropy", lambda e: e.similarity("entropy") if e.is_open else e.auto
    ),
    "fit": Score("the share of m/z x intensity that the chopped ions explain", lambda e: e.fit),
    "nmp": Score("the share of the query's peaks that are matched", lambda e: e.similarity("nmp")),
    "dot": Score("cosine", lambda e: e.similarity("dot")),
    "si": Score("cosine of the square roots", lambda e: e.similarity("si")),
    "entropy": Score("weighted spectral entropy similarity", lambda e: e.similarity("entropy")),
    "ramp": Score("relative average match probability, over a whole reference library", lambda e: e.pairs.ramp),
}
