"""The structures that an example's spectra are taught not to be of."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from chopper.chemistry.graph import Graph
from chopper.chemistry.structure import Structure, parse_structure
from chopper.errors import StructureError
from chopper.model.embedding import weighted_features
from chopper.model.fingerprint import fingerprint
from chopper.readers.detect import read_structures
from chopper.readers.record import ReadOptions
from matcher.training.examples import Example
from matcher.training.isomers import random_isomer
from matcher.training.sparse_table import Bag

# All set by hand.
_MOST_DECOYS = 40_000
_ISOMERS = 16  # for each example
_NEAREST_DECOYS = 3  # on each side of those that have the example's own mass


def read_decoys(paths: Sequence[Path], without: Collection[str], seed: int) -> list[Structure]:
    """A sample of the files' structures, by mass, less those whose first InChIKey block is in `without`."""
    texts = [record.structure for record in read_structures(paths, ReadOptions())]
    decoys = {}
    for index in np.random.default_rng(seed).permutation(len(texts))[:_MOST_DECOYS].tolist():
        with suppress(StructureError):
            structure = parse_structure(texts[index])
            if structure.inchikey[:14] not in without:
                decoys[structure.inchikey[:14]] = structure
    return sorted(decoys.values(), key=lambda decoy: decoy.mass)


class Rivals:
    """The fingerprints of the examples, of made-up isomers and of decoys, as bags of the rows that `hashes` has."""

    def __init__(
        self,
        examples: Sequence[Example],
        decoys: Sequence[Structure],
        hashes: np.ndarray,
        idf: np.ndarray,
        random: np.random.Generator,
    ) -> None:
        self._hashes = hashes
        self._idf = idf
        self._random = random
        self.own = [self._bag(fingerprint(example.structure.graph)) for example in examples]
        self._isomers = [self._isomers_of(example.structure.graph) for example in examples]
        self._decoys = [self._bag(fingerprint(decoy.graph)) for decoy in decoys]
        masses = [decoy.mass for decoy in decoys]
        own_masses = [example.structure.mass for example in examples]
        self._first = (np.searchsorted(masses, own_masses) - _NEAREST_DECOYS).clip(min=0)
        self._end = (np.searchsorted(masses, own_masses, "right") + _NEAREST_DECOYS).clip(max=len(decoys))

    def _bag(self, found: np.ndarray) -> Bag:
        rows, values, _ = weighted_features(found, self._hashes, self._idf)
        return rows.copy(), values.astype(np.float32)

    def _isomers_of(self, graph: Graph) -> list[Bag]:
        """Make up isomers of a structure.

        A structure that has none is its own rival, which teaches nothing and harms nothing.
        """
        own = fingerprint(graph)
        others = (fingerprint(random_isomer(graph, self._random)) for _ in range(_ISOMERS))
        return [self._bag(other) for other in others if not np.array_equal(other, own)] or [self._bag(own)]

    def isomers(self, chosen: np.ndarray, each: int) -> list[Bag]:
        """Draw `each` isomers for every example that `chosen` (n,) numbers, in their order."""
        lists = [self._isomers[number] for number in chosen.repeat(each).tolist()]
        return [bags[index] for bags, index in zip(lists, self._random.integers([len(bags) for bags in lists]))]

    def decoys(self, chosen: np.ndarray, each: int) -> list[Bag]:
        """Draw `each` decoys of about every chosen example's mass; none if no decoys were given."""
        if not self._decoys:
            return []
        first = self._first[chosen].repeat(each)
        end = self._end[chosen].repeat(each)
        return [self._decoys[index] for index in self._random.integers(first, end)]
