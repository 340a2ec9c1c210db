"""The table of measured spectra that a reference library has beside chopper's. All of matcher's SQL is here."""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from chopper.library.reader import Found, Index
from chopper.library.windows import Windows

if TYPE_CHECKING:
    from chopper.library.draft import Draft

NOT_MEASURED = "it is predicted, not measured"
_NAMED_FIELDS = {"collision_energy": "energy", "licence": "licence", "license": "licence", "contributor": "source"}
_PEAK = np.dtype([("mz", "<f8"), ("intensity", "<f4")])


class Reference(NamedTuple):
    """One measured spectrum."""

    compound: int
    id: str
    adduct: str
    polarity: int
    precursor_mz: float
    calculated_mz: float | None
    energy: str
    instrument: str
    source: str
    licence: str
    flag: str
    has_intensities: int
    peaks: bytes
    extra: str  # the record's other fields, as JSON

    def peak_arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """The m/z and the intensities, by m/z."""
        return unpack_peaks(self.peaks)

    def other_fields(self) -> dict[str, Any]:
        """What the record says beside its compound, its ion and its peaks."""
        return {**json.loads(self.extra), **{name: getattr(self, field) for name, field in _NAMED_FIELDS.items()}}


def pack_peaks(mz: np.ndarray, intensity: np.ndarray) -> bytes:
    """Peaks as a library stores them, sorted by m/z."""
    table = np.empty(len(mz), _PEAK)
    table["mz"] = mz
    table["intensity"] = intensity
    return table[np.argsort(mz, kind="stable")].tobytes()


