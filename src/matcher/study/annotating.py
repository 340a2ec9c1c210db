"""Annotate a study: sort its spectra into features and runs, annotate each run, and merge them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from chopper.files.scratch import frame_as_file, is_frame
from chopper.files.unpack import FilePath, as_paths, readable
from chopper.model.weights import SHIPPED
from matcher.candidates.by_precursor import Exclusion
from matcher.candidates.libraries import OpenLibraries
from matcher.inference.answers.answers import MOST_KEPT
from matcher.inference.answers.records import Annotation
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.hypotheses.own_standards import own_standards
from matcher.inference.hypotheses.tree import join_trees
from matcher.inference.run_evidence.posterior import Posterior
from matcher.inference.search.pipeline import check_guesses, prepare_search
from matcher.inference.search.run_trees import RunTrees
from matcher.inference.search.searcher import Searcher
from matcher.settings.search import ResolvedSettings, Settings, resolve
from matcher.spectra.chromatography.feature import Feature, as_feature
from matcher.spectra.chromatography.repeats import without_repeats
from matcher.spectra.chromatography.study_features import study_features
from matcher.spectra.formats.detect import read_spectra
from matcher.spectra.formats.sample_sheet import SampleSheet
from matcher.spectra.spectrum import Spectrum
from matcher.study.merging import merge_runs
from matcher.study.options import AnnotationOptions, Table
from matcher.study.run_annotator import Progress, RunAnnotator, no_progress, with_progress
from matcher.study.runs import describe_run, grow_trees
from matcher.study.study import RunFacts, Study
from matcher.study.units import annotate_units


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
        scheduler: The address of a Dask scheduler, whose workers then do the work.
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
    annotator = RunAnnotator(libraries, resolve(settings), options, jobs, progress or no_progress)
    return _make_study(annotator, read_spectra(spectra, with_ms1=True), searcher.provenance(settings) | own)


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
    prepare_search(libraries, settings)
    trees = RunTrees(Grower(tuple(libraries.sizes)), heed_files=False)
    tree = join_trees(list(grow_trees(features, libraries, settings, trees, excludes=excludes)))
    annotator = RunAnnotator(libraries, settings, AnnotationOptions(learn=learn))
    run = describe_run(features, np.empty((len(features), 0)), libraries, settings, annotator.options)
    posterior = annotator.weigh(run, tree)
    return annotator.answer(posterior).annotations, posterior


def _as_annotating(settings: Settings) -> Settings:
    return replace(settings, score="auto", top=MOST_KEPT, open=False, min_confidence=0.0)


def _make_study(annotator: RunAnnotator, spectra: Iterable[Spectrum], provenance: dict[str, Any]) -> Study:
    settings = annotator.settings
    options = annotator.options
    libraries = annotator.libraries
    libraries.check(settings)
    grower = _grower_for(libraries, options)
    tables = options.read_tables()
    counts: dict[str, int] = {}
    spectra = _counted(with_progress(annotator.progress, "Reading spectra", without_repeats(spectra), None), counts)
    joined = study_features(spectra, tables, settings.precursor_tol, settings.fragment_tol)
    tables = joined.tables
    inputs = [*counts, *(each.file for each in tables), *options.other_inputs]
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
    provenance = provenance | {"annotate": provenance["annotate"] | named_tables, "files": list(counts)}
    study = Study([], joined.samples, joined.areas, facts, provenance, {}, runs=joined.runs)
    if not joined.features:
        return study
    is_sample = np.array([not sample.is_blank for sample in joined.samples], np.bool_)
    check_guesses(joined.features, settings, libraries.model)
    outcomes = annotate_units(annotator, grower, joined.features, joined.areas[:, is_sample])
    merged = merge_runs(outcomes, joined.features, settings)
    hits = (hit for each in merged.annotations for hit in each.result.hits if hit.reference_id)
    measured = {(hit.reference_id, hit.adduct): hit for hit in hits}
    library_share = round(float(merged.listed_chances.mean()), 4) if len(merged.listed_chances) else None
    return replace(
        study,
        annotations=merged.annotations,
        facts=replace(facts, profiles=merged.profiles, library_share=library_share, retention=merged.retention),
        standards={key: libraries.all_standards_of(hit) for key, hit in measured.items()},
        links=[*merged.ion_links, *merged.family_links],
    )


def _grower_for(libraries: OpenLibraries, options: AnnotationOptions) -> Grower:
    own = None
    if options.rt_tol is not None:
        own = own_standards(libraries, options.rt_tol, as_paths(options.rt_libraries))
    return Grower(tuple(libraries.sizes), options.marks_path, options.class_path, own)


def _counted(spectra: Iterable[Spectrum], counts: dict[str, int]) -> Iterator[Spectrum]:
    """Pass the spectra on, and count each file's MS/MS."""
    for spectrum in spectra:
        counts[spectrum.file] = counts.get(spectrum.file, 0) + (spectrum.ms_level == 2)
        yield spectrum
