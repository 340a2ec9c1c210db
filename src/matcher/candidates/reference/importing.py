"""Put labelled spectra into a reference library."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from chopper.building.build import store_in_order
from chopper.building.upgrading import upgrade_before_appending
from chopper.building.workers import chunks, ordered_map
from chopper.chemistry.structure import Structure, parse_structure
from chopper.errors import InputError, LibraryError, StructureError, counted, log
from chopper.files.download import Progress, fetch, find_source
from chopper.files.unpack import FilePath, readable
from chopper.library.draft import Draft, Entry, Job, check_target, drafting, existing_settings, files_signature
from chopper.library.reader import Changed, Skipped
from chopper.model.weights import load_model
from chopper.prediction.compound import Compound
from chopper.prediction.predict import chop_structure
from matcher.candidates.reference import library
from matcher.candidates.reference.curate import curate_group
from matcher.candidates.reference.labels import Settled, settle_adduct, stated_inchikey, structure_texts
from matcher.candidates.reference.library import Reference, ReferenceIndex, pack_peaks
from matcher.candidates.reference.origin import PUTATIVE, is_decoy, is_predicted, licence_of, source_of
from matcher.spectra.formats.convert import spectrum_paths
from matcher.spectra.formats.detect import read_spectra
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import parse_tolerance

_CHUNK = 1000  # spectra for a worker at a time; set by hand
_IN_COLUMNS = ("smiles", "inchi", "molfile", "inchikey", "name", "title", "collision_energy", "license")


class _Prepared(NamedTuple):
    compound: Compound
    reference: Reference
    changes: list[Changed]


def import_spectra(
    files: Any,
    output: FilePath,
    *,
    sources: Iterable[str] = (),
    curate: bool = False,
    curate_tolerance: str = "0.01Da",
    polarity: str | None = None,
    encoding: str | None = None,
    model: FilePath | None = None,
    append: bool = False,
    overwrite: bool = False,
    jobs: int = 1,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Make a reference library from labelled spectra.

    Args:
        files: Files, folders or archives, in any format that `read_spectra` reads.
        output: The library to write.
        sources: The names of public collections to add, such as "massbank".
        curate: Whether to clean the spectra by the MSforID rules.
        curate_tolerance: Within which curating takes the peaks of two spectra for one ion.
        polarity: "positive" or "negative", in place of what the files say.
        encoding: The files' code page, if they are not Unicode.
        model: A model file, in place of the shipped one.
        append: Whether to add to a library that exists.
        overwrite: Whether to replace a library that exists.
        jobs: How many processes may work, as for `chopper.build`.
        progress: Called with the records done, and their number if it is known.

    Returns:
        The library's `info`.

    Example:
        >>> matcher.import_spectra("examples/standards.msp", "standards.db")["spectra"]
        3
    """
    paths = spectrum_paths(files)
    output = Path(output)
    named = [find_source(name, "spectra") for name in ([sources] if isinstance(sources, str) else sources)]
    if not paths and not named:
        raise InputError("There is nothing to import. Give files of labelled spectra, or --source.")
    settings: dict[str, Any] = {"model": load_model(model).id, "shard_width": None}
    settings["curate"] = str(parse_tolerance(curate_tolerance)) if curate else None
    check_target(output, append, overwrite)
    if append:
        upgrade_before_appending(output, model, jobs)
    if append and (earlier := existing_settings(output, "reference")):
        if earlier["model"] != settings["model"]:
            raise LibraryError(f"{output}: another model built it. Give that --model, or run `chopper upgrade` on it.")
        settings["curate"] = settings["curate"] or earlier["curate"]
    inputs = [readable(path.name) for path in paths] + [source.title for source in named]
    paths += [fetch(source, progress) for source in named]
    job = Job("reference", settings, inputs, [files_signature(paths), polarity, encoding], append, overwrite)
    with drafting(output, job) as draft:
        library.create_spectra_table(draft)
        spectra = islice(read_spectra(paths, polarity=polarity, encoding=encoding), draft.done, None)
        work = _Preparing(str(Path(model).resolve()) if model else None)
        store_in_order(draft, ordered_map(work, chunks(spectra, _CHUNK), jobs), _add_to_draft, progress)
        if settings["curate"]:
            library.rewrite_curated(draft, partial(curate_group, tolerance=parse_tolerance(settings["curate"])))
    with ReferenceIndex(output) as finished:
        for record, flag in finished.flagged(5):
            log.warning(f"{record} is flagged: {flag}.")
        if nameless := finished.count_without_structure():
            log.warning(
                f"With neither a structure nor an InChIKey: {counted(nameless, 'spectrum')}. Such a standard is "
                "known by "
                "its name or title alone, and is a hit of its own beside the same compound of a predicted library."
            )
        return finished.info()