def unpack_peaks(packed: bytes) -> tuple[np.ndarray, np.ndarray]:
    """The m/z and the intensities of stored peaks."""
    table = np.frombuffer(packed, _PEAK, len(packed) // _PEAK.itemsize)
    return table["mz"].astype(np.float64), table["intensity"].astype(np.float64)


def peak_count(packed: bytes) -> int:
    """The number of stored peaks."""
    return len(packed) // _PEAK.itemsize


def reference_precursors(references: Sequence[Reference]) -> np.ndarray:
    """Each reference's precursor m/z (n,): the calculated one where there is one."""
    return np.array([reference.calculated_mz or reference.precursor_mz for reference in references], np.float64)


_SEARCHED = ", ".join(Reference._fields).replace("peaks", "coalesce(curated, peaks)")


class ReferenceIndex(Index):
    """A library of either kind, with the look-ups for measured spectra. A spectrum's handle is its key."""

    def spectra_between(self, windows: Windows) -> Found:
        """The spectra whose recorded or calculated precursor lies in each window, by window and then key."""
        lookups = [self._in_windows("spectra", ["key"], windows, by) for by in ("precursor_mz", "calculated_mz")]
        both = np.sort(np.concatenate([window << 32 | key for window, key in lookups]))
        return Found(*np.divmod(both[np.diff(both, prepend=-1) != 0], 2**32))

    def spectra(self, keys: np.ndarray | None = None) -> dict[int, Reference]:
        """The spectra with the given keys, or all, as they are searched and by key."""
        sql = f"SELECT key, {_SEARCHED} FROM spectra"
        parameters = []
        if keys is not None:
            sql = f"{sql} WHERE key IN (SELECT value FROM json_each(?))"
            parameters = [json.dumps(np.unique(keys).tolist())]
        return {row[0]: Reference._make(row[1:]) for row in self._query(sql, parameters)}

    def identities(self) -> dict[int, tuple[str, str]]:
        """For each compound, what makes it one hit: the InChIKey's first block or else the name, and the formula."""
        sql = "SELECT key, coalesce(nullif(substr(inchikey, 1, 14), ''), id), formula FROM compounds"
        return {key: (block, formula) for key, block, formula in self._query(sql)}

    def spectra_of(self, inchikeys_or_ids: Sequence[str]) -> list[Reference]:
        """The spectra of some compounds as imported, with the precursor peak that curating takes away."""
        sql = (
            f"SELECT {', '.join(Reference._fields)} FROM spectra WHERE compound IN (SELECT key FROM compounds "
            "WHERE inchikey IN (SELECT value FROM json_each(?1)) OR inchikey = '' AND id IN (SELECT value FROM "
            "json_each(?1))) "
            "ORDER BY key"
        )
        return [Reference._make(row) for row in self._query(sql, [json.dumps(list(inchikeys_or_ids))])]

    def spectra_named(self, id: str, formula: str) -> list[Reference]:
        """The spectra with this record's id, among the compounds of a formula."""
        compounds = "SELECT key FROM compounds WHERE formula = ?"
        sql = f"SELECT {', '.join(Reference._fields)} FROM spectra WHERE id = ? AND compound IN ({compounds})"
        return [Reference._make(row) for row in self._query(sql, [id, formula])]

    def has_record_field(self, name: str) -> bool:
        """Whether any spectrum kept a field of that name."""
        sql = "SELECT 1 FROM spectra, json_each(extra) AS field WHERE field.key = ? COLLATE NOCASE LIMIT 1"
        return name.lower() in _NAMED_FIELDS or bool(self._query(sql, [name]))

    def retention_times(self) -> list[tuple[str, str, str, float]]:
        """For each measured spectrum with a time: its id, its compound as in `identities`, the formula and seconds."""
        sql = (
            "SELECT spectra.id, coalesce(nullif(substr(inchikey, 1, 14), ''), compounds.id), formula, "
            "json_extract(spectra.extra, '$.retention_time') AS seconds "
            "FROM spectra JOIN compounds ON compounds.key = compound WHERE seconds > 0 AND NOT instr(flag, ?)"
        )
        return self._query(sql, [NOT_MEASURED])

    def count_without_structure(self) -> int:
        """How many spectra have neither a structure nor an InChIKey."""
        sql = "SELECT count(*) FROM spectra JOIN compounds ON compounds.key = compound WHERE inchikey = ''"
        return int(self._query(sql)[0][0])

    def flagged(self, most: int) -> list[tuple[str, str]]:
        """The id and the flag of the first so many flagged spectra."""
        return self._query("SELECT id, flag FROM spectra WHERE flag != '' ORDER BY key LIMIT ?", [most])


def create_spectra_table(draft: "Draft") -> None:
    """Give a draft the table of spectra, unless it has it."""
    kinds = (int, str, str, int, float, float, str, str, str, str, str, int, bytes)
    columns = {"key": int, **dict(zip(Reference._fields, kinds)), "curated": bytes, "extra": str, "digest": str}
    table = draft.head.table("spectra")
    table.create(columns, pk="key", if_not_exists=True)
    for indexed in (["precursor_mz"], ["calculated_mz"], ["compound", "adduct"]):
        table.create_index(indexed, if_not_exists=True)
    table.create_index(["digest"], unique=True, if_not_exists=True)


def compound_key(draft: "Draft", inchikey: str, id: str) -> int:
    """The key of a compound that the draft holds."""
    return int(
        draft.head.execute("SELECT key FROM compounds WHERE inchikey = ? AND id = ?", [inchikey, id]).fetchone()[0]
    )


def add_spectrum(draft: "Draft", key: int, reference: Reference) -> None:
    """Store a spectrum under `key`.

    A spectrum that is there already, with the same compound, id, settings and peaks, is passed over.
    """
    digest = hashlib.sha256(repr(reference[:8]).encode() + reference.peaks).hexdigest()[:24]
    row = (key, *reference, digest)
    columns = ", ".join(("key", *Reference._fields, "digest"))
    draft.write(f"INSERT OR IGNORE INTO spectra ({columns}) VALUES ({', '.join('?' * len(row))})", [row])


def rewrite_curated(draft: "Draft", curate: Callable[[list[tuple[float, bytes]]], Iterator[bytes]]) -> None:
    """Store every spectrum's curated peaks.

    `curate` gets the precursor and the peaks of every spectrum of one compound and adduct.
    """
    groups = (
        "SELECT json_group_array(spectra.key) FROM spectra JOIN compounds ON compounds.key = compound "
        "GROUP BY coalesce(nullif(substr(inchikey, 1, 14), ''), compounds.id), formula, adduct, polarity"
    )
    members = "SELECT key, precursor_mz, peaks FROM spectra WHERE key IN (SELECT value FROM json_each(?))"
    for (keys,) in draft.head.execute(groups).fetchall():
        rows = draft.head.execute(members, [keys]).fetchall()
        curated = curate([row[1:] for row in rows])
        draft.write("UPDATE spectra SET curated = ? WHERE key = ?", zip(curated, (row[0] for row in rows)))
