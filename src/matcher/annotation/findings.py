"""What a feature's own spectrum makes likely. The rest of the run then has its say."""

from typing import Any, NamedTuple

import numpy as np

from matcher.search.hits import Hit, Result
from matcher.search.ranking.notes import joined

MOST_KEPT = 5  # structures, and formulas
_OF_THE_SPECTRUM = ("fit", "initial", "nmp", "good_fit", "predicted_score", "dot", "si", "entropy", "reference_nmp")


class FormulaGuess(NamedTuple):
    """A formula, as one adduct."""

    formula: str
    adduct: str
    confidence: float
    error_ppm: float | None = None
    lipid: str = ""  # the species, if peaks mark its class
    lipid_share: float = 0.0  # of the confidence, that the species has
    listed_share: float = 0.0  # of the confidence, that the libraries' structures have


class Findings(NamedTuple):
    """Lists begin with the likeliest."""

    result: Result
    formulas: list[FormulaGuess]
    classes: np.ndarray  # (2, classes): the probability by all evidence but the structures', and by those alone
    listed_structure: float  # the probability that a library has the structure
    remark: str  # why there is no formula

    @property
    def hits(self) -> list[Hit]:
        return self.result.hits

    def classes_with(self, factor: float) -> np.ndarray:
        """`classes`, were all structures `factor` times as likely."""
        return (self.classes * np.array([[1], [factor]])).clip(max=1).astype(np.float16)


def site_isomers(hits: list[Hit]) -> list[Hit]:
    """If the first hit is a reaction's product: the hits of that reaction on that parent, at any site."""
    route = [(hit.kind, hit.parent_id, hit.reaction, hit.adduct) for hit in hits]
    return [hit for hit, own in zip(hits, route) if own == route[0] and hit.kind == "product"]


def most_kept(hits: list[Hit]) -> list[Hit]:
    """The first few, and all the sites of the first."""
    sites = site_isomers(hits)
    return [hit for place, hit in enumerate(hits) if place < MOST_KEPT or hit in sites]


def inherited(hit: Hit, source: str, adduct: str, error_ppm: float | None) -> Hit:
    """A hit of the feature `source`, for another ion of its compound: without the measures of that one's spectrum."""
    note = hit.note if hit.is_inherited else joined(f"by the spectrum of feature {source}", hit.note)
    emptied: dict[str, Any] = dict.fromkeys(_OF_THE_SPECTRUM)
    return hit._replace(adduct=adduct, error_ppm=error_ppm, note=note, **emptied)


def with_hits(result: Result, hits: list[Hit], *sources: Result) -> Result:
    """The hits' library columns and explanations go with them, from the result itself or from `sources`."""
    values = {hit.key: row for each in (*sources, result) for hit, row in zip(each.hits, each.library_values or ())}
    texts = dict(zip((hit.key for hit in result.hits), result.explanations or ()))
    empty = dict.fromkeys((result.library_values or [{}])[0], "")
    return result._replace(
        hits=hits,
        library_values=result.library_values and ([values.get(hit.key, empty) for hit in hits] or [empty]),
        explanations=None if result.explanations is None else [texts.get(hit.key, "") for hit in hits],
    )
