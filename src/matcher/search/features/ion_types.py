"""How likely each candidate's ion type is, given its query."""

from functools import cache

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.model.weights import Model
from matcher.scores.ion_evidence import ion_evidence
from matcher.search.candidates.records import Candidates
from matcher.search.queries import Queries
from matcher.spectra.adducts import adducts_to_try, common_adducts, other_adducts
from matcher.spectra.signal import views_of

_MISLEADING = np.log(0.01)  # the share of spectra that hide their ion type, as by a second ion; set by hand


def ion_log_odds(queries: Queries, candidates: Candidates, model: Model) -> np.ndarray:
    """For each pair (pairs,), the log probability of its adduct, by how usual that is and by what the spectrum shows.

    For an adduct that is unknown or not a common one, the spectrum has no say.
    """
    pairs, evidence = candidates.pairs, ion_evidence(model, queries.settings.regime)
    log_odds = pairs.adduct_log_odds.astype(np.float64)
    for polarity in (1, -1):
        common = common_adducts(polarity)
        column = np.array([*(_place_among(adduct, common) for adduct in candidates.adducts), -1])[pairs.adduct]
        rows = np.flatnonzero((column >= 0) & pairs.same_mass)
        if evidence and len(rows):
            chosen, query = np.unique(pairs.query[rows], return_inverse=True)
            spectrum, adduct = np.divmod(np.arange(len(chosen) * len(common)), len(common))
            views = views_of(queries.precursors, chosen[spectrum], common, adduct)
            likelihoods = evidence.log_likelihoods(queries.signal, views).reshape(len(chosen), len(common))
            spectra = (queries.spectra[number] for number in chosen.tolist())
            priors = [_priors(s.adduct, s.charge, queries.settings.adducts, polarity) for s in spectra]
            overall = np.logaddexp.reduce(likelihoods + priors, axis=1)
            log_odds[rows] += np.logaddexp(likelihoods[query, column[rows]] - overall[query], _MISLEADING)
    return log_odds.clip(max=0)


@cache
def _priors(stated: Adduct | None, charge: int, chosen: tuple[Adduct, ...], polarity: int) -> np.ndarray:
    """The log odds (common adducts,) before the peaks are seen. An uncommon adduct adds to the plain ion's."""
    common = common_adducts(polarity)
    priors = np.full(len(common), -50.0)
    for choose in (adducts_to_try, other_adducts):
        for adduct, log_odds in choose(stated, polarity, charge, chosen):
            place = max(_place_among(adduct, common), 0)
            priors[place] = np.logaddexp(priors[place], log_odds)
    return priors


@cache
def _place_among(adduct: Adduct, common: tuple[Adduct, ...]) -> int:
    """Or -1. A permanently charged molecule's ion counts as the one that it is taken for: [M]+ as [M+H]+."""
    light = adduct.with_heavy_halogens(0)
    forms = [other.for_charged(light.charge) for other in common] if light.intrinsic_charge else list(common)
    return forms.index(light) if light in forms else -1
