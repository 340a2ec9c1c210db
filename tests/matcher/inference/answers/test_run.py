"""What one spectrum says of another: learning, groups, standards' times, and the feature table."""

import random
from dataclasses import replace

import pytest

import chopper
import matcher


@pytest.fixture(scope="module")
def spectra(examples):
    return list(matcher.read_spectra(examples / "study.mgf"))


def annotate(spectra, libraries=(), **options):
    with matcher.Searcher(libraries) as searcher:
        return matcher.annotate(spectra, searcher, **options)


def block(id, precursor, seconds, peaks, charge="1+"):
    lines = "".join(f"{mz} {height}\n" for mz, height in peaks.items())
    return (
        f"BEGIN IONS\nFEATURE_ID={id}\nPEPMASS={precursor}\nCHARGE={charge}\nRTINSECONDS={seconds}\n{lines}END IONS\n"
    )


def test_the_mass_error_and_the_adducts_are_learned(spectra, study):
    shifted = annotate([replace(each, precursor_mz=each.precursor_mz * (1 - 6e-6)) for each in spectra])
    before, after = (each.facts.profiles[1] for each in (study, shifted))
    assert (before.offset_ppm, after.offset_ppm, after.spread_ppm) == pytest.approx((2.1, -3.9, 0.7), abs=0.3)
    assert next(iter(after.adducts)) == "[M+H]+"


def test_a_library_that_holds_most_answers_raises_the_confidence(spectra):
    learned, plain = (annotate(spectra, learn=learn) for learn in (True, False))
    assert (plain.facts.profiles, plain.facts.library_share) == ({}, None) and learned.facts.library_share > 0.7
    with_run, without = (sum(each.hit.confidence for each in study if each.hit) for study in (learned, plain))
    assert with_run > without + 0.5


def test_a_small_file_keeps_the_defaults(unknowns):
    learned, plain = ([each.row() for each in annotate(unknowns, learn=learn)] for learn in (True, False))
    assert learned == plain


def test_confidences_nest(study):
    for each in (each for each in study if each.hit and each.hit.confidence > 0.02):
        assert each.hit.confidence <= min(each.formula_confidence, each.class_confidence or 1) <= 1
        assert sum(hit.confidence for hit in each.result.hits) <= 1 + 1e-5
        assert not each.is_named or each.compound_class in (chopper.classes_of(each.hit.smiles) or [""])


def test_a_group_has_one_main_ion_and_one_answer(study):
    groups = [[study[number] for number in numbers] for numbers in study.compounds() if len(numbers) > 1]
    assert {each.relation.split(" [")[0] for group in groups for each in group[1:]} == {
        "adduct",
        "dimer",
        "in-source fragment",
    }
    for group in groups:
        assert (group[0].relation, len({each.annotation for each in group if each.is_named}) <= 1) == ("", True)
    caffeine = next(group for group in groups if group[0].annotation == "Caffeine")
    assert [(each.best_adduct, each.result.status) for each in caffeine] == [("[M+H]+", "ok"), ("[M+Na]+", "no MS2")]


def test_shuffled_times_leave_few_groups(spectra):
    times = [each.retention_time for each in spectra]
    random.Random(0).shuffle(times)
    shuffled = [replace(each, retention_time=time) for each, time in zip(spectra, times)]
    real, by_chance = (len({each.group for each in annotate(run)} - {None}) for run in (spectra, shuffled))
    assert by_chance < real / 5


def test_areas_that_do_not_correlate_part_two_ions(annotate_rows, write):
    run = write("a.mgf", block(1, 195.0877, 60, {138.0662: 100, 110.0713: 30}))

    def groups(areas):
        table = f"id,mz,rt,a,b,c,d,e\n1,195.0877,1,100,900,300,2000,50\n2,217.0696,1,{areas}\n"
        return [row["group"] for row in annotate_rows(run, "--table", write("a.csv", table))]

    assert (groups("11,88,33,190,6"), groups("900,20,400,10,800")) == (["1", "1"], ["", ""])


def test_an_in_source_fragment_is_not_named_as_a_compound(annotate_rows, write):
    chopper.build(write("a.smi", "OC(=O)CNC(=O)c1ccccc1 hippuric acid\nCNC(=O)c1ccccc1 N-methylbenzamide\n"), "a.db")
    whole = block(1, 178.0510, 90, {134.0611: 100, 77.0397: 60, 56.0142: 10}, "1-")

    def fragment(seconds):
        part = block(2, 134.0611, seconds, {77.0397: 100, 56.0142: 20}, "1-")
        return annotate_rows(write("a.mgf", whole + part), "-l", "a.db")[1]

    together, apart = fragment(90), fragment(200)
    assert (together["name"], together["relation"], together["adduct"]) == (
        "hippuric acid",
        "in-source fragment",
        "[M-H-CO2]-",
    )
    assert ("in-source fragment of 1" in together["note"], apart["name"], apart["group"]) == (
        True,
        "N-methylbenzamide",
        "",
    )


