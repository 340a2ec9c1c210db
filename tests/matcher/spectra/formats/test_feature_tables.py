import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import matcher
from chopper.errors import InputError
from chopper.files.unpack import members
from matcher.spectra.formats.feature_table import read_feature_table

TABLES = {
    "mzmine, legacy": "row ID,row m/z,row retention time,a Peak area,Blank1 Peak area,\n7,195.0877,2.5,900,30,\n",
    "mzmine": (
        "id,mz,mz_range:min,rt,area,datafile:a:height,datafile:a:area,datafile:blk_1:area\n"
        "7,195.0877,195,2.5,900,5,900,30\n"
    ),
    "MS-DIAL 4": (
        "\t\t\tClass\tliver\tsolvent\tNA\tNA\n\t\t\tFile type\tSample\tBlank\tNA\tNA\n"
        "\t\t\tInjection order\t1\t2\tNA\tNA\n\t\t\tBatch ID\t1\t1\tAverage\tStdev\n"
        "Alignment ID\tAverage Rt(min)\tAverage Mz\tMS/MS spectrum\ta\tb\tliver\tliver\n"
        "7\t2.5\t195.0877\t138:9\t900\t30\t900\t0\n"
    ),
    "MS-DIAL 5": (
        "\t\t\t\t\tClass\tliver\tsolvent\tNA\tNA\n\t\t\t\t\tFile type\tSample\tBlank\tNA\tNA\n"
        "\t\t\t\t\tInjection order\t1\t2\tNA\tNA\n\t\t\t\t\tBatch ID\t1\t1\tAverage\tStdev\n"
        "Alignment ID\tAverage Rt(min)\tAverage Mz\tFill %\tS/N average\tMS/MS spectrum\tmean\tb\tliver\tliver\n"
        "7\t2.5\t195.0877\t1\t850\t138:9\t900\t30\t900\t0\n"
    ),
    "MetaboScape": (
        '"SHARED_NAME","FEATURE_ID","RT","PEPMASS","CCS","SIGMA_SCORE","NAME_METABOSCAPE","MOLECULAR_FORMULA",'
        '"ADDUCT","KEGG","CAS","MaxIntensity","a","blank"\n7,7,150,194.08042,141.2,12,,,ION=[M+H]+,,,900,900,30\n'
    ),
    "OpenMS": (
        "#MAP\tid\tfilename\tlabel\tsize\n"
        "#CONSENSUS\trt_cf\tmz_cf\tintensity_cf\tcharge_cf\trt_0\tintensity_0\trt_1\tintensity_1\n"
        "MAP\t0\t/data/a.mzML\t\t9\nMAP\t1\tC:\\data\\blank.mzML\t\t9\n"
        "CONSENSUS\t150\t195.0877\t465\t1\t151\t900\t149\t30\n"
    ),
    "Progenesis": (
        ",,,,,Normalised abundance,,Raw abundance,,,\n,,,,,Liver,Blank,Liver,Blank,,\n"
        "Compound,Neutral mass (Da),m/z,Retention time (min),Maximum Abundance,a,b,a,b,Accepted Compound ID,Score\n"
        "7,194.0804,195.0877,2.5,990,990,33,900,30,,410\n"
    ),
    "Compound Discoverer": (
        "Compounds ID,Calc. MW,m/z,RT [min],Area (Max.),Area: a.raw (F1),Area: blank.raw (F2),"
        "Norm. Area: a.raw (F1),Peak Rating: a.raw (F1)\n7,194.0804,195.0877,2.5,900,900,30,950,8.1\n"
    ),
    "XCMS": (
        "mzmed\tmzmin\tmzmax\trtmed\trtmin\trtmax\tnpeaks\tliver\ta\tblank\n"
        "FT7\t195.0877\t195\t196\t150\t140\t160\t2\t1\t900.0\t30.0\n"
    ),
    "one's own": "Study 4\nID;m/z;RT [min];remark;a;Blank\n7;195,0877;2,5;fine;900;30\n",
}


def read(path):
    return read_feature_table(members(path))


@pytest.mark.parametrize("tool", TABLES)
def test_each_tools_table(write, tool):
    table = read(write("table.txt", TABLES[tool]))
    assert table.ids[0].removeprefix("FT") == ("1" if tool == "OpenMS" else "7")
    assert table.mz[0] == pytest.approx(195.0877, abs=1e-4)
    assert table.times[0] * table.seconds_per_unit == 150
    assert (table.areas.tolist(), [sample.is_blank for sample in table.samples]) == ([[900, 30]], [False, True])


