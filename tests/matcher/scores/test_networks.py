"""The kernels of the learned scores, against plain matrix products."""

import numpy as np
import pytest

from chopper.model.weights import load_model
from matcher import Settings
from matcher.scores.calibration import through_units
from matcher.scores.ion_evidence import CELL_WIDTHS, ion_evidence, ion_signs
from matcher.scores.queries import prepare_queries
from matcher.scores.spectrum_embedding import BIN_WIDTHS, bin_count, binned, similarities, spectrum_embedding
from matcher.settings.search import resolve
from matcher.spectra.adducts import common_adducts
from matcher.spectra.signal import views_of


@pytest.fixture
def seen(unknowns):
    signal, adducts = prepare_queries(unknowns, resolve(Settings())).signal, common_adducts(0)
    spectrum, adduct = np.divmod(np.arange(len(unknowns) * len(adducts)), len(adducts))
    return signal, views_of(signal.precursors, spectrum, adducts, adduct)


@pytest.mark.parametrize("regime", BIN_WIDTHS)
def test_the_spectrum_embedding(seen, regime):
    weights, width = load_model().part(f"spectrum-{regime}"), BIN_WIDTHS[regime]
    dense = np.array(
        [np.bincount(*binned(*seen, view, width), bin_count(width)) for view in range(len(seen[1].spectrum))]
    )
    hidden = (dense[:, weights["bins"]] * weights["scale"]).astype(np.float32) @ weights["table"] + weights[
        "hidden_bias"
    ]
    vectors = hidden.clip(min=0) @ weights["output"][:-1] + weights["output"][-1]
    directions = spectrum_embedding(load_model(), regime).directions(*seen)
    np.testing.assert_allclose(directions / 32_000, vectors / np.linalg.norm(vectors, axis=1)[:, None], atol=1e-4)

    steps = np.random.default_rng(1).integers(-127, 128, (len(vectors), vectors.shape[1] + 1)).astype(np.int8)
    each, scale = np.arange(len(steps)), np.full(len(steps), 0.5, np.float32)
    plain = (directions / 32_000 * steps[::-1, :-1]).sum(axis=1) / 2
    np.testing.assert_allclose(similarities(directions, each, steps, scale, each[::-1].copy()), plain)


@pytest.mark.parametrize("regime", CELL_WIDTHS)
def test_the_ion_evidence(seen, regime):
    weights = load_model().part(f"ion-{regime}")
    signs = ion_signs(*seen, weights["commonness"] / np.float32(255), CELL_WIDTHS[regime])
    plain = (signs @ weights["hidden"].T + weights["hidden_bias"]).clip(min=0) @ weights["output"]
    np.testing.assert_allclose(ion_evidence(load_model(), regime).log_likelihoods(*seen), plain, atol=1e-6)


def test_a_feature_that_is_a_step_is_a_hidden_unit():
    regressions, x = {"step": {"x": 2.0, "unit": 3.0}, "unit": {"x": -1.0}}, np.array([0.0, 0.5])
    np.testing.assert_allclose(through_units(regressions, "step", {"x": x}), 2 * x + 3 * np.tanh(-x))
