"""SDF with a spectrum in each record, as MoNA and NIST export it."""

from collections.abc import Iterable, Iterator

from chopper.files.text import Warnings
from chopper.readers.sdf import sdf_entries
from matcher.spectra.formats.block import Block
from matcher.spectra.formats.keys import Fields
from matcher.spectra.formats.msp import add_fields_from_comment
from matcher.spectra.formats.peak_lines import PeakLines

PEAKS_FIELD = "MASS SPECTRAL PEAKS"


def read_sdf_spectra(lines: Iterable[str], warnings: Warnings) -> Iterator[Block]:
    """Read a block from each record, with its mol block in the field molfile."""
    for line, molfile, data, _ in sdf_entries(lines, warnings.file):
        fields = Fields()
        peaks = PeakLines(warnings)
        for key, value in data.items():
            if key.upper() == PEAKS_FIELD:
                for peak in value.splitlines():
                    peaks.add(line, peak)
            else:
                fields.put(key, value)
        add_fields_from_comment(fields, (text.partition("=")[::2] for text in fields.get("comment", "").splitlines()))
        if molfile:
            fields["molfile"] = molfile
        yield Block(fields, *peaks.parse(), line)
