"""Evidence from whether a structure forms its ion type: an amine takes a proton, and seldom sodium."""

from collections.abc import Callable

import numpy as np

from chopper.chemistry.adducts import Adduct
from matcher.inference.hypotheses.tree import Tree
from matcher.scores.calibration import Features
from matcher.spectra.ion_pairs import is_loss


def ionisation_terms(tree: Tree) -> Features:
    """Weigh each structure's acids, bases and alcohols against the ion that it is taken for."""
    is_inspected = tree.of_structures(tree.structures.is_inspected)
    acid, base, alcohol = tree.of_structures(tree.structures.ionising_groups).T

    def is_ion(test: Callable[[Adduct], bool]) -> np.ndarray:
        return tree.of_nodes(tree.of_adducts(test)) > 0

    is_positive = is_ion(lambda adduct: adduct.polarity > 0)
    is_negative = is_ion(lambda adduct: adduct.polarity < 0)
    has_carrier = is_ion(lambda adduct: bool(adduct.carriers))
    has_metal = is_ion(lambda adduct: adduct.has_metal)
    has_ammonium = is_ion(lambda adduct: adduct.has_ammonium)
    has_loss = is_ion(is_loss)
    is_protonated = is_positive & ~has_metal & ~has_ammonium & ~has_loss
    return {
        "a base, with a metal or ammonium": base & (has_metal | has_ammonium),
        "a base, with a proton": base & is_protonated,
        "an acid, less a proton": acid & is_negative & ~has_carrier,
        "an acid, with an anion": acid & is_negative & has_carrier,
        "a loss, without an alcohol or an acid": is_inspected & has_loss & ~alcohol & ~acid,
        "a loss, from a base": base & has_loss,
        "a structure, in negative mode": tree.is_structure & is_negative,
        "a structure, with a metal": tree.is_structure & has_metal,
        "a structure, with ammonium": tree.is_structure & has_ammonium,
        "a structure, with a loss": tree.is_structure & has_loss,
    }
