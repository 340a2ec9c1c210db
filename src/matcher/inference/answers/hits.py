"""A study's hits: their names, and how they pass from one ion of a compound to another."""

from typing import Any

from matcher.candidates.hits import Hit, Result, joined
from matcher.inference.hypotheses.names import without_stereo

_OF_THE_SPECTRUM = ("fit", "initial", "nmp", "good_fit", "predicted_score", "dot", "si", "entropy", "reference_nmp")


def name_of(hit: Hit) -> str:
    """The name that an annotation gives. Only a standard's retention time can tell stereoisomers apart."""
    return (hit.name if hit.level == "1" else without_stereo(hit.name)) or hit.id


def inherit_hit(hit: Hit, source: str, adduct: str, error_ppm: float | None) -> Hit:
    """Restate a hit of the feature `source` for another ion of its compound, without that spectrum's measures."""
    note = hit.note if hit.is_inherited else joined(f"by the spectrum of feature {source}", hit.note)
    emptied: dict[str, Any] = dict.fromkeys(_OF_THE_SPECTRUM)
    return hit._replace(adduct=adduct, error_ppm=error_ppm, note=note, **emptied)


def with_hits(result: Result, hits: list[Hit]) -> Result:
    """Give a result other hits. Their library columns and explanations go with them."""
    values = {hit.key: row for hit, row in zip(result.hits, result.library_values or ())}
    texts = dict(zip((hit.key for hit in result.hits), result.explanations or ()))
    empty = dict.fromkeys((result.library_values or [{}])[0], "")
    return result._replace(
        hits=hits,
        library_values=result.library_values and ([values.get(hit.key, empty) for hit in hits] or [empty]),
        explanations=None if result.explanations is None else [texts.get(hit.key, "") for hit in hits],
    )
