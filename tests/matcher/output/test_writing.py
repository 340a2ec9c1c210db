import csv
import io
import json
import random
import re
from pathlib import Path

import openpyxl
import pytest

import chopper
import matcher
from matcher.output.tables import write_delimited

HOSTILE = '=1+1 <b>"x"</b> \x1b[2J'
FIXED = (
    "query status rank kind library id name formula inchikey smiles adduct error_ppm score fit initial nmp confidence"
)


@pytest.fixture
def save(write, run):
    chopper.build(write("a.tsv", f"id\tname\tsmiles\n@1\t{HOSTILE}\tCn1cnc2c1c(=O)n(C)c(=O)n2C\n"), "a.db")
    write(
        "a.mgf",
        "".join(
            f"BEGIN IONS\nTITLE={t}\nPEPMASS={mz}\nCHARGE=1+\n138.0662 1\nEND IONS\n"
            for t, mz in (("+cmd", 195.0877), ("-1", 500))
        ),
    )

    def saved(name):
        run("matcher", "search", "a.mgf", "-l", "a.db", "-o", name)
        return Path(name)

    return saved


@pytest.mark.parametrize(("name", "delimiter"), [("out.csv", ","), ("out.tsv", "\t")])
def test_tables_keep_text_as_text(name, delimiter, save):
    hit, miss = csv.DictReader(save(name).read_text(encoding="utf-8").splitlines(), delimiter=delimiter)
    assert list(hit)[:17] == FIXED.split()
    assert (hit["query"], hit["id"], hit["name"], miss["query"], miss["score"]) == (
        "'+cmd",
        "'@1",
        f"'{HOSTILE}",
        "-1",
        "",
    )


def test_json_is_exact_and_the_saved_settings_repeat_the_search(save):
    rows = json.loads(save("out.json").read_text(encoding="utf-8"))
    saved = json.loads(Path("out.json.settings.json").read_text(encoding="utf-8"))
    assert (rows[0]["name"], saved["settings"]["fragment_tol"], saved["versions"]["chopmatch"]) == (
        HOSTILE,
        "0.01Da",
        chopper.__version__,
    )
    with matcher.Searcher(library["path"] for library in saved["libraries"]) as searcher:
        again = searcher.search(matcher.read_spectra("a.mgf"), matcher.Settings(**saved["settings"]))
        assert [row for result in again for row in result.rows()] == rows


def test_a_spreadsheet_has_no_formulas(save):
    book = openpyxl.load_workbook(save("out.xlsx"))
    cells = dict(zip((cell.value for cell in book["results"][1]), book["results"][2]))
    assert (cells["name"].data_type, cells["name"].value[:4], cells["fit"].value) == ("s", "=1+1", 1)
    assert ("settings.score", "auto") in book["settings"].values


def test_mztab_has_the_mandatory_parts(save):
    lines = [line.split("\t") for line in save("out.mztab").read_text(encoding="utf-8").splitlines() if line]
    assert list(dict.fromkeys(line[0] for line in lines)) == ["MTD", "SMH", "SML", "SFH", "SMF", "SEH", "SME"]
    metadata = dict(line[1:] for line in lines if line[0] == "MTD")
    mandatory = (
        "mzTab-ID software[1] quantification_method ms_run[1]-location ms_run[1]-scan_polarity[1] assay[1] "
        "assay[1]-ms_run_ref "
        "study_variable[1] study_variable[1]-assay_refs study_variable[1]-description cv[1]-label "
        "cv[1]-full_name cv[1]-version "
        "cv[1]-uri database[1] database[1]-prefix database[1]-version database[1]-uri "
        "small_molecule-quantification_unit "
        "small_molecule_feature-quantification_unit id_confidence_measure[1]"
    )
    assert (metadata["mzTab-version"], set(mandatory.split()) - set(metadata)) == ("2.0.0-M", set())
    tables = {}
    for header, tag in (("SMH", "SML"), ("SFH", "SMF"), ("SEH", "SME")):
        names = next(line for line in lines if line[0] == header)
        tables[tag] = [dict(zip(names, line, strict=True)) for line in lines if line[0] == tag]
    assert all(all(line) for line in lines)
    assert [row["SME_ID_REFS"] for row in tables["SMF"]] == ["1", "null"]
    assert [tables["SME"][0][key] for key in ("database_identifier", "adduct_ion", "theoretical_mass_to_charge")] == [
        "a:@1",
        "[M+H]1+",
        "195.08765",
    ]


def test_a_report_is_one_file_and_names_stay_text(save):
    page = save("out.html").read_text(encoding="utf-8")
    assert ('<b>"x"' not in page, "&lt;b&gt;" in page, 'class="spectrum"' in page) == (True, True, True)
    assert not re.search(r"<(script|img|link)[^>]+(src|href)=\"(?!data:)", page)


def test_a_name_cannot_steer_the_terminal(save, run):
    assert "?[2J" in run("matcher", "search", "a.mgf", "-l", "a.db").stdout


def test_a_failed_search_leaves_the_old_result_and_inputs_are_safe(save, run, write):
    before = save("out.csv").read_bytes()
    run("matcher", "search", "a.mgf", write("bad.txt", "words"), "-l", "a.db", "-o", "out.csv", fails=True)
    assert Path("out.csv").read_bytes() == before
    assert "overwrite an input" in run("matcher", "search", "out.csv", "-o", "out.csv", fails=True).stderr
    assert ".xlsx" in run("matcher", "search", "a.mgf", "-o", "out.pdf", fails=True).stderr


@pytest.mark.parametrize("delimiter", [",", "\t"])
def test_the_fast_table_writer_agrees_with_the_csv_module(delimiter):
    rng = random.Random(16)
    rows = [
        [rng.choice([None, 1.5, -2, True, "".join(rng.choices("ab ,;\"'β", k=4))]) for _ in range(3)]
        for _ in range(300)
    ]
    write_delimited(["a", "name", "c"], rows, ours := io.StringIO(), delimiter)
    csv.writer(theirs := io.StringIO(), delimiter=delimiter, lineterminator="\n").writerows([["a", "name", "c"], *rows])
    assert ours.getvalue() == theirs.getvalue()
