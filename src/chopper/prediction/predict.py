"""From a structure to its `Compound`."""

from collections.abc import Mapping
from contextlib import suppress
from functools import lru_cache

from chopper.chemistry.structure import Structure, parse_structure
from chopper.chemistry.tautomers import tautomer_key
from chopper.errors import StructureError
from chopper.fragments.codes import codec_for
from chopper.fragments.rules import chop, pack_pieces
from chopper.model.weights import Model
from chopper.prediction.compound import Compound


def chop_structure(structure: Structure, model: Model | None, id: str = "", name: str = "") -> Compound:
    """The structure with its chopped pieces, and if a model is given, its predictions. The id defaults to the key."""
    fragments = chop(structure.graph, codec_for(structure.formula))
    positive, negative, embedding = next(model.predict([structure.graph])) if model else (b"", b"", b"")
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


@lru_cache(maxsize=64)
def chop_text(structure: str, model: Model) -> Compound:
    """Parse a SMILES, an InChI or a mol block, and chop it with this model's predictions."""
    return chop_structure(parse_structure(structure), model)


def with_predictions(compounds: Mapping[Structure, Compound], model: Model) -> dict[Structure, Compound]:
    """Each structure's compound, with this model's predictions in place of any that it had."""
    predictions = model.predict([structure.graph for structure in compounds])
    return {
        structure: compound._replace(positive=positive, negative=negative, embedding=embedding)
        for (structure, compound), (positive, negative, embedding) in zip(compounds.items(), predictions)
    }


def predicted_anew(compound: Compound, model: Model) -> Compound:
    """A stored compound with this model's predictions; with none if its SMILES no longer gives its formula."""
    with suppress(StructureError):
        structure = parse_structure(compound.smiles)
        if structure.formula == compound.formula:
            predicted = with_predictions({structure: compound}, model)[structure]
            return predicted._replace(tautomer_key=tautomer_key(structure.graph))
    return compound._replace(positive=b"", negative=b"", embedding=b"")
