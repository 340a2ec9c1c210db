"""A study in a few lines, and in a paragraph for a paper's methods."""

import re
from collections import Counter
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np

from chopper.errors import counted
from matcher.candidates.records import THIS_RUN
from matcher.inference.answers.records import KINDS, NO_MS2, Annotation
from matcher.inference.learning.ion_profiles import IonProfile
from matcher.output.summary import DIA_ADVICE, wrong_share
from matcher.scores.queries import DATA_INDEPENDENT
from matcher.settings.hand_set import FEWEST_SURE
from matcher.settings.search import Settings, resolve
from matcher.study.differences import FEWEST_SUBJECTS, SIGNIFICANT, group_names, paired_subjects, subjects_of
from matcher.study.study import Study

_AS = {
    "standard": "by a standard",
    "structure": "as a structure",
    "background": "as background",
    "lipid": "as a lipid species",
    "class": "as a class",
    "formula": "as a formula",
}
_MODES = {1: "positive mode", -1: "negative mode"}
_MOST_ADDUCTS = 5  # to list; set by hand
_MOST_COLUMNS = 20  # of one kind, to list; set by hand


def summary_lines(study: Study) -> list[str]:
    """The counts, the share that is expected to be wrong, what was learned, and any advice."""
    whole = study.whole
    about = [
        *_describe_counts(whole),
        *_describe_errors(whole),
        *_describe_table(whole),
        *_describe_comparison(whole),
        *learned_lines(whole),
        *_give_advice(whole),
    ]
    return [*_describe_selection(study), *about]


def _describe_selection(study: Study) -> Iterator[str]:
    if study.selection_of is not None:
        yield (
            f"This is a selection of {counted(len(study), 'feature')}. "
            f"The figures are of the whole study, which has {len(study.whole):,}."
        )


def _describe_counts(study: Study) -> Iterator[str]:
    kinds = Counter(each.annotation_kind for each in study)
    grouped = [each.group for each in study if each.group]
    with_ms2 = sum(each.result.status != NO_MS2 for each in study)
    if with_ms2 != study.facts.spectra:
        yield f"{counted(study.facts.spectra, 'MS/MS spectrum')} make {counted(with_ms2, 'feature')}."
    by_kind = ", ".join(f"{kinds[kind]:,} {_AS[kind]}" for kind in KINDS)
    yield f"{counted(len(study), 'feature')}, {len(study) - kinds['']:,} annotated: {by_kind}."
    if grouped:
        yield f"{len(grouped):,} features are ions of {counted(len(set(grouped)), 'compound')}; see the column group."
    polarities = ({study[number].result.spectrum.polarity for number in numbers} for numbers in study.compounds())
    if in_both := sum({1, -1} <= seen for seen in polarities):
        yield f"Compounds that are seen in both polarities: {in_both:,}."
    if mixed := sum(bool(each.mixed_spectrum) for each in study):
        yield f"Spectra that are largely of another ion: {mixed:,}; see the column mixed_spectrum."
    if of_sample := [study[numbers[0]] for numbers in study.compounds() if not study[numbers[0]].background]:
        share = sum(bool(each.annotation) for each in of_sample) / len(of_sample)
        yield f"Of {counted(len(of_sample), 'compound')}, background aside, {share:.0%} have an answer."
    if study.provenance["annotate"]["rt_tol"]:
        yield f"At level 1, by your own standards: {sum(each.level == '1' for each in study):,}."


def _describe_errors(study: Study) -> Iterator[str]:
    """Say what share is expected to be wrong. What a reviewer has decided no longer rests on the confidence alone."""
    decisions = Counter(each.decision for each in study)
    undecided = [each for each in study if not each.decision]
    if len(undecided) < len(study):
        yield f"In review: {decisions['accepted']:,} accepted, {decisions['rejected']:,} rejected. For the others:"
    if annotated := [each.annotation_confidence for each in undecided if each.annotation]:
        yield f"Expected share of wrong annotations: {wrong_share(annotated)}."
    if tops := [each.hit.confidence for each in undecided if each.hit]:
        yield f"Expected share of wrong names among all best structures, sure or not: {wrong_share(tops)}."


