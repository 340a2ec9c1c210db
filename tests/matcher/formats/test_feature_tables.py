import random
from contextlib import suppress
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import matcher
from chopper.errors import InputError
from chopper.files.unpack import members
from matcher.formats.feature_table import read_feature_table

TABLES = {
    "mzmine, legacy": "row ID,row m/z,row retention time,a Peak area,Blank1 Peak area,\n7,195.0877,2.5,900,30,\n",
    "mzmine": (
        "id,mz,mz_range:min,rt,area,datafile:a:height,datafile:a:area,datafile:blk_1:area\n"
        "7,195.0877,195,2.5,900,5,900,30\n"
    ),
    "MS-DIAL": (
        "\t\t\tClass\tliver\tsolvent\tliver\n\t\t\tFile type\tSample\tBlank\tAverage\n"
        "Alignment ID\tAverage Rt(min)\tAverage Mz\tMS/MS spectrum\ta\tb\tliver\n"
        "7\t2.5\t195.0877\t138:9\t900\t30\t900\n"
    ),
    "MetaboScape": "SHARED_NAME,FEATURE_ID,RT,PEPMASS,CCS,NAME,MaxIntensity,a,blank\n7,7,150,195.0877,,,900,900,30\n",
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
    assert (table.ids[0].removeprefix("FT"), table.mz[0], table.times[0] * table.seconds_per_unit) == (
        "7",
        195.0877,
        150,
    )
    assert (table.areas.tolist(), [sample.is_blank for sample in table.samples]) == ([[900, 30]], [False, True])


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
