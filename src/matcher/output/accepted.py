"""The features that a reviewer accepted, as a reference library."""

import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from chopper.chemistry.adducts import parse_adduct
from chopper.errors import InputError
from chopper.files.output import check_output, has_content, protect_inputs
from chopper.files.spectrum_text import append_text_spectra, write_text_spectra
from chopper.files.unpack import FilePath
from matcher.candidates.reference.importing import import_spectra
from matcher.candidates.reference.origin import PUTATIVE
from matcher.inference.grouping.groups import ADDUCT, DIMER
from matcher.spectra.formats.convert import as_text
from matcher.spectra.spectrum import Spectrum
from matcher.study.study import Study

LIBRARY_FORMATS = ("db", "msp", "mgf")


def write_accepted(study: Study, output: FilePath, *, append: bool = False, overwrite: bool = False) -> int:
    """Write the spectra of the structures that a reviewer accepted, for use as standards.

    Args:
        study: A reviewed study, as `read_study` gives it.
        output: A reference library (.db), an MSP or an MGF. One that exists needs `append` or `overwrite`.
        append: Whether to add to it. The spectra that it already has are left out.
        overwrite: Whether to replace it.

    Returns:
        The number of spectra written.

    Example:
        >>> matcher.write_accepted(matcher.read_study("study.db"), "accepted.msp")
        1
    """
    path = Path(output)
    protect_inputs(path, map(Path, study.facts.input_files))
    spectra = list(map(as_text, _label_accepted(study)))
    if not spectra:
        raise InputError(
            "No structure has been accepted for a feature with MS2. Review the study with `matcher serve`."
        )
    if path.suffix.lower() == ".db":
        with tempfile.TemporaryDirectory() as folder:
            count = write_text_spectra(spectra, Path(folder, "accepted.mgf"))
            import_spectra(Path(folder, "accepted.mgf"), path, append=append, overwrite=overwrite)
        return count
    if append and overwrite:
        raise InputError("Give --append or --overwrite, not both.")
    check_output(path)
    if overwrite or not has_content(path):
        return write_text_spectra(spectra, path)
    if not append:
        raise InputError(f"{path}: the file exists. Give --append to add to it, or --overwrite to replace it.")
    return append_text_spectra(spectra, path)


def _label_accepted(study: Study) -> Iterator[Spectrum]:
    """Yield the spectra of the accepted structures, labelled.

    Left out are those that are named by another ion's spectrum, in-source fragments and isotope peaks.
    """
    for each in study:
        hit = each.hit
        spectrum = each.result.spectrum
        is_whole = each.role in ("", ADDUCT, DIMER)
        if hit and each.decision == "accepted" and each.is_named and is_whole and not hit.is_inherited:
            labels = {"name": each.annotation, "smiles": hit.smiles, "inchikey": hit.inchikey, "formula": hit.formula}
            labels |= {"comment": each.comment, "evidence": f"level {each.level}" if each.level == "1" else PUTATIVE}
            kept = {
                key: spectrum.metadata[key]
                for key in ("collision_energy", "instrument_type")
                if key in spectrum.metadata
            }
            source = {"contributor": Path(spectrum.file).name}
            yield replace(
                spectrum, adduct=parse_adduct(hit.adduct) if hit.adduct else None, metadata=labels | kept | source
            )
