"""The weights that were fitted last, on whole runs. They stand in a text file beside the networks."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from chopper.model.weights import SHIPPED as SHIPPED_MODEL
from matcher.scores.calibration import Regressions, Weights
from matcher.settings.hand_set import UNFITTED_WEIGHTS

SHIPPED = SHIPPED_MODEL.with_name("calibration.json")
WITH_OCCURRENCE = "with occurrence"
WITHOUT_OCCURRENCE = "without occurrence"


class LeafWeights(NamedTuple):
    """The weights for one tree. Each set is by the name of a source of evidence, and then of its term."""

    judged: Regressions
    rough: Regressions  # for the leaves of `Tree.is_rough`


class Weighting(NamedTuple):
    """The weights that were fitted on whole runs."""

    judged: Regressions  # for the leaves of a judged formula, and for the evidence of a run
    rough: Regressions  # for a structure whose formula was not judged
    coarse: Regressions  # the same at unit resolution
    background: Weights
    classes: Weights  # of the class of a compound that no library has
    class_offsets: Weights  # by class
    class_slope: float = 1.0  # of the log odds of a class, where they are above 0

    def of_leaves(self, regime: str) -> LeafWeights:
        """Gather the weights for a tree of this regime. A term that had no cases in one set counts as in another."""
        judged = merged(UNFITTED_WEIGHTS, {"background": self.background}, self.rough, self.judged)
        rough = merged(judged, self.rough)
        return LeafWeights(judged, merged(rough, self.coarse) if regime == "coarse" else rough)


def merged(*layers: Regressions) -> Regressions:
    """Put sets of weights together. Of two for one term, the later stands."""
    weights: Regressions = {}
    for layer in layers:
        for source, terms in layer.items():
            weights[source] = weights.get(source, {}) | terms
    return weights


def weighting_for(occurrence: bool) -> Weighting:
    """The shipped weights. Without occurrence the other terms carry more, so they were fitted both ways."""
    return _load(SHIPPED)[WITH_OCCURRENCE if occurrence else WITHOUT_OCCURRENCE]


@cache
def _load(path: Path) -> dict[str, Weighting]:
    return {name: Weighting(**parts) for name, parts in json.loads(path.read_text(encoding="utf-8")).items()}


def save_weightings(weightings: Mapping[str, Weighting], path: Path) -> None:
    """Write them as `weighting_for` reads them."""
    plain = {name: weighting._asdict() for name, weighting in weightings.items()}
    path.write_text(json.dumps(plain, indent=1) + "\n", encoding="utf-8")
