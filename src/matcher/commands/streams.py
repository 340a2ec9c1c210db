"""The spectra that a command is given, and progress through them."""

import sys
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TypeVar

import matcher
from chopper.errors import InputError

T = TypeVar("T")


def given_spectra(
    files: tuple[Path, ...],
    peaks: str | None,
    precursor: float | None,
    polarity: str | None,
    encoding: str | None,
    with_ms1: bool = False,
) -> Iterator["matcher.Spectrum"]:
    """Read the spectra that were typed, those of the files, and those of standard input for a file named -."""
    from dataclasses import replace
    from itertools import chain

    from chopper.files.unpack import files_under, stream_members
    from matcher.spectra.formats.detect import parse_spectra, spectra_in

    if not files and not peaks:
        raise InputError("There is nothing to search. Give files of spectra, or --peaks with --precursor.")
    sources: list[Iterable[matcher.Spectrum]] = [parse_spectra(peaks, polarity=polarity)] if peaks else []
    for file in files:
        if str(file) == "-":
            sources.append(
                spectra_in(stream_members("stdin", sys.stdin.buffer, 0), "stdin", polarity, encoding, with_ms1)
            )
        else:
            files_under(file)  # a mistyped name shows before any work is done
            sources.append(matcher.read_spectra(file, polarity=polarity, encoding=encoding, with_ms1=with_ms1))
    return (
        replace(s, precursor_mz=precursor) if precursor and not s.precursor_mz and s.ms_level == 2 else s
        for s in chain.from_iterable(sources)
    )


def with_progress(items: Iterable[T], progress: Callable[[int, int | None], None]) -> Iterator[T]:
    """Pass the items on, telling `progress` how many have gone by."""
    for done, item in enumerate(items):
        if done % 100 == 0:
            progress(done, None)
        yield item
