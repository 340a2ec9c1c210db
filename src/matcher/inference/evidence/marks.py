"""Evidence from the peaks that show a class or a lipid species."""

import numpy as np

from matcher.inference.hypotheses.tree import Nodes, Tree
from matcher.scores.calibration import Features


def mark_terms(tree: Tree) -> Features:
    """Marks speak for a lipid species, and for the formulas that have the atoms of their class."""
    nodes = tree.nodes
    is_lipid = np.array([bool(each and each.kind == "lipid") for each in nodes.structure_set], np.bool_)
    shows_chains = np.zeros(len(is_lipid), np.bool_)
    shows_chains[is_lipid] = [bool(each.peaks) for each in nodes.structure_set[is_lipid]]
    is_species = tree.of_nodes(is_lipid) & tree.leaves.in_set
    return {
        "a lipid species": is_species,
        "an unlisted lipid": is_species & ~tree.is_structure,
        "its chains show": is_species & tree.of_nodes(shows_chains),
        "an isomer of a marked lipid": tree.of_nodes(is_lipid) & ~is_species,
        "another reading of a marked lipid's ion": tree.of_nodes(_are_twins(nodes, is_lipid)),
        "has the class's atoms": tree.of_nodes(nodes.mark_with_atoms),
        "lacks the class's atoms": tree.of_nodes(nodes.mark_without_atoms),
    }


def _are_twins(nodes: Nodes, is_lipid: np.ndarray) -> np.ndarray:
    """Mark the other nodes (nodes,) that have the very atoms of a lipid's ion, as a loss of water does.

    Those have its mass error too.
    """
    rivals = np.flatnonzero(np.isin(nodes.feature, nodes.feature[is_lipid]) & nodes.is_judged)
    ions = list(zip(nodes.feature[rivals].tolist(), nodes.error_ppm[rivals].round(3).tolist()))
    of_lipids = {ion for ion, node in zip(ions, rivals) if is_lipid[node]}
    is_twin = np.zeros(len(is_lipid), np.bool_)
    is_twin[rivals] = [ion in of_lipids for ion in ions]
    return is_twin & ~is_lipid