def _describe_table(study: Study) -> Iterator[str]:
    facts = study.facts
    blanks = sum(sample.is_blank for sample in study.samples)
    if not study.provenance["annotate"]["table"]:
        return
    left = len(study) - facts.table_rows
    lacking = f" Features with MS2 that it lacks: {left:,}." if left else ""
    yield (
        f"The table has {counted(facts.table_rows, 'row')} and {counted(len(study.samples), 'sample')}: "
        f"{facts.matched_rows:,} matched a spectrum by {facts.matched_by}, and "
        f"{facts.table_rows - facts.matched_rows:,} had no MS2.{lacking}"
    )
    yield from _describe_columns(study)
    for run in study.runs:
        if run.seems_logged:
            yield f"The values of {run.table} look like logarithms. If they are, fold changes and ratios are wrong."
    if 0 < blanks < len(study.samples):
        held = sum(bool(study.in_blank(areas)[0]) for areas in study.areas)
        yield f"Features that are also in the {counted(blanks, 'blank')}: {held:,}; see the column in_blank."


def _describe_columns(study: Study) -> Iterator[str]:
    """What each of the table's columns of numbers was taken for, so that a wrong guess shows."""
    samples = [sample.name for sample in study.samples if not (sample.is_blank or sample.is_qc)]
    blanks = [sample.name for sample in study.samples if sample.is_blank]
    yield f"Samples: {_list_names(samples)}."
    yield f"Blanks: {_list_names(blanks)}." if blanks else "No sample is taken for a blank; --samples can name some."
    if qc := [sample.name for sample in study.samples if sample.is_qc]:
        yield f"QC samples: {_list_names(qc)}; see the column qc_cv."
    if empty := [sample.name for sample in study.samples if sample.is_empty]:
        yield f"Left out, as they have no area at all: {_list_names(empty)}."
    if groups := group_names(study.samples):
        yield f"Groups: {_list_names([_describe_group(study, group) for group in groups])}."
    if study.facts.passed_over:
        yield f"Columns of numbers that are not taken for samples: {_list_names(study.facts.passed_over)}."


def _describe_group(study: Study, group: str) -> str:
    subjects = subjects_of(study.samples, group)
    injections = sum(map(len, subjects.values()))
    if injections == len(subjects):
        return f"{group} ({counted(injections, 'sample')})"
    return f"{group} ({counted(len(subjects), 'subject')}, {injections:,} injections)"


def _has_enough_subjects(study: Study) -> bool:
    return min(len(subjects_of(study.samples, group)) for group in study.compared) >= FEWEST_SUBJECTS


def _describe_comparison(study: Study) -> Iterator[str]:
    if not study.compared:
        return
    first, second = (_describe_group(study, group) for group in study.compared)
    if not _has_enough_subjects(study):
        yield (
            f"{first} against {second}: too few for a test, which needs {FEWEST_SUBJECTS} subjects in each group. "
            "Only fold changes are given."
        )
        return
    found = study.compound_differences
    differs = found.q_value < SIGNIFICANT
    pairs = len(paired_subjects(study.samples, study.compared))
    paired = f", paired within {pairs:,} subjects" if pairs else ""
    yield (
        f"{first} against {second}{paired}: of {counted(int(np.isfinite(found.q_value).sum()), 'compound')} tested, "
        f"{np.count_nonzero(differs & (found.log2_fold_change > 0)):,} are up and "
        f"{np.count_nonzero(differs & (found.log2_fold_change < 0)):,} down at q < {SIGNIFICANT}."
    )


