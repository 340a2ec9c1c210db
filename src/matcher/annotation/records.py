"""The rows of `matcher annotate`. docs/annotate.md describes every column."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from matcher.search.hits import Result, columns

KINDS = ("standard", "structure", "lipid", "class", "formula")  # the most specific first


class Annotation(NamedTuple):
    """All that is said of one spectrum. What does not apply is None or empty."""

    result: Result  # with the best structure as its one hit, if there is any
    best_formula: str
    best_adduct: str
    formula_confidence: float | None
    compound_class: str
    class_confidence: float | None
    lipid: str
    lipid_confidence: float | None
    annotation: str
    annotation_confidence: float | None
    annotation_kind: str
    level: str
    remark: str  # why there is no formula
    peak_formulas: str  # if asked for

    def row(self) -> dict[str, Any]:
        """Its row of the result table. The level is the annotation's, and the note holds the remark too."""
        (row,) = self.result.rows()
        own = dict(zip(_OWN_COLUMNS, self[1:]))
        row |= {"level": self.level, "note": "; ".join(filter(None, (row["note"], self.remark)))}
        explained = {"peak_formulas": self.peak_formulas} if self.result.explanations is not None else {}
        return {"query": row["query"], **{name: own[name] for name in ANSWER_COLUMNS}, **row, **explained}


_OWN_COLUMNS = tuple("class" if name == "compound_class" else name for name in Annotation._fields[1:11])
ANSWER_COLUMNS = (*_OWN_COLUMNS[7:], *_OWN_COLUMNS[:7])


def annotation_columns(explained: bool = False, library_columns: Sequence[str] = ()) -> tuple[str, ...]:
    """The names of the table's columns, in order."""
    query, *of_search = columns(explained, library_columns)
    return (query, *ANSWER_COLUMNS, *of_search, *("peak_formulas",) * explained)
