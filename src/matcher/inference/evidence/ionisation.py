"""Evidence from whether a structure forms its ion type: an amine takes a proton, and seldom sodium."""

from collections.abc import Callable

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.ionisation import IonisingGroups
from matcher.inference.run_evidence.posterior import Posterior
from matcher.scores.calibration import Features
from matcher.spectra.ion_pairs import is_loss


def ionisation_terms(posterior: Posterior) -> Features:
    """Weigh each listed structure's acids, bases and alcohols against the ion that it is taken for."""
    tree = posterior.tree
    is_weighed = tree.is_weighed_structure
    is_described = is_weighed & tree.of_structures(posterior.properties.is_described)
    groups = IonisingGroups(*(tree.of_structures(posterior.properties.ionising_groups) & is_described[:, None]).T)

    def is_ion(test: Callable[[Adduct], bool]) -> np.ndarray:
        return tree.of_nodes(tree.of_adducts(test)) > 0

    is_positive = is_ion(lambda adduct: adduct.polarity > 0)
    is_negative = is_ion(lambda adduct: adduct.polarity < 0)
    has_carrier = is_ion(lambda adduct: bool(adduct.carriers))
    has_metal = is_ion(lambda adduct: adduct.has_metal)
    has_ammonium = is_ion(lambda adduct: adduct.has_ammonium)
    has_loss = is_ion(is_loss)
    is_protonated = is_positive & ~has_metal & ~has_ammonium & ~has_loss
    terms = {
        "a base, with a metal or ammonium": groups.base & (has_metal | has_ammonium),
        "a base, with a proton": groups.base & is_protonated,
        "an aromatic nitrogen, with a proton": groups.aromatic_nitrogen & is_protonated,
        "an acid, less a proton": groups.acid & is_negative & ~has_carrier,
        "an acid, with an anion": groups.acid & is_negative & has_carrier,
        "a loss, without an alcohol or an acid": is_described & has_loss & ~groups.alcohol & ~groups.acid,
        "a loss, from a base": groups.base & has_loss,
        "a listed structure, in negative mode": is_weighed & is_negative,
        "a listed structure, with a metal": is_weighed & has_metal,
        "a listed structure, with ammonium": is_weighed & has_ammonium,
        "a listed structure, with a loss": is_weighed & has_loss,
    }
    return {name: holds.astype(np.float64) for name, holds in terms.items()}