def _add_to_draft(draft: Draft, key: int, prepared: _Prepared) -> None:
    compound = prepared.compound
    draft.add(key, Entry(compound, changes=prepared.changes))
    reference = prepared.reference._replace(compound=library.compound_key(draft, compound.inchikey, compound.id))
    library.add_spectrum(draft, key, reference)


@dataclass(frozen=True)
class _Preparing:
    """The work on a chunk: each spectrum becomes its compound and its row, or is skipped. Picklable, for workers."""

    model_path: str | None

    def __call__(self, spectra: list[Spectrum]) -> list[_Prepared | Skipped]:
        chopped: dict[tuple[str, ...], tuple[Structure, Compound] | str] = {}
        results = []
        for spectrum in spectra:
            texts = structure_texts(spectrum)
            if texts not in chopped:
                chopped[texts] = self._chop(texts)
            results.append(_prepare_spectrum(spectrum, chopped[texts]))
        return results

    def _chop(self, texts: tuple[str, ...]) -> tuple[Structure, Compound] | str:
        """Chop the first of a record's structures that can be used, or else say why there is none."""
        fault = ""
        for text in texts:
            try:
                structure = parse_structure(text)
                return structure, chop_structure(structure, load_model(self.model_path))
            except StructureError as error:
                fault = fault or f"its structure is not used: {error}"
        return fault


def _prepare_spectrum(spectrum: Spectrum, chopped: tuple[Structure, Compound] | str) -> _Prepared | Skipped:
    fields = spectrum.metadata
    name = fields.get("name", "")
    if isinstance(chopped, str):
        inchikey = stated_inchikey(spectrum)
        # In MGF a title is often the only label. "Unknown" is what exports call a feature.
        name = name or ("" if inchikey else fields.get("title", ""))
        name = "" if re.match(r"unknown\b", name, re.IGNORECASE) else name
        compound = Compound(inchikey or name, name, smiles="", inchikey=inchikey, formula=fields.get("formula", ""))
        settled = Settled(spectrum.adduct, spectrum.precursor_mz, chopped)
        calculated = None
        changes = []
    else:
        compound = chopped[1]._replace(name=name)
        settled = settle_adduct(spectrum, chopped[0])
        calculated = settled.mz if settled.adduct and not settled.flag else None
        changes = [Changed(spectrum.file, spectrum.line, spectrum.id, *change) for change in chopped[0].changes]
    faults = (
        ("deprecated" in fields, f"it is deprecated: {fields.get('deprecated')}"),
        (is_decoy(spectrum), "it is a decoy"),
        (not compound.id, "it has no structure, InChIKey or name"),
        (not settled.mz, "it has no precursor m/z, nor a structure and an adduct to calculate one from"),
        (not (spectrum.heights > 0).any(), "it has no peaks"),
    )
    if reason := next((reason for applies, reason in faults if applies), ""):
        return Skipped(spectrum.file, spectrum.line, spectrum.id, reason)
    extra: dict[str, Any] = {key: value for key, value in fields.items() if key not in _IN_COLUMNS}
    extra |= {"retention_time": spectrum.retention_time} if spectrum.retention_time is not None else {}
    doubts = (
        library.NOT_MEASURED if is_predicted(spectrum) else "",
        PUTATIVE if fields.get("evidence") == PUTATIVE else "",
        settled.flag,
    )
    reference = Reference(
        compound=0,
        id=fields.get("accession") or spectrum.id,
        adduct=settled.adduct.name if settled.adduct else "",
        polarity=settled.adduct.polarity if settled.adduct else spectrum.polarity,
        precursor_mz=spectrum.precursor_mz or settled.mz or 0.0,
        calculated_mz=calculated,
        energy=fields.get("collision_energy", ""),
        instrument="; ".join(filter(None, (fields.get("instrument_type"), fields.get("instrument")))),
        source=source_of(spectrum),
        licence=licence_of(spectrum),
        flag="; ".join(filter(None, doubts)),
        has_intensities=int(spectrum.intensity is not None),
        peaks=pack_peaks(spectrum.mz, spectrum.heights),
        extra=json.dumps(extra, ensure_ascii=False),
    )
    return _Prepared(compound, reference, changes)
