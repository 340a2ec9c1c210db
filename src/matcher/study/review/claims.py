"""The statements that a reviewer can accept or reject for a feature."""

from typing import NamedTuple

from matcher.candidates.hits import Hit
from matcher.inference.answers.hits import name_of
from matcher.inference.answers.records import KIND_OF_LEVEL, Annotation, FormulaGuess


class Claim(NamedTuple):
    """One statement about a feature.

    It holds all that an export needs, so that it outlives the library that it came from.
    """

    text: str
    kind: str
    level: str
    confidence: float
    formula: str
    adduct: str
    hit: Hit | None = None

    @property
    def key(self) -> str:
        """What finds it again, after the run has been annotated anew."""
        return f"structure {self.hit.key}" if self.hit else f"{self.kind} {self.text}"

    def covers(self, other: "Claim") -> bool:
        """Whether to reject it is to reject the other too, as a formula takes its structures and its lipid with it."""
        return self.key == other.key or (
            self.kind == "formula" and other.kind != "class" and other.formula == self.text
        )


def structure_claim(hit: Hit) -> Claim:
    """The claim that a feature is the hit's structure."""
    return Claim(
        name_of(hit), KIND_OF_LEVEL.get(hit.level, "structure"), hit.level, hit.confidence, hit.formula, hit.adduct, hit
    )


def formula_claim(guess: FormulaGuess) -> Claim:
    """The claim that a feature has the formula."""
    return Claim(guess.formula, "formula", "4", round(guess.confidence, 6), guess.formula, guess.adduct)


def answer_of(each: Annotation) -> Claim | None:
    """The claim that the annotation itself makes, or None if there is none."""
    if not each.annotation:
        return None
    if each.is_named:
        return structure_claim(each.result.hits[0])._replace(text=each.annotation)
    confidence = each.annotation_confidence or 0.0
    return Claim(each.annotation, each.annotation_kind, each.level, confidence, each.best_formula, each.best_adduct)


def claims_of(each: Annotation) -> dict[str, Claim]:
    """All of a feature's claims, by key: the answer, then the formulas, then the structures."""
    found: dict[str, Claim] = {}
    for claim in (answer_of(each), *map(formula_claim, each.formulas), *map(structure_claim, each.result.hits)):
        if claim:
            found.setdefault(claim.key, claim)
    return found
