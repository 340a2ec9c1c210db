"""Which columns of a table are samples, and which of those are blanks."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest

from chopper.errors import InputError
from chopper.files.unpack import members
from matcher.spectra.formats.feature_table import read_feature_table, warn_of_strays
from matcher.spectra.formats.sample_sheet import SheetEntry, read_sample_sheet

FACTS = {"id": [11, 12, 15, 19], "mz": [195.0877, 181.072, 205.0972, 166.0863], "rt": [2.5, 2.1, 3.0, 1.4]}
LIVERS = {
    "liver_1": [910_000, 52_000, 3_400_000, 77_000],
    "liver_2": [640_000, 81_000, 2_100_000, 15_000],
    "liver_3": [720_000, 33_000, 4_900_000, 48_000],
}
AREAS = np.array(list(LIVERS.values()))


@pytest.fixture
def table_of(write):
    def read(columns, sheet=None):
        columns = FACTS | columns
        path = write("table.csv", "".join(",".join(map(str, row)) + "\n" for row in [columns, *zip(*columns.values())]))
        return read_feature_table(members(path), sheet=sheet and read_sample_sheet(write("sheet.csv", sheet)))

    return read


def names(table):
    return [sample.name for sample in table.samples]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("QC RSD %", [112, 340, 25_000, 7]),
        ("Mean treated", [5e5, 4e4, 3e6, 2e4]),
        ("adj.P.Val", [0.2, 0.01, 0.5, 1]),
        ("Neutral mass", [194.08, 180.06, 204.09, 165.08]),
        ("mass", [194.08, 180.06, 204.09, 165.08]),
        ("Z", [1, 1, 2, 1]),
        ("score", [870, 455, 990, 120]),
        ("effect", [-1.5, 0.3, 220, 1]),
        ("loading", [0.5, 0.3, 2.2, 1]),
        ("order", [1, 2, 3, 4]),
        ("all livers", AREAS.mean(0).round()),
        ("spread", AREAS.std(0, ddof=1).round()),
    ],
)
def test_a_statistic_or_a_fact_is_no_sample_and_is_named(table_of, name, values):
    table = table_of(LIVERS | {name: values})
    assert names(table) == list(LIVERS)
    assert table.passed_over == (name,)


@pytest.mark.parametrize("name", ["Z", "mass", "CAS", "fold", "score", "SD_rat_1", "30 min", "mean.mzML"])
def test_a_weak_sample_may_have_the_name_of_a_fact(table_of, name):
    assert names(table_of(LIVERS | {name: [0, 8200, 0, 3100]})) == [*LIVERS, name]


@pytest.mark.parametrize("name", ["plasma_RT", "mix_10ppm", "CV mouse"])
def test_areas_outweigh_a_word_of_the_name(table_of, name):
    assert names(table_of(LIVERS | {name: [0, 82_000, 0, 3100]})) == [*LIVERS, name]
    assert names(table_of(LIVERS | {name: [4, 820, 1, 31]})) == list(LIVERS)


def test_a_table_of_one_sample_gives_its_areas(table_of):
    assert names(table_of({"Height": AREAS[0], "Area": AREAS[1]})) == ["Area"]
    assert names(table_of(LIVERS | {"Area": AREAS[1] + 9999})) == list(LIVERS)


def test_statistics_of_replicates_and_of_all_samples_show_by_their_values(table_of):
    lung = np.array([30_000, 990_000, 120_000, 5000])
    table = table_of({"lung": lung} | LIVERS | {"liver": AREAS.mean(0), "overall": AREAS.sum(0) + lung})
    assert table.passed_over == ("liver", "overall")


def test_among_small_values_masses_and_row_numbers_are_no_samples(table_of):
    columns = {"order": [1, 2, 3, 4], "a": [900, 52, 340, 77], "mass": [194.08, 180.06, 204.09, 165.08]}
    assert names(table_of(columns)) == ["a"]


def test_an_empty_replicate_is_a_sample_and_an_empty_remark_is_none(table_of):
    assert names(table_of(LIVERS | {"liver_4": [""] * 4, "remark": [""] * 4})) == [*LIVERS, "liver_4"]


def test_xcms_may_have_an_empty_sample_straight_after_its_counts(write):
    table = read_feature_table(members(write("t.csv", "mzmed,rtmed,npeaks,KO,blank,a\n195.1,150,1,1,0,900\n")))
    assert names(table) == ["blank", "a"]


def test_fullwidth_digits(table_of):
    cell = "".join(chr(ord(sign) + 0xFEE0) for sign in "9000.5")
    assert table_of({"a": [cell, 8200, 0, 3100]}).areas[0, 0] == 9000.5


@pytest.mark.parametrize("values", [[0, 0, 0, 0], [0, 450, 0, 0]])
def test_z_is_a_sample_among_letters(table_of, values):
    assert names(table_of(dict(zip("WXY", AREAS)) | {"Z": values})) == list("WXYZ")


@pytest.mark.parametrize("cell", ["<LOD", "< 500", "BLQ", "saturated"])
def test_words_in_a_sample_are_empty_cells(table_of, cell, caplog):
    table = table_of(LIVERS | {"kidney": [cell, cell, cell, 9000]})
    np.testing.assert_equal(table.areas[:, 3], [np.nan, np.nan, np.nan, 9000])
    assert "Such cells under kidney: 3" in caplog.text


@pytest.mark.parametrize("suffix", ["", ".mzML"])
def test_xcms_counts_are_no_samples_and_an_empty_blank_is_one(write, suffix):
    header = f"name,mzmed,rtmed,npeaks,KO,WT,a{suffix},b{suffix},blank{suffix}"
    table = read_feature_table(
        members(write("t.csv", f"{header}\nM1,195.1,150,2,1,1,900,700,0\nM2,181.1,120,1,0,1,0,800,0\n"))
    )
    assert table.areas.tolist() == [[900, 700, 0], [0, 800, 0]]


@pytest.mark.parametrize(
    ("name", "is_blank"),
    [("ProcBlk01", True), ("extractionBLANK", True), ("BlankEtOH", True), ("blanket_bog", False), ("C57BLKS_1", False)],
)
def test_blanks_go_by_their_names(table_of, name, is_blank):
    assert table_of(LIVERS | {name: [0, 8200, 0, 3100]}).samples[-1].is_blank == is_blank


def test_a_sheet_overrides_every_guess(table_of, caplog):
    columns = LIVERS | {"solvent.mzML": [0, 8200, 0, 3100], "blank_mouse": AREAS[0] + 7, "VIP": [1, 2, 1, 3]}
    sheet = "Sample;Role\nSOLVENT;Blank\nblank_mouse;sample\nVIP;qc\nliver_2;ignore\nlung;sample\n"
    table = table_of(columns, sheet)
    assert names(table) == ["liver_1", "liver_3", "solvent.mzML", "blank_mouse", "VIP"]
    assert [sample.name for sample in table.samples if sample.is_blank] == ["solvent.mzML"]
    warn_of_strays(read_sample_sheet(Path("sheet.csv")), [table])
    assert "sheet.csv, line 6: table.csv has no sample lung" in caplog.text
    assert "lacks these samples of table.csv: liver_1, liver_3." in caplog.text


@pytest.mark.parametrize(
    ("sheet", "message"),
    [
        ("group,role\ncontrol,sample\n,blank\n", "line 1: the header has no column of samples"),
        ("name,kind\nliver_1,blank\n", "names the columns"),
        ("sample,role\n", "no rows"),
        ("sample,role\nliver_1,control\n", "line 2: the role of liver_1"),
        ("sample,role\n,blank\n", "line 2: it names no sample"),
        ("sample,role\nliver_1,blank\nliver_1,qc\n", "line 3: liver_1 has another role"),
        ("sample,role\nlung,blank\n", "line 2: neither lung.*liver_1"),
    ],
)
def test_a_faulty_sheet_is_refused(table_of, sheet, message):
    with pytest.raises(InputError, match=f"sheet.csv.*{message}"):
        table_of(LIVERS, sheet)


def test_a_sheet_in_a_workbook():
    book = openpyxl.Workbook()
    for row in (["Injections"], ["role", "sample"], ["blank", 12]):
        book.active.append(row)
    book.save("sheet.xlsx")
    assert read_sample_sheet(Path("sheet.xlsx")).entries == (SheetEntry("12", "blank", 3),)


def test_the_summary_names_samples_blanks_and_other_numbers(write, run):
    spectra = write("a.mgf", "BEGIN IONS\nFEATURE_ID=1\nPEPMASS=195.0877\nCHARGE=1+\n138.0662 100\nEND IONS\n")
    table = write("table.csv", "id,mz,a,b,water,VIP\n1,195.0877,9000,7000,300,1.2\n")
    assert "No sample is taken for a blank" in run("matcher", "annotate", spectra, "--table", table).stderr
    sheet = write("sheet.csv", "sample,role\nwater,blank\n")
    said = run("matcher", "annotate", spectra, "--table", table, "--samples", sheet).stderr
    for line in ("Samples: a, b.", "Blanks: water.", "not taken for samples: VIP."):
        assert line in said
