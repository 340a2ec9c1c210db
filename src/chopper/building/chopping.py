"""The work on one chunk of records, as a worker does it."""

import json
from contextlib import suppress
from dataclasses import dataclass, replace

from chopper.chemistry.parts import Change
from chopper.chemistry.structure import Structure, parse_structure
from chopper.errors import InputError, StructureError
from chopper.library.draft import Entry
from chopper.library.reader import Changed, Skipped
from chopper.model.weights import load_model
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
        structures = [_parse(record) for record in records]
        results = {
            each: self._chop(record, each) for record, each in zip(records, structures) if isinstance(each, Structure)
        }
        if model:
            entries = {structure: entry for structure, entry in results.items() if isinstance(entry, Entry)}
            predicted = with_predictions({structure: entry.compound for structure, entry in entries.items()}, model)
            results |= {each: entry._replace(compound=predicted[each]) for each, entry in entries.items()}
        return [results[each] if isinstance(each, Structure) else each for each in structures]

    def _chop(self, record: Record, structure: Structure) -> Entry | Skipped:
        try:
            compound = chop_structure(structure, None, record.id, record.name)
        except StructureError as error:
            return _skipped(record, error)
        if record.extra:
            compound = compound._replace(extra=json.dumps(record.extra, ensure_ascii=False))
        changes = [*(Change("repaired", repair) for repair in record.repairs), *structure.changes]
        changed = [Changed(record.file, record.line, record.id or record.name, *change) for change in changes]
        return Entry(compound, possible_products(structure, self.reactions), changed)


def _parse(record: Record) -> Structure | Skipped:
    """Parse a record's structure, or failing that its second one. Without either, give the reason to skip it."""
    try:
        return parse_structure(record.structure)
    except StructureError as error:
        with suppress(StructureError):
            second = parse_structure(record.fallback)
            repair = Change("repaired", f"its second structure column was used, since {error}")
            return replace(second, changes=(repair, *second.changes))
        return _skipped(record, error)


def _skipped(record: Record, error: StructureError) -> Skipped:
    return Skipped(record.file, record.line, record.id or record.name, str(error))
