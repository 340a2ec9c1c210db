"""Each feature is of one run, and only that run's samples speak of it."""

import csv
import io
import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

import matcher
from matcher.spectra.formats.feature_table import Sample
from matcher.study.differences import compare_groups

NAMES = [f"{group}_{n}" for group in ("control", "treated") for n in (1, 2, 3)]
COMPARE = ("--compare", "treated", "control")
ROWS = 24


def areas_of(row):
    return np.random.default_rng(row).lognormal(10 + row % 7, 0.3, len(NAMES)).round().tolist()


@pytest.fixture
def export(write):
    """Writes NAME.mgf and NAME.csv. The last row has no spectrum."""

    def make(name, samples=NAMES, first_mz=200.1, charge="1+", change=lambda row, areas: areas):
        ions = [(row, first_mz + 7.3 * row, 60 + 20 * row) for row in range(ROWS)]
        blocks = (
            f"BEGIN IONS\nFEATURE_ID={row + 1}\nPEPMASS={mz}\nCHARGE={charge}\nRTINSECONDS={seconds}\n"
            f"{55 + row}.05 10\n91.0542 100\nEND IONS\n"
            for row, mz, seconds in ions[:-1]
        )
        write(f"{name}.mgf", "".join(blocks))
        lines = [["id", "mz", "rt [s]", *samples]]
        lines += [[row + 1, mz, seconds, *change(row, areas_of(row))] for row, mz, seconds in ions]
        write(f"{name}.csv", "\n".join(",".join(map(str, line)) for line in lines))
        return f"{name}.mgf", "--table", f"{name}.csv"

    return make


@pytest.fixture
def sheet(write):
    def make(samples=NAMES):
        rows = "".join(f"{name},{name.partition('_')[0]}\n" for name in samples)
        return "--samples", write("sheet.csv", f"sample,group\n{rows}")

    return make


@pytest.fixture
def annotate(run, unhelpful):
    return lambda *arguments, **options: run("matcher", "annotate", *arguments, "-l", unhelpful, "-j", 1, **options)


@pytest.fixture
def rows_of(annotate):
    return lambda *arguments: list(csv.DictReader(io.StringIO(annotate(*arguments, "--format", "csv").stdout)))


def suffixed(suffix):
    return [f"{name}_{suffix}" for name in NAMES]


def stored_rows():
    return list(matcher.read_study("s.db").rows())


def test_a_second_table_leaves_the_firsts_blank_ratios_alone(export, rows_of):
    positive = export("pos", [*suffixed("pos")[:5], "blank_pos"])
    both = rows_of(*positive, *export("neg", suffixed("neg"), 333.3, "1-"))
    alone = rows_of(*positive)
    assert sorted(row["blank_ratio"] for row in both if "pos" in row["file"]) == sorted(r["blank_ratio"] for r in alone)
    assert {(row["in_blank"], row["control_1_pos"]) for row in both if "neg" in row["file"]} == {("", "")}


def test_an_animal_in_both_polarities_is_one_column(export, sheet, annotate):
    both = (*export("pos", suffixed("pos")), *export("neg", suffixed("neg"), 333.3, "1-"))
    said = annotate(*both, *sheet(suffixed("pos") + suffixed("neg")), "-o", "x.metaboanalyst.csv").stderr
    header, _, *rows = csv.reader(Path("x.metaboanalyst.csv").read_text("utf-8").splitlines())
    assert header[1:] == NAMES
    assert all(all(row) for row in rows)
    assert "control (3 subjects, 6 injections)" in said


@pytest.mark.parametrize("gap", ["0", "", "<LOD"])
def test_every_way_to_write_not_detected_is_tested(export, sheet, rows_of, gap):
    files = export("a", change=lambda row, areas: [gap] * 3 + areas[3:] if row == ROWS - 1 else areas)
    last = rows_of(*files, *sheet(), *COMPARE)[-1]
    treated = np.log2(areas_of(ROWS - 1)[3:])
    assert float(last["log2_fold_change"]) == pytest.approx(treated.mean() - treated.min() + np.log2(5), abs=1e-3)
    assert (last["status"], last["control_1"], float(last["p_value"]) < 0.05) == ("no MS2", "0.0", True)


