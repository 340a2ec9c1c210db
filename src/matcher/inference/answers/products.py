"""Tell of a product as closely as is sure: by its region, by its reaction, or by its parent and the change."""

from collections.abc import Sequence

from chopper.prediction.compound import Compound
from matcher.candidates.hits import Hit
from matcher.candidates.records import Origin
from matcher.inference.hypotheses.names import without_stereo
from matcher.inference.hypotheses.tree import StructureSet
from matcher.inference.relatives.differences import change_between, spell_change

SITE_KINDS = ("region", "reaction", "change")  # of the sets of products, the narrowest first


class SiteSets:
    """Names the sets of one feature's products. Two orders of the same steps are one set, as it was first spelt."""

    def __init__(self) -> None:
        self._sets: dict[tuple[str, str, tuple[str, ...]], StructureSet] = {}

    def of(self, origin: Origin) -> list[StructureSet]:
        """Give the sets that hold a product."""
        steps = origin.steps
        spelt = {
            "region": [f"{step.reaction} ({step.region})" if step.region else step.reaction for step in steps],
            "reaction": [step.reaction for step in steps],
            "change": [spell_change(change_between(origin.parent.formula, origin.compound.formula) or ())],
        }
        if not any(step.region for step in steps):
            del spelt["region"]
        return [self._set(kind, origin.parent, parts) for kind, parts in spelt.items()]

    def _set(self, kind: str, parent: Compound, parts: Sequence[str]) -> StructureSet:
        ending = {"reaction": " (site unknown)", "change": " (reaction unknown)"}.get(kind, "")
        name = f"{without_stereo(parent.name) or parent.id}, {', then '.join(parts)}{ending}"
        return self._sets.setdefault((kind, parent.skeleton, tuple(sorted(parts))), StructureSet(kind, name))


def with_origin(hit: Hit, origin: Origin | None) -> Hit:
    """Tell a hit by the route that the run has chosen for it."""
    if origin is None:
        return hit
    parent = origin.parent
    hit = hit._replace(parent_id=parent.id, parent_name=parent.name, parent_smiles=parent.smiles)
    hit = hit._replace(reaction=origin.reaction, site=origin.site)
    return hit._replace(id=origin.compound.id, name=origin.compound.name) if hit.kind == "product" else hit
