"""Make a run and its tree from a study's features."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from matcher.candidates.by_precursor import Exclusion
from matcher.candidates.libraries import OpenLibraries
from matcher.inference.grouping.links import find_links
from matcher.inference.grouping.modes import find_mode_links
from matcher.inference.grouping.readings import Abundances
from matcher.inference.hypotheses.class_signs import learned_classes
from matcher.inference.hypotheses.properties import list_classes
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.relatives.families import Likenesses, find_like_spectra
from matcher.inference.relatives.series import find_series
from matcher.inference.run_evidence.posterior import Run
from matcher.inference.search.pipeline import run_batches
from matcher.inference.search.run_trees import RunTrees
from matcher.inference.search.scores import JUDGED_AT_ONCE
from matcher.scores.formulas.judging import judging_model
from matcher.scores.marks.rules import read_marks
from matcher.scores.queries import prepare_queries
from matcher.settings.search import ResolvedSettings
from matcher.spectra.chromatography.feature import Feature
from matcher.study.options import AnnotationOptions

_TRACED_AT_ONCE = 50  # features; products make each slow, and a large batch would leave a core idle at the end


def grow_trees(
    features: Sequence[Feature],
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    trees: RunTrees,
    jobs: int = 1,
    excludes: Exclusion | None = None,
) -> Iterator[Tree]:
    """Search the features a batch at a time, and give each batch's tree."""
    size = _TRACED_AT_ONCE if libraries.traced else JUDGED_AT_ONCE
    return run_batches(features, libraries, replace(settings, explain=False), trees, size, jobs, excludes)


def describe_run(
    features: Sequence[Feature],
    areas: np.ndarray,
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    options: AnnotationOptions,
    jobs: int = 1,
) -> Run:
    """Find what holds of the features whatever they are. `areas` (features, samples) are without the blanks."""
    rules = read_marks(options.marks_path)
    is_coarse = settings.precursor_tol.is_coarse  # too many masses then fit by chance
    links = []
    if not is_coarse:
        links += find_links(features, areas, settings.precursor_tol, settings.fragment_tol)
        links += find_mode_links(features, areas, settings.precursor_tol)
    return Run(
        features=features,
        settings=settings,
        abundances=Abundances(features, areas),
        links=links,
        library_sizes=np.array(list(libraries.sizes.values())),
        rules=rules,
        classes=list_classes(options.class_path, rules),
        learned_classes=learned_classes(judging_model(libraries.model)),
        series=[] if is_coarse else find_series(features, settings.precursor_tol),
        like_spectra=like_spectra_of(features, settings),
        learns=options.learn,
        uses_retention=options.retention,
        jobs=jobs,
    )


def like_spectra_of(features: Sequence[Feature], settings: ResolvedSettings) -> Likenesses:
    """Find the pairs of like spectra among those that can be searched at high resolution."""
    queries = prepare_queries(features, settings)
    is_coarse = settings.precursor_tol.is_coarse
    is_searched = np.array([not (obstacle or is_coarse) for obstacle in queries.obstacles], np.bool_)
    signal = queries.signal._replace(precursors=np.where(is_searched, queries.precursors, np.inf))
    return find_like_spectra(signal, queries.polarity, settings.fragment_tol)
