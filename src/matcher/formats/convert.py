"""Write spectra as MGF or MSP."""

from collections.abc import Iterable
from pathlib import Path

from chopper.files.output import protect_inputs
from chopper.files.spectrum_text import TextSpectrum, write_text_spectra
from chopper.files.unpack import FilePath, as_paths
from matcher.formats.detect import read_spectra
from matcher.spectra.spectrum import Spectrum


def convert(
    files: FilePath | Iterable[FilePath], output: FilePath, *, polarity: str | None = None, encoding: str | None = None
) -> int:
    """Write every MS2 spectrum of `files`, empty ones too, as MGF or MSP. Returns their number."""
    paths = as_paths(files)
    protect_inputs(Path(output), paths)
    return write_text_spectra(map(_as_text, read_spectra(paths, polarity=polarity, encoding=encoding)), Path(output))


def _as_text(spectrum: Spectrum) -> TextSpectrum:
    fields = {key: value for key, value in spectrum.metadata.items() if key not in ("title", "molfile")}
    if spectrum.adduct:
        fields["adduct"] = spectrum.adduct.name
    if spectrum.precursor_intensity:
        fields["precursor_intensity"] = repr(spectrum.precursor_intensity)
    if spectrum.retention_time is not None:
        fields["rtinseconds"] = repr(spectrum.retention_time)
    mz = spectrum.mz.tolist()
    peaks = map(repr, mz) if spectrum.intensity is None else map("{!r} {!r}".format, mz, spectrum.intensity.tolist())
    return TextSpectrum(spectrum.id, spectrum.precursor_mz, spectrum.polarity, spectrum.charge, fields, list(peaks))
