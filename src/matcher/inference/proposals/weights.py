"""The fitted weights of proposals. They stand in a text file beside the networks."""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

from chopper.model.weights import SHIPPED as SHIPPED_MODEL
from matcher.scores.calibration import Weights

SHIPPED = SHIPPED_MODEL.with_name("proposals.json")


class ProposalWeights(NamedTuple):
    """Each set is by the names of its terms."""

    ranking: Weights  # of a softmax over one formula's proposals, and over none of them
    listed: Weights  # of the chance that the formula's compound is a listed one after all
    close: Weights  # of the chance that the chosen structure is right or close
    core: Weights  # of the chance that a part is in the molecule

    def save(self, path: Path) -> None:
        """Write them as `load_weights` reads them."""
        path.write_text(json.dumps(self._asdict(), indent=1) + "\n", encoding="utf-8")


@cache
def load_weights(path: Path = SHIPPED) -> ProposalWeights:
    """Read the weights, once."""
    return ProposalWeights(**json.loads(path.read_text(encoding="utf-8")))
