"""A study's answers that are products, gathered by their parents. It follows from the study and its decisions."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from matcher.candidates.hits import Hit, joined
from matcher.inference.answers.records import NAME_KINDS, Annotation
from matcher.inference.hypotheses.names import without_stereo
from matcher.study.study import Study


class Pathway(NamedTuple):
    """One parent, and what the study holds of it. Features go by their numbers, and each is a compound's main ion."""

    name: str
    smiles: str
    formula: str
    parent: int | None  # None if no feature is named as it
    products: list[int]  # those of fewer steps first, and then the surest


def product_of(each: Annotation) -> Hit | None:
    """Return the likeliest structure of an answer that is a parent's product."""
    hit = each.hit
    return hit if hit and each.annotation_kind in NAME_KINDS and hit.parent_smiles and hit.kind != "proposal" else None


def parent_name(hit: Hit) -> str:
    """Name a product's parent."""
    return without_stereo(hit.parent_name) or hit.parent_id


def steps_of(hit: Hit) -> list[tuple[str, str]]:
    """Split a product's route into each step's reaction and site."""
    return list(zip(hit.reaction.split(", then "), hit.site.split(", then ")))


def pathways_of(study: Study) -> list[Pathway]:
    """List the pathways, the one with the most products first."""
    mains = [(number, each) for number, each in enumerate(study) if not each.role and each.annotation]
    surest_first = sorted(mains, key=lambda item: -(item[1].annotation_confidence or 0))
    products = [(number, hit) for number, each in surest_first if (hit := product_of(each))]
    named = {each.hit.key: number for number, each in reversed(surest_first) if each.is_named and each.hit}
    found: dict[str, Pathway] = {}
    for number, hit in sorted(products, key=lambda item: len(steps_of(item[1]))):
        key, formula = _identity_of(hit.parent_smiles)
        pathway = Pathway(parent_name(hit), hit.parent_smiles, formula, named.get(key), [])
        found.setdefault(key, pathway).products.append(number)
    return sorted(found.values(), key=lambda each: (-len(each.products), each.name))


def with_parents_checked(reviewed: Sequence[Annotation], before: Sequence[Annotation]) -> list[Annotation]:
    """Mark the products whose parent a review has taken out. A listed one keeps its name, and loses only the link."""

    def named(annotations: Sequence[Annotation]) -> set[str]:
        return {each.hit.key for each in annotations if each.is_named and each.hit}

    gone = named(before) - named(reviewed)
    checked = list(reviewed)
    for number, each in enumerate(reviewed) if gone else ():
        if (hit := each.hit) and hit.parent_smiles and _identity_of(hit.parent_smiles)[0] in gone:
            if hit.kind == "product":
                checked[number] = each._replace(
                    remark=joined(each.remark, "its parent is no longer named in this study")
                )
            else:
                hit = hit._replace(parent_id="", parent_name="", parent_smiles="", reaction="", site="")
                checked[number] = each._replace(result=each.result._replace(hits=[hit, *each.result.hits[1:]]))
    return checked


def mean_area(study: Study, ions: list[int]) -> float | None:
    """Average a compound's summed areas over the samples that are no blanks. None without any."""
    areas = study.summed_areas(ions)[[not sample.is_blank for sample in study.samples]]
    return float(np.nanmean(areas)) if np.isfinite(areas).any() else None


@lru_cache(maxsize=4096)
def _identity_of(smiles: str) -> tuple[str, str]:
    """Return a structure's skeleton and its formula."""
    from chopper.chemistry.structure import parse_structure  # it brings in RDKit

    structure = parse_structure(smiles)
    return structure.inchikey[:14], structure.formula
