"""How well each formula predicts its precursor's isotope pattern."""

from collections.abc import Sequence

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.formula_space import FormulaSpace
from chopper.chemistry.isotopes import isotope_patterns
from matcher.scores.formulas.candidates import Formulas, Ions
from matcher.spectra.isotope_pattern import IsotopePattern

# All set by hand, wide enough for an Orbitrap, which shows low peaks too low, and for a saturated TOF.
_RELATIVE_ERROR = 0.12  # of a peak's own height
_ABSOLUTE_ERROR = 0.012  # of the monoisotopic peak's height
_SHIFT_ERROR_DA = 0.002  # of a peak's distance from the monoisotopic one
_SHIFT_ERROR_PPM = 4e-6  # the part of that error which grows with the mass
_MISSED_FLOORS = 3.0  # a peak this many times the floor may still be missing
_WORST_EXCESS = -4.0  # the least log likelihood of a peak that is too high, as another ion can add to it
_WORST_SHORTFALL = -7.0  # the least of one that is too low, which no other ion explains
_MOST_LOG_ODDS = 3.0


def isotope_log_odds(
    patterns: Sequence[IsotopePattern | None], ions: Ions, formulas: Formulas, space: FormulaSpace
) -> np.ndarray:
    """The log odds (n,) that its isotope pattern gives each formula, against the others of its spectrum.

    They are 0 where `patterns` (queries,) has none.
    """
    log_odds = np.zeros(len(formulas.ion))
    query = ions.query[formulas.ion]
    rows = np.flatnonzero(np.array([pattern is not None for pattern in patterns], np.bool_)[query])
    if len(rows):
        chosen, of = np.unique(query[rows], return_inverse=True)
        measured = (np.array(part)[of] for part in zip(*filter(None, (patterns[number] for number in chosen.tolist()))))
        adduct = ions.adduct[formulas.ion[rows]]
        counts, elements = ion_counts(formulas.counts[rows], space.species, ions.adducts, adduct)
        masses = formulas.counts[rows] @ space.elements.masses
        fit = _log_likelihoods(masses, *isotope_patterns(counts, elements), *measured)
        by_chance = np.log(np.bincount(of, np.exp(fit)) / np.bincount(of) + np.exp(-_MOST_LOG_ODDS))
        log_odds[rows] = fit - by_chance[of]
    return log_odds


def ion_counts(
    counts: np.ndarray, species: tuple[str, ...], adducts: Sequence[Adduct], adduct: np.ndarray
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Count the atoms of whole ions, and name their elements.

    Each of the molecules (n, species) is taken as the one of `adducts` that `adduct` (n,) numbers.
    """
    elements = tuple(dict.fromkeys((*species, *(name for each in adducts for name in each.change))))
    whole = np.array([[each.change[name] for name in elements] for each in adducts], np.float64)[adduct]
    whole[:, : len(species)] += counts * np.array([each.molecules for each in adducts])[adduct, None]
    return whole, elements


def _log_likelihoods(
    masses: np.ndarray,
    heights: np.ndarray,
    shifts: np.ndarray,
    seen: np.ndarray,
    seen_shifts: np.ndarray,
    floor: np.ndarray,
) -> np.ndarray:
    """The log likelihood (n,) of each formula's measured pattern, by Student's distribution. A perfect fit has 0."""
    floor = floor.clip(max=0.1)[:, None]
    excess = np.where(seen > 0, seen - heights, -(heights - _MISSED_FLOORS * floor).clip(min=0))
    usual = _RELATIVE_ERROR * np.where(seen > 0, np.minimum(seen, heights), 0) + _ABSOLUTE_ERROR + floor / 2
    by_height = -2.5 * np.log1p((excess / usual) ** 2 / 4)
    is_clear = (seen > 0) & (heights > 0.01) & (np.abs(excess) < 3 * usual)
    off = is_clear * (seen_shifts - shifts) / np.hypot(_SHIFT_ERROR_DA, _SHIFT_ERROR_PPM * masses)[:, None]
    by_shift = -1.5 * np.log1p(off**2 / 2)
    return np.maximum(by_height + by_shift, np.where(excess > 0, _WORST_EXCESS, _WORST_SHORTFALL)).sum(axis=1)
