import csv
import re

import numpy as np
import pytest
from scipy import stats

from matcher.spectra.formats.feature_table import Sample
from matcher.study.differences import compare_groups, qc_variation

GROUPS = ("a", "b")


def samples_of(groups, subjects=None):
    return [
        Sample(
            str(number), str(number), group == "-", group.strip("-q"), group == "q", (subjects or {}).get(number, "")
        )
        for number, group in enumerate(groups)
    ]


def compare(areas, samples):
    areas = np.array(areas, float)
    return compare_groups(areas, samples, GROUPS)


def test_it_is_welchs_test_of_the_logarithms_with_benjamini_hochberg():
    areas = np.random.default_rng(0).lognormal(10, 0.5, (40, 9))
    areas[:8, :4] *= 6
    found = compare(areas, samples_of("aaaabbbbb"))
    logs = np.log2(areas)
    p = np.array([stats.ttest_ind(row[:4], row[4:], equal_var=False).pvalue for row in logs])
    q = [min(len(p) * other / (p <= other).sum() for other in p if other >= own) for own in p]
    np.testing.assert_allclose(found, [logs[:, :4].mean(axis=1) - logs[:, 4:].mean(axis=1), p, q])
    assert (found.log2_fold_change[:8] > 1).all()


def test_blanks_and_qc_samples_are_left_out():
    samples = samples_of("aaabbb-q")
    samples[6:] = [Sample("x", "x", True, "a"), Sample("y", "y", False, "b", True)]
    assert compare([[8, 9, 10, 2, 3, 2, 1e6, 1e6]], samples).cells(0) == compare(
        [[8, 9, 10, 2, 3, 2]], samples[:6]
    ).cells(0)


def test_injections_of_one_subject_count_once():
    once = [8, 9, 10, 5, 7, 6]
    twice = compare([np.repeat(once, 2)], samples_of("a" * 6 + "b" * 6, {n: f"m{n // 2}" for n in range(12)}))
    assert twice.cells(0) == compare([once], samples_of("aaabbb")).cells(0)


def test_an_area_that_was_not_detected_is_a_fifth_of_the_lowest():
    found = compare([[80, 160, 320, 0, 0, 0], [80, 0, 0, 0, 0, 0], [np.nan] * 6], samples_of("aaabbb"))
    assert found.log2_fold_change[0] == pytest.approx(np.log2(160 / 16))
    assert np.isfinite(found.p_value).tolist() == [True, False, False]
    assert found.cells(2) == [None] * 3


def test_too_few_subjects_get_a_fold_change_alone():
    assert compare([[8, 8, 2, 2, 2]], samples_of("aabbb")).cells(0) == [2, None, None]


def test_shuffled_groups_leave_next_to_nothing():
    random = np.random.default_rng(1)
    areas = random.lognormal(10, 1, (2000, 20)) * (random.random((2000, 20)) > 0.2)
    assert (compare(areas, samples_of("ab" * 10)).q_value < 0.05).sum() <= 1


def test_qc_samples_give_a_coefficient_of_variation():
    assert qc_variation(np.array([1e6, 90, 100, 110]), samples_of("aqqq")) == 10


SHEET = "sample,group\n" + "".join(f"{group}_{n},{group}\n" for group in ("control", "treated") for n in (1, 2, 3))


@pytest.fixture
def annotating(examples, write):
    def arguments(sheet=SHEET):
        return examples / "study.mgf", "--table", examples / "study_quant.csv", "--samples", write("sheet.csv", sheet)

    return arguments


def test_annotate_and_export_compare_alike(run, annotate_rows, annotating):
    rows = annotate_rows(*annotating(), "--compare", "treated", "control")
    run("matcher", "annotate", *annotating(), "-o", "study.db")
    run("matcher", "export", "study.db", "--compare", "control", "treated", "-o", "turned.csv")
    with open("turned.csv", encoding="utf-8") as file:
        turned = list(csv.DictReader(file))
    assert [float(row["log2_fold_change"]) for row in rows] == [-float(row["log2_fold_change"]) for row in turned]
    assert [row["q_value"] for row in rows] == [row["q_value"] for row in turned]
    areas = [[float(rows[0][f"{group}_{n}.mzML Peak area"]) for n in (1, 2, 3)] for group in ("treated", "control")]
    assert float(rows[0]["log2_fold_change"]) == pytest.approx(np.subtract(*np.log2(areas).mean(axis=1)), abs=1e-3)


