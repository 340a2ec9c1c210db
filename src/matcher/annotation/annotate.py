"""The public front of annotating."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula_space import formula_space
from chopper.errors import InputError
from chopper.files.unpack import FilePath
from matcher.annotation.records import Annotation
from matcher.annotation.statements import Annotating
from matcher.search.candidates.by_precursor import Exclusion
from matcher.search.pipeline import run_batches
from matcher.search.searcher import Searcher
from matcher.search.settings import Settings, resolve
from matcher.spectra.spectrum import Spectrum

_BATCH = 250  # spectra; set by hand, as each has some hundred formulas


def annotate(
    spectra: Iterable[Spectrum],
    searcher: Searcher,
    settings: Settings | None = None,
    *,
    min_confidence: float = 0.8,
    elements: Iterable[str] = (),
    class_table: FilePath | None = None,
    jobs: int = 1,
) -> Iterator[Annotation]:
    """One annotation for each spectrum, in order and as a stream. See docs/annotate.md.

    Of `settings`, those that choose a score and the hits to show do not apply.
    """
    if isinstance(spectra, str | Path | Spectrum):
        raise InputError("Give spectra to annotate as [spectrum], or as read_spectra(file).")
    if not 0 <= min_confidence <= 1:
        raise InputError(f"the least confidence is {min_confidence}; give a probability from 0 to 1.")
    texts = [elements] if isinstance(elements, str) else elements
    added = tuple(word for text in texts for word in text.replace(",", " ").split())
    table = Path(class_table).absolute() if class_table else None
    formula_space(added), read_classes(table)  # so that a fault in either shows now
    return annotations_of(spectra, searcher, settings or Settings(), Annotating(min_confidence, added, table), jobs)


def annotations_of(
    spectra: Iterable[Spectrum],
    searcher: Searcher,
    settings: Settings,
    annotating: Annotating,
    jobs: int = 1,
    excludes: Exclusion | None = None,
) -> Iterator[Annotation]:
    """The same, from checked options, and with references that a spectrum may not be compared with."""
    best_only = resolve(replace(settings, score="auto", top=1, open=False, min_confidence=0.0))
    return run_batches(spectra, searcher.open_libraries, best_only, annotating, _BATCH, jobs, excludes)
