"""The weights that were fitted last, on whole runs. They stand in a text file beside the networks."""

import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import NamedTuple

from chopper.model.weights import SHIPPED as SHIPPED_MODEL
from matcher.scores.calibration import Regressions, Weights

SHIPPED = SHIPPED_MODEL.with_name("calibration.json")
WITH_OCCURRENCE = "with occurrence"
WITHOUT_OCCURRENCE = "without occurrence"


class Weighting(NamedTuple):
    """The weights that were fitted on whole runs. Each set is by the names of its terms."""

    search: Weights  # of the confidence of a search's predictions
    sources: Regressions  # of each source of `annotate`'s evidence, by its name
    classes: Weights  # of the class of a compound that no library has
    class_offsets: Weights  # by class
    class_slope: float = 1.0  # of the log odds of a class, where they are above 0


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
