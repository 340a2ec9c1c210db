"""How often `annotate` is right, for spectra whose structures are known."""

from collections.abc import Iterable, Sequence
from typing import Any

from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula import neutral_atoms, parse_formula
from chopper.chemistry.structure import Structure
from matcher.inference.answers.records import KINDS, Annotation
from matcher.scores.marks.lipids import lipid_series


def measure_annotations(annotations: Iterable[Annotation], answers: Sequence[Structure]) -> dict[str, Any]:
    """Per cent with the right formula first, and for each kind of annotation its count and the per cent true."""
    right_formulas = 0
    verdicts = {kind: list[bool]() for kind in KINDS}
    for annotation, answer in zip(annotations, answers):
        right_formulas += has_formula(annotation, answer)
        if annotation.annotation_kind:
            verdicts[annotation.annotation_kind].append(is_true(annotation, answer))
    figures: dict[str, Any] = {"formula_top1": round(100 * right_formulas / len(answers), 1)}
    for kind, found in verdicts.items():
        figures[f"{kind}_annotations"] = len(found)
        figures[f"{kind}_true"] = round(100 * sum(found) / len(found), 1) if found else None
    return figures


def has_formula(annotation: Annotation, answer: Structure) -> bool:
    """Whether the best formula is the answer's.

    A charged compound's formula counts with its charge, or without it as protons.
    """
    neutral = neutral_atoms(answer.formula, answer.charge)
    return annotation.best_formula == answer.formula or parse_formula(annotation.best_formula) == +neutral


def is_true(annotation: Annotation, answer: Structure) -> bool:
    """Whether an annotation is true of the answer.

    A lipid species is true if its formula is, and the answer is of its class. Its chains are not checked.
    """
    if annotation.annotation_kind in ("standard", "structure"):
        return annotation.result.hits[0].inchikey[:14] == answer.inchikey[:14]
    if annotation.annotation_kind in ("formula", "background"):
        return has_formula(annotation, answer)
    classes = read_classes().of(answer.mol)
    if annotation.annotation_kind == "class":
        return annotation.annotation in classes
    head = annotation.lipid.partition(" ")[0]
    wanted = next(kind.compound_class for kind in lipid_series() if kind.name.partition(" ")[0] == head)
    return has_formula(annotation, answer) and wanted in classes
