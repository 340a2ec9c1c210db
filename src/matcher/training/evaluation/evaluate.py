"""Search labelled spectra with each score, and count."""

import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError, StructureError, log
from chopper.files.output import make_folder, save_text
from chopper.files.unpack import FilePath
from chopper.prediction.energies import as_energy
from matcher.candidates.by_precursor import Exclusion
from matcher.candidates.hits import Result
from matcher.candidates.reference.labels import label_of, structure_texts
from matcher.candidates.reference.origin import same_source
from matcher.inference.search.pipeline import search_spectra
from matcher.inference.search.searcher import Searcher
from matcher.output.tables import save_csv
from matcher.settings.search import Settings, resolve
from matcher.spectra.formats.detect import read_spectra
from matcher.spectra.spectrum import Spectrum
from matcher.study.annotating import annotate_singly
from matcher.training.evaluation import predictions
from matcher.training.evaluation.annotations import measure_annotations
from matcher.training.evaluation.answers import Answer, is_held, is_same_record, read_truth
from matcher.training.evaluation.measures import Outcome, summarise

_EXCLUSIONS = {
    "record": is_same_record,
    "contributor": lambda query, other: same_source(query, other) or is_same_record(query, other),
}
SAVED_FILES = ("roc.png", "roc.csv", "scores.csv", "settings.json", *predictions.SAVED_FILES)


def evaluate(
    spectra: Any,
    searcher: Searcher,
    settings: Settings | None = None,
    *,
    scores: Iterable[str] = (),
    truth: FilePath | None = None,
    leave_out: str = "record",
    output: FilePath | None = None,
    energy: str | float | None = None,
) -> dict[str, dict[str, Any]]:
    """Search spectra whose answers are known, and measure how often each score is right.

    Args:
        spectra: Labelled with a SMILES, an InChI or an InChIKey, unless there is a `truth`.
        searcher: Its libraries give the candidates.
        settings: Those of the searches. The ones that choose a score and the hits to show do not apply.
        scores: The names of those to measure. Without any, all that the libraries allow.
        truth: A table of the answers, with the columns query and inchikey.
        leave_out: The standards that a spectrum may not meet: its own "record", or all of its "contributor".
        output: A folder for the figures as tables, and the ROC curves.
        energy: The one to predict the spectra at, in place of those that they state.

    Returns:
        By score: the top-1, top-3 and top-10 rates with their intervals, the ROC area and the best cut-off. "auto"
        also has "predictions": how like the measured spectra the predicted ones are, by adduct and by energy.

    Example:
        >>> with matcher.Searcher("suspects.db") as searcher:
        ...     figures = matcher.evaluate(matcher.read_spectra("examples/standards.msp"), searcher, scores=["fit"])
        >>> figures["fit"]["queries"], figures["fit"]["answerable"]
        (3, 2)
    """
    if leave_out not in _EXCLUSIONS:
        raise InputError(f"leave_out is {leave_out!r}; choose from {', '.join(_EXCLUSIONS)}.")
    if output:
        make_folder(Path(output))
    libraries = searcher.open_libraries
    stated = None if energy is None else as_energy(energy)
    excludes = _EXCLUSIONS[leave_out]
    answers = read_truth(Path(truth)) if truth else None
    every = [(s, answers.get(s.id, Answer()) if answers else _own_label(s)) for s in read_spectra(spectra)]
    labelled = [
        (s, block, is_held(s, block, libraries.all, excludes) if held is None else held)
        for s, (block, held, _) in every
        if block
    ]
    if not labelled:
        raise InputError(
            "No spectrum has an answer. Give spectra with SMILES, InChI or InChIKey, or a table with --truth."
        )
    if len(labelled) < len(every):
        log.warning(f"{len(every) - len(labelled):,} spectra have no answer, and are left out.")
    figures = {}
    curves = {}
    for score in list(scores) or libraries.scores:
        # Over a whole library the list has no end, and only its top is counted.
        top = 10 if score == "ramp" else 0
        by_score = replace(settings or Settings(), score=score, top=top, min_confidence=0, explain=False, open=False)
        results = search_spectra(
            (spectrum for spectrum, _, _ in labelled), libraries, resolve(by_score), excludes=excludes
        )
        outcomes = [_judge_result(result, answer, held) for result, (_, answer, held) in zip(results, labelled)]
        figures[score], curves[score] = summarise(outcomes, by_confidence=score == "auto")
    if "auto" in figures:
        figures["auto"] |= _evaluate_annotations(every, searcher, settings or Settings(), excludes)
    if output:
        _save_figures(make_folder(Path(output)), figures, curves, searcher.provenance(settings))
    with_structures = ((spectrum, answer.structure) for spectrum, answer in every if answer.structure)
    if "auto" in figures and (
        compared := list(predictions.compare_predictions(with_structures, libraries.model, stated))
    ):
        figures["auto"]["predictions"] = predictions.summarise_predictions(compared)
        if output:
            predictions.save_predictions(compared, Path(output), libraries.model)
    return figures


def _own_label(spectrum: Spectrum) -> Answer:
    return Answer(label_of(spectrum), None, next(iter(structure_texts(spectrum)), ""))


def _evaluate_annotations(
    labelled: list[tuple[Spectrum, Answer]], searcher: Searcher, settings: Settings, excludes: Exclusion
) -> dict[str, Any]:
    """Annotate the spectra whose answer has a structure, and count; but not at unit resolution.

    A stated formula is no hint here.
    """
    known = []
    parse = cache(parse_structure)
    for spectrum, answer in labelled:
        with suppress(StructureError):
            known.append((spectrum, parse(answer.structure)))
    if not known or resolve(settings).regime == "coarse":
        return {}
    spectra, structures = zip(*known)
    return measure_annotations(
        annotate_singly(spectra, searcher, replace(settings, explain=False), excludes), structures
    )


def _judge_result(result: Result, answer: str, answerable: bool) -> Outcome:
    if not result.hits:
        return Outcome(answerable, 0, 0, -np.inf, 0.0)
    rank = next((hit.rank for hit in result.hits if hit.inchikey[:14] == answer), 0)
    tied = sum(hit.rank == rank for hit in result.hits)
    return Outcome(answerable, max(rank - 1, 0), tied, result.hits[0].score, result.hits[0].confidence)


def _flatten_intervals(figures: dict[str, Any]) -> dict[str, Any]:
    """Give each interval two columns, so that a spreadsheet sees numbers."""
    cells: dict[str, Any] = {}
    for name, value in figures.items():
        cells |= {f"{name}_low": value[0], f"{name}_high": value[1]} if isinstance(value, list) else {name: value}
    return cells


def _save_figures(
    folder: Path, figures: dict[str, dict[str, Any]], curves: dict[str, np.ndarray], provenance: dict[str, Any]
) -> None:
    from matcher.output.plots.figures import roc_figure, save_figure

    save_figure(
        roc_figure(curves, {score: measures["roc_area"] for score, measures in figures.items()}), folder / "roc.png"
    )
    points = ((score, *row) for score, curve in curves.items() for row in curve.tolist())
    save_csv(folder / "roc.csv", ("score", "cut_off", "false_positive_rate", "sensitivity"), points)
    rows = [{"score": score} | _flatten_intervals(measures) for score, measures in figures.items()]
    header = list(dict.fromkeys(name for row in rows for name in row))
    save_csv(folder / "scores.csv", header, ([row.get(name) for name in header] for row in rows))
    save_text(folder / "settings.json", json.dumps(provenance, indent=2) + "\n")
