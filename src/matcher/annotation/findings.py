"""What a feature's own spectrum makes likely. The rest of the run then has its say."""

from typing import NamedTuple

import numpy as np

from matcher.search.hits import Hit, Result

MOST_KEPT = 5  # structures, and formulas


class FormulaGuess(NamedTuple):
    """A formula, as one adduct."""

    formula: str
    adduct: str
    confidence: float
    error_ppm: float | None = None
    lipid: str = ""  # the species, if peaks mark its class
    lipid_share: float = 0.0  # of the confidence, that the species has
    listed_share: float = 0.0  # of the confidence, that the libraries' structures have


class Findings(NamedTuple):
    """Lists begin with the likeliest."""

    result: Result
    formulas: list[FormulaGuess]
    classes: np.ndarray  # (2, classes): the probability by all evidence but the structures', and by those alone
    listed_structure: float  # the probability that a library has the structure
    remark: str  # why there is no formula

    @property
    def hits(self) -> list[Hit]:
        return self.result.hits

    def classes_with(self, factor: float) -> np.ndarray:
        """`classes`, were all structures `factor` times as likely."""
        return (self.classes * np.array([[1], [factor]])).clip(max=1).astype(np.float16)
