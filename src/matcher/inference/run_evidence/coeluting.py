"""The ions of one compound bear each other out."""

from dataclasses import replace
from functools import cache

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from matcher.inference.grouping.groups import Member, find_groups
from matcher.inference.grouping.readings import OwnSpectra, weigh_readings
from matcher.inference.hypotheses.sums import likeliest_formulas, likeliest_structures
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.run_evidence.posterior import IonGroup, Posterior
from matcher.scores.calibration import Features
from matcher.scores.formulas.candidates import as_of_neutral
from matcher.settings.hand_set import FORMULA_AGAINST_NAME, GROUPED, SPECTRUM_DOUBT, USUAL_ION_PAIR
from matcher.spectra.adducts import common_adducts
from matcher.spectra.ion_pairs import IonPair, adduct_shares, ion_pairs, is_loss


def learn_groups(posterior: Posterior) -> Posterior:
    """Weigh the run's links with what each ion's spectrum says, and gather the ions of each compound."""
    run = posterior.run
    readings = weigh_readings(
        run.features, run.abundances, run.links, _own_spectra(posterior.tree, posterior.own_probability)
    )
    groups = find_groups(run.features, run.abundances, readings)
    return replace(
        posterior, readings=readings, groups=[IonGroup(group, _best_ion(posterior, group)) for group in groups]
    )


def _own_spectra(tree: Tree, probability: np.ndarray) -> OwnSpectra:
    of_nodes = tree.by_node.sum(probability)
    features = len(tree.spectra.result)
    formula = likeliest_formulas(tree, probability)
    structure = likeliest_structures(tree, probability)
    is_named = structure.probability > 0

    def probability_of(adduct: Adduct) -> np.ndarray:
        return np.bincount(tree.nodes.feature, of_nodes * tree.of_adducts(lambda each: is_ion(each, adduct)), features)

    return OwnSpectra(
        adduct_probabilities={adduct: probability_of(adduct) for adduct in common_adducts(0)},
        formula=np.where(formula.probability > 0, tree.nodes.formula[formula.place], ""),
        adduct=tree.nodes.adduct[formula.place],
        formula_probability=formula.probability,
        skeleton=np.where(is_named, tree.of_structures(tree.structures.skeleton, "")[structure.place], ""),
        structure_probability=structure.probability,
        has_standard=tree.by_feature.max(tree.of_structures(tree.structures.time_agrees)),
    )


def is_ion(own: Adduct, adduct: Adduct | None) -> bool:
    """Whether a node's ion type is a member's, however its molecule is drawn. A member without one allows any."""
    return adduct is None or as_of_neutral(own) == adduct


def leaves_as(tree: Tree, member: Member) -> np.ndarray:
    """The numbers of the member's leaves that have its ion type, or none."""
    first = tree.by_feature.first[member.feature]
    leaves = np.arange(first, first + tree.by_feature.sizes[member.feature])
    names = tree.nodes.adduct[tree.leaves.node[leaves]]
    return leaves[[not name or is_ion(parse_adduct(name), member.adduct) for name in names]]


def _best_ion(posterior: Posterior, group: list[Member]) -> Member:
    """Choose the whole ion whose spectrum says most: by an own standard, a structure or a set, or else a formula."""
    tree = posterior.tree

    def say(member: Member) -> float:
        leaves = leaves_as(tree, member)
        structures = leaves[tree.is_structure[leaves]]
        has_standard = tree.structures.time_agrees[tree.leaves.structure[structures]].any()
        with_formula = posterior.own_probability[leaves][tree.nodes.formula[tree.leaves.node[leaves]] != ""]
        in_set = posterior.own_probability[leaves[posterior.tree.leaves.in_set[leaves]]].sum()
        by_name = max(posterior.own_probability[structures].max(initial=0), GROUPED * in_set)
        return float(has_standard + by_name + FORMULA_AGAINST_NAME * with_formula.sum())

    return max((member for member in group if not member.hangs_as), key=say)