def test_a_failed_injection_is_named_and_left_out(export, sheet, annotate):
    said = annotate(*export("a", change=lambda _, areas: [0, *areas[1:]]), *sheet(), *COMPARE).stderr
    assert "no row has an area for control_1" in said
    assert "against control (2 samples): too few" in said


@pytest.mark.parametrize(("scale", "is_noticed"), [(np.log2, True), (np.log10, True), (lambda a: a / 1e6, False)])
def test_logarithms_are_noticed(export, annotate, scale, is_noticed):
    said = annotate(*export("a", change=lambda _, areas: scale(np.array(areas)))).stderr
    assert said.count("look like logarithms") == 2 * is_noticed


def test_annotating_again_changes_nothing(export, sheet, annotate):
    both = (*export("rp", suffixed("rp")), *export("hilic", suffixed("hil"), 333.3))
    said = annotate(*both, *sheet(suffixed("rp") + suffixed("hil")), *COMPARE, "-o", "s.db").stderr
    assert "column subject" in said
    before = stored_rows()
    annotate("rp.mgf", "hilic.mgf", *COMPARE, "-o", "s.db")
    assert stored_rows() == before


def test_a_run_keeps_its_areas_and_groups_while_others_come_and_go(export, sheet, annotate):
    annotate(*export("pos"), *sheet(), *COMPARE, "-o", "s.db")
    before = stored_rows()
    negative = export("neg", first_mz=333.3, charge="1-")
    annotate("pos.mgf", *negative, *COMPARE, "-o", "s.db")
    assert [(run.table, run.polarity) for run in matcher.read_study("s.db").runs] == [("neg.csv", -1), ("pos.csv", 1)]
    assert "lacks the areas of pos.csv" in annotate(*negative, *COMPARE, "-o", "s.db").stderr
    annotate("pos.mgf", *COMPARE, "-o", "s.db")
    assert stored_rows() == before


def test_a_new_table_replaces_the_kept_one_and_a_new_sheet_applies_to_it(export, sheet, annotate):
    annotate(*export("a"), "-o", "s.db")
    export("b", change=lambda _, areas: [2 * area for area in areas])
    annotate("a.mgf", "--table", "b.csv", "-o", "s.db")
    annotate("a.mgf", *sheet(), *COMPARE, "-o", "s.db")
    assert [row["control_1"] for row in stored_rows()] == [2 * areas_of(row)[0] for row in range(ROWS)]


def test_a_study_of_format_2_gets_its_runs_and_keeps_its_areas(root, examples, run):
    shutil.unpack_archive(root / "tests" / "stored" / "study-2.zip")
    before = matcher.read_study("study.db")
    run("matcher", "annotate", *(examples / Path(each.spectra_files[0]).name for each in before.runs), "-o", "study.db")
    after = matcher.read_study("study.db")
    assert [each.samples for each in after.runs] == [each.samples for each in before.runs]
    assert np.nansum(after.areas) == pytest.approx(np.nansum(before.areas))


def test_batches_that_fit_both_tables_go_to_their_own(export, annotate):
    first, second = export("batch1", suffixed("a")), export("batch2", suffixed("b"))
    Path("batch2.mgf").write_text(Path("batch2.mgf").read_text("utf-8").replace(" 100\n", " 90\n"), "utf-8")
    annotate(first[0], second[0], *second[1:], *first[1:], "-o", "s.db")
    runs = matcher.read_study("s.db").runs
    assert {run.table: run.spectra_files for run in runs} == {f"batch{n}.csv": (f"batch{n}.mgf",) for n in (1, 2)}


def test_an_export_without_a_table_is_annotated_and_named(export, annotate):
    said = annotate(*export("pos"), export("neg", first_mz=333.3, charge="1-")[0]).stderr
    assert "neg.mgf: its negative spectra have no table" in said


def test_ions_of_two_methods_are_never_linked(export, annotate):
    sodium = export("hilic", first_mz=200.1 + 21.98194)  # each at the time of an ion of the other, with like areas
    annotate(*export("rp"), *sodium, "-o", "s.db")
    assert not [link for link in matcher.read_study("s.db").links if link.kind == "ions"]


def test_metaboanalyst_without_groups_is_refused_before_annotating(export, annotate, monkeypatch):
    monkeypatch.setattr(matcher, "annotate", lambda *_, **__: pytest.fail("it annotated"))
    assert "needs samples with groups" in annotate(*export("a"), "-o", "x.metaboanalyst.csv", fails=True).stderr


