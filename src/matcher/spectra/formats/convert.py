"""Write spectra as MGF or MSP."""

from pathlib import Path
from typing import Any

from chopper.files.output import check_output, plain_decimal
from chopper.files.scratch import scratch_file
from chopper.files.spectrum_text import TextSpectrum, layout_for, write_text_spectra
from chopper.files.unpack import FilePath
from matcher.spectra.formats.detect import read_spectra
from matcher.spectra.formats.given import items_of
from matcher.spectra.spectrum import Spectrum


def convert(files: Any, output: FilePath, *, polarity: str | None = None, encoding: str | None = None) -> int:
    """Write the MS2 spectra of any files as one MGF or MSP. An MSP gets no empty spectra.

    Args:
        files: Files, folders or archives, in any format that `read_spectra` reads.
        output: The file to write. Its name ends in .mgf or .msp, or in either and .gz.
        polarity: "positive" or "negative", in place of what the files say.
        encoding: The files' code page, if they are not Unicode.

    Returns:
        The number of spectra written.

    Example:
        >>> matcher.convert("examples/unknowns.mgf", "unknowns.msp")
        5
    """
    paths = spectrum_paths(files)
    check_output(Path(output), paths)
    return write_text_spectra(map(as_text, read_spectra(paths, polarity=polarity, encoding=encoding)), Path(output))


def spectrum_paths(given: Any) -> list[Path]:
    """Return the paths that were given, and a scratch file for all the spectra that were given in memory."""
    items = list(items_of(given))
    paths = [each for each in items if isinstance(each, Path)]
    if spectra := [each for each in items if isinstance(each, Spectrum)]:
        paths.append(scratch_file("spectra.mgf"))
        with paths[-1].open("w", encoding="utf-8") as file:
            file.writelines("\n".join(layout_for(paths[-1])(as_text(each))) + "\n" for each in spectra)
    return paths


def as_text(spectrum: Spectrum) -> TextSpectrum:
    """Turn a spectrum into the fields and lines that an MGF or MSP holds."""
    fields = {key: value for key, value in spectrum.metadata.items() if key not in ("title", "molfile")}
    if "adduct" in fields:  # it could not be read here, and would stop SIRIUS
        fields["unread_precursor_type"] = fields.pop("adduct")
    if spectrum.adduct:
        # SIRIUS would stop at the name of an isotope peak too.
        fields["unread_precursor_type" if spectrum.adduct.heavy_halogens else "adduct"] = spectrum.adduct.name
    if spectrum.precursor_intensity:
        fields["precursor_intensity"] = plain_decimal(spectrum.precursor_intensity)
    if spectrum.retention_time is not None:
        fields["rtinseconds"] = plain_decimal(spectrum.retention_time)
    heights = spectrum.intensity.tolist() if spectrum.intensity is not None else [100] * len(spectrum.mz)
    peaks = [f"{plain_decimal(mz)} {plain_decimal(height)}" for mz, height in zip(spectrum.mz.tolist(), heights)]
    return TextSpectrum(spectrum.id, spectrum.precursor_mz, spectrum.polarity, spectrum.charge, fields, peaks)
