"""Make each feature's annotation: the most specific claim that is sure enough. It is a view, and changes no number."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import formula_mass, parse_formula
from matcher.candidates.hits import Hit, Result, describe_evidence
from matcher.inference.answers.claims import Claims, Sum, Sums
from matcher.inference.answers.class_votes import load_weights, votes_of
from matcher.inference.answers.classes import Memberships, is_conjugate
from matcher.inference.answers.compounds import link_of, share_answers
from matcher.inference.answers.hits import inherit_hit, name_of
from matcher.inference.answers.notes import Notes
from matcher.inference.answers.peak_formulas import PeakFormulas
from matcher.inference.answers.products import SITE_KINDS, with_origin
from matcher.inference.answers.records import KIND_OF_LEVEL, NO_MS2, Annotation, FormulaGuess
from matcher.inference.grouping.groups import Member
from matcher.inference.grouping.links import FRAGMENT
from matcher.inference.hypotheses.sums import log_odds
from matcher.inference.hypotheses.tree import StructureSet
from matcher.inference.run_evidence.posterior import IonGroup, Posterior
from matcher.inference.run_evidence.vetoes import apply_run_vetoes
from matcher.inference.weighting import Weighting
from matcher.scores.background.polymers import polymer_classes

# Limits of display.
MOST_KEPT = 5  # structures, and formulas
_LEAST_FORMULA = 0.002  # a runner-up's probability
LEAST_CLASS = 0.2
_BACKGROUND = ("polymer", "cluster", "contaminant")


class _Claim(NamedTuple):
    kind: str = ""
    level: str = ""
    text: str = ""
    confidence: float | None = None
    leaves: Sum | None = None  # None for a class
    has_open_site: bool = False
    is_voted: bool = False  # a class of a list's own column


class _Ion(NamedTuple):
    """A feature's place in a group."""

    number: int  # of the group, from 1
    group: IonGroup
    member: Member


