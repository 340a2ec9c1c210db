"""A run: the spectra of one chromatogram, with the table and the samples that belong to them."""

from typing import NamedTuple


class MeasuredRun(NamedTuple):
    """One export of a feature finder, or all raw files together. Only within a run do times and areas compare."""

    spectra_files: tuple[str, ...]
    polarity: int  # 0 if it has both, or states none
    table: str = ""  # the file of its feature table, if it has one
    samples: tuple[int, ...] = ()  # the study's samples that were measured in it, by their numbers
    seems_logged: bool = False  # its areas look like logarithms
