"""What a feature's panel shows of its family."""

from collections import Counter
from typing import NamedTuple

from markupsafe import Markup

from matcher.inference.answers.records import Annotation
from matcher.inference.answers.relations import LIKE_SPECTRA, difference_between
from matcher.output.card import Card
from matcher.output.plots.family_svg import Node, family_svg
from matcher.study.study import Study

# Limits of display.
_MOST_IN_CHART = 10
_MOST_MIRRORED = 25  # peaks, as many as the similarity was taken from


class Relative(NamedTuple):
    """A feature whose spectrum is like the shown one's."""

    number: int
    annotation: Annotation
    difference: str  # what turns the shown feature into it
    similarity: float


class Family(NamedTuple):
    """A feature's own relatives, the most alike first."""

    relatives: list[Relative]
    chart: Markup
    size: int  # of the whole family, which also holds the relatives' relatives


class Families:
    """The families of a study."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._sizes = Counter(each.family for each in study)
        self._similarities: dict[int, dict[int, float]] = {}
        for link in study.links:  # the most alike first
            if link.kind == LIKE_SPECTRA and study[link.first].family == study[link.second].family:
                self._similarities.setdefault(link.first, {})[link.second] = link.strength
                self._similarities.setdefault(link.second, {})[link.first] = link.strength

    def around(self, number: int) -> Family | None:
        """The family as one of its features sees it. None if that has no relative."""
        study = self._study
        relatives = [
            Relative(other, study[other], difference_between(study[number], study[other], study.precursor_tol), alike)
            for other, alike in self._similarities.get(number, {}).items()
        ]
        if not relatives:
            return None
        nodes = [Node(each.number, each.annotation.is_named, each.similarity) for each in relatives[:_MOST_IN_CHART]]
        shown = [node.feature for node in nodes]
        between = [(one, other) for one in shown for other in shown if one < other and other in self._similarities[one]]
        return Family(relatives, Markup(family_svg(nodes, between)), self._sizes[study[number].family])


def peaks_for_mirror(card: Card) -> str:
    """The highest fragments as text, from which static/mirror.js draws them against a relative's."""
    fragments = [peak for peak in card.peaks if peak.state != "left out"][:_MOST_MIRRORED]
    return " ".join(f"{peak.mz:.4f}:{peak.intensity:.0f}" for peak in fragments)
