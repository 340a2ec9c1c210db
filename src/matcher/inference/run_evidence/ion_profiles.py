"""Evidence from the run's own mass error and adducts."""

import numpy as np

from matcher.inference.evidence.spectrum import error_sizes
from matcher.inference.run_evidence.posterior import Posterior
from matcher.scores.calibration import Features
from matcher.scores.formulas.candidates import usual_precursor_error
from matcher.settings.hand_set import LEAST_MASS_ERROR, SPREADS_OF_MASS


def mass_error_terms(posterior: Posterior) -> Features:
    """Put the run's distribution of errors in the place of the usual one, which the spectrum's evidence assumed."""
    tree = posterior.tree
    nodes = tree.nodes
    polarity = tree.of_adducts(lambda adduct: adduct.polarity)
    in_run = np.zeros(len(polarity))
    is_learned = np.isin(polarity, list(posterior.profiles))
    for sign, profile in posterior.profiles.items():
        rows = np.flatnonzero((polarity == sign) & np.isfinite(nodes.error_ppm))
        mz = posterior.run.precursors[nodes.feature[rows]]
        usual = 1e6 * usual_precursor_error(mz) / mz
        spread = np.hypot(1e6 * LEAST_MASS_ERROR / mz, SPREADS_OF_MASS * profile.spread_ppm)
        in_run[rows] = np.log(usual / spread) - np.log1p(((nodes.error_ppm[rows] - profile.offset_ppm) / spread) ** 2)
    return {
        "in this run": tree.of_nodes(in_run),
        "less the usual": tree.of_nodes(is_learned * error_sizes(nodes)),
    }


def run_adduct_terms(posterior: Posterior) -> Features:
    """How much commoner the ion type is among the run's sure hits than usual."""
    profiles = posterior.profiles
    ratios = posterior.tree.of_adducts(
        lambda adduct: profiles[adduct.polarity].log_ratio_of(adduct) if adduct.polarity in profiles else 0
    )
    return {"in this run": posterior.tree.of_nodes(ratios)}
