"""The rows of `matcher annotate`. docs/annotate.md describes every column."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matcher.annotation.findings import FormulaGuess
from matcher.search.hits import Hit, Result, columns
from matcher.search.ranking.notes import joined

KINDS = ("standard", "structure", "lipid", "class", "formula")  # the most specific first
NO_MS2 = "no MS2"  # the status of a feature that is only a row of the feature table
SITE_UNKNOWN = " (site unknown)"
ANSWER_COLUMNS = (
    *("annotation", "annotation_confidence", "annotation_kind", "best_formula", "best_adduct", "formula_confidence"),
    *("class", "class_confidence", "lipid", "lipid_confidence", "group", "relation"),
)
REVIEW_COLUMNS = ("decision", "rejected", "comment")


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
    before_review: Any = None  # the Annotation as the program made it, if a decision has changed it

    @property
    def hit(self) -> Hit | None:
        """The best structure."""
        return self.result.hits[0] if self.result.hits else None

    @property
    def is_named(self) -> bool:
        """Whether the annotation is a structure's name, and not that of several site isomers."""
        return self.annotation_kind in KINDS[:2] and not self.annotation.endswith(SITE_UNKNOWN)

    def row(self) -> dict[str, Any]:
        """Its row of the table, without areas. The level is the annotation's, and the note has the remark too."""
        (row,) = self.result._replace(hits=self.result.hits[:1]).rows()
        row |= {"level": self.level, "note": joined(row["note"], self.remark)}
        explained = {"peak_formulas": self.peak_formulas} if self.result.explanations is not None else {}
        review = {name: getattr(self, name) for name in REVIEW_COLUMNS}
        return {"query": row["query"], **dict(zip(ANSWER_COLUMNS, self[1:])), **row, **explained, **review}


def annotation_columns(explained: bool = False, library_columns: Sequence[str] = ()) -> tuple[str, ...]:
    """The names of the table's columns, in order."""
    query, *of_search = columns(explained, library_columns)
    return (query, *ANSWER_COLUMNS, *of_search, *("peak_formulas",) * explained, *REVIEW_COLUMNS)