def _comparison_method(study: Study) -> Iterator[str]:
    if not study.compared:
        return
    first, second = (_describe_group(study, group) for group in study.compared)
    yield (
        f"Group {first} was compared with {second} on log2 peak areas, without blanks or QC samples and without "
        "normalisation. An area that was missing or zero was set to a fifth of that feature's lowest, and a subject's "
        "injections were averaged."
    )
    pairs = len(paired_subjects(study.samples, study.compared))
    test = f"a paired t test of the {pairs:,} subjects that were in both groups" if pairs else "Welch's t test"
    if _has_enough_subjects(study):
        yield (
            f"Features and compounds that at least half the subjects of one group showed were tested by {test}, "
            "and p values were adjusted by the method of Benjamini and Hochberg."
        )


def _list_names(names: list[str]) -> str:
    if len(names) > _MOST_COLUMNS:
        return f"{', '.join(names[:_MOST_COLUMNS])} and {len(names) - _MOST_COLUMNS:,} more"
    return ", ".join(names) or "none"


def learned_lines(study: Study) -> Iterator[str]:
    """The mass error, the adducts, and how often the libraries hold the answer."""
    facts = study.facts
    for polarity, profile in facts.profiles.items():
        yield (
            f"Mass error in {_MODES[polarity]}: {profile.offset_ppm:+.1f} ppm, with a spread of "
            f"{profile.spread_ppm:.1f} ppm, from {profile.hits:,} sure hits."
        )
        if profile.adducts:
            yield f"Their adducts: {_adduct_shares(profile)}."
    for fit in facts.retention:
        yield f"Retention follows {fit.phase}: a rank correlation of {fit.correlation:.2f} over {fit.hits:,} sure hits."
    if facts.library_share is not None:
        yield f"The libraries hold the answer for about {facts.library_share:.0%} of the features with MS2."
    if study.provenance["annotate"]["learn"] and len(study) > 1:
        if not facts.profiles:
            yield f"Under {FEWEST_SURE} sure hits are too few to learn the mass error from, so the default stands."
        elif not facts.retention and study.provenance["annotate"].get("retention") and _has_times(study):
            yield "The sure hits' times follow neither reversed phase nor HILIC, so retention does not count."


def _has_times(study: Study) -> bool:
    return any(each.result.spectrum.retention_time for each in study)


def _adduct_shares(profile: IonProfile) -> str:
    total = sum(profile.adducts.values())
    return ", ".join(f"{name} {count / total:.0%}" for name, count in list(profile.adducts.items())[:_MOST_ADDUCTS])


def _give_advice(study: Study) -> Iterator[str]:
    untimed = sum(each.result.spectrum.retention_time is None for each in study)
    if untimed > 1 or (untimed and study.provenance["annotate"]["rt_tol"]):
        no_level = ", and cannot reach level 1" if study.provenance["annotate"]["rt_tol"] else ""
        yield f"Features without a retention time: {untimed:,}. They are neither merged nor grouped{no_level}."
    if resolve(Settings(**study.provenance["settings"])).regime == "coarse":
        yield "No formula can be given at unit resolution, so names and classes come from candidates alone."
    if any(each.result.status == DATA_INDEPENDENT for each in study):
        yield DIA_ADVICE


def _describe_proposals_and_products(study: Study) -> Iterator[str]:
    settings = study.provenance["settings"]
    given = study.provenance.get("parents")
    hits = [each.hit for each in study if each.hit and each.hit.parent_smiles]
    if settings["reactions"] != "never" and (given or any(THIS_RUN in hit.library for hit in hits)):
        rules = settings["rules"]
        yield (
            f"Products of {f'the compounds in {given}' if given else 'the confidently named compounds'} were predicted "
            f"in up to {counted(settings['steps'], 'step')} (rules: {PurePath(rules).name}). The parent's presence, "
            "fragments, retention time and areas were weighed as evidence."
        )
    if settings.get("propose"):
        yield "Structures that no library holds were proposed by editing known ones, and are reported apart."


