"""A chopped compound: one row of a library."""

import json
from typing import NamedTuple

NOTE_FIELD = "chopmatch_note"  # in `extra`


class Compound(NamedTuple):
    """A structure with its chopped pieces and its predictions.

    docs/library.md describes the four byte strings. The last three are empty without a model.
    """

    id: str
    name: str
    smiles: str
    inchikey: str
    formula: str
    mass: float = 0.0
    charge: int = 0
    layers: int = 0
    limited: int = 0
    extra: str = "{}"  # JSON
    pieces: bytes = b""
    positive: bytes = b""
    negative: bytes = b""
    embedding: bytes = b""
    tautomer_key: int = 0  # what its tautomers share; 0 without a structure, and in a library of format 1

    @property
    def note(self) -> str:
        """Why its name may say more or less than its structure: it is a part of a salt, or its row contradicts it."""
        return str(json.loads(self.extra).get(NOTE_FIELD, "")) if NOTE_FIELD in self.extra else ""

    @property
    def skeleton(self) -> str:
        """What stereoisomers share: the InChIKey's first block, or without a key, the id."""
        return self.inchikey[:14] or self.id