def test_subjects_of_both_groups_get_a_paired_test():
    random = np.random.default_rng(0)
    before = random.normal(15, 2, (30, 5))
    after = before + random.normal(0.3, 0.1, before.shape)
    samples = [Sample(f"{g}{n}", f"{g}{n}", False, g, subject=f"m{n}") for g in ("after", "before") for n in range(5)]
    samples.append(Sample("x", "x", False, "before", subject="lost"))
    areas = 2 ** np.hstack([after, before, np.ones((30, 1))])
    found = compare_groups(areas[:, ::-1], samples[::-1], ("after", "before"))
    assert found.p_value == pytest.approx(stats.ttest_rel(after, before, axis=1).pvalue)
    assert found.log2_fold_change == pytest.approx((after - before).mean(axis=1))


@pytest.mark.parametrize(
    ("columns", "rows", "expected"),
    [
        (["Blk6_1", "m2"], "sample,group\nBlk6_1,wt\nm2,wt", "Groups: wt (2 samples)"),
        (["Blank_1", "m2"], "sample,group\nBlank_1,solvent\nm2,wt", "Blanks: Blank_1."),
        (["x", "m2"], "sample,group,role\nx,blank,\nm2,wt,", "Blanks: x."),
        (["m1", "m2"], "sample,group,Subject ID\nm1,wt,a\nm2,wt,a", "wt (1 subject, 2 injections)"),
        (["m1", "m2"], "sample,group,Animal\nm1,wt,a\nm2,wt,a", '--subject-by "Animal"'),
        (["m1", "m2"], "sample,group\nm1,Na\nm2,K", "Groups: K (1 sample), Na (1 sample)"),
        (["m1", "m2"], "sample,group\nm1,Control\nm2,control", "Control and control are taken for different"),
        (["m1", "m2"], "sample,group\nm1,wt\nm2,", "have no group, and are not compared: m2"),
        (["D:/a/1.mzML", "D:/b/1.mzML"], "sample,group\na/1.mzML,a\nb/1.mzML,b", "a (1 sample), b (1 sample)"),
        (["a1.mzML", "A1.mzML"], "sample,group\na1,a\nA1,b", "a (1 sample), b (1 sample)"),
        (["D:/a/1.mzML", "D:/b/1.mzML"], "sample,group\n1.mzML,a", "Error: sheet.csv, line 2: 1.mzML could be"),
        (
            ["m1.mzML", "m2.mzML"],
            "sample,group\nm1,a\nm1.mzML,b",
            "Error: sheet.csv, line 3: m1.mzML has another group",
        ),
    ],
)
def test_a_sheet_as_people_write_it(export, write, annotate, columns, rows, expected):
    files = export("a", columns, change=lambda _, areas: areas[:2])
    assert expected in annotate(*files, "--samples", write("sheet.csv", rows), fails="Error" in expected).stderr


def test_a_merged_cell_counts_for_each_of_its_rows(export, annotate):
    book = openpyxl.Workbook()
    for row in (("sample", "group"), *((name, name.partition("_")[0]) for name in NAMES)):
        book.active.append(row)
    book.active.merge_cells("B2:B4")
    book.active.merge_cells("B5:B7")
    book.save("sheet.xlsx")
    assert "control (3 samples), treated (3 samples)" in annotate(*export("a"), "--samples", "sheet.xlsx").stderr


def test_metaboscapes_row_of_another_adduct_is_joined_by_its_id(export, write, rows_of):
    export("a")
    lines = ["SHARED_NAME,FEATURE_ID,RT,PEPMASS,ADDUCT,KEGG,CAS,MaxIntensity,s1"]
    for row in range(ROWS - 1):
        mass = 200.1 + 7.3 * row - (22.98922 if row in (3, 4) else 1.00728)
        seconds = 999 if row == 4 else 60 + 20 * row
        lines.append(f"n{row},{row + 1},{seconds},{mass},ION=[M+H]+,,,9e9,{1000 * (row + 1)}")
    rows = rows_of("a.mgf", "--table", write("b.csv", "\n".join(lines)))
    assert [row["s1"] for row in rows[2:5]] == ["3000.0", "4000.0", ""]
