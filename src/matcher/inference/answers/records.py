"""The rows of `matcher annotate`. docs/annotate.md describes every column."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matcher.candidates.hits import Hit, Result, columns, joined
from matcher.inference.grouping.links import FRAGMENT
from matcher.spectra.chromatography.feature import Feature, as_feature

NAME_KINDS = ("standard", "structure")
KINDS = (*NAME_KINDS, "background", "lipid", "class", "formula")  # the most specific first
KIND_OF_LEVEL = {"1": "standard", "2a": "standard", "3": "structure"}
NO_MS2 = "no MS2"  # the status of a feature that is only a row of the feature table
ANSWER_COLUMNS = (
    *("annotation", "annotation_confidence", "annotation_kind", "best_formula", "best_adduct", "formula_confidence"),
    *("class", "class_confidence", "lipid", "lipid_confidence", "group", "relation"),
)
RUN_COLUMNS = (
    *("link_confidence", "expected_time", "marks", "background", "mixed_spectrum"),
    *("series", "family", "related_to"),
)
PROPOSAL_COLUMNS = ("proposal", "proposal_origin", "proposal_confidence", "core")
REVIEW_COLUMNS = ("decision", "rejected", "comment")
_FIELD_OF_COLUMN = {"class": "compound_class"}


class FormulaGuess(NamedTuple):
    """A formula, as one adduct."""

    formula: str
    adduct: str
    confidence: float
    error_ppm: float | None = None
    lipid: str = ""  # the species, if peaks mark its class
    lipid_share: float = 0.0  # of the confidence, that the species has
    listed_share: float = 0.0  # of the confidence, that the libraries' structures have


class Annotation(NamedTuple):
    """All that is said of one feature. What does not apply is None or empty."""

    result: Result  # with its few likeliest structures
    annotation: str = ""
    annotation_confidence: float | None = None
    annotation_kind: str = ""
    best_formula: str = ""
    best_adduct: str = ""
    formula_confidence: float | None = None
    compound_class: str = ""
    class_confidence: float | None = None
    lipid: str = ""
    lipid_confidence: float | None = None
    group: int | None = None
    relation: str = ""
    level: str = ""
    remark: str = ""  # on the feature, where a hit's note is on a structure
    formulas: Sequence[FormulaGuess] = ()  # the few likeliest
    peak_formulas: str = ""  # if asked for
    decision: str = ""  # these three are a reviewer's
    rejected: str = ""
    comment: str = ""
    evidence: str = ""  # for the annotation
    link_confidence: float | None = None  # that this other ion belongs to its group
    expected_time: float | None = None
    marks: str = ""
    background: str = ""
    mixed_spectrum: bool | None = None
    series: str = ""
    family: int | None = None
    related_to: str = ""
    role: str = ""  # `relation`, without the ion type
    parent: str = ""  # the id of the feature that this other ion stems from, or was linked by
    mark_peaks: Sequence[float] = ()  # the m/z of the peaks of `marks`
    has_open_site: bool = False  # the annotation is a reaction's product at any of several sites
    is_hit_discarded: bool = False  # the best structure is a guess that the rest of the row does not follow
    before_review: Any = None  # the Annotation as the program made it, if a decision has changed it
    proposal: str | None = None  # these four are None unless proposals were asked for
    proposal_origin: str | None = None
    proposal_confidence: float | None = None
    core: str | None = None

    @property
    def feature(self) -> Feature:
        """The spectrum, with what the run says of it."""
        spectrum = self.result.spectrum
        return spectrum if isinstance(spectrum, Feature) else as_feature(spectrum)

    @property
    def hit(self) -> Hit | None:
        """The best structure."""
        return self.result.hits[0] if self.result.hits else None

    @property
    def is_named(self) -> bool:
        """Whether the annotation is a structure's name, and not that of several site isomers."""
        return self.annotation_kind in NAME_KINDS and not self.has_open_site

    @property
    def full_remark(self) -> str:
        """The remark, and for a fragment what it is a fragment of."""
        is_fragment = self.role == FRAGMENT and self.parent
        return joined(self.remark, f"{FRAGMENT} of {self.parent}, which elutes with it" if is_fragment else "")

    def row(self) -> dict[str, Any]:
        """Its row of the table, without areas. The level, the evidence and the note speak of the annotation."""
        (row,) = self.result._replace(hits=self.result.hits[:1]).rows()
        of_hit = "" if self.is_hit_discarded and not self.is_named else row["note"]
        row |= {"level": self.level, "note": joined(of_hit, self.full_remark)}
        if self.annotation:
            row["evidence"] = self.evidence
        explained = ("peak_formulas",) if self.result.explanations is not None else ()
        proposed = PROPOSAL_COLUMNS if self.proposal is not None else ()
        return {
            "query": row["query"],
            **self._cells(ANSWER_COLUMNS),
            **row,
            **self._cells((*RUN_COLUMNS, *explained, *proposed, *REVIEW_COLUMNS)),
        }

    def _repr_html_(self) -> str:
        from matcher.output.notebook import annotation_html

        return annotation_html(self)

    def _cells(self, names: Sequence[str]) -> dict[str, Any]:
        return {name: getattr(self, _FIELD_OF_COLUMN.get(name, name)) for name in names}


def annotation_columns(
    explained: bool = False, library_columns: Sequence[str] = (), proposed: bool = False
) -> tuple[str, ...]:
    """The names of the table's columns, in order."""
    query, *of_search = columns(explained, library_columns)
    if_explained = ("peak_formulas",) if explained else ()
    if_proposed = PROPOSAL_COLUMNS if proposed else ()
    return (query, *ANSWER_COLUMNS, *of_search, *RUN_COLUMNS, *if_explained, *if_proposed, *REVIEW_COLUMNS)


class FeatureLink(NamedTuple):
    """Two features, by their numbers, that have to do with each other."""

    first: int
    second: int
    kind: str  # "ions" for those of one compound, and "spectra" for like spectra
    what: str  # their ion types or role, or their difference as a formula
    strength: float  # a probability, or a similarity