def test_the_summary_says_when_samples_are_too_few(run, annotating):
    sheet = SHEET.replace("treated_3,treated", "treated_3,other")
    told = run("matcher", "annotate", *annotating(sheet), "--compare", "treated", "control").stderr
    assert re.search(r"too few|at least 3", told, re.IGNORECASE)


def test_an_unknown_group_is_refused_with_the_known(run, annotating):
    told = run("matcher", "annotate", *annotating(), "--compare", "treated", "sick", fails=True).stderr
    assert "'sick'" in told and "control, treated" in told


def test_gnps_metadata_names_its_group_by_an_attribute(annotate_rows, annotating):
    lines = [f"{group}_{n}.mzML\tserum\t{group[0]}\n" for group in ("control", "treated") for n in (1, 2, 3)]
    sheet = "filename\tATTRIBUTE_Matrix\tATTRIBUTE_Arm\n" + "".join(lines)
    expected = annotate_rows(*annotating(), "--compare", "treated", "control")
    for flags in (("--group-by", "Arm"), ()):
        assert annotate_rows(*annotating(sheet), *flags, "--compare", "t", "c") == expected


def test_metaboanalysts_layout_has_a_row_of_groups_and_hmdb_ids(run, annotating, write):
    write("a.tsv", "id\tname\tsmiles\nHMDB0001847\tCaffeine\tCn1cnc2c1c(=O)n(C)c(=O)n2C\n")
    run("chopper", "build", "a.tsv", "-o", "a.db")
    run("matcher", "annotate", *annotating(), "-l", "a.db", "-o", "out.metaboanalyst.csv")
    with open("out.metaboanalyst.csv", encoding="utf-8") as file:
        _, labels, *rows = csv.reader(file)
    names = [row[0] for row in rows]
    assert labels == ["Label", *["control"] * 3, *["treated"] * 3]
    assert "HMDB0001847" in names and len(set(names)) == len(names)


@pytest.fixture
def mztab(run, annotating, tmp_path):
    run("matcher", "annotate", *annotating(), "--compare", "treated", "control", "-o", "study.mztab")
    return [line.split("\t") for line in (tmp_path / "study.mztab").read_text(encoding="utf-8").splitlines() if line]


def test_the_mztab_has_the_groups_and_keeps_the_validators_rules(mztab):
    """Those of jmzTab-m's MsRunValidator and SMLLineParser.checkItemNumbers, for which null is no item."""
    metadata = {line[1]: line[2] for line in mztab if line[0] == "MTD"}
    variables = [value for key, value in metadata.items() if re.fullmatch(r"study_variable\[\d+\]", key)]
    assert (variables, metadata["study_variable[2]-assay_refs"]) == (
        ["control", "treated", "blanks"],
        "assay[4]|assay[5]|assay[6]",
    )
    runs = {re.match(r"ms_run\[\d+\]", key)[0] for key in metadata if key.startswith("ms_run")}
    assert len(runs) == 9 and all(metadata[f"{each}-location"].startswith("file:///") for each in runs)
    header = next(line for line in mztab if line[0] == "SMH")
    molecules = [dict(zip(header, line, strict=True)) for line in mztab if line[0] == "SML"]
    for row in molecules:
        counts = {
            name: 0 if row[name] == "null" else row[name].count("|") + 1
            for name in ("database_identifier", "chemical_formula", "smiles", "inchi", "chemical_name", "uri")
        }
        assert set(counts.values()) <= {0, counts["database_identifier"]}, row
    assert any(row["database_identifier"] == "starter:null" for row in molecules)
