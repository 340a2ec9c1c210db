"""Find the known structures that a spectrum is most like, whatever their mass."""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from chopper.building.starter import starter_library
from chopper.edits.changes import formula_distances
from chopper.edits.molecules import MOST_ATOMS, counts_of, formula_key
from chopper.model.embedding import unpack_vectors
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from matcher.candidates.libraries import AnyIndex
from matcher.candidates.reference.library import ReferenceIndex
from matcher.scores.spectrum_embedding import similarities

# These only choose the seeds, and were set on the calibration spectra.
_LIKENESS = 14.0
_FOR_EACH_EDIT = 0.6


class Seed(NamedTuple):
    """A known structure to start from."""

    compound: Compound
    library: str
    log_prior: float  # the best of a search by embedding has 0


@lru_cache(maxsize=1)
def seed_index(libraries: tuple[AnyIndex, ...], model: Model) -> "SeedIndex":
    """Index some open libraries, and the starter library after them. The last one made is kept."""
    return SeedIndex([*libraries, _starter()], model)


@cache
def _starter() -> ReferenceIndex:
    return ReferenceIndex(starter_library())


class SeedIndex:
    """The embeddings of all structures of some libraries, in memory. Of those with one skeleton, the first stands."""

    def __init__(self, libraries: Sequence[AnyIndex], model: Model) -> None:
        self._libraries = [each for each in libraries if each.model_id == model.id]
        self._place: dict[str, int] = {}
        formulas: dict[str, int] = {}
        rows: list[tuple[int, int, int]] = []
        packed = []
        for number, library in enumerate(self._libraries):
            for shard in library.embeddings():
                for handle, inchikey, formula, embedding in shard:
                    skeleton = inchikey[:14]
                    if skeleton in self._place:
                        continue
                    self._place[skeleton] = len(rows)
                    formula_number = formulas.setdefault(formula, len(formulas))
                    rows.append((number, handle, formula_number))
                    packed.append(embedding)
        self._library, self._handle, self._formula = np.array(rows, np.int64).reshape(-1, 3).T
        self._steps, self._scale = unpack_vectors(packed, len(model.part("structure")["centre"]))
        self._counts = counts_of(np.array([formula_key(text) or 0 for text in formulas], np.int64))
        heavy_atoms = self._counts[:, 1:].sum(axis=1)
        self._is_editable = (heavy_atoms > 0) & (heavy_atoms <= MOST_ATOMS)

    def __len__(self) -> int:
        return len(self._handle)

    def is_listed(self, skeleton: str) -> bool:
        """Whether a library that is searched has it."""
        if skeleton not in self._place:
            return False
        row = self._place[skeleton]
        library = self._libraries[self._library[row]]
        return library is not _starter()

    def nearest(self, direction: np.ndarray, wanted: int, most: int, favoured: Mapping[str, float]) -> list[Seed]:
        """Find the seeds for a spectrum's `direction` (size,) and a formula's key, the best first.

        `favoured` has more log odds for some skeletons, such as those that the spectrum's run has.
        """
        distance = formula_distances(self._counts - counts_of(np.array([wanted])))
        cost = np.where(self._is_editable, _FOR_EACH_EDIT * distance, np.inf)[self._formula]
        for key, log_odds in favoured.items():
            if key in self._place:
                cost[self._place[key]] -= log_odds
        near = np.flatnonzero(cost < _LIKENESS)
        likeness = similarities(direction[None], np.zeros(len(near), np.int64), self._steps, self._scale, near)
        score = _LIKENESS * likeness - cost[near]
        best = np.argpartition(-score, most)[:most] if len(score) > most else np.arange(len(score))
        best = best[np.lexsort((best, -score[best]))]
        seeds = []
        for row, own in zip(near[best].tolist(), score[best].tolist()):
            library = self._libraries[self._library[row]]
            seeds.append(Seed(library.compound_at(int(self._handle[row])), library.name, own - float(score[best[0]])))
        return seeds
