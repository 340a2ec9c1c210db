"""Joining a table's rows to spectra: ids, neutral masses and units of time."""

import pytest

import matcher
from chopper.files.unpack import members
from matcher.spectra.chromatography.repeats import without_repeats
from matcher.spectra.chromatography.study_features import study_features
from matcher.spectra.formats.feature_table import read_feature_table
from matcher.spectra.tolerance import parse_tolerance

MZ = [166.0863, 205.0972, 195.0877, 217.0696]  # the last has no spectrum
SECONDS = [90, 180, 420, 420]


@pytest.fixture
def join(write):
    def joined(files, table=None):
        spectra = without_repeats(matcher.read_spectra(files, with_ms1=True))
        table = table and read_feature_table(members(write("table.csv", table)))
        return study_features(spectra, table, parse_tolerance("0.005Da"), parse_tolerance("0.01Da"))

    return joined


def mgf(per_second=1, mz=MZ):
    return "".join(
        f"BEGIN IONS\nFEATURE_ID={id}\nPEPMASS={mz[id]}\nRTINSECONDS={SECONDS[id] * per_second}\n91.05 9\nEND IONS\n"
        for id in range(3)
    )


def table(time_column, per_second):
    return f"id,mz,{time_column},a\n" + "".join(
        f"{id},{MZ[id]},{SECONDS[id] * per_second},9{id}00\n" for id in range(4)
    )


@pytest.mark.parametrize(
    ("in_spectra", "column", "in_table", "warning"),
    [
        (1, "row retention time", 1 / 60, ""),
        (1, "rt", 1, ""),
        (1, "rt", 1 / 60, ""),
        (1, "row retention time", 1, "its times are in seconds"),
        (1, "rtmed", 1 / 60, "its times are in minutes"),
        (1 / 60, "row retention time", 1 / 60, "the spectra's times are in minutes"),
        (1 / 60, "rt", 1 / 60, "the spectra's times are in minutes"),
        (1 / 60, "rtmed", 1, "the spectra's times are in minutes"),
    ],
)
def test_rows_joined_by_id_settle_the_unit_of_time(write, join, caplog, in_spectra, column, in_table, warning):
    joined = join(write("a.mgf", mgf(in_spectra)), table(column, in_table))
    assert [feature.retention_time for feature in joined.features] == pytest.approx(SECONDS)
    assert warning in caplog.text if warning else not caplog.text


def test_a_table_without_ids_joins_in_the_unit_that_fits(write, join):
    rows = "".join(f"{mz},{seconds},900\n" for mz, seconds in zip(MZ, SECONDS))
    joined = join(write("a.mgf", mgf()), f"row m/z,row retention time,a\n{rows}")
    assert [feature.retention_time for feature in joined.features] == SECONDS


def test_times_that_no_unit_reconciles_get_a_warning(write, join, caplog):
    join(write("a.mgf", mgf()), table("rtmed", 1.5))
    assert "its times disagree with those of the spectra" in caplog.text


@pytest.mark.parametrize(
    "masses", [[165.0790, 182.1080, 388.1608, 194.0804], MZ], ids=["neutral masses", "m/z, as in early versions"]
)
def test_metaboscapes_masses_become_the_mz_of_their_ions(write, join, masses):
    adducts = ["[M+H]+", "[M+Na]+", "[M+H+H]2+", "[M+Na]+"]
    rows = "".join(f"{id},{id},{SECONDS[id]},{masses[id]},140,ION={adducts[id]},,900\n" for id in range(4))
    joined = join(write("a.mgf", mgf()), f"SHARED_NAME,FEATURE_ID,RT,PEPMASS,CCS,ADDUCT,CAS,a\n{rows}")
    assert (joined.matched, joined.by) == (3, "id")
    assert joined.features[3].precursor_mz == pytest.approx(MZ[3], abs=2e-4)


def test_progenesis_has_its_id_in_the_comment(write, join):
    ids = ["1.50_165.0790n", "1.55_165.0790n"]
    msp = "".join(
        f"Name: Unknown ({id})\nPrecursorMZ: 166.0863\nComment: {id}\nNum Peaks: 1\n120.08 9\n\n" for id in ids
    )
    rows = f"{ids[1]},166.0863,1.55,700\n{ids[0]},166.0863,1.5,900\n"
    joined = join(write("a.msp", msp), f"Compound,m/z,Retention time (min),a\n{rows}")
    assert joined.areas.tolist() == [[900], [700]]
    assert [feature.retention_time for feature in joined.features] == [90, 93]


def test_a_file_given_twice_is_read_once(raw_run, join, caplog):
    run = raw_run([(MZ[2], 30, 1e6)], [(30.1, MZ[2], {138.0662: 100})])
    (feature,) = join([run, run.resolve()]).features
    assert feature.precursor_intensity == pytest.approx(1e6)
    assert ";" not in feature.metadata["scans"]
    assert "given twice" in caplog.text


def test_a_copy_of_an_export_is_read_once(write, join, caplog):
    joined = join([write("a.mgf", mgf()), write("copy.mgf", mgf())], table("rt", 1))
    assert [feature.id for feature in joined.features] == list("0123")
    assert "copy.mgf: it repeats 3 spectra of a.mgf" in caplog.text


def test_ids_are_unique_in_a_study(write, join, caplog):
    files = [write("a.mgf", mgf() + mgf(mz=[300, 310, 320])), write("b.mgf", mgf(mz=[400, 410, 420]))]
    assert [feature.id for feature in join(files).features][::3] == ["a.mgf:0", "a.mgf:0 (2)", "b.mgf:0"]
    assert "is repeated in the spectra" in caplog.text
