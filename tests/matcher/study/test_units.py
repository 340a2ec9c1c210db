"""A run is the unit of work, and a study is merged from its runs."""

from dataclasses import replace

import numpy as np
import pytest

import matcher
from matcher.inference.learning.ion_profiles import IonProfile, pooled_profiles
from matcher.spectra.tolerance import parse_tolerance
from matcher.study import units
from matcher.study.review.study_file import read_study

NEVER = matcher.Settings(reactions="never")
OF_THE_STUDY = ("query", "feature_id", "group", "series", "family", "related_to")


@pytest.fixture
def small_units(monkeypatch):
    monkeypatch.setattr(units, "_FEWEST_FEATURES", 50)


def runs_in_units(ion, *runs):
    """Each run is given as its size and its polarity. The n-th features of all runs are of one compound."""
    features = [
        ion(
            f"C{5 + place}H{10 + place % 7 * 2}O2", "[M+H]+" if sign > 0 else "[M-H]-", {}, 37 * place % 900, run=number
        )
        for number, (size, sign) in enumerate(runs)
        for place in range(size)
    ]
    found = units.units_of(features, np.empty((len(features), 0)), parse_tolerance("10ppm"))
    assert sorted(np.concatenate(found)) == list(range(len(features)))
    return [sorted({features[number].run for number in unit}) for unit in found]


@pytest.mark.parametrize(
    ("runs", "expected"),
    [
        ([(60, 1), (60, 1), (70, 1)], [[0], [1], [2]]),
        ([(70, 1), (55, 1), (70, -1)], [[0, 2], [1]]),
        ([(30, 1), (60, 1), (30, 1), (10, 1), (10, 1)], [[0, 2], [1], [3, 4]]),
        ([(20, 1), (20, 1)], [[0, 1]]),
    ],
)
def test_a_unit_is_a_run_with_its_other_polarity_or_several_small_ones(small_units, ion, runs, expected):
    assert runs_in_units(ion, *runs) == expected


@pytest.fixture(scope="module")
def exports(example_features, ion):
    """Four exports of the example run with a series. Each is a few ppm further off than the last, later and longer."""

    def export(number):
        def change(each):
            off = each.precursor_mz * (1 + 1.5e-6 * number)
            return {"file": f"{number}.mgf", "precursor_mz": off, "retention_time": each.retention_time + 40 * number}

        glycols = [
            ion(f"C{2 * n}H{4 * n + 2}O{n + 1}", "[M+H]+", {}, 21 * n + number, n, file=f"{number}.mgf", record=n)
            for n in range(5, 14)
        ]
        return [*example_features(change)[6 - 2 * number :], *glycols]

    return [export(number) for number in range(4)]


@pytest.fixture(scope="module")
def annotated(annotate, exports):
    """Annotates all the exports as units of their own."""

    def run(**options):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(units, "_FEWEST_FEATURES", 50)
            return annotate([each for export in exports for each in export], settings=NEVER, **options)

    return run


@pytest.fixture(scope="module")
def in_turn(annotated):
    return annotated()


def as_if_alone(annotation):
    row = annotation.row()
    return row | dict.fromkeys(OF_THE_STUDY) | {"note": row["note"].replace("3.mgf:", "")}


def test_a_run_has_the_answers_that_it_has_alone(annotate, exports, in_turn):
    alone = annotate(exports[-1], settings=NEVER)
    start = len(in_turn) - len(alone)
    assert any(each.is_named for each in alone)
    for own, merged in zip(alone, in_turn.annotations[start:], strict=True):
        assert as_if_alone(merged) == as_if_alone(own)
    of_last = [[number - start for number in each] for each in in_turn.compounds() if each[0] >= start]
    assert of_last == alone.compounds()
    ion_links = [link for link in in_turn.links if link.kind == "ions" and link.first >= start]
    assert [link._replace(first=link.first - start, second=link.second - start) for link in ion_links] == [
        link for link in alone.links if link.kind == "ions"
    ]
    assert ion_links


