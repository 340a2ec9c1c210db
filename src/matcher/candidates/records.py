"""The candidates of a batch: one pair for each query and structure, as flat arrays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.prediction.compound import Compound
from chopper.reactions.step import Step
from matcher.candidates.reference.library import Reference
from matcher.scores.groups import Groups

NONE = -1  # in place of a number that points into a list
THIS_RUN = "this run"  # in place of a library's name
# Why a product's parent is thought of.
BASES = OF_A_LIBRARY, OF_A_GIVEN_PARENT, OF_THE_RUN = "a library's compound", "a given parent", "a compound of the run"


class CandidateStructure(NamedTuple):
    """One structure, with its stereoisomers and tautomers, in whichever libraries."""

    compound: Compound  # the one that is scored
    listings: tuple[Compound, ...]  # its rows in predicted libraries
    libraries: tuple[str, ...]  # the names of those


class Standard(NamedTuple):
    """A measured spectrum, and what it is of."""

    reference: Reference
    compound: Compound
    library: str


class Origin(NamedTuple):
    """How a source made a structure, which no library need list."""

    kind: str  # as in the results' column
    compound: Compound  # what was made, under the name that it is shown by
    parent: Compound  # the known compound that it started from
    steps: tuple[Step, ...]
    library: str  # of the parent
    log_prior: float = 0.0  # that its source makes the right one so; for a product, of its route
    # These are for a product.
    basis: str = ""  # one of BASES
    intermediates: tuple[str, ...] = ()  # their skeletons
    shifts: tuple[float, ...] = ()  # as in `Product`
    others: tuple["Origin", ...] = ()  # its routes from other parents

    @property
    def reaction(self) -> str:
        """Its steps, in order."""
        return ", then ".join(step.reaction for step in self.steps)

    @property
    def site(self) -> str:
        """Its steps' sites, in order."""
        return ", then ".join(step.site for step in self.steps if step.site)

    def routes(self) -> tuple["Origin", ...]:
        """Return it and the `others`, without the predictions that make them heavy."""
        return tuple(
            each._replace(compound=_bare(each.compound), parent=_bare(each.parent), others=())
            for each in (self, *self.others)
        )


def _bare(compound: Compound) -> Compound:
    return Compound(compound.id, compound.name, compound.smiles, compound.inchikey, compound.formula)


class Pairs(NamedTuple):
    """Each query with each of its candidate structures, sorted by query. Arrays are (pairs,), but for the last two."""

    query: np.ndarray
    structure: np.ndarray
    adduct: np.ndarray  # NONE if unknown
    origin: np.ndarray  # NONE unless a source made it
    adduct_log_odds: np.ndarray
    mz_difference: np.ndarray  # the query's precursor less the candidate's
    precursor_error: np.ndarray  # its size, or that against a standard's recorded precursor if that is less
    same_mass: np.ndarray  # false for an analogue
    is_listed: np.ndarray  # a predicted library has it
    is_made: np.ndarray  # it has an origin, and no library has it
    has_prediction: np.ndarray  # it has the query's mass, and a structure to predict from
    has_standard: np.ndarray
    site_group: np.ndarray  # products of one parent and reaction share a number, and every other pair has its own
    is_fallback: np.ndarray  # its adduct is not the one that the query states
    ramp: np.ndarray  # 0 unless the search is by ramp, which is how it finds its candidates
    left_out: np.ndarray  # (pairs, 2), as in `Listed`
    # Pair `i` has the standards whose numbers are `standards[standards_start[i]:standards_start[i + 1]]`.
    standards_start: np.ndarray
    standards: np.ndarray


@dataclass(frozen=True)
class Candidates:
    """The pairs, and the lists that their numbers point into."""

    pairs: Pairs
    by_query: Groups
    structures: tuple[CandidateStructure, ...]
    adducts: tuple[Adduct, ...]
    standards: tuple[Standard, ...]
    origins: tuple[Origin, ...]

    def __len__(self) -> int:
        return len(self.pairs.query)

    @cached_property
    def formulas(self) -> np.ndarray:
        """Each structure's formula (structures,)."""
        return np.array([each.compound.formula for each in self.structures], object)

    @cached_property
    def smiles(self) -> np.ndarray:
        """Each structure's SMILES (structures,), as it is scored."""
        return np.array([each.compound.smiles for each in self.structures], object)

    @cached_property
    def skeletons(self) -> np.ndarray:
        """Each structure's first InChIKey block (structures,), as it is named; or its name, if it has none."""
        named = (each.listings[0] if each.listings else each.compound for each in self.structures)
        return np.array([compound.inchikey[:14] or compound.name for compound in named], object)

    def name_of(self, pair: int) -> str:
        """Its structure's name, or else its id."""
        structure = self.structures[self.pairs.structure[pair]]
        compound = structure.listings[0] if structure.listings else structure.compound
        return compound.name or compound.id
