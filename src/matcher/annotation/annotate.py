"""Annotate a run.

spectra -> features -> a first search -> the run's mass error and adducts, links between ions
        -> findings -> the run's odds that a library holds the answer -> groups -> annotations
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from chopper.chemistry.classes import read_classes
from chopper.errors import InputError
from chopper.files.unpack import as_paths, readable
from chopper.model.weights import SHIPPED
from matcher.annotation.findings import MOST_KEPT, Findings
from matcher.annotation.learning import IonProfile, SureHit, ion_profiles, library_odds, reweighed, sure_hit
from matcher.annotation.options import AnnotationOptions
from matcher.annotation.own_standards import own_standards
from matcher.annotation.peak_evidence import PeakEvidence
from matcher.annotation.pooling import adduct_chance, by_formulas, pooled
from matcher.annotation.records import NO_MS2, Annotation
from matcher.annotation.remarks import with_groups, with_repeats_noted
from matcher.annotation.statements import statement_of
from matcher.annotation.study import RunFacts, Study
from matcher.annotation.weighing import Weighing
from matcher.chromatography.feature import Feature
from matcher.chromatography.repeats import without_repeats
from matcher.chromatography.study_features import study_features
from matcher.grouping.adduct_hints import adduct_hints
from matcher.grouping.groups import Member, find_groups
from matcher.grouping.links import Link, doubted, find_links
from matcher.search.candidates.by_precursor import Exclusion
from matcher.search.hits import Result, library_column
from matcher.search.libraries import OpenLibraries
from matcher.search.pipeline import run_batches, search_spectra
from matcher.search.ranking.notes import joined
from matcher.search.searcher import Searcher
from matcher.search.settings import ResolvedSettings, Settings, resolve
from matcher.spectra.spectrum import Expectation, Spectrum

T = TypeVar("T")
Progress = Callable[[str, int, int | None], None]  # a stage's name, how much of it is done, and of how much
_BATCH = 250  # spectra; set by hand, as each has some hundred formulas


def annotate(
    spectra: Iterable[Spectrum],
    searcher: Searcher,
    settings: Settings | None = None,
    *,
    jobs: int = 1,
    progress: Progress | None = None,
    **options: Any,
) -> Study:
    """One annotation for each feature of a run. See docs/annotate.md.

    `options` are min_confidence, table, samples, learn, rt_tol, rt_libraries, elements, class_table and
    table_encoding. Of `settings`, those that choose a score and the hits to show do not apply.
    """
    if isinstance(spectra, str | Path | Spectrum):
        raise InputError("Give spectra to annotate as [spectrum], or as read_spectra(file, with_ms1=True).")
    chosen, settings = AnnotationOptions(**options), _as_annotating(settings or Settings())
    run = _Run(searcher.open_libraries, resolve(settings), chosen, jobs, progress or (lambda *_: None))
    model = searcher.open_libraries.model.path
    own = {"annotate": chosen.resolved(), "model_file": None if model == SHIPPED.resolve() else readable(str(model))}
    return run.study(spectra, searcher.provenance(settings) | own)


def annotate_singly(
    spectra: Iterable[Spectrum], searcher: Searcher, settings: Settings, excludes: Exclusion
) -> Iterator[Annotation]:
    """For labelled spectra, which are no run: each by itself, and without a look at the formula that it states."""
    weighing, names = Weighing((), None, heed_files=False), read_classes().names
    findings = run_batches(
        spectra, searcher.open_libraries, resolve(_as_annotating(settings)), weighing, _BATCH, 1, excludes
    )
    return (statement_of(each, names, AnnotationOptions.min_confidence) for each in findings)


def _as_annotating(settings: Settings) -> Settings:
    return replace(settings, score="auto", top=MOST_KEPT, open=False, min_confidence=0.0)


@dataclass(frozen=True)
class _Run:
    libraries: OpenLibraries
    settings: ResolvedSettings
    options: AnnotationOptions
    jobs: int
    progress: Progress

    def study(self, spectra: Iterable[Spectrum], provenance: dict[str, Any]) -> Study:
        options, settings, counts = self.options, self.settings, dict[str, int]()
        self.libraries.check(settings)
        own = (
            None
            if options.rt_tol is None
            else own_standards(self.libraries, options.rt_tol, as_paths(options.rt_libraries))
        )
        table = options.read_table()
        spectra = self._counted(without_repeats(spectra), counts)
        features, areas, matched, by = study_features(spectra, table, settings.precursor_tol, settings.fragment_tol)
        samples = table.samples if table else ()
        sure = self._sure_hits(features)
        profiles = ion_profiles(sure.values()) if options.learn else {}
        links = self._links(features, areas[:, np.array([not sample.is_blank for sample in samples], np.bool_)])
        links = doubted(links, {number: (hit.adduct, hit.confidence) for number, hit in sure.items()})
        self._expect(features, profiles, links)
        findings, share = self._findings(features, Weighing(options.added_elements, options.class_path, own)), None
        if options.learn and (odds := library_odds(findings)):
            for number, each in enumerate(findings):  # in place, to spare the memory
                findings[number] = reweighed(each, odds)
            share = float(np.mean([each.listed_structure for each in compress(findings, _with_ms2(features))]))
        links = [by_formulas(link, findings) for link in links]
        groups = find_groups(features, links, lambda number, adduct: adduct_chance(findings[number], adduct))
        passed_over = list(table.passed_over) if table else []
        inputs = [str(Path(file).absolute()) for file in (*counts, *([table.file] if table else [])) if file]
        facts = RunFacts(
            sum(counts.values()), profiles, share, len(table.ids) if table else 0, matched, by, passed_over, inputs
        )
        annotations = self._annotations(findings, groups)
        measured = {
            (hit.reference_id, hit.adduct): hit for each in annotations for hit in each.result.hits if hit.reference_id
        }
        standards = {key: self.libraries.standards_of(hit) for key, hit in measured.items()}
        return Study(annotations, samples, areas, facts, provenance | {"files": list(counts)}, standards)

    def _shown(self, stage: str, items: Iterable[T], total: int | None) -> Iterator[T]:
        self.progress(stage, 0, total)
        for done, item in enumerate(items, 1):
            if done % 50 == 0:
                self.progress(stage, done, total)
            yield item

    def _counted(self, spectra: Iterable[Spectrum], counts: dict[str, int]) -> Iterator[Spectrum]:
        for spectrum in self._shown("Reading spectra", spectra, None):
            counts[spectrum.file] = counts.get(spectrum.file, 0) + (spectrum.ms_level == 2)
            yield spectrum

    def _sure_hits(self, features: list[Feature]) -> dict[int, SureHit]:
        """Of a plain search, by feature."""
        numbers = list(compress(range(len(features)), _with_ms2(features)))
        plain = replace(self.settings, top=1, reactions="never", explain=False, library_columns=())
        results = search_spectra(map(features.__getitem__, numbers), self.libraries, plain)
        found = zip(map(sure_hit, self._shown("Searching once", results, len(numbers))), numbers)
        return {number: hit for hit, number in found if hit}

    def _links(self, features: list[Feature], areas: np.ndarray) -> list[Link]:
        """At unit resolution, too many masses fit by chance."""
        self.progress("Finding ions of one compound", 0, None)
        precursor_tol, fragment_tol = self.settings.precursor_tol, self.settings.fragment_tol
        return [] if precursor_tol.is_coarse else find_links(features, areas, precursor_tol, fragment_tol)

    def _expect(self, features: list[Feature], profiles: dict[int, IonProfile], links: list[Link]) -> None:
        """Tell each feature what the rest of the run says of its precursor."""
        usual = {polarity: profile.expectation(polarity) for polarity, profile in profiles.items()}
        if len(usual) == 1:  # the hits then show the polarity of spectra that state none
            usual[0] = next(iter(usual.values()))
        hints = adduct_hints(features, links, self.settings.precursor_tol)
        for number, feature in enumerate(features):
            feature.expectation = usual.get(feature.polarity, Expectation())
            if hinted := hints.get(number):
                shifts = dict(feature.expectation.adduct_log_odds)
                summed = {adduct: shifts.get(adduct, 0) + hinted.get(adduct, 0) for adduct in (*shifts, *hinted)}
                feature.expectation = feature.expectation._replace(adduct_log_odds=tuple(summed.items()))

    def _findings(self, features: list[Feature], weighing: Weighing) -> list[Findings]:
        searched, settings = list(compress(features, _with_ms2(features))), replace(self.settings, explain=False)
        batches = run_batches(searched, self.libraries, settings, weighing, _BATCH, self.jobs, None)
        found, findings = self._shown("Annotating", batches, len(searched)), []
        no_classes = np.zeros((2, len(read_classes(self.options.class_path).classes)), np.float16)
        no_values = (
            [dict.fromkeys(map(library_column, settings.library_columns), "")] if settings.library_columns else None
        )
        for feature in features:
            unsearched = Findings(Result(feature, NO_MS2, [], library_values=no_values), [], no_classes, 0.0, "")
            each = next(found) if feature.has_ms2 else unsearched
            findings.append(each._replace(result=each.result._replace(spectrum=feature)))  # a worker sends a copy
        next(found, None)  # so that the workers end
        return findings

    def _annotations(self, findings: list[Findings], groups: Sequence[Sequence[Member]]) -> list[Annotation]:
        evidence = PeakEvidence(self.settings, self.libraries.model, self.options.added_elements)
        for group in self._shown("Grouping", groups, len(groups)):
            for member, each in zip(group, pooled(findings, group, evidence.fragment_adduct)):
                findings[member.feature] = each
        names, annotations = read_classes(self.options.class_path).names, []
        for each in findings:
            annotation, feature = statement_of(each, names, self.options.min_confidence), each.result.spectrum
            annotations.append(annotation._replace(remark=joined(annotation.remark, getattr(feature, "note", ""))))
        annotations = with_repeats_noted(with_groups(annotations, groups))
        if self.settings.explain:
            return list(map(evidence.explained, self._shown("Explaining peaks", annotations, len(annotations))))
        return annotations


def _with_ms2(features: Sequence[Feature]) -> Iterator[bool]:
    return (feature.has_ms2 for feature in features)
