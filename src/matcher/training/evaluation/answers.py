"""The right answer for each spectrum, and whether the libraries hold it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from chopper.errors import InputError
from chopper.files.tables import delimited_rows, find_delimiter
from chopper.files.text import head_text, text_lines
from chopper.files.unpack import members
from matcher.candidates.by_precursor import Exclusion, mass_windows
from matcher.candidates.libraries import AnyIndex
from matcher.candidates.reference.library import Reference, ReferenceIndex, pack_peaks
from matcher.scores.queries import prepare_queries
from matcher.settings.search import Settings, resolve
from matcher.spectra.spectrum import Spectrum


def is_same_record(query: Spectrum, reference: Reference) -> bool:
    """Whether a reference is the query itself: by its id and precursor, or under another id, by its peaks."""
    same_id = reference.id in (query.id, query.metadata.get("accession"))
    if same_id and abs(reference.precursor_mz - (query.precursor_mz or 0)) < 1e-6:
        return True
    return len(query.mz) > 2 and _packed(query) == reference.peaks


@lru_cache(maxsize=16)
def _packed(spectrum: Spectrum) -> bytes:
    return pack_peaks(spectrum.mz, spectrum.heights)


class Answer(NamedTuple):
    """What a spectrum is of."""

    block: str = ""  # the first of its InChIKey
    is_held: bool | None = None  # by the libraries; None unless a table says so
    structure: str = ""  # a SMILES or an InChI, if known


def read_truth(path: Path) -> dict[str, Answer]:
    """Read a table of answers, by query."""
    truth: dict[str, Answer] = {}
    for member in members(path):
        header: list[str] = []
        for _, cells in delimited_rows(text_lines(member), find_delimiter(head_text(member) or "") or "\t"):
            if not header:
                header = [cell.lower() for cell in cells] if {"query", "inchikey"} <= set(map(str.lower, cells)) else []
            elif (row := dict(zip(header, cells))).get("inchikey"):
                held = row["in_library"].lower() in ("1", "1.0", "true", "yes") if row.get("in_library") else None
                truth[row.get("query", "")] = Answer(row["inchikey"][:14].upper(), held, row.get("smiles", ""))
    if not truth:
        raise InputError(f"{path}: it has no answers. It needs a header with query and inchikey.")
    return truth


def is_held(spectrum: Spectrum, answer: str, libraries: Sequence[AnyIndex], excludes: Exclusion) -> bool:
    """Whether the libraries hold a spectrum's answer.

    In a reference library, that takes a spectrum of the same polarity which the query may be compared with. A list
    that is not built is looked through at the masses that the precursor could have.
    """
    for library in libraries:
        if not isinstance(library, ReferenceIndex):
            queries = prepare_queries([replace(spectrum, adduct=None)], resolve(Settings()))
            if library.has_structure(answer, mass_windows(queries, queries.with_precursor).masses):
                return True
            continue
        keys = library.inchikeys_of(answer)
        if keys and library.kind == "predicted":
            return True
        if keys and any(
            r.polarity * spectrum.polarity >= 0 and not excludes(spectrum, r) for r in library.spectra_of(keys)
        ):
            return True
    return False