class Answers:
    """Makes the annotations of a run whose evidence has been weighed."""

    def __init__(self, posterior: Posterior, weighting: Weighting, peaks: PeakFormulas, min_confidence: float) -> None:
        self._posterior = posterior
        self._tree = posterior.tree
        self._peaks = peaks
        self._least = min_confidence
        vetoed = apply_run_vetoes(posterior)
        self.shares = share_answers(posterior, vetoed)
        self._claims = Claims(posterior, self.shares)
        self._memberships = Memberships(posterior, weighting)
        self._class_names = posterior.run.classes.names
        self._has_listed_classes = any(self._tree.structures.listed_classes)
        self._conjugates = {each.name for each in posterior.run.classes.classes if is_conjugate(each.atoms)}
        self._notes = Notes(posterior, vetoed, self._memberships.marking_nodes, min_confidence)
        self._ions = {
            member.feature: _Ion(number, group, member)
            for number, group in enumerate(posterior.groups, 1)
            for member in group.members
        }
        settings = posterior.run.settings
        self._has_formulas = not (settings.precursor_tol.is_coarse or settings.fragment_tol.is_coarse)

    def __iter__(self) -> Iterator[Annotation]:
        return map(self._annotate, range(len(self._posterior.run.features)))

    def _annotate(self, feature: int) -> Annotation:
        rows = self._claims.rows_of(feature)
        if rows.stop - rows.start == 1 and not self._tree.spectra.strength[feature]:
            return self._in_group(feature, self._notes.add(feature, Annotation(self._result(feature, [])), None, None))
        sums = self._claims.sums_of(feature)
        structures = _most_kept(sums)
        hits = self._hits(feature, structures)
        guesses = self._guesses(feature, sums) if self._has_formulas else []
        classes = self.shares.probability[rows] @ self._memberships.of(self.shares.leaf[rows])
        of_class = self._with_votes(self._class_claim(classes, hits), rows)
        of_sets = {
            found.kind: _Claim("", "3", found.name, _rounded(leaves.probability), leaves)
            for found, leaves in reversed(sums.sets.items())
        }
        lipid = of_sets.get("lipid", _Claim())._replace(kind="lipid")
        background = max(_BACKGROUND, key=lambda kind: of_sets.get(kind, _Claim()).confidence or 0)
        of_background = of_sets.get(background, _Claim())._replace(kind="background")
        formula = _Claim()
        if guesses:
            formula = _Claim(
                "formula", "4", guesses[0].formula, guesses[0].confidence, next(iter(sums.formulas.values()))
            )
        name = _Claim()
        if hits and hits[0].level in KIND_OF_LEVEL:
            name = _Claim(
                KIND_OF_LEVEL[hits[0].level], hits[0].level, name_of(hits[0]), hits[0].confidence, structures[0]
            )
        sites = self._site_claim(sums)
        answer = next(filter(self._is_sure, (name, sites, of_background, lipid, of_class, formula)), _Claim())
        is_followed = answer in (name, sites) or not answer.text
        annotation = Annotation(
            result=self._result(feature, hits, structures),
            annotation=answer.text,
            annotation_confidence=answer.confidence,
            annotation_kind=answer.kind,
            level=answer.level,
            has_open_site=answer.has_open_site,
            best_formula=formula.text,
            best_adduct=guesses[0].adduct if guesses else "",
            formula_confidence=formula.confidence,
            compound_class=of_class.text,
            class_confidence=of_class.confidence,
            lipid=lipid.text,
            lipid_confidence=lipid.confidence,
            background=background if self._is_sure(of_background) else _background_of_class(answer),
            formulas=guesses,
            evidence=self._evidence(feature, answer) if answer.text else "",
            is_hit_discarded=bool(hits) and not (is_followed and (not guesses or hits[0].formula == formula.text)),
        )
        if not self._is_sure(sites):
            annotation = self._notes.add_perhaps(annotation, sites.text, sites.confidence)
        annotation = self._notes.add(feature, annotation, structures[0] if structures else None, formula.leaves)
        in_set = lipid.leaves or of_background.leaves
        annotation = self._notes.add_marks(feature, annotation, classes, in_set, formula.leaves)
        return self._in_group(feature, annotation)

    def _site_claim(self, sums: Sums) -> _Claim:
        """Of the best structure's sets of products: the narrowest that is sure, or else the one of its reaction."""
        claims = {
            found.kind: _Claim("structure", "3", found.name, _rounded(leaves.probability), leaves, has_open_site=True)
            for found, leaves in _site_sets(sums)
        }
        narrowest_first = (claims[kind] for kind in SITE_KINDS if kind in claims)
        return next(filter(self._is_sure, narrowest_first), claims.get("reaction", _Claim()))

    def _is_sure(self, claim: _Claim) -> bool:
        return bool(claim.text) and (claim.confidence or 0) >= self._least

    def _result(self, feature: int, hits: list[Hit], structures: list[Sum] | None = None) -> Result:
        spectrum = self._posterior.run.features[feature]
        result: Result = self._tree.spectra.result[feature]
        status = result.status if spectrum.has_ms2 else NO_MS2
        if hits and status in ("no candidate", "low confidence"):
            status = "ok"
        values = self._tree.structures.library_values
        own_values = [values[self._tree.leaves.structure[each.likeliest]] for each in structures or ()]
        library_values = result.library_values and (own_values or result.library_values)
        return result._replace(spectrum=spectrum, status=status, hits=hits, library_values=library_values)

    def _hits(self, feature: int, structures: list[Sum]) -> list[Hit]:
        """A hit is the feature's own, if its spectrum found that structure as the ion that it is taken for."""
        tree = self._tree
        confidences = [_rounded(each.probability) for each in structures]
        hits: list[Hit] = []
        for each, confidence, evidence in zip(structures, confidences, self._claims.describe(feature, structures)):
            hit = tree.structures.hit[tree.leaves.structure[each.likeliest]]
            if (best_ion := tree.feature[each.likeliest]) != feature:
                hit = inherit_hit(
                    hit, self._posterior.run.features[best_ion].id, *self._as_ion(feature, hit.formula, hit.adduct)
                )
                own = (
                    tree.structures.hit[tree.leaves.structure[leaf]]
                    for leaf in each.leaves
                    if tree.feature[leaf] == feature
                )
                level = hit.level
                hit = next((other for other in own if other.adduct == hit.adduct), hit)
                hit = hit._replace(level=min(level, hit.level))
                evidence = self._by_link(feature)
            hit = with_origin(hit, self._claims.origins[each.likeliest])
            rank = 1 + sum(other > confidence for other in confidences) if confidence else len(hits) + 1
            score = round(float(np.log(max(each.probability, 1e-30) / max(1 - each.probability, 1e-6))), 4)
            hits.append(hit._replace(rank=rank, confidence=confidence, score=score, evidence=evidence))
        return hits

    def _guesses(self, feature: int, sums: Sums) -> list[FormulaGuess]:
        """The few likeliest formulas. A permanent cation that a library's structure makes sure is spelt as it is."""
        tree = self._tree
        lipids = {
            tree.nodes.formula[tree.leaves.node[leaves.likeliest]]: (found.name, leaves.probability)
            for found, leaves in reversed(sums.sets.items())
            if found.kind == "lipid"
        }
        guesses: list[FormulaGuess] = []
        for text, leaves in list(sums.formulas.items())[:MOST_KEPT]:
            if guesses and leaves.probability < _LEAST_FORMULA:
                break
            node = tree.leaves.node[leaves.likeliest]
            formula = text
            adduct = tree.nodes.adduct[node]
            if tree.is_structure[leaves.likeliest]:
                hit = tree.structures.hit[tree.leaves.structure[leaves.likeliest]]
                formula = hit.formula
                adduct = hit.adduct
            error = None if np.isnan(tree.nodes.error_ppm[node]) else round(float(tree.nodes.error_ppm[node]), 2)
            if tree.feature[leaves.likeliest] != feature:
                adduct, error = self._as_ion(feature, formula, adduct)
            lipid, as_lipid = lipids.get(text, ("", 0.0))
            whole = max(leaves.probability, 1e-300)
            guesses.append(
                FormulaGuess(
                    formula=formula,
                    adduct=adduct,
                    confidence=_rounded(leaves.probability),
                    error_ppm=error,
                    lipid=lipid,
                    lipid_share=_rounded(as_lipid / whole),
                    listed_share=_rounded(sums.listed.get(text, 0) / whole),
                )
            )
        return guesses

    def _as_ion(self, feature: int, formula: str, best_adduct: str) -> tuple[str, float | None]:
        """The ion type and the mass error that a feature has, as another ion of its compound."""
        member = self._ions[feature].member
        precursor = self._posterior.run.precursors[feature]
        if not formula or not best_adduct:
            return "", None
        if member.hangs_as == FRAGMENT:
            return self._peaks.fragment_adduct(precursor, formula, best_adduct), None
        if not member.adduct:
            parent = self._ions[member.parent].member if member.parent is not None else member
            return parent.adduct.name if parent.adduct else best_adduct, None
        charge = parse_adduct(best_adduct).intrinsic_charge
        atoms = parse_formula(formula)
        adduct = (charge and member.adduct.for_charged(charge)) or member.adduct
        atoms["H"] -= charge - adduct.intrinsic_charge
        mz = adduct.mz(formula_mass(atoms))
        return adduct.name, round(float(1e6 * (precursor - mz) / mz), 2)

    def _class_claim(self, probabilities: np.ndarray, hits: list[Hit]) -> _Claim:
        """The most specific class that is sure, else the likeliest, but none that the best structure outweighs."""
        structure = hits[0].confidence if hits else 0.0
        least = max(structure - 1e-5, LEAST_CLASS if self._least > LEAST_CLASS else self._least, 1e-9)
        sure = np.flatnonzero(probabilities >= (least if structure >= self._least else max(self._least, least)))
        best = int(sure[0] if len(sure) else probabilities.argmax())
        if probabilities[best] < least:
            return _Claim()
        return _Claim("class", "3", self._class_names[best], max(_rounded(probabilities[best]), structure))

    def _with_votes(self, own: _Claim, rows: slice) -> _Claim:
        """Take a list's own class if it is sure, unless a class of the table is, and is more than a conjugate."""
        if not self._has_listed_classes or (self._is_sure(own) and own.text not in self._conjugates):
            return own
        votes = votes_of(self._tree, self.shares.leaf[rows], self.shares.probability[rows])
        claims = (
            _Claim("class", "3", each.name, _rounded(each.probability(load_weights())), is_voted=True) for each in votes
        )
        return next(filter(self._is_sure, claims), own)

    def _evidence(self, feature: int, answer: _Claim) -> str:
        if feature in self._ions and self._ions[feature].member != self._ions[feature].group.best_ion:
            return self._by_link(feature)
        if answer.is_voted:
            return describe_evidence([("listed isomers", float(log_odds(answer.confidence or 0)))])
        if answer.leaves:
            return self._claims.describe(feature, [answer.leaves])[0]
        leaves = self._claims.own_leaves(feature)
        memberships = self._memberships.of(leaves)[:, self._class_names.index(answer.text)]
        (evidence,) = self._claims.evidence_for(feature, memberships[None].astype(np.float64))
        for source, value in self._memberships.evidence_for(feature, answer.text).items():
            evidence[source] = evidence.get(source, 0) + value
        return describe_evidence(evidence.items())

    def _by_link(self, feature: int) -> str:
        ion = self._ions[feature]
        return describe_evidence([("co-eluting ions", float(log_odds(link_of(ion.member, ion.group))))])

    def _in_group(self, feature: int, annotation: Annotation) -> Annotation:
        if not (ion := self._ions.get(feature)):
            return annotation
        if ion.member == ion.group.members[0]:
            return annotation._replace(group=ion.number)
        return annotation._replace(
            group=ion.number,
            relation=ion.member.relation,
            role=ion.member.role,
            link_confidence=round(ion.member.probability, 3),
            parent="" if ion.member.parent is None else self._posterior.run.features[ion.member.parent].id,
        )


def _background_of_class(answer: _Claim) -> str:
    """A polymer's class is background too, where no one chain is sure."""
    return "polymer" if answer.kind == "class" and answer.text in polymer_classes() else ""


def _site_sets(sums: Sums) -> list[tuple[StructureSet, Sum]]:
    """Find the sets of products that hold the best structure and another."""
    best = next(iter(sums.structures.values()), Sum())
    sets = ((found, leaves) for found, leaves in sums.sets.items() if found.kind in SITE_KINDS)
    return [(found, own) for found, own in sets if best.likeliest in own.leaves and set(own.leaves) - set(best.leaves)]


def _most_kept(sums: Sums) -> list[Sum]:
    """The first few structures, and all the sites of the first."""
    of_first = next((leaves.leaves for found, leaves in _site_sets(sums) if found.kind == "reaction"), [])
    return [
        each for place, each in enumerate(sums.structures.values()) if place < MOST_KEPT or each.likeliest in of_first
    ]


def _rounded(probability: float) -> float:
    """Round to six digits, but never up to certainty."""
    return round(min(float(probability), 0.999999), 6)
