"""How likely an ion type is, given the spectrum."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.model.weights import Model
from matcher.scores.ion_evidence import ion_evidence
from matcher.scores.queries import Queries
from matcher.spectra.adducts import adducts_to_try, common_adducts, other_adducts
from matcher.spectra.signal import views_of

_MISLEADING = np.log(0.01)  # the share of spectra that hide their ion type, as by a second ion; set by hand


def ion_log_odds(
    queries: Queries, query: np.ndarray, adducts: Sequence[Adduct], adduct: np.ndarray, prior: np.ndarray, model: Model
) -> np.ndarray:
    """The log probability (n,) that each `query` (n,) is the one of `adducts` that `adduct` (n,) numbers.

    `prior` (n,) is how usual that is. For an adduct that is NONE or not a common one, the spectrum has no say.
    """
    log_odds = prior.astype(np.float64)
    evidence = ion_evidence(model, queries.settings.regime)
    for polarity in (1, -1):
        common = common_adducts(polarity)
        column = np.array([*(_place_among(each, common) for each in adducts), -1])[adduct]
        if evidence and len(rows := np.flatnonzero(column >= 0)):
            chosen, row = np.unique(query[rows], return_inverse=True)
            spectrum, ion_type = np.divmod(np.arange(len(chosen) * len(common)), len(common))
            views = views_of(queries.precursors, chosen[spectrum], common, ion_type)
            likelihoods = evidence.log_likelihoods(queries.signal, views).reshape(len(chosen), len(common))
            spectra = [queries.spectra[number] for number in chosen.tolist()]
            priors = [_priors(s.adduct, s.charge, queries.settings.adducts, polarity) for s in spectra]
            overall = np.logaddexp.reduce(likelihoods + priors, axis=1)
            log_odds[rows] += np.logaddexp(likelihoods[row, column[rows]] - overall[row], _MISLEADING)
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
    """An adduct's place among the common ones, or -1.

    A permanently charged molecule's ion counts as the one that it is taken for: [M]+ as [M+H]+.
    """
    light = adduct.with_heavy_halogens(0)
    forms = [other.for_charged(light.charge) for other in common] if light.intrinsic_charge else list(common)
    return forms.index(light) if light in forms else -1
