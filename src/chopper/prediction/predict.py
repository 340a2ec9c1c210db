"""From a structure to its `Compound`."""

from chopper.chemistry.structure import Structure, parse_structure
from chopper.chemistry.tautomers import tautomer_key
from chopper.fragments.codes import codec_for
from chopper.fragments.rules import chop, pack_pieces
from chopper.model.weights import Model
from chopper.prediction.compound import Compound


def chop_structure(structure: Structure, model: Model | None, id: str = "", name: str = "") -> Compound:
    """The structure with its chopped pieces, and if a model is given, its predictions. The id defaults to the key."""
    fragments = chop(structure.graph, codec_for(structure.formula))
    positive, negative, embedding = model.predict(structure.graph) if model else (b"", b"", b"")
    return Compound(
        id=id or structure.inchikey,
        name=name,
        smiles=structure.smiles,
        inchikey=structure.inchikey,
        formula=structure.formula,
        mass=structure.mass,
        charge=structure.charge,
        layers=fragments.layers,
        limited=int(fragments.limited),
        extra="{}",
        pieces=pack_pieces(fragments),
        positive=positive,
        negative=negative,
        embedding=embedding,
        tautomer_key=tautomer_key(structure.graph),
    )


def with_predictions(compound: Compound, model: Model, structure: Structure | None = None) -> Compound:
    """The compound with this model's predictions in place of any that it had. `structure` spares parsing its SMILES."""
    positive, negative, embedding = model.predict((structure or parse_structure(compound.smiles)).graph)
    return compound._replace(positive=positive, negative=negative, embedding=embedding)
