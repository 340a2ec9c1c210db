"""What a feature's panel shows of the pathways that it is in."""

from typing import NamedTuple

from markupsafe import Markup

from chopper.reactions.changed_atoms import changed_atoms
from matcher.inference.answers.records import Annotation
from matcher.inference.relatives.differences import change_between, spell_change
from matcher.output.plots.molecule_svg import molecule_svg
from matcher.study.pathways import Pathway, mean_area, pathways_of, product_of, steps_of
from matcher.study.study import Study

# Limits of display.
_SIZE = (190, 120)
_MOST_PRODUCTS = 30


class Station(NamedTuple):
    """A parent or a product, with those that are made of it."""

    number: int | None  # of its feature
    annotation: Annotation | None
    label: str  # the parent's name, or the steps that lead here
    change: str  # from the parent
    molecule: Markup
    area: float | None  # the mean over the samples
    products: list["Station"]


class Drawing(NamedTuple):
    """One pathway."""

    parent: Station
    left_out: int  # products, beyond the limit


class Pathways:
    """The pathways of a study."""

    def __init__(self, study: Study) -> None:
        self._study = study
        self._ions = {numbers[0]: numbers for numbers in study.compounds()}
        self._by_feature: dict[int | None, list[Pathway]] = {}
        for pathway in pathways_of(study):
            for number in (pathway.parent, *pathway.products):
                self._by_feature.setdefault(number, []).append(pathway)

    def around(self, number: int) -> list[Drawing]:
        """Draw those that a feature is the parent or a product of."""
        return [self._draw(each, number) for each in self._by_feature.get(number, ())]

    def _draw(self, pathway: Pathway, chosen: int) -> Drawing:
        """A product hangs on another if its route begins with that one's."""
        root = self._station(pathway.parent, pathway.name, "", molecule_svg(pathway.smiles, _SIZE))
        by_route: dict[tuple[tuple[str, str], ...], Station] = {(): root}
        shown = [each for place, each in enumerate(pathway.products) if place < _MOST_PRODUCTS or each == chosen]
        for number, hit in ((each, hit) for each in shown if (hit := product_of(self._study[each]))):
            route = tuple(steps_of(hit))
            known = max(count for count in range(len(route)) if route[:count] in by_route)
            label = ", then ".join(reaction for reaction, _ in route[known:])
            change = spell_change(change_between(pathway.formula, hit.formula) or ())
            molecule = molecule_svg(hit.smiles, _SIZE, lit=changed_atoms(hit.parent_smiles, hit.smiles))
            station = self._station(number, label, change, molecule)
            by_route[route[:known]].products.append(station)
            by_route.setdefault(route, station)
        return Drawing(root, len(pathway.products) - len(shown))

    def _station(self, number: int | None, label: str, change: str, molecule: str) -> Station:
        if number is None:
            return Station(None, None, label, change, Markup(molecule), None, [])
        area = mean_area(self._study, self._ions.get(number, [number]))
        return Station(number, self._study[number], label, change, Markup(molecule), area, [])