def coeluting_terms(posterior: Posterior) -> Features:
    """For a compound's best ion: its ion type, and what the other ions' spectra make of each leaf."""
    tree = posterior.tree
    # Ions of one polarity have much the same fragments, so they tell each other nothing of the formula.
    of_same = {"their structures": _skeletons}
    of_other = {"the other polarity's formulas": _formulas, "the other polarity's structures": _skeletons}
    terms = {name: np.zeros(len(tree)) for name in ("ion type", *of_same, *of_other)}
    for group in posterior.groups:
        others = [member for member in group.members if member.adduct and member != group.best_ion]
        if not others:
            continue
        leaves = leaves_as(tree, group.best_ion)
        link = min(group.best_ion.probability, max(member.probability for member in others))
        as_this_ion = max(posterior.probability[leaves].sum(), SPECTRUM_DOUBT)
        # Against its other ion types, and not for any formula, so the leaf without one keeps its share.
        first = tree.by_feature.first[group.best_ion.feature]
        terms["ion type"][first : first + tree.by_feature.sizes[group.best_ion.feature]] = -np.log1p(
            link / (1 - link) / as_this_ion
        )
        terms["ion type"][leaves] = 0
        for member in others:
            is_other = (
                posterior.run.features[member.feature].polarity
                != posterior.run.features[group.best_ion.feature].polarity
            )
            for name, keys in (of_other if is_other else of_same).items():
                theirs = leaves_as(tree, member)
                said: dict[str, float] = {}
                for key, share in zip(keys(tree, theirs), posterior.own_probability[theirs].tolist()):
                    said[key] = said.get(key, 0) + share if key else 0
                shares = np.array([said.get(key, 0) for key in keys(tree, leaves)])
                terms[name][leaves] += min(link, member.probability) * np.log1p(shares / SPECTRUM_DOUBT)
    return {**terms, "ions in MS1": _by_companions(posterior), "a loss without its parent": _is_lone_loss(posterior)}


def _is_lone_loss(posterior: Posterior) -> np.ndarray:
    """Which leaves (leaves,) take a feature for a loss in the source, though the run links it to no whole ion."""
    tree = posterior.tree
    is_lone = np.isfinite(posterior.run.seconds) & (np.isfinite(posterior.run.seconds).sum() > 1)
    is_lone[[member.feature for group in posterior.groups for member in group.members]] = False
    return is_lone[tree.feature] & tree.of_nodes(tree.of_adducts(is_loss) > 0)


def _formulas(tree: Tree, leaves: np.ndarray) -> list[str]:
    return list(tree.nodes.formula[tree.leaves.node[leaves]])


def _skeletons(tree: Tree, leaves: np.ndarray) -> list[str]:
    return [tree.structures.skeleton[tree.leaves.structure[leaf]] if tree.is_structure[leaf] else "" for leaf in leaves]


def _by_companions(posterior: Posterior) -> np.ndarray:
    """What the MS1 ions that have a feature's peak shape say of its ion type, where they are no features themselves."""
    tree = posterior.tree
    ratios = np.zeros(len(tree.nodes.feature))
    grouped = {member.feature for group in posterior.groups for member in group.members if member.adduct}
    for number, feature in enumerate(posterior.run.features):
        sides = _companion_sides(posterior, number) if feature.companions and number not in grouped else ()
        for node in range(*tree.nodes.feature.searchsorted([number, number + 1])) if sides else ():
            if tree.nodes.is_judged[node]:
                adduct = parse_adduct(tree.nodes.adduct[node])
                ratios[node] = sum(np.log(1 - GROUPED + GROUPED * _ratio(*side, adduct)) for side in sides)
    return tree.of_nodes(ratios)


def _companion_sides(posterior: Posterior, number: int) -> set[tuple[IonPair, int]]:
    """The usual pairs that a feature makes with its companions, and on which side of each it stands."""
    feature = posterior.run.features[number]
    own = feature.precursor_mz or 0.0
    sides = set()
    for other in feature.companions:
        light, heavy = sorted((own, other))
        for pair in ion_pairs(feature.polarity or 1):
            fits = abs(light * pair.scale + pair.offset - heavy) <= posterior.run.settings.precursor_tol.at(heavy) / 2
            if fits and pair.usualness >= USUAL_ION_PAIR and not is_loss(pair.readings[0][0]):
                sides.add((pair, int(own > other)))
    return sides


@cache
def _ratio(pair: IonPair, side: int, adduct: Adduct) -> float:
    """How much likelier an ion type is on that side of a pair than in general."""
    share = sum(share for reading, share in zip(pair.readings, pair.shares) if reading[side] == adduct)
    return float(share / adduct_shares(adduct.polarity).get(adduct, 1))
