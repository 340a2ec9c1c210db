"""What a reader should know beside an answer: vetoes, times, and the peaks that mark its class."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from chopper.chemistry.adducts import parse_adduct, protonation
from chopper.chemistry.formula_space import HEAVIEST
from matcher.candidates.hits import joined, shown_confidence
from matcher.candidates.records import NONE
from matcher.inference.answers.claims import Sum
from matcher.inference.answers.hits import name_of
from matcher.inference.answers.records import NAME_KINDS, Annotation
from matcher.inference.evidence.vetoes import Vetoed
from matcher.inference.grouping.links import FRAGMENT
from matcher.inference.run_evidence.parents import elutes_with_parent
from matcher.inference.run_evidence.posterior import Posterior
from matcher.inference.run_evidence.retention import retention_log_ratios
from matcher.scores.marks.lipids import lipid_series
from matcher.scores.marks.rules import Rule
from matcher.scores.marks.spotting import Sighting, describe_marks, name_with_rest, sightings
from matcher.scores.queries import prepare_queries
from matcher.settings.hand_set import SURE_HIT
from matcher.spectra.signal import Signal

# Limits of display.
_WORTH_A_REMARK = 0.2  # a probability
_WORTH_NAMING_A_SUSPECT = 0.02
_FAR_OFF = -1.0  # the log likelihood ratio of a time
_MOST_MARKS = 2  # rules


class Notes:
    """Adds remarks, expected times and marks to a run's annotations."""

    def __init__(self, posterior: Posterior, vetoed: Vetoed, marking_nodes: np.ndarray, min_confidence: float) -> None:
        self._posterior = posterior
        self._tree = posterior.tree
        self._vetoed = vetoed
        self._marking_nodes = marking_nodes
        self._least = min_confidence
        self._retention = retention_log_ratios(posterior)
        self._expected = np.full(len(posterior.tree), np.nan)
        for fit in posterior.retention:
            leaves = np.flatnonzero(np.isin(posterior.tree.feature, fit.features) & np.isfinite(self._retention))
            index = posterior.properties.retention_index[posterior.tree.leaves.structure[leaves], fit.phase]
            self._expected[leaves] = fit.expected_seconds(index)
        self._coeluting_parent = elutes_with_parent(posterior)
        self._parent_of_standard = _parents_of_standards(posterior)

    def add(self, feature: int, annotation: Annotation, structure: Sum | None, formula: Sum | None) -> Annotation:
        """Add the remark and the expected time, given the leaves of the best structure and of the best formula."""
        remarks = [*self._on_formula(feature, annotation, formula), self._posterior.run.features[feature].note]
        expected = None
        if structure and annotation.hit:
            remarks += self._on_structure(feature, annotation, structure.likeliest)
            if np.isfinite(self._expected[structure.likeliest]):
                expected = round(float(self._expected[structure.likeliest]), 1)
        if intruder := self._posterior.intruders.get(feature):
            owner = "" if intruder.feature is None else f", feature {self._posterior.run.features[intruder.feature].id}"
            remarks.append(f"the spectrum is largely of another ion, m/z {intruder.mz:.4f}{owner}")
        if parent := self._parent_of_standard.get(feature):
            remarks.append(f"it may be partly an {FRAGMENT} of {parent}, which elutes with it")
        return annotation._replace(
            remark=joined(annotation.remark, *remarks),
            expected_time=expected,
            mixed_spectrum=bool(intruder) if self._posterior.run.features[feature].has_ms2 else None,
            is_hit_discarded=annotation.is_hit_discarded or bool(intruder),
        )

    def add_perhaps(self, annotation: Annotation, product: str, confidence: float | None) -> Annotation:
        """Tell of a product that is not sure. No column shows its probability over all its sites."""
        if annotation.is_named or confidence is None or confidence < _WORTH_A_REMARK:
            return annotation
        return annotation._replace(remark=f"perhaps {product}, at {shown_confidence(confidence):.0%}")

    def _on_formula(self, feature: int, annotation: Annotation, formula: Sum | None) -> Iterator[str]:
        run = self._posterior.run
        if formula:
            reason = self._vetoed.formula_reason[formula.likeliest]
            if reason and not annotation.annotation:
                yield f"{annotation.best_formula} is not sure, as {reason}"
        elif self._tree.spectra.strength[feature] and np.isfinite(run.precursors[feature]):
            if run.settings.precursor_tol.is_coarse or run.settings.fragment_tol.is_coarse:
                yield "no formula can be given at unit resolution"
            elif run.precursors[feature] > HEAVIEST:
                yield f"formulas are searched up to m/z {HEAVIEST:,.0f}"
            else:
                yield "no formula has this mass"

    def _on_structure(self, feature: int, annotation: Annotation, leaf: int) -> Iterator[str]:
        """Why a structure that the row follows is not named, and what its time says."""
        hit = annotation.result.hits[0]
        if annotation.best_formula not in ("", hit.formula):
            return
        own_time = self._tree.structures.own_time[self._tree.leaves.structure[leaf]]
        reason = self._vetoed.structure_reason[leaf]
        if np.isfinite(own_time):
            if annotation.is_hit_discarded:
                yield f"not {name_of(hit)}, as its standard elutes elsewhere, at {own_time / 60:.2f} min"
        elif reason and not annotation.is_named and self._posterior.probability[leaf] >= self._least:
            yield f"{name_of(hit)} is not sure, as {reason}"
        if (parent := self._coeluting_parent[leaf]) != NONE and hit.confidence >= _WORTH_NAMING_A_SUSPECT:
            other = self._posterior.run.features[parent].id
            yield f"it elutes with its parent, feature {other}, so the lighter may be an {FRAGMENT} of the heavier"
        rival = self._tree.structures.best_rival[self._tree.leaves.structure[leaf]]
        if rival and annotation.annotation_kind not in NAME_KINDS and hit.confidence >= _WORTH_NAMING_A_SUSPECT:
            chance = f"{shown_confidence(hit.confidence):.0%}"
            yield f"perhaps {name_of(hit)}, at {chance}, but it does not clearly beat its rivals, such as {rival}"
        if self._retention[leaf] < _FAR_OFF and hit.confidence >= _WORTH_A_REMARK and hit.level != "1":
            expected = f"{name_of(hit)} is expected at {self._expected[leaf] / 60:.1f} min"
            yield (
                f"{expected}, but may have come through with the void"
                if self._posterior.is_in_void[feature]
                else expected
            )

    def add_marks(
        self, feature: int, annotation: Annotation, classes: np.ndarray, in_set: Sum | None, formula: Sum | None
    ) -> Annotation:
        """Add the peaks that show the feature's set, and those of its classes (classes,) that are likely."""
        tree = self._tree
        run = self._posterior.run
        node = self._marking_nodes[feature]
        found = None
        if in_set and in_set.probability >= _WORTH_A_REMARK and tree.feature[in_set.likeliest] == feature:
            node = tree.leaves.node[in_set.likeliest]
            found = tree.nodes.structure_set[node]
        held = [run.rules[number] for number in np.flatnonzero(tree.nodes.marks[node]).tolist()]
        if not held and not found:
            return annotation
        likely = {name for name, chance in zip(run.classes.names, classes.tolist()) if chance >= _WORTH_A_REMARK}
        of_lipid = {
            name
            for each in lipid_series()
            if found and each.compound_class == found.compound_class
            for name in each.marks
        }
        shown = {
            rule.name: rule
            for rule in sorted(held, key=lambda rule: rule.log_ratio)
            if rule.compound_class in likely or rule.name in of_lipid
        }
        rules = sorted(shown.values(), key=lambda rule: -rule.log_ratio)[:_MOST_MARKS]
        whole = self._likely_formula(formula)
        parts = [(self._sightings(feature, node, rule), name_with_rest(rule, whole)) for rule in rules]
        if found and found.peaks:
            parts.append((list(found.peaks), found.name))
        return annotation._replace(
            marks="; ".join(describe_marks(peaks, name) for peaks, name in parts),
            mark_peaks=tuple(dict.fromkeys(round(each.mz, 5) for peaks, _ in parts for each in peaks)),
        )

    def _likely_formula(self, formula: Sum | None) -> str:
        """The answer's formula if it is likely and was judged. In a group, it may not be the ion's own best one."""
        if not formula or formula.probability < SURE_HIT:
            return ""
        node = self._tree.leaves.node[formula.likeliest]
        return str(self._tree.nodes.formula[node]) if self._tree.nodes.is_judged[node] else ""

    def _sightings(self, feature: int, node: int, rule: Rule) -> list[Sighting]:
        name = self._tree.nodes.adduct[node]
        adduct = parse_adduct(name) if name else protonation(rule.polarity)
        return sightings(self._signal, self._posterior.run.settings.fragment_tol, feature, adduct, rule)

    @cached_property
    def _signal(self) -> Signal:
        return prepare_queries(self._posterior.run.features, self._posterior.run.settings).signal


def _parents_of_standards(posterior: Posterior) -> dict[int, str]:
    """For each feature that agrees with an own standard, the id of an ion that it could be a fragment of."""
    tree = posterior.tree
    has_standard = tree.by_feature.max(tree.of_structures(tree.structures.time_agrees))
    grouped = {member.feature for group in posterior.groups for member in group.members[1:]}
    return {
        link.light: posterior.run.features[link.heavy].id
        for link in posterior.run.links
        if link.kind == FRAGMENT and link.odds > 1 and has_standard[link.light] and link.light not in grouped
    }
