"""What a record of a list stands for: its searchable parts, and what a reader should know of each."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from rdkit import Chem
from rdkit.Chem.rdMolDescriptors import CalcMolFormula

from chopper.chemistry.metals import bound_metals
from chopper.chemistry.notations import read_drawing
from chopper.chemistry.parts import Change
from chopper.chemistry.stated import contradiction
from chopper.chemistry.structure import Structure, searchable_parts
from chopper.errors import StructureError
from chopper.library.schema import MOST_PARTS
from chopper.readers.record import Record


class Listing(NamedTuple):
    """A record, parsed."""

    id: str  # empty where the structure's InChIKey serves
    notes: dict[Structure, str]  # each part, the main one first, with the note that its hits get
    changes: list[Change]
    contradiction: str  # between the structure and the formula or mass in its row


def listing_of(record: Record) -> Listing:
    """Parse a record's structure, or its second one where that is the better. StructureError if neither serves."""
    try:
        first = _listing(record, record.structure)
    except StructureError as error:
        with suppress(StructureError):
            return _second(record, str(error))
        raise
    if first.contradiction:
        with suppress(StructureError):
            second = _second(record, first.contradiction)
            if not second.contradiction:
                # The formula beside an MS-ready structure is that of the whole salt.
                is_a_part = _has_parts_of(second, first)
                return _listing(replace(record, formula="", mass=""), record.structure) if is_a_part else second
    return first


def _second(record: Record, reason: str) -> Listing:
    listing = _listing(record, record.fallback)
    listing.changes.insert(0, Change("repaired", f"its second structure column was used, since {reason}"))
    return listing


def _has_parts_of(whole: Listing, other: Listing) -> bool:
    return {part.inchikey[:14] for part in other.notes} <= {part.inchikey[:14] for part in whole.notes}


def _listing(record: Record, text: str) -> Listing:
    drawing = read_drawing(text)
    parts = searchable_parts(drawing)[:MOST_PARTS]
    changes = [*(Change("repaired", repair) for repair in record.repairs), *parts[0].changes]
    notes = dict.fromkeys(parts, "")
    id_ = record.id
    if len(parts) > 1:
        id_ = id_ or Chem.MolToInchiKey(drawing.mol)  # under its own key, a part would oust a record of itself
        free = [part for part in parts if not bound_metals(part.mol)]
        notes |= dict.fromkeys(free, f"one part of a listed salt or mixture, {CalcMolFormula(drawing.mol)}")
        changes = [change for change in changes if not change.is_doubtful]
        formulas = " and ".join(part.formula for part in parts)
        changes.append(Change("stripped", f"{formulas} are each stored under its name", len(free) > 1))
    if doubt := contradiction(parts, drawing.mol, record.formula, record.mass):
        changes.append(Change("doubted", doubt, True))
        notes = {part: "; ".join(filter(None, (note, doubt))) for part, note in notes.items()}
    return Listing(id_, notes, changes, doubt)
