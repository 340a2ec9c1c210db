"""Fit the odds of background against chance, as no run says which of its features are background.

Background that is found in a sample is real or a matter of chance, and what is found in a decoy is chance alone. So
the odds that a find is real are how much commoner its like is in the samples than in as many decoys, less 1.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from matcher.inference.evidence.background import set_terms
from matcher.scores.background.finding import find_background
from matcher.scores.background.table import Background
from matcher.scores.calibration import Weights
from matcher.scores.queries import prepare_queries
from matcher.settings.search import Settings, resolve
from matcher.spectra.spectrum import Spectrum
from matcher.training.logistic import fit_chance

_SHIFTS = (-2.9975, -0.9992, 0.9992, 2.9975)  # in m/z: no difference of usual formulas, and within their mass defects


def fit_background(samples: Sequence[Spectrum], known: Sequence[Spectrum]) -> Weights:
    """Fit the weights of `set_terms`, from the spectra of real samples and of `known` compounds that are no background.

    Where a mass fits, the decoys are the samples' other spectra, with a shifted precursor. Where none does, a shift
    changes nothing, and the decoys are the known compounds.
    """
    real = _found_in(samples)
    others = [each for number, each in enumerate(samples) if number not in real or not real[number].formula]
    shifted = [replace(each, precursor_mz=(each.precursor_mz or 0) + shift) for shift in _SHIFTS for each in others]
    decoys = [each for each in _found_in(shifted).values() if each.formula]
    decoys += [each for each in _found_in(known).values() if not each.formula]
    found = [*real.values(), *decoys]
    formulas = np.array([each.formula for each in found], object)
    terms = set_terms(np.array([each.kind for each in found]), np.array([each.share for each in found]), formulas)
    # With k decoys for each spectrum, a find of odds o is a decoy's with the chance k / (1 + k + o).
    ratio = np.where(formulas == "", len(known) / len(samples), len(_SHIFTS))
    is_decoy = np.arange(len(found)) >= len(real)
    against = fit_chance(terms, list(terms), is_decoy, ceiling=ratio / (1 + ratio), offset=np.log1p(ratio))
    return {name: round(-weight, 3) for name, weight in against.items()}


def _found_in(spectra: Sequence[Spectrum]) -> dict[int, Background]:
    queries = prepare_queries(spectra, resolve(Settings()))
    return find_background(queries, np.arange(len(queries)))
