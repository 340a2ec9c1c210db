"""The rows of a result. docs/results.md describes every column."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from chopper.errors import import_extra
from matcher.spectra.spectrum import Spectrum

GOOD_FIT = 0.7  # the cut-off of Huan et al.


class Hit(NamedTuple):
    """One candidate for one spectrum.

    Its fields are the columns of those names in docs/results.md. What does not apply to it is None or empty.
    """

    rank: int
    kind: str
    library: str
    id: str
    name: str
    formula: str
    inchikey: str
    smiles: str
    adduct: str
    error_ppm: float | None
    score: float
    fit: float | None
    initial: float | None
    nmp: float | None
    confidence: float
    good_fit: bool | None
    level: str
    other_ids: str
    predicted_score: float | None
    dot: float | None
    si: float | None
    entropy: float | None
    reference_nmp: float | None
    reference_id: str
    ramp: float | None
    verdict: str
    mass_difference: float | None
    parent_id: str
    parent_name: str
    parent_smiles: str
    reaction: str
    site: str
    site_group: str
    note: str
    evidence: str = ""

    @property
    def key(self) -> str:
        """What finds its compound again, whatever its rank, adduct or library."""
        return self.inchikey[:14] or self.name

    @property
    def is_inherited(self) -> bool:
        """In a study: whether it was found with the spectrum of another ion of the compound."""
        return self.nmp is None and self.reference_nmp is None

    def _repr_html_(self) -> str:
        from matcher.output.notebook import hit_html

        return hit_html(self, getattr(self, "spectrum", None))


class ShownHit(Hit):
    """A hit that knows its spectrum, so that a notebook can draw the two together. Else it is a plain Hit."""

    spectrum: Spectrum

    def __repr__(self) -> str:
        return repr(Hit._make(self))


def shown_with(hit: Hit, spectrum: Spectrum) -> Hit:
    """Let a hit know its spectrum."""
    shown = ShownHit._make(hit)
    shown.spectrum = spectrum
    return shown


class Result(NamedTuple):
    """All that a search says of one spectrum.

    Attributes:
        spectrum: The query.
        status: "ok", or why it has no hits.
        hits: The best first.
        candidates: How many were scored.
        agreement: Whether the standards and the prediction name the same compound.
        explanations: The matched peaks of each hit, if they were asked for.
        library_values: For each row, the library columns that were asked for.
        favoured: The name of the prediction's favourite, where standards put another compound first.
    """

    spectrum: Spectrum
    status: str
    hits: list[Hit]
    candidates: int = 0
    agreement: str = ""
    explanations: list[str] | None = None
    library_values: list[dict[str, str]] | None = None
    favoured: str = ""

    def rows(self) -> list[dict[str, Any]]:
        """The rows of the result table: one for each hit, or a single one without."""
        names = (*columns(self.explanations is not None), *(self.library_values or [{}])[0])
        return [dict(zip(names, row)) for row in table_rows(self)]

    def to_frame(self) -> Any:
        """Make the `rows` a pandas DataFrame.

        Returns:
            A row for each hit, or a single one without.

        Example:
            >>> with matcher.Searcher("suspects.db") as searcher:
            ...     next(searcher.search("examples/unknowns.mgf")).to_frame()["query"][0]
            'feature_1'
        """
        return import_extra("pandas", "notebook").DataFrame(self.rows())

    def _repr_html_(self) -> str:
        from matcher.output.notebook import result_html

        return result_html(self)


def with_shown_hits(result: Result) -> Result:
    """Let a result's hits know their spectrum."""
    return result._replace(hits=[shown_with(hit, result.spectrum) for hit in result.hits])


_ABOUT_QUERY = (
    "agreement",
    "precursor_mz",
    "retention_time",
    "precursor_intensity",
    "peaks",
    "candidates",
    "file",
    "feature_id",
    "scans",
)
_NO_HIT = tuple("" if kind is str else None for kind in Hit.__annotations__.values())


def shown_confidence(confidence: float) -> float:
    """A confidence as people read it: in whole per cents, rounded down, and never certain."""
    return min(int(100 * confidence + 1e-6), 99) / 100


def columns(explained: bool = False, library_columns: Sequence[str] = ()) -> tuple[str, ...]:
    """The names of the result table's columns, in order."""
    optional = ["explanation"] if explained else []
    optional += map(library_column, library_columns)
    return ("query", "status", *Hit._fields, *_ABOUT_QUERY, *optional)


def library_column(name: str) -> str:
    """The result column for a library's column, which must not hide one of the search's own."""
    return f"library_{name}" if name.lower() in columns(explained=True) else name


def table_rows(result: Result) -> list[tuple[Any, ...]]:
    """The result's rows, each with a value for each of `columns`."""
    spectrum = result.spectrum
    before = (spectrum.id, result.status)
    measures = (spectrum.precursor_mz, spectrum.retention_time, spectrum.precursor_intensity, len(spectrum.mz))
    ids = (spectrum.metadata.get("feature_id", ""), spectrum.metadata.get("scans", ""))
    after = (result.agreement, *measures, result.candidates, spectrum.file, *ids)
    rows = [before + hit + after for hit in result.hits or (_NO_HIT,)]
    if result.explanations is not None:
        rows = [(*row, text) for row, text in zip(rows, result.explanations or [""])]
    if result.library_values is not None:
        rows = [(*row, *values.values()) for row, values in zip(rows, result.library_values)]
    return rows


def describe_evidence(log_odds: Iterable[tuple[str, float]]) -> str:
    """Write what each source added, as in "spectrum +4.1; occurrence +1.3". One that added nothing is left out."""
    return "; ".join([f"{source} {value:+.1f}" for source, value in log_odds if abs(value) >= 0.05])


@lru_cache(maxsize=1024)
def joined(*parts: str) -> str:
    """Join parts with semicolons: each once, and without the empty ones."""
    return "; ".join(dict.fromkeys(filter(None, parts)))
