import openpyxl
import pytest

import matcher


def test_the_workbook_has_features_compounds_and_methods(study):
    matcher.write_annotations(study, "study.xlsx")
    book = openpyxl.load_workbook("study.xlsx")
    features, compounds = (
        [dict(zip(rows[0], row)) for row in rows[1:]]
        for rows in (list(book[name].values) for name in ("features", "compounds"))
    )
    assert (len(features), len(compounds)) == (len(study), sum(not row["relation"] for row in features))
    area = study.samples[0].column
    assert sum(row[area] for row in compounds) == pytest.approx(sum(row[area] for row in features))
    methods = dict(book["settings"].values)["methods"]
    assert all(part in methods for part in ("chopmatch", "0.005 Da or 10 ppm", "+2.2 ± ", "at least 0.8"))


def test_mztab_holds_the_areas_and_the_groups(study, tmp_path):
    matcher.write_annotations(study, "study.mztab")
    lines = [line.split("\t") for line in (tmp_path / "study.mztab").read_text(encoding="utf-8").splitlines()]
    heads, metadata = {line[0]: line for line in lines}, {line[1]: line[2] for line in lines if line[0] == "MTD"}
    molecules, ions, evidence = (
        {line[1]: dict(zip(heads[head], line, strict=True)) for line in lines if line[0] == tag}
        for tag, head in (("SML", "SMH"), ("SMF", "SFH"), ("SME", "SEH"))
    )
    assert sorted(id for row in molecules.values() for id in row["SMF_ID_REFS"].split("|")) == sorted(ions)
    assert {id for row in ions.values() for id in row["SME_ID_REFS"].split("|")} == {*evidence, "null"}
    caffeine = next(row for row in molecules.values() if row["chemical_name"] == "Caffeine")
    areas = [float(ions[id]["abundance_assay[2]"]) for id in caffeine["SMF_ID_REFS"].split("|")]
    assert (caffeine["adduct_ions"], float(caffeine["abundance_assay[2]"])) == ("[M+H]1+|[M+Na]1+", sum(areas))
    assert (metadata["assay[2]"], metadata["study_variable[2]-assay_refs"]) == ("control_2.mzML", "assay[7]|assay[8]")
    assert f"{metadata['assay[8]-ms_run_ref']}-location" in metadata
