"""Evidence from the peaks that show a class or a lipid species."""

import numpy as np

from matcher.inference.hypotheses.properties import Properties
from matcher.inference.hypotheses.tree import LeafKind, Nodes, Tree
from matcher.inference.run_evidence.posterior import Posterior, Run
from matcher.scores.calibration import Features

_LEAVES_AT_ONCE = 20_000  # it limits memory, and changes no result


def set_members(run: Run, tree: Tree, properties: Properties) -> np.ndarray:
    """Which leaves (leaves,) belong to their node's set. An isomer of a lipid that was not described is taken to."""
    in_set = tree.leaves.kind == LeafKind.UNLISTED_MEMBER
    column = {name: number for number, name in enumerate(run.classes.names)}
    for leaf in np.flatnonzero(tree.is_structure & tree.of_nodes(tree.by_node.max(in_set))).tolist():
        found = tree.nodes.structure_set[tree.leaves.node[leaf]]
        structure = tree.leaves.structure[leaf]
        if found.compound_class in column and properties.is_described[structure]:
            in_set[leaf] = properties.classes[structure, column[found.compound_class]]
        else:
            in_set[leaf] = found.kind == "lipid" or found.skeleton == tree.structures.skeleton[structure]
    return in_set


def class_log_ratios(run: Run, marks: np.ndarray) -> np.ndarray:
    """From the rules that hold (n, rules), each class's highest log likelihood ratio (n, classes)."""
    ratios = np.zeros((len(marks), len(run.classes.classes)), np.float32)
    column = {name: number for number, name in enumerate(run.classes.names)}
    for holds, rule in zip(marks.T, run.rules):
        if rule.compound_class in column:
            own = ratios[:, column[rule.compound_class]]
            own[holds] = own[holds].clip(min=rule.log_ratio)
    return ratios


def _are_twins(nodes: Nodes, is_lipid: np.ndarray) -> np.ndarray:
    """Which other nodes (nodes,) have the very atoms of a lipid's ion, as a loss of water does, and so its error."""
    ions = nodes.feature + 1j * np.nan_to_num(nodes.error_ppm).round(3)
    return np.isin(ions, ions[is_lipid]) & nodes.is_judged & ~is_lipid


def mark_terms(posterior: Posterior) -> Features:
    """Marks speak for a lipid species, for the structures of their class, and for the formulas with its atoms."""
    tree = posterior.tree
    nodes = tree.nodes
    lipid_ratios = np.array(
        [each.log_ratio if each and each.kind == "lipid" else np.nan for each in nodes.structure_set]
    )
    shows_chains = np.array([bool(each and each.peaks) for each in nodes.structure_set], np.bool_)
    of_node = tree.of_nodes(lipid_ratios)
    lipid_ratio = np.where(posterior.in_set, of_node, np.nan)
    terms = {
        "a lipid species": np.isfinite(lipid_ratio),
        "a lipid species, by its ratio": np.nan_to_num(lipid_ratio),
        "an unlisted lipid": np.isfinite(lipid_ratio) & ~tree.is_structure,
        "its chains show": np.isfinite(lipid_ratio) & tree.of_nodes(shows_chains),
        "an isomer of a marked lipid": np.isfinite(of_node) & ~posterior.in_set,
        "another reading of a marked lipid's ion": tree.of_nodes(_are_twins(nodes, np.isfinite(lipid_ratios))),
    }
    has_class = np.array([bool(rule.compound_class) for rule in posterior.run.rules])
    leaves = np.flatnonzero(tree.of_nodes(nodes.marks[:, has_class].any(axis=1) & (nodes.formula != "")))
    for part in np.array_split(leaves, 1 + len(leaves) // _LEAVES_AT_ONCE):
        for name, values in _class_mark_terms(posterior, part).items():
            terms.setdefault(name, np.zeros(len(tree)))[part] = values
    return terms


def _class_mark_terms(posterior: Posterior, leaves: np.ndarray) -> Features:
    """For some leaves (n,), the highest ratio among the marked classes that each fits, or does not."""
    tree = posterior.tree
    nodes = tree.nodes
    node = tree.leaves.node[leaves]
    ratios = class_log_ratios(posterior.run, nodes.marks[node])
    has_atoms = posterior.run.classes.allowed_by(nodes.formula[node])
    is_described = tree.of_structures(posterior.properties.is_described)[leaves]
    is_tested = is_described[:, None] & posterior.run.classes.has_pattern
    is_member = np.zeros(ratios.shape, np.bool_)
    is_member[is_described] = posterior.properties.classes[tree.leaves.structure[leaves[is_described]]]
    counted = {
        "has the class's atoms": has_atoms,
        "lacks the class's atoms": ~has_atoms,
        "is of the class": is_tested & is_member,
        "is not of the class": is_tested & ~is_member,
    }
    return {name: (ratios * counts).max(axis=1, initial=0) for name, counts in counted.items()}