@pytest.mark.parametrize(("column", "most_runs"), [("group", 1), ("series", 1), ("family", 4)])
def test_only_families_reach_across_runs(in_turn, column, most_runs):
    runs = {}
    for each in in_turn:
        if value := getattr(each, column):
            runs.setdefault(value, set()).add(each.feature.run)
    assert max(map(len, runs.values())) == most_runs


def test_the_facts_are_of_all_runs_and_are_stored(in_turn, annotate, exports):
    first = annotate(exports[0], settings=NEVER).facts
    assert in_turn.facts.profiles[1].hits > 3 * first.profiles[1].hits
    assert in_turn.facts.profiles[1].offset_ppm == pytest.approx(first.profiles[1].offset_ppm + 2.25, abs=0.3)
    assert len(in_turn.facts.retention) == 4 * len(first.retention)
    matcher.write_annotations(in_turn, "study.db")
    assert read_study("study.db").facts == in_turn.facts


def test_whole_runs_in_workers_give_the_same_study(annotated, in_turn):
    stages = set()
    shared = annotated(jobs=2, progress=lambda stage, *_: stages.add(stage))
    assert "Annotating the runs" in stages
    assert list(shared.rows()) == list(in_turn.rows())
    assert shared.links == in_turn.links
    assert replace(shared.facts, input_files=[]) == replace(in_turn.facts, input_files=[])


def test_pooled_profiles_have_the_spread_between_runs():
    runs = [{1: IonProfile(30, -3, 4, {"[M+Na]+": 9})}, {1: IonProfile(30, 3, 4, {"[M+H]+": 20, "[M+Na]+": 1})}, {}]
    assert pooled_profiles(runs) == {1: IonProfile(60, 0, 5, {"[M+H]+": 20, "[M+Na]+": 10})}


@pytest.fixture
def tiny_exports(example_features, monkeypatch):
    monkeypatch.setattr(units, "_FEWEST_FEATURES", 1)
    features = example_features(lambda each: {"file": f"{int(each.id) % 4}.mgf"})
    return features[:24]


def test_workers_trace_the_given_parents(tiny_exports, examples):
    with matcher.Searcher(parents=examples / "suspects.smi") as searcher:
        always = matcher.Settings(reactions="always")
        shared, alone = (matcher.annotate(tiny_exports, searcher, always, jobs=jobs) for jobs in (2, 1))
    assert list(shared.rows()) == list(alone.rows())


def test_a_rule_is_not_called_idle_for_one_run_of_several(tiny_exports, annotate, write, caplog):
    rules = write("rules.tsv", "name\tsmarts\tchange\ndeiodination\t[c:1]I>>[cH:1]\t-I+H\n")
    annotate(tiny_exports, settings=matcher.Settings(rules=rules))
    assert "makes nothing" not in caplog.text
    annotate([replace(each, file="a.mgf") for each in tiny_exports], settings=matcher.Settings(rules=rules))
    assert caplog.text.count("makes nothing") == 1


def test_the_caller_hears_of_progress_within_a_run(tiny_exports, annotate):
    counts = []
    annotate(tiny_exports, settings=NEVER, jobs=2, progress=lambda _, done, total: total == 4 and counts.append(done))
    assert counts == sorted(counts) and counts[-1] == 4
    assert counts.count(0) > 1


@pytest.mark.parametrize(("second_file", "is_noted"), [("a.mgf", True), ("b.mgf", False)])
def test_a_names_other_times_are_those_of_its_own_run(study, annotate, second_file, is_noted):
    caffeine = next(each.feature for each in study if each.annotation == "Caffeine" and not each.role)
    features = [
        replace(caffeine, file=file, id=id, retention_time=seconds, metadata={"feature_id": id})
        for file, id, seconds in (("a.mgf", "1", 100), (second_file, "2", 400))
    ]
    found = annotate(features, settings=NEVER)
    assert [(each.annotation, "also given at" in each.remark) for each in found] == [("Caffeine", is_noted)] * 2
