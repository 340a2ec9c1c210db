"""One compound in both polarities."""

import random

import numpy as np
import pytest

from matcher.spectra.chromatography.feature import as_feature
from matcher.study.review.study_file import read_study

TWO_PROTONS = 2.014553


def negative_run(study, shift, shuffled=False):
    """The named [M+H]+ of the example run as [M-H]-, with spectra that say nothing. The ids are the same."""
    named = [each.result.spectrum for each in study if each.is_named and each.best_adduct == "[M+H]+"]
    times = [each.retention_time + shift for each in named]
    if shuffled:
        random.Random(0).shuffle(times)
    changes = {"mz": [], "intensity": [], "polarity": -1, "file": "negative.mgf", "is_numbered": True}
    return [
        as_feature(each, precursor_mz=each.precursor_mz - TWO_PROTONS, retention_time=time, **changes)
        for each, time in zip(named, times)
    ]


def in_both(study):
    return [group for group in study.compounds() if len({study[n].result.spectrum.polarity for n in group}) == 2]


@pytest.mark.parametrize("shift", [0, 25, -40])
def test_a_compound_in_both_modes_is_one_at_any_offset(study, example_features, annotate, shift):
    negative = negative_run(study, shift)
    both = annotate([*example_features(), *negative])
    assert len(in_both(both)) > 0.9 * len(negative)
    assert len({each.result.spectrum.id for each in both}) == len(both)
    caffeine = [each for each in both if each.annotation == "Caffeine"]
    assert [each.best_adduct for each in caffeine] == ["[M+H]+", "[M-H]-"]
    assert caffeine[0].group == caffeine[1].group is not None


def test_masses_that_agree_at_other_times_are_not_joined(study, example_features, annotate):
    negative = negative_run(study, 0, shuffled=True)
    assert len(in_both(annotate([*example_features(), *negative]))) < 0.05 * len(negative)


@pytest.fixture
def exports(write):
    """Hippuric acid in both modes, under the same id."""
    arguments = []
    for name, charge, mz, peaks, areas in (
        ("pos", "1+", 180.0655, "77.0386 25\n105.0335 100", "900,150,4000,620,2300"),
        ("neg", "1-", 178.051, "77.0397 60\n134.0611 100", "95,14,410,60,220"),
    ):
        head = f"FEATURE_ID=7\nPEPMASS={mz}\nCHARGE={charge}\nRTINSECONDS=120"
        arguments.append(write(f"{name}.mgf", f"BEGIN IONS\n{head}\n{peaks}\nEND IONS\n"))
        arguments += ["--table", write(f"{name}.csv", f"id,mz,rt [s],a,b,c,d,e\n7,{mz},120,{areas}\n")]
    return arguments


def test_each_export_has_its_table_and_areas_stay_apart_by_mode(run, exports):
    run("matcher", "annotate", *exports, "-o", "study.db")
    study = read_study("study.db")
    (numbers,) = study.compounds()
    assert [each.annotation for each in study] == ["Hippuric acid"] * 2
    assert len({each.result.spectrum.id for each in study}) == 2
    by_mode = [study.summed_areas(numbers, polarity) for polarity in (1, -1)]
    assert [np.nansum(areas) for areas in by_mode] == [7970, 799]
