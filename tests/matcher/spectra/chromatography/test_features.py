import csv

import pytest

import matcher
from matcher.spectra.chromatography.features import features_of
from matcher.spectra.tolerance import parse_tolerance

CAFFEINE, LOW, HIGH = 195.0877, {138.0662: 100, 195.0877: 300}, {110.0713: 60, 138.0662: 100}


def features(*files):
    spectra = matcher.read_spectra(files, with_ms1=True)
    return features_of(spectra, parse_tolerance("0.005Da,10ppm"), parse_tolerance("0.01Da"))


def mgf(*blocks):
    return "".join(f"BEGIN IONS\nPEPMASS={CAFFEINE}\nCHARGE=1+\n{block}\nEND IONS\n" for block in blocks)


@pytest.mark.parametrize("ions", [[(CAFFEINE, 30, 1e6), (CAFFEINE, 70, 1e6)], []], ids=["with MS1", "without"])
def test_scans_of_one_peak_are_merged_and_isomers_stay_apart(raw_run, ions):
    first, second = features(raw_run(ions, [(29.1, CAFFEINE, LOW), (30.6, CAFFEINE, HIGH), (70.1, CAFFEINE, HIGH)]))
    assert first.mz.round(4).tolist() == [110.0713, 138.0662, 195.0877]
    assert (first.retention_time, second.retention_time) == pytest.approx((30, 70), abs=1)
    assert (len(first.metadata["scans"].split("; ")), first.id in first.metadata["scans"]) == (2, True)


def test_files_are_merged_at_one_time(raw_run):
    files = [raw_run([(CAFFEINE, at, 1e6)], [(at + 0.1, CAFFEINE, HIGH)], f"{at}.mzML") for at in (30, 31, 80)]
    assert [round(feature.retention_time, -1) for feature in features(*files)] == [30, 80]


def test_numbered_features_and_spectra_without_a_time_are_never_merged(write):
    timed = (f"FEATURE_ID={id}\nRTINSECONDS=30\n{mz} 5" for id, mz in ((1, 110.07), (2, 110.07), (1, 138.07)))
    found = features(write("a.mgf", mgf(*timed, "110.07 5", "110.07 5")))
    assert [len(feature.mz) for feature in found] == [2, 1, 1, 1]


def test_a_sirius_record_is_one_feature_with_its_isotopes(write):
    blocks = ">ms1\n195.0877 100\n196.0905 10\n\n>collision 20\n138.0662 9\n\n>collision 40\n110.0713 9\n"
    (feature,) = features(write("a.ms", f">compound one\n>parentmass {CAFFEINE}\n>charge 1\n{blocks}"))
    assert (len(feature.mz), feature.isotopes.heights[:2]) == (2, (1, 0.1))


def test_ms1_gives_the_mz_the_charge_and_the_monoisotopic_peak(raw_run):
    ions = [(195.0877, 30, 1e6), (450.2500, 60, 1e6), (450.7517, 60, 5e5), (451.2534, 60, 1.4e5)]
    set_mass, heavy = features(raw_run(ions, [(30.1, 195.12, HIGH), (60.1, 450.7517, HIGH)]))
    assert (set_mass.precursor_mz, heavy.precursor_mz, heavy.charge) == pytest.approx((195.0877, 450.25, 2), abs=2e-4)


def test_another_strong_ion_in_the_window_is_noted(raw_run):
    ions = [(CAFFEINE, 30, 1e6), (195.4, 30, 9e5), (CAFFEINE, 70, 1e6), (195.4, 70, 1e4)]
    mixed, clean = features(raw_run(ions, [(30.1, CAFFEINE, HIGH), (70.1, CAFFEINE, HIGH)]))
    assert ("195.4" in mixed.note, clean.note) == (True, "")


def test_the_isotope_pattern_is_evidence_for_the_formula(raw_run):
    def formula(*isotopes):
        run = raw_run([(296.0240, 30, 1e6), *isotopes], [(30.1, 296.0240, {278.0134: 100})])
        with matcher.Searcher() as searcher:
            (found,) = matcher.annotate(matcher.read_spectra(run, with_ms1=True), searcher)
        return found.best_formula

    assert "Cl2" in formula((297.0272, 30, 1.55e5), (298.0212, 30, 6.5e5), (299.0244, 30, 1e5), (300.0185, 30, 1.1e5))
    assert "Cl" not in formula((297.0272, 30, 1.3e5), (298.0290, 30, 2e4))


def test_search_keeps_its_row_for_each_scan(raw_run, search_rows, run):
    file = raw_run([(CAFFEINE, 30, 1e6)], [(29.1, CAFFEINE, LOW), (30.6, CAFFEINE, HIGH)])
    assert len(search_rows(file, "--top", 1)) == 2
    assert "2 MS/MS spectra make 1 feature" in run("matcher", "annotate", file).stderr


def test_a_run_without_ms2_is_refused(raw_run, run):
    assert "no MS2 spectra" in run("matcher", "annotate", raw_run([(CAFFEINE, 30, 1e6)], []), fails=True).stderr


def test_nine_in_ten_of_mzmines_features_have_exactly_one_row(data):
    found = features(*(data / f"runs/plant_qc_{number}.mzML.gz" for number in (1, 2)))
    with (data / "runs/plant_qc_mzmine.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if int(row["fragment_scans"] or 0)]
    counts = [
        sum(
            abs(each.precursor_mz - float(row["mz"])) < 0.005
            and float(row["rt_range:min"]) <= each.retention_time / 60 <= float(row["rt_range:max"])
            for each in found
        )
        for row in rows
    ]
    assert counts.count(1) >= 0.9 * len(rows) > 70