def test_a_sure_hit_is_not_taken_for_a_salt_of_its_neighbour(annotate_rows, write):
    structures = "CNC1CCC(c2ccc(Cl)c(Cl)c2)c2ccccc12 sertraline\nNc1nc2c(ncn2C2OC(CO)C(O)C2O)c(=O)[nH]1 guanosine\n"
    chopper.build(write("a.smi", structures), "a.db")
    blocks = (
        block(1, 284.0989, 21, {152.0567: 100, 135.0301: 12}),
        block(2, 306.0811, 21, {158.9763: 100, 275.0389: 60, 129.0699: 20}),
    )
    rows = annotate_rows(write("a.mgf", "".join(blocks)), "-l", "a.db")
    assert [(row["name"], row["group"]) for row in rows] == [("guanosine", ""), ("sertraline", "")]


@pytest.fixture
def own_standard(write, run):
    peaks = {69.0447: 5, 83.0604: 6, 110.0713: 24, 123.0427: 5, 138.0662: 100}
    head = (
        "Name: Caffeine\nSMILES: Cn1cnc2c1c(=O)n(C)c(=O)n2C\nPrecursorMZ: 195.0877\nRetentionTime: 3.0\nNum Peaks: 5\n"
    )
    run("matcher", "import", write("own.msp", head + "".join(f"{mz} {h}\n" for mz, h in peaks.items())), "-o", "own.db")
    return write("a.mgf", block(1, 195.0877, 183, peaks) + block(2, 195.0877, 300, peaks)), "-l", "own.db"


@pytest.mark.parametrize("tolerance", ["6s", "0.1min", "0.1", "6"])
def test_a_standard_of_ones_own_gives_level_1_or_counts_against(annotate_rows, own_standard, tolerance):
    agrees, elsewhere = annotate_rows(*own_standard, "--rt-tol", tolerance)
    assert (agrees["level"], agrees["annotation"], agrees["annotation_kind"]) == ("1", "Caffeine", "standard")
    assert float(elsewhere["confidence"]) <= 0.1 and "elutes elsewhere, at 3.00 min" in elsewhere["note"]


def test_times_count_only_when_asked_for(annotate_rows, own_standard, run, libraries):
    rows = annotate_rows(*own_standard)
    assert [row["level"] for row in rows] == ["2a", "2a"] and "also given at 5.0 min" in rows[0]["note"]
    refused = run("matcher", "annotate", own_standard[0], "-l", libraries.suspects, "--rt-tol", "6s", fails=True)
    assert "needs standards with retention times" in refused.stderr


def test_the_table_keeps_every_row_and_area(study, examples):
    lines = [line.split(",") for line in (examples / "study_quant.csv").read_text(encoding="utf-8").splitlines()]
    rows = {row["query"]: row for row in study.rows()}
    assert len(rows) == len(lines) - 1 > study.facts.matched_rows
    for id, _, _, *areas in lines[1:]:
        assert [rows[id][name] for name in lines[0][3:]] == list(map(float, areas))
        assert rows[id]["in_blank"] == (float(areas[-1]) > 0)


def test_a_table_without_ids_is_joined_by_mz_and_time(run, write):
    spectra = write("a.mgf", block(1, 195.0877, 183, {138.0662: 9}) + block(2, 195.0877, 300, {138.0662: 9}))
    table = write("a.csv", "mz,rt,name,level\n195.0879,5.01,x,70\n195.0879,3.04,y,90\n")
    told = run("matcher", "annotate", spectra, "--table", table, "--format", "csv")
    assert [line.rpartition(",")[2] for line in told.stdout.splitlines()] == ["area level", "90.0", "70.0"]
    assert "2 matched a spectrum by m/z and time" in told.stderr


def test_a_table_of_another_run_is_refused(run, write, examples):
    table = write("a.csv", "id,mz,rt,a\n" + "".join(f"{id},{700.4 + id},2,5\n" for id in range(1, 99)))
    assert "another run" in run("matcher", "annotate", examples / "study.mgf", "--table", table, fails=True).stderr


def test_each_stage_reports_its_progress(unknowns):
    stages = {}
    annotate(unknowns, progress=lambda stage, done, total: stages.update({stage: total}))
    assert (next(iter(stages)), len(stages), stages["Annotating"]) == ("Reading spectra", 5, 5)
