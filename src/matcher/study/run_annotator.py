"""Annotate one unit of work: a run, or the few that `units` takes together.

features -> a tree of hypotheses -> evidence, in rounds -> vetoes -> compounds -> annotations
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import NamedTuple, TypeVar

import numpy as np

from chopper.building.workers import release_freed_memory
from chopper.model.retention import PHASES
from matcher.candidates.libraries import OpenLibraries
from matcher.inference.answers.answers import Answers
from matcher.inference.answers.peak_formulas import PeakFormulas
from matcher.inference.answers.records import Annotation, FeatureLink
from matcher.inference.answers.relations import family_links, with_families, with_series
from matcher.inference.answers.repeated_names import with_repeats_noted
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.hypotheses.tree import Tree, join_trees, with_shared_text
from matcher.inference.learning.ion_profiles import IonProfile
from matcher.inference.relatives.series import Series
from matcher.inference.run_evidence.posterior import Posterior, Run
from matcher.inference.run_evidence.rounds import weigh_run
from matcher.inference.search.run_trees import RunTrees
from matcher.inference.weighting import weighting_for
from matcher.settings.hand_set import FEWEST_SURE
from matcher.settings.search import ResolvedSettings
from matcher.spectra.chromatography.feature import Feature
from matcher.study.late_rivals import with_late_rivals
from matcher.study.options import AnnotationOptions
from matcher.study.own_parents import with_own_products
from matcher.study.runs import describe_run, grow_trees
from matcher.study.study import RetentionFacts

T = TypeVar("T")
Progress = Callable[[str, int, int | None], None]  # a stage's name, how much of it is done, and of how much
_LEAST_STORED_LINK = 0.1  # a probability; a limit of the study's size


class AnnotatedRun(NamedTuple):
    """All that a study keeps of a run. Features go by their numbers within it."""

    annotations: list[Annotation]
    ion_links: list[FeatureLink]
    family_links: list[FeatureLink]
    series: Sequence[Series]
    profiles: dict[int, IonProfile]  # by polarity
    retention: list[RetentionFacts]
    listed_chances: np.ndarray  # for each feature with MS2, that a library has it; empty if not learned


def no_progress(stage: str, done: int, total: int | None) -> None:
    """Show nothing."""


def with_progress(
    progress: Progress, stage: str, items: Iterable[T], total: int | None, every: int = 50
) -> Iterator[T]:
    """Pass the items on, and tell how many have gone."""
    progress(stage, 0, total)
    for done, item in enumerate(items, 1):
        if done % every == 0:
            progress(stage, done, total)
        yield item


@dataclass(frozen=True)
class RunAnnotator:
    """Takes a run from its features to their annotations, in so many `jobs`."""

    libraries: OpenLibraries
    settings: ResolvedSettings
    options: AnnotationOptions
    jobs: int = 1
    progress: Progress = no_progress
    is_whole_study: bool = True

    def annotate(self, features: list[Feature], areas: np.ndarray, grower: Grower) -> AnnotatedRun:
        """Do all the stages. `areas` (features, samples) are without the blanks."""
        describe_once = cache(
            partial(describe_run, features, areas, self.libraries, self.settings, self.options, self.jobs)
        )
        tree = self._grow(features, grower, meanwhile=describe_once)
        release_freed_memory()
        posterior = self.weigh(describe_once(), tree)
        release_freed_memory()
        return self.answer(posterior)

    def weigh(self, run: Run, tree: Tree) -> Posterior:
        """Add the run's evidence to its tree."""
        self.progress("Weighing the evidence", 0, None)
        weights = weighting_for(self.settings.occurrence).of_leaves(self.settings.regime)
        return with_late_rivals(weigh_run(run, tree, weights.judged), weights, self.libraries)

    def answer(self, posterior: Posterior) -> AnnotatedRun:
        """Say of each feature as much as is sure."""
        run = posterior.run
        tolerance = self.settings.precursor_tol
        peaks = PeakFormulas(self.settings, self.libraries.model, self.options.added_elements)
        annotations, listed_chances = self._answer_each(posterior, peaks)
        alike = list(family_links(annotations, run.like_spectra, tolerance))
        annotations = with_families(with_series(annotations, run.series), alike, tolerance)
        if self.settings.explain:
            to_explain = with_progress(self.progress, "Explaining peaks", annotations, len(annotations))
            annotations = list(map(peaks.explain, to_explain))
        if self.settings.propose:
            annotations = self._with_proposals(annotations, posterior)
        return AnnotatedRun(
            annotations=annotations,
            ion_links=list(_links_of(posterior)),
            family_links=alike,
            series=run.series,
            profiles=dict(posterior.profiles),
            retention=[
                RetentionFacts(PHASES[fit.phase], len(fit.hits), round(fit.correlation, 3))
                for fit in posterior.retention
            ],
            listed_chances=listed_chances,
        )

    def _answer_each(self, posterior: Posterior, peaks: PeakFormulas) -> tuple[list[Annotation], np.ndarray]:
        """Return the annotations, and the `listed_chances`."""
        answers = Answers(posterior, weighting_for(self.settings.occurrence), peaks, self.options.min_confidence)
        release_freed_memory()
        annotations = list(with_progress(self.progress, "Answering", answers, len(posterior.run.features)))
        return with_repeats_noted(annotations), _chances_of_being_listed(answers, posterior)

    def _with_proposals(self, annotations: list[Annotation], posterior: Posterior) -> list[Annotation]:
        from matcher.inference.answers import proposals  # its kernels are needed only now

        tasks = proposals.proposal_tasks(annotations, posterior)
        found = proposals.proposals_of(list(tasks.values()), self.libraries, self.settings, self.jobs)
        found = with_progress(self.progress, "Proposing structures", found, len(tasks), every=1)
        return proposals.with_proposals(annotations, posterior, dict(zip(tasks, found)))

    def _grow(self, features: list[Feature], grower: Grower, meanwhile: Callable[[], object]) -> Tree:
        """Search the features. `meanwhile` is called after each batch, while the workers still have theirs."""
        trees = RunTrees(grower, self.options.added_elements)

        def grow(stage: str, chosen: Sequence[int], libraries: OpenLibraries) -> Tree:
            self.progress(stage, 0, len(chosen))
            grown = []
            done = 0
            for tree in grow_trees([features[each] for each in chosen], libraries, self.settings, trees, self.jobs):
                grown.append(with_shared_text(tree))
                done += len(tree.spectra.result)
                self.progress(stage, done, len(chosen))
                meanwhile()
            return join_trees(grown)

        libraries = self.libraries
        release_freed_memory()
        tree = grow("Annotating", range(len(features)), libraries)
        if libraries.traced or self.settings.reactions == "never":
            return tree
        regrow = partial(grow, "Looking for metabolites")
        # A rule that is idle in one part of a study may serve in another.
        return with_own_products(tree, libraries, self.settings, regrow, self.jobs, warns=self.is_whole_study)


def _chances_of_being_listed(answers: Answers, posterior: Posterior) -> np.ndarray:
    features = posterior.run.features
    has_ms2 = np.array([feature.has_ms2 for feature in features])
    if not posterior.run.learns or has_ms2.sum() < FEWEST_SURE:
        return np.zeros(0)
    shares = answers.shares
    as_structure = shares.probability * posterior.tree.is_structure[shares.leaf]
    return np.bincount(shares.feature, as_structure, len(features))[has_ms2]


def _links_of(posterior: Posterior) -> Iterator[FeatureLink]:
    """Each pair's likeliest reading, also where that is too doubtful to group."""
    seen = set()
    for reading in posterior.readings:
        if reading.probability >= _LEAST_STORED_LINK and (reading.light, reading.heavy) not in seen:
            seen.add((reading.light, reading.heavy))
            what = " and ".join(adduct.name for adduct in reading.adducts) if reading.adducts else reading.role
            yield FeatureLink(reading.light, reading.heavy, "ions", what, round(reading.probability, 3))
