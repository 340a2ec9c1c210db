"""What the next tool needs of our results."""

import re
import sys

import openpyxl
import pytest

import chopper
import matcher

QUERY = "BEGIN IONS\n{}PEPMASS=181.0720\nCHARGE=1+\n110.0713 20\n138.0662 100\n163.0614 30\nEND IONS\n"


def test_feature_id_and_scans_have_columns_of_their_own(write, search_rows, libraries):
    (row, *_) = search_rows(
        write("q.mgf", QUERY.format("TITLE=a\nFEATURE_ID=17\nSCANS=204\n")), "-l", libraries.suspects
    )
    assert (row["query"], row["feature_id"], row["scans"]) == ("a", "17", "204")


def test_a_librarys_own_columns_can_be_asked_for(write, search_rows, run):
    chopper.build(write("a.csv", "smiles,CAS,id\nCn1cnc2c1c(=O)[nH]c(=O)n2C,83-67-0,T1\n"), "a.db")
    arguments = (write("q.mgf", QUERY.format("")), "-l", "a.db", "--library-column")
    assert search_rows(*arguments, "CAS")[0]["CAS"] == "83-67-0"
    assert "column named 'KEGG'" in run("matcher", "search", *arguments, "KEGG", fails=True).stderr


def test_the_xlsx_has_a_filter_and_a_frozen_header(write, run, libraries):
    run("matcher", "search", write("q.mgf", QUERY.format("")), "-l", libraries.suspects, "-o", "hits.xlsx")
    sheet = openpyxl.load_workbook("hits.xlsx").worksheets[0]
    assert (sheet.auto_filter.ref, sheet.freeze_panes[1:]) == (sheet.dimensions, "2")


def test_mztab_counts_every_block_and_writes_plain_values(write, run, libraries, tmp_path):
    write("q.mgf", QUERY.format("MSLEVEL=1\n") + QUERY.format("TITLE=-x\n"))
    with matcher.Searcher(libraries.suspects) as searcher:
        (result,) = searcher.search(matcher.read_spectra("q.mgf"))
        unsure = result._replace(hits=[hit._replace(confidence=1e-6) for hit in result.hits])
        matcher.write_results([unsure], "a.mztab", searcher, matcher.Settings())
    text = (tmp_path / "a.mztab").read_text(encoding="utf-8")
    assert set(re.findall(r"ms_run\[1\]:(\S+)", text)) == {"index=1"}
    assert ("\t0.000001\t" in text, re.search(r"\t[\d.]+e-\d", text), "'-x" in text) == (True, None, False)
    run(
        "matcher",
        "search",
        "--peaks",
        "138.0662 100",
        "--precursor",
        181.072,
        "-l",
        libraries.suspects,
        "-o",
        "a.mztab",
    )
    assert "ms_run[1]-location\tfile:///peaks" in (tmp_path / "a.mztab").read_text(encoding="utf-8")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not allow such a name")
@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "mztab", "html"])
def test_a_file_name_that_is_not_utf8(write, run, libraries, suffix, search_rows):
    path = write("caf\udce9.mgf", QUERY.format(""))
    run("matcher", "search", path, "-l", libraries.suspects, "-o", f"hits.{suffix}")
    assert search_rows(path, "-l", libraries.suspects)[0]["file"] == "caf\ufffd.mgf"