def methods_paragraph(study: Study) -> str:
    """What was done, in the past tense and with this study's settings."""
    if study.selection_of is not None:
        return " ".join([methods_paragraph(study.whole), *_describe_selection(study)])
    provenance = study.provenance
    facts = study.facts
    settings = provenance["settings"]
    options = provenance["annotate"]
    version = provenance["versions"]["chopmatch"]
    libraries = "; ".join(f"{each['name']} ({_describe_size(each)})" for each in provenance["libraries"])
    sentences = [
        f"MS/MS spectra were annotated with chopmatch {version} (model {provenance['model']}).",
        f"Candidates were taken from {libraries}, "
        f"with a precursor tolerance of {_spell_tolerance(settings['precursor_tol'])} "
        f"and a fragment tolerance of {_spell_tolerance(settings['fragment_tol'])}.",
        "Structures were ranked by their predicted spectra, and by measured ones where a library had any. Molecular "
        "formulas were also sought outside the libraries, from the precursor and fragment masses.",
    ]
    if any(getattr(each.result.spectrum, "isotopes", None) for each in study):
        sentences.append("MS1 isotope patterns were weighed as evidence for the formula.")
    pooled = " The figures are of all runs together." if len(study.runs) > len(facts.profiles) else ""
    sentences += [
        f"The mass error in {_MODES[polarity]} ({each.offset_ppm:+.1f} ± {each.spread_ppm:.1f} ppm) and the frequency "
        f"of each adduct were estimated from {each.hits:,} confident hits, and weighed as evidence.{pooled}"
        for polarity, each in facts.profiles.items()
    ]
    if settings.get("occurrence"):
        sentences.append("Each structure's prior was raised by how often it is met, as learned from public sources.")
    sentences += [
        f"Retention on {fit.phase} was predicted from structures, and mapped to the run through {fit.hits:,} "
        f"confident hits (rank correlation {fit.correlation:.2f})."
        for fit in facts.retention
    ]
    if facts.library_share is not None:
        sentences.append(
            f"Confidences allow for the libraries holding an estimated {facts.library_share:.0%} of the features."
        )
    if any(each.group for each in study):
        sentences.append(
            "Co-eluting adducts, isotope peaks, dimers and in-source fragments were grouped into compounds."
        )
    sentences += _describe_proposals_and_products(study)
    if options["rt_tol"]:
        sentences.append(
            f"Level 1 required an in-house standard that agreed in its spectrum "
            f"and, within {_spell_tolerance(options['rt_tol'])}, in retention time."
        )
    return " ".join(
        [
            *sentences,
            _describe_outcome([each for each in study if not each.role], options["min_confidence"]),
            *_comparison_method(study),
        ]
    )


def _describe_size(library: dict[str, Any]) -> str:
    if library.get("spectra"):
        return counted(library["spectra"], "measured spectrum")
    products = f" and {counted(library['products'], 'reaction product')}" if library.get("products") else ""
    return counted(library["compounds"], "structure") + products


def _describe_outcome(compounds: list[Annotation], min_confidence: float) -> str:
    levels = Counter(each.level for each in compounds if each.annotation)
    rule = f"Each feature was given the most specific annotation with a confidence of at least {min_confidence:g}."
    if (decisions := Counter(each.decision for each in compounds)).keys() - {""}:
        rule += f" In a manual review, {decisions['accepted']:,} were accepted and {decisions['rejected']:,} rejected."
    if not levels:
        return f"{rule} None reached it."
    by_level = ", ".join(f"{count:,} at level {level}" for level, count in sorted(levels.items()))
    unreviewed = [each.annotation_confidence for each in compounds if each.annotation and not each.decision]
    among = " among those not reviewed" if len(unreviewed) < levels.total() else ""
    wrong = f", with an expected share of wrong annotations of {wrong_share(unreviewed)}{among}" if unreviewed else ""
    return (
        f"{rule} Of {counted(len(compounds), 'compound')}, {levels.total():,} were annotated ({by_level}; levels of "
        f"Schymanski et al. 2014){wrong}."
    )


def _spell_tolerance(tolerance: str) -> str:
    spaced = re.sub(r"(?<=\d)(?=Da|ppm|s)", " ", tolerance)
    return f"{spaced.replace(',', ' or ')}, whichever was wider," if "," in spaced else spaced
