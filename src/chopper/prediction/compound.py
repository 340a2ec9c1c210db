"""A chopped compound: one row of a library."""

from typing import NamedTuple


class Compound(NamedTuple):
    """docs/library.md describes the four byte strings. The last three are empty without a model."""

    id: str
    name: str
    smiles: str
    inchikey: str
    formula: str
    mass: float
    charge: int
    layers: int
    limited: int
    extra: str  # JSON
    pieces: bytes
    positive: bytes
    negative: bytes
    embedding: bytes

    @property
    def skeleton(self) -> str:
        """What stereoisomers share: the InChIKey's first block, or without a key, the id."""
        return self.inchikey[:14] or self.id
