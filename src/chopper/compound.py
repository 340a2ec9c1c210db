"""A chopped compound: one row of a library."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from chopper.chemistry.structure import Structure
    from chopper.model.weights import Model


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


def chop_structure(structure: "Structure", model: "Model | None", id: str = "", name: str = "") -> Compound:
    from chopper.fragments.codes import codec_for
    from chopper.fragments.rules import chop, pack_pieces

    fragments = chop(structure.graph, codec_for(structure.formula))
    return Compound(
        id or structure.inchikey,
        name,
        structure.smiles,
        structure.inchikey,
        structure.formula,
        structure.mass,
        structure.charge,
        fragments.layers,
        int(fragments.limited),
        "{}",
        pack_pieces(fragments),
        *(model.predict(structure) if model else (b"", b"", b"")),
    )


def with_predictions(compound: Compound, model: "Model", structure: "Structure | None" = None) -> Compound:
    """In place of any that it had. `structure` spares parsing the SMILES again."""
    from chopper.chemistry.structure import parse_structure

    positive, negative, embedding = model.predict(structure or parse_structure(compound.smiles))
    return compound._replace(positive=positive, negative=negative, embedding=embedding)
