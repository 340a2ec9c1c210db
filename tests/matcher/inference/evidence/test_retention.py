import random
from dataclasses import replace

import numpy as np
import pytest

from chopper.chemistry.structure import molecule_of
from chopper.model.retention import PHASES, retention_indices
from matcher.inference.run_evidence.vetoes import apply_run_vetoes


@pytest.fixture(scope="module")
def with_more(example_features, annotate):
    """Annotates the example run with copies of one feature at other times, and gives those copies."""

    def run(id, times, **options):
        features = example_features()
        (original,) = (each for each in features if each.id == id)
        copies = [replace(original, id=f"copy{time}", retention_time=time) for time in times]
        return annotate([*features, *copies], **options).annotations[len(features) :]

    return run


def test_an_index_orders_compounds_on_both_columns():
    rising = ["NCC(=O)O", "NC(Cc1ccccc1)C(=O)O", "NC(=O)N1c2ccccc2C=Cc2ccccc21", "CCCCCCCCCCCCCCCC(=O)O"]
    reversed_phase, hilic = retention_indices(list(map(molecule_of, rising))).T
    assert (np.diff(reversed_phase) > 0).all()
    assert hilic[0] > hilic[1] > hilic[2]


def test_a_run_maps_the_index_to_its_own_times(study):
    (fit,) = study.facts.retention
    timed = [(each.expected_time, each.result.spectrum.retention_time) for each in study if each.is_named]
    assert (fit.phase, fit.correlation > 0.7) == ("reversed phase", True)
    assert np.median(np.abs(np.subtract(*np.transpose(timed)))) < 60


def test_a_run_in_the_other_order_is_found_to_be_hilic(example_features, annotate):
    study = annotate(example_features(lambda each: {"retention_time": 640 - each.retention_time}))
    assert [fit.phase for fit in study.facts.retention] == ["HILIC"]


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_times_switch_it_off(example_features, annotate, seed):
    times = [each.retention_time for each in example_features()]
    random.Random(seed).shuffle(times)
    study = annotate(example_features(lambda _: {"retention_time": times.pop()}))
    assert (study.facts.retention, {each.expected_time for each in study}) == ([], {None})


def test_it_can_be_turned_off(annotate_rows, examples):
    rows = annotate_rows(examples / "study.mgf", "--no-retention")
    assert not any(row["expected_time"] or "retention" in row["evidence"] for row in rows)


def test_a_polar_compound_at_the_end_of_the_run_loses_odds_and_gets_a_note(with_more):
    (late,) = with_more("17", [580])
    (unaware,) = with_more("17", [580], retention=False)
    assert "Carnosine is expected at " in late.remark
    assert "retention -" in late.hit.evidence
    assert late.hit.score < unaware.hit.score - 1


def test_a_greasy_compound_in_the_void_is_doubted_less(with_more):
    (in_void,), (early,) = (with_more("114", [time]) for time in (36, 75))
    assert ("with the void" in in_void.remark, "with the void" in early.remark) == (True, False)
    assert in_void.hit.score > early.hit.score


def test_one_name_is_not_sure_at_four_times(with_more):
    copies = with_more("60", [160, 240, 270])
    assert [each.is_named for each in copies].count(True) <= 1
    assert {each.best_formula for each in copies} == {"C18H20FN3O4"}


def test_a_third_time_is_not_sure_at_any_odds(example_features, weigh):
    features = example_features()
    original = next(each for each in features if each.id == "60")
    posterior = weigh([*features, *(replace(original, retention_time=time) for time in (160, 240, 270))])
    names = posterior.tree.of_structures(np.array([hit.name for hit in posterior.tree.structures.hit], object), "")
    is_claim = names == "Ofloxacin"
    vetoed = apply_run_vetoes(replace(posterior, columns={**posterior.columns, "test": 50.0 * is_claim}))
    assert sorted(vetoed.as_structure[is_claim].round(2)) == [0.5, 0.5, 1, 1]


def test_a_compounds_faint_tail_does_not_set_its_time(example_features, weigh):
    features = example_features()
    tails = [replace(each, id=f"tail{each.id}", retention_time=640 - each.retention_time) for each in features]
    areas = [[1e6]] * len(features) + [[1e3]] * len(tails)
    (fit,) = weigh([*features, *tails], areas=areas).retention
    assert PHASES[fit.phase] == "reversed phase"
