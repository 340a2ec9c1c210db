"""What a spectrum by itself says of its compound's class."""

import numpy as np

from chopper.model.weights import Model
from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.records import NONE
from matcher.inference.hypotheses.formulas import JudgedFormulas
from matcher.scores.groups import Groups
from matcher.scores.spectrum_embedding import spectrum_embedding
from matcher.spectra.signal import views_of

_LEAST_EXPLAINED = 0.4  # of the signal, by the likeliest formula: the regressions learned from no noisier spectra


def learned_classes(model: Model) -> list[str]:
    """The names of the classes that a model which judges formulas has regressions for."""
    return list(model.part("class")["names"].tolist())


def class_log_odds(batch: FeatureBatch, judged: JudgedFormulas, confidence: np.ndarray, model: Model) -> np.ndarray:
    """The regressions' log odds (queries, learned classes), for each spectrum as its likeliest formula's ion type.

    They are NaN for a multiply charged ion, and for a spectrum that is mostly noise. `confidence` is (pairs,).
    """
    queries = batch.queries
    ions = judged.ions
    part = model.part("class")
    log_odds = np.full((len(queries), len(part["names"])), np.nan, np.float16)
    is_within = judged.formula_of_pair != NONE
    listed = np.bincount(judged.formula_of_pair[is_within], confidence[is_within], len(judged.query))
    best = Groups(judged.query).best(judged.rough_log_odds - 2 * np.log1p(-listed.clip(max=0.99)))
    ion = judged.formulas.ion[best[judged.explained[best] >= _LEAST_EXPLAINED]]
    ion = ion[np.array([abs(adduct.charge) == 1 for adduct in ions.adducts], np.bool_)[ions.adduct[ion]]]
    views = views_of(queries.precursors, ions.query[ion], ions.adducts, ions.adduct[ion])
    directions = spectrum_embedding(model, "fine").directions(queries.signal, views) / 32_000
    log_odds[views.spectrum] = (directions @ part["weights"].T + part["bias"]).clip(-12, 8)
    return log_odds
