"""Embed records without predicting their fragments, which takes a fraction of the time."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from chopper.building.listing import listing_of
from chopper.errors import StructureError
from chopper.model.embedding import pack_vector, unpack_vectors
from chopper.model.weights import Model, load_model
from chopper.readers.record import Record


class Screened(NamedTuple):
    """The usable records of some groups. Each is (n,)."""

    handles: np.ndarray
    skeletons: list[str]
    embeddings: list[bytes]

    def vectors(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """Return the embeddings as `unpack_vectors` does."""
        return unpack_vectors(self.embeddings, len(model.part("structure")["centre"]))


class Unscreened(NamedTuple):
    """A group's records, each with its handle and the part that is meant."""

    formula: str
    records: list[tuple[int, int, Record]]


_HANDLE_BYTES = 8
_SKELETON_BYTES = 14


def screen(groups: Sequence[Unscreened], model_path: str) -> list[bytes]:
    """Pack each group's handles, skeletons and embeddings. What is not of the group's formula is left out."""
    embedding = load_model(model_path).embedding
    packed = []
    for formula, records in groups:
        # Stage by stage, which keeps the processor's caches warm.
        structures = {}
        for handle, part, record in records:
            with suppress(StructureError, IndexError):
                structures[handle] = list(listing_of(record).notes)[part]
        rows = [
            handle.to_bytes(_HANDLE_BYTES, "little")
            + each.inchikey[:14].encode()
            + pack_vector(embedding.vector(each.graph))
            for handle, each in structures.items()
            if each.formula == formula
        ]
        packed.append(len(rows).to_bytes(_HANDLE_BYTES, "little") + b"".join(rows))
    return packed


def unpack_screened(groups: Sequence[bytes]) -> Screened:
    """Read what `screen` packed."""
    rows = []
    for packed in groups:
        if count := int.from_bytes(packed[:_HANDLE_BYTES], "little"):
            size = (len(packed) - _HANDLE_BYTES) // count
            rows += [packed[start : start + size] for start in range(_HANDLE_BYTES, len(packed), size)]
    after = _HANDLE_BYTES + _SKELETON_BYTES
    handles = np.frombuffer(b"".join(row[:_HANDLE_BYTES] for row in rows), "<i8")
    return Screened(handles, [row[_HANDLE_BYTES:after].decode() for row in rows], [row[after:] for row in rows])
