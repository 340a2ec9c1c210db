"""Spectra that are largely of another ion."""

import pytest

OF_CAFFEINE = {110.0713: 25, 123.0427: 4, 138.0662: 100}


@pytest.fixture
def pair(ion, annotate):
    def run(in_window, **fields):
        strong = ion("C8H10N4O2", "[M+H]+", OF_CAFFEINE | {195.0877: 60}, 100, "strong")
        weak = ion("C9H9NO4", "[M+H]+", OF_CAFFEINE | in_window, 130, "weak", **fields)
        return annotate([strong, weak]).annotations

    return run


def test_a_neighbour_that_was_fragmented_is_named_and_nothing_is_claimed(pair):
    strong, weak = pair({195.0877: 60, 196.0604: 3})
    assert (strong.mixed_spectrum, strong.annotation) == (False, "Caffeine")
    assert (weak.mixed_spectrum, weak.annotation, weak.formula_confidence <= 0.1) == (True, "", True)
    assert "another ion, m/z 195.0877, feature strong" in weak.row()["note"]


def test_a_precursor_that_survives_as_well_keeps_its_spectrum(pair):
    assert pair({195.0877: 60, 196.0604: 50})[1].mixed_spectrum is False


def test_an_ion_outside_the_stated_window_is_no_intruder(pair):
    assert pair({195.0877: 60, 196.0604: 3}, isolation_window=(195.9, 196.3))[1].mixed_spectrum is False
