"""The work on one chunk of records, as a worker does it."""

import json
from dataclasses import dataclass

from chopper.building.listing import Listing, listing_of
from chopper.chemistry.structure import Structure
from chopper.errors import InputError, StructureError
from chopper.library.draft import Entry
from chopper.library.reader import Changed, Skipped
from chopper.model.weights import load_model
from chopper.prediction.compound import NOTE_FIELD, Compound
from chopper.prediction.predict import chop_structure, with_predictions
from chopper.reactions.products import possible_products
from chopper.reactions.table import Reaction
from chopper.readers.record import Record


@dataclass(frozen=True)
class Chopping:
    """The work on a chunk: each record becomes its library entry, or the reason to skip it. Picklable, for workers."""

    model_id: str | None  # None: mass lists alone
    model_path: str | None  # None: the shipped model
    reactions: tuple[Reaction, ...]

    def __call__(self, records: list[Record]) -> list[Entry | Skipped]:
        model = load_model(self.model_path) if self.model_id else None
        if model and model.id != self.model_id:
            raise InputError("A worker has another model. Install the same chopmatch on every machine.")
        # Stage by stage, which keeps the processor's caches warm.
        listings = [_parse(record) for record in records]
        compounds: dict[Structure, Compound] = {}
        for place, (record, listing) in enumerate(zip(records, listings)):
            try:
                compounds |= _chop(record, listing) if isinstance(listing, Listing) else {}
            except StructureError as error:
                listings[place] = _skipped(record, error)
        if model:
            compounds = with_predictions(compounds, model)
        return [
            self._entry(record, listing, compounds) if isinstance(listing, Listing) else listing
            for record, listing in zip(records, listings)
        ]

    def _entry(self, record: Record, listing: Listing, compounds: dict[Structure, Compound]) -> Entry:
        main, *others = (Entry(compounds[part], possible_products(part, self.reactions)) for part in listing.notes)
        changed = [Changed(record.file, record.line, record.id or record.name, *change) for change in listing.changes]
        return main._replace(changes=changed, other_parts=others)


def _chop(record: Record, listing: Listing) -> dict[Structure, Compound]:
    compounds = {}
    for part, note in listing.notes.items():
        compounds[part] = chop_structure(part, None, listing.id, record.name)
        if extra := record.extra | ({NOTE_FIELD: note} if note else {}):
            compounds[part] = compounds[part]._replace(extra=json.dumps(extra, ensure_ascii=False))
    return compounds


def _parse(record: Record) -> Listing | Skipped:
    try:
        return listing_of(record)
    except StructureError as error:
        return _skipped(record, error)


def _skipped(record: Record, error: StructureError) -> Skipped:
    return Skipped(record.file, record.line, record.id or record.name, str(error))