@pytest.mark.parametrize(
    ("text", "groups"),
    [
        (TABLES["MS-DIAL 4"], ["liver", "solvent"]),
        (TABLES["Progenesis"], ["Liver", "Blank"]),
        (
            ",,,Raw abundance,,\n,,,KO,,WT\nCompound,m/z,Retention time (min),a,b,c\nx,195,2,900,700,30\n",
            ["KO", "KO", "WT"],
        ),
        (",,,Raw abundance,\nCompound,m/z,Retention time (min),a,b\nx,195,2,900,30\n", ["", ""]),
        ("id,mz,rt,a,Z,mean\nLabel,,,KO,WT,KO\n7,195.0877,2.5,900,30,900\n", ["KO", "WT"]),
        ("id,mz,rt,a\ngroup,195.0877,2.5,900\n", [""]),
        (TABLES["mzmine"], ["", ""]),
    ],
)
def test_samples_keep_the_class_that_the_table_states(write, text, groups):
    table = read(write("table.txt", text))
    assert [sample.group for sample in table.samples] == groups
    assert len(table.ids) == 1


@pytest.mark.parametrize(
    ("name", "id", "mz"),
    [("7:195.088@2.5 (caffeine)", "7", 195.088), ("195.088/2.5", "195.088/2.5", 195.088), ("F7", "F7", np.nan)],
)
def test_metaboanalysts_layout(write, name, id, mz):
    table = read(write("table.csv", f'"Sample";"a";"b"\n"Label";"KO";"Blank"\n"{name}";900;30\n'))
    assert [(each.name, each.group, each.is_blank) for each in table.samples] == [
        ("a", "KO", False),
        ("b", "Blank", True),
    ]
    np.testing.assert_equal((table.ids, table.mz, table.areas), ([id], [mz], [[900, 30]]))


def test_openms_names_its_samples_in_other_lines(write):
    assert [sample.name for sample in read(write("table.txt", TABLES["OpenMS"])).samples] == ["a.mzML", "blank.mzML"]


def test_a_row_may_begin_with_a_hash_and_a_comment_is_named(write, caplog):
    table = read(write("table.csv", "name,id,mz,a\n#N/A,1,195.1,900\n# checked in May\n#5,2,181.1,700\n"))
    assert table.areas.tolist() == [[900], [700]]
    assert "line 3: the line is taken for a comment" in caplog.text


def test_a_repeated_row_is_read_once_and_a_repeated_id_is_named(write, caplog):
    table = read(write("table.csv", "id,mz,a\n1,195.1,900\nid,mz,a\n1,195.1,900\n1,181.1,700\n"))
    assert table.areas.tolist() == [[900], [700]]
    assert "line 4: the row repeats line 2" in caplog.text
    assert "line 5: the id 1 is repeated from line 2" in caplog.text


@pytest.mark.parametrize("row", ['195.0877;"1,200"', "195,0877;1.200", "195,0877;1 200,0", "195.0877;1200.000"])
def test_thousands_go_by_the_decimal_mark_and_a_total_is_no_feature(write, row, caplog):
    table = read(write("table.csv", f"id;mz;a\n;Da;counts\n1;{row}\n2;{row}\n3;{row}\n4;{row}\nTotal;;4800\n"))
    assert (table.areas.tolist(), "line 7: the row is no feature" in caplog.text) == ([[1200]] * 4, True)


def test_a_workbook():
    book = openpyxl.Workbook()
    for row in (["mz", "rt", "a"], [195.0877, 2.5, 900], [181.072, 2.1, None]):
        book.active.append(row)
    book.save("table.xlsx")
    np.testing.assert_equal(read(Path("table.xlsx")).areas, [[900], [np.nan]])


@pytest.mark.parametrize(
    ("text", "message"),
    [("a,b\n1,2\n", "names the columns"), ("id,a\n", "no rows"), ("id,a\n1,2\n2,3,4\n", "line 3: it has more cells")],
)
def test_what_is_no_table_is_refused(write, text, message):
    with pytest.raises(InputError, match=f"table.csv.*{message}"):
        read(write("table.csv", text))


def test_a_damaged_table_is_read_whole_or_refused(write, mutate):
    rng, read_whole = random.Random(0), 0
    for text in list(TABLES.values()) * 40:
        with suppress(InputError):
            table = read(write("table.txt", mutate(text.encode(), rng)))
            assert table.areas.shape == (len(table.ids), len(table.samples))
            read_whole += 1
    assert read_whole > 40


def test_a_table_given_as_spectra_is_named_as_one(examples, caplog):
    list(matcher.read_spectra(examples / "study_quant.csv"))
    assert "line 1: this looks like a feature table" in caplog.text
