"""Annotate a run.

spectra -> features -> a tree of hypotheses -> evidence, in rounds -> vetoes -> compounds -> annotations
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from chopper.building.workers import keeping_workers
from chopper.files.scratch import frame_as_file, is_frame
from chopper.files.unpack import FilePath, as_paths, readable
from chopper.model.retention import PHASES
from chopper.model.weights import SHIPPED
from matcher.candidates.by_precursor import Exclusion
from matcher.candidates.libraries import OpenLibraries
from matcher.inference.answers.answers import MOST_KEPT, Answers
from matcher.inference.answers.peak_formulas import PeakFormulas
from matcher.inference.answers.records import Annotation, FeatureLink
from matcher.inference.answers.relations import family_links, with_relatives
from matcher.inference.answers.repeated_names import with_repeats_noted
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.hypotheses.own_standards import own_standards
from matcher.inference.hypotheses.tree import Tree, join_trees, with_shared_text
from matcher.inference.run_evidence.posterior import Posterior
from matcher.inference.run_evidence.rounds import weigh_run
from matcher.inference.search.pipeline import check_guesses
from matcher.inference.search.run_trees import RunTrees
from matcher.inference.search.searcher import Searcher
from matcher.inference.weighting import weighting_for
from matcher.settings.hand_set import FEWEST_SURE
from matcher.settings.search import ResolvedSettings, Settings, resolve
from matcher.spectra.chromatography.feature import Feature, as_feature
from matcher.spectra.chromatography.repeats import without_repeats
from matcher.spectra.chromatography.study_features import study_features
from matcher.spectra.formats.detect import read_spectra
from matcher.spectra.formats.sample_sheet import SampleSheet
from matcher.spectra.spectrum import Spectrum
from matcher.study.late_rivals import with_late_rivals
from matcher.study.options import AnnotationOptions, Table
from matcher.study.own_parents import with_own_products
from matcher.study.runs import describe_run, grow_trees
from matcher.study.study import RetentionFacts, RunFacts, Study

T = TypeVar("T")
Progress = Callable[[str, int, int | None], None]  # a stage's name, how much of it is done, and of how much
_LEAST_STORED_LINK = 0.1  # a probability; a limit of the study's size


def annotate(
    spectra: Any,
    searcher: Searcher,
    settings: Settings | None = None,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    min_confidence: float = 0.8,
    table: Table | Sequence[Table] | None = None,
    table_encoding: str | None = None,
    samples: FilePath | SampleSheet | None = None,
    group_by: str | None = None,
    subject_by: str | None = None,
    injections: str | None = None,
    compare: Sequence[str] | None = None,
    learn: bool = True,
    retention: bool = True,
    rt_tol: str | float | None = None,
    rt_libraries: FilePath | Sequence[FilePath] = (),
    elements: str | Sequence[str] = (),
    class_table: FilePath | None = None,
    marks: FilePath | None = None,
) -> Study:
    """Give each feature of a run one annotation. See docs/annotate.md.

    Args:
        spectra: The run's, with any MS1 scans; or anything else that `read_spectra` takes.
        searcher: Its libraries give the candidates.
        settings: Those that choose a score and the hits to show do not apply.
        jobs: How many processes may work.
        scheduler: The address of a Dask scheduler, whose workers then search the features.
        progress: Called with a stage's name, how much of it is done, and of how much.
        min_confidence: How sure an annotation must be.
        table: A feature table, whose rows and areas are joined in; or one for each export. It may be a DataFrame.
        table_encoding: That of the table and the sample sheet, if it is not found rightly.
        samples: A sample sheet, which says what the table's columns are.
        group_by: The sheet's column of groups, if it has another name than group.
        subject_by: The same for subjects.
        injections: Samples whose names differ only after the last such text, as "_", are of one subject.
        compare: Two groups. Each feature and compound then gets a fold change, a p value and a q value.
        learn: Whether the run's mass error, adducts, times and the libraries' coverage count.
        retention: Whether predicted retention counts.
        rt_tol: Such as "6s". The retention times of your own standards then count.
        rt_libraries: The libraries whose times are of your method; without any, all.
        elements: More elements for the formulas, such as "Se,B3".
        class_table: Your own table of classes, in place of the shipped one.
        marks: Your own table of marks, likewise.

    Returns:
        The study, which is also a sequence of its annotations.

    Example:
        >>> with matcher.Searcher("suspects.db") as searcher:
        ...     study = matcher.annotate(matcher.read_spectra("examples/unknowns.mgf"), searcher)
        >>> len(study), study[3].best_formula
        (5, 'C9H9NO3')
    """
    options = AnnotationOptions(
        min_confidence=min_confidence,
        table=frame_as_file(table, "features.tsv") if is_frame(table) else table,
        table_encoding=table_encoding,
        samples=frame_as_file(samples, "samples.tsv") if is_frame(samples) else samples,
        group_by=group_by,
        subject_by=subject_by,
        injections=injections,
        compare=compare,
        learn=learn,
        retention=retention,
        rt_tol=rt_tol,
        rt_libraries=rt_libraries,
        elements=elements,
        class_table=class_table,
        marks=marks,
    )
    settings = _as_annotating(settings or Settings())
    model = searcher.open_libraries.model.path
    own = {"annotate": options.resolved(), "model_file": None if model == SHIPPED.resolve() else readable(str(model))}
    libraries = replace(searcher.open_libraries, scheduler=scheduler)
    annotator = _Annotator(libraries, resolve(settings), options, jobs, progress or (lambda *_: None))
    with keeping_workers():
        return annotator.make_study(read_spectra(spectra, with_ms1=True), searcher.provenance(settings) | own)


def annotate_singly(
    spectra: Iterable[Spectrum], searcher: Searcher, settings: Settings, excludes: Exclusion
) -> list[Annotation]:
    """Annotate labelled spectra, which are no run: each by itself, and without a look at the formula that it states."""
    features = [as_feature(spectrum, retention_time=None) for spectrum in spectra]
    resolved = resolve(_as_annotating(settings))
    return weigh_features(features, searcher.open_libraries, resolved, excludes, learn=False)[0]


def weigh_features(
    features: list[Feature],
    libraries: OpenLibraries,
    settings: ResolvedSettings,
    excludes: Exclusion | None = None,
    learn: bool = True,
) -> tuple[list[Annotation], Posterior]:
    """Annotate labelled features without a table, and without a look at the formulas that they state."""
    trees = RunTrees(Grower(tuple(libraries.sizes)), heed_files=False)
    tree = join_trees(list(grow_trees(features, libraries, settings, trees, excludes=excludes)))
    annotator = _Annotator(libraries, settings, AnnotationOptions(learn=learn), 1, lambda *_: None)
    return annotator.answer(features, np.empty((len(features), 0)), tree)[:2]


def _as_annotating(settings: Settings) -> Settings:
    return replace(settings, score="auto", top=MOST_KEPT, open=False, min_confidence=0.0)


@dataclass(frozen=True)
class _Annotator:
    libraries: OpenLibraries
    settings: ResolvedSettings
    options: AnnotationOptions
    jobs: int
    progress: Progress

    def make_study(self, spectra: Iterable[Spectrum], provenance: dict[str, Any]) -> Study:
        settings = self.settings
        self.libraries.check(settings)
        grower = self._grower()
        tables = self.options.read_tables()
        counts: dict[str, int] = {}
        spectra = self._counted(without_repeats(spectra), counts)
        joined = study_features(spectra, tables, settings.precursor_tol, settings.fragment_tol)
        features = joined.features
        tables = joined.tables
        inputs = [*counts, *(each.file for each in tables), *self.options.other_inputs]
        samples = joined.samples
        areas = joined.areas
        facts = RunFacts(
            spectra=sum(counts.values()),
            profiles={},
            library_share=None,
            table_rows=sum(len(table.ids) for table in tables),
            matched_rows=joined.matched,
            matched_by=joined.by,
            passed_over=list(dict.fromkeys(name for table in tables for name in table.passed_over)),
            input_files=[str(Path(file).absolute()) for file in inputs if file],
        )
        named_tables = {"table": "; ".join(table.file for table in tables) or None}
        provenance = provenance | {"annotate": provenance["annotate"] | named_tables}
        study = Study([], samples, areas, facts, provenance | {"files": list(counts)}, {}, runs=joined.runs)
        if not features:
            return study
        check_guesses(features, settings, self.libraries.model)
        is_sample = np.array([not sample.is_blank for sample in samples], np.bool_)
        annotations, posterior, listed = self.answer(features, areas[:, is_sample], self._grow(features, grower))
        hits = (hit for each in annotations for hit in each.result.hits if hit.reference_id)
        measured = {(hit.reference_id, hit.adduct): hit for hit in hits}
        return replace(
            study,
            annotations=annotations,
            facts=_with_lessons(facts, posterior, listed),
            standards={key: self.libraries.all_standards_of(hit) for key, hit in measured.items()},
            links=[*_links_of(posterior), *family_links(annotations, posterior.run)],
        )

    def answer(
        self, features: list[Feature], areas: np.ndarray, tree: Tree
    ) -> tuple[list[Annotation], Posterior, np.ndarray]:
        """Weigh a tree. Returns the annotations, the posterior, and each feature's probability of being listed."""
        self.progress("Weighing the evidence", 0, None)
        run = describe_run(features, areas, self.libraries, self.settings, self.options, self.jobs)
        weighting = weighting_for(self.settings.occurrence)
        weights = weighting.of_leaves(self.settings.regime)
        posterior = with_late_rivals(weigh_run(run, tree, weights.judged), weights, self.libraries)
        peaks = PeakFormulas(self.settings, self.libraries.model, self.options.added_elements)
        answers = Answers(posterior, weighting, peaks, self.options.min_confidence)
        annotations = with_repeats_noted(list(self._shown("Answering", answers, len(features))))
        annotations = with_relatives(annotations, run)
        if self.settings.explain:
            annotations = list(map(peaks.explain, self._shown("Explaining peaks", annotations, len(annotations))))
        if self.settings.propose:
            annotations = self._with_proposals(annotations, posterior)
        shares = answers.shares
        listed = np.bincount(shares.feature, shares.probability * tree.is_structure[shares.leaf], len(features))
        return annotations, posterior, listed

    def _with_proposals(self, annotations: list[Annotation], posterior: Posterior) -> list[Annotation]:
        from matcher.inference.answers import proposals  # its kernels are needed only now

        tasks = proposals.proposal_tasks(annotations, posterior)
        found = proposals.proposals_of(list(tasks.values()), self.libraries, self.settings, self.jobs)
        shown = self._shown("Proposing structures", found, len(tasks), every=1)
        return proposals.with_proposals(annotations, posterior, dict(zip(tasks, shown)))

    def _grower(self) -> Grower:
        options = self.options
        own = None
        if options.rt_tol is not None:
            own = own_standards(self.libraries, options.rt_tol, as_paths(options.rt_libraries))
        return Grower(tuple(self.libraries.sizes), options.marks_path, options.class_path, own)

    def _grow(self, features: list[Feature], grower: Grower) -> Tree:
        trees = RunTrees(grower, self.options.added_elements)

        def grow(stage: str, chosen: Sequence[int], libraries: OpenLibraries) -> Tree:
            self.progress(stage, 0, len(chosen))
            grown = []
            done = 0
            for tree in grow_trees([features[each] for each in chosen], libraries, self.settings, trees, self.jobs):
                grown.append(with_shared_text(tree))
                done += len(tree.spectra.result)
                self.progress(stage, done, len(chosen))
            return join_trees(grown)

        libraries = self.libraries.with_pathways(
            self.settings, self.jobs, partial(self.progress, "Tracing the parents")
        )
        tree = grow("Annotating", range(len(features)), libraries)
        if libraries.parents or self.settings.reactions == "never":
            return tree
        return with_own_products(tree, libraries, self.settings, partial(grow, "Looking for metabolites"), self.jobs)

    def _shown(self, stage: str, items: Iterable[T], total: int | None, every: int = 50) -> Iterator[T]:
        self.progress(stage, 0, total)
        for done, item in enumerate(items, 1):
            if done % every == 0:
                self.progress(stage, done, total)
            yield item

    def _counted(self, spectra: Iterable[Spectrum], counts: dict[str, int]) -> Iterator[Spectrum]:
        for spectrum in self._shown("Reading spectra", spectra, None):
            counts[spectrum.file] = counts.get(spectrum.file, 0) + (spectrum.ms_level == 2)
            yield spectrum


def _with_lessons(facts: RunFacts, posterior: Posterior, listed: np.ndarray) -> RunFacts:
    """Add what was learned from the run. `listed` (features,) is the probability that a library has each."""
    has_ms2 = np.array([feature.has_ms2 for feature in posterior.run.features])
    is_learned = posterior.run.learns and has_ms2.sum() >= FEWEST_SURE
    return replace(
        facts,
        profiles=dict(posterior.profiles),
        library_share=round(float(listed[has_ms2].mean()), 4) if is_learned else None,
        retention=[
            RetentionFacts(PHASES[fit.phase], len(fit.hits), round(fit.correlation, 3)) for fit in posterior.retention
        ],
    )


def _links_of(posterior: Posterior) -> Iterator[FeatureLink]:
    """Each pair's likeliest reading, also where that is too doubtful to group."""
    seen = set()
    for reading in posterior.readings:
        if reading.probability >= _LEAST_STORED_LINK and (reading.light, reading.heavy) not in seen:
            seen.add((reading.light, reading.heavy))
            what = " and ".join(adduct.name for adduct in reading.adducts) if reading.adducts else reading.role
            yield FeatureLink(reading.light, reading.heavy, "ions", what, round(reading.probability, 3))
