import json
import re

import openpyxl
import pytest

import chopper
import matcher
from matcher.inference.hypotheses.names import without_stereo

CAFFEINE = {69.0447: 6, 83.0604: 3, 110.0713: 25, 123.0427: 4, 138.0662: 100}
GLYCOCHOLATE = {
    76.0393: 35,
    158.0812: 20,
    209.1325: 45,
    227.143: 30,
    319.242: 50,
    337.2526: 75,
    412.2846: 100,
    430.2952: 25,
}


def built(write, *smiles):
    chopper.build(write("a.smi", "\n".join(smiles)), "a.db", overwrite=True)
    return "a.db"


def test_each_spectrum_gets_one_row_and_the_most_specific_answer(annotate_rows, examples, libraries):
    rows = annotate_rows(examples / "unknowns.mgf", "-l", libraries.suspects, "-l", libraries.standards)
    assert [(row["annotation"], row["annotation_kind"], row["level"]) for row in rows[:4:2]] == [
        ("Caffeine", "standard", "2a"),
        ("Tryptophan", "structure", "3"),
    ]
    assert (len(rows), rows[4]["best_formula"], rows[4]["best_adduct"], rows[4]["name"]) == (
        5,
        "C8H11NO4S",
        "[M-H]-",
        "",
    )
    for row in rows[:4]:
        assert float(row["confidence"]) <= min(float(row["formula_confidence"]), float(row["class_confidence"]))
        assert row["class"] in chopper.classes_of(row["smiles"])


def test_a_formula_and_a_class_need_no_candidate(annotated):
    found = annotated("C26H43NO6", "[M+H]+", GLYCOCHOLATE)
    assert (found.best_formula, found.annotation_kind, found.result.hits) == ("C26H43NO6", "class", [])
    assert found.annotation in ("glycine-conjugated bile acid", "bile acid", "steroid")


def test_a_formula_that_no_library_has_wins_and_lowers_the_structures(annotated, write):
    library = built(write, "OC1C(O)C(O)C(OC)C(O)C1O methylinositol")  # 1.4 mDa from caffeine
    found = annotated("C8H10N4O2", "[M+H]+", CAFFEINE, library)
    with matcher.Searcher(library) as searcher:
        (searched,) = next(searcher.search([found.result.spectrum])).hits
    assert found.best_formula == "C8H10N4O2"
    assert found.result.hits[0].confidence <= min(searched.confidence, 1 - found.formula_confidence)


def test_adducts_that_give_the_same_ion_share_the_probability(annotated):
    found = annotated("C10H16O", "[M+H-H2O]+", {79.0542: 30, 91.0542: 45, 93.0699: 100, 107.0855: 80})
    assert (found.best_formula, found.best_adduct) in (("C10H14", "[M+H]+"), ("C10H16O", "[M+H-H2O]+"))
    assert 0.3 < found.formula_confidence < 0.93


def test_a_stated_formula_is_a_hint(annotated):
    vague = ("C22H29F2N5O5", "[M+H]+", {91.0542: 100})
    assert (
        annotated(*vague).best_formula != "C22H29F2N5O5" == annotated(*vague, stated={"formula": vague[0]}).best_formula
    )
    for stated in ("C7H14O6", "C99H2", "n/a"):
        assert annotated("C8H10N4O2", "[M+H]+", CAFFEINE, stated={"formula": stated}).best_formula == "C8H10N4O2"


def test_more_elements_and_each_peaks_formula(annotated):
    peaks = {56.0495: 40, 102.055: 35, 108.9551: 60, 151.9973: 30, 180.9762: 100}
    found = annotated("C5H11NO2Se", "[M+H]+", peaks, settings=matcher.Settings(explain=True), elements="Se")
    assert "Se" in found.best_formula and "108.9551 C2H5Se+ " in found.row()["peak_formulas"]


def test_a_candidate_beyond_the_search_of_formulas_keeps_its_own(annotated, write):
    found = annotated(
        "C9H10Cl2N2O", "[M+H+2i]+", {72.0444: 100, 161.9686: 9}, built(write, "CN(C)C(=O)Nc1ccc(Cl)c(Cl)c1")
    )
    assert found.result.hits[0].confidence <= found.formula_confidence


def test_no_formula_at_unit_resolution_or_beyond_the_limit(run, annotate_rows):
    typed = ("--peaks", "110.1 25; 138.1 100", "--precursor")
    (row,) = annotate_rows(*typed, 195.1, "--precursor-tol", "0.5Da")
    assert (row["best_formula"], row["name"], "no formula can be given" in row["note"]) == ("", "Caffeine", True)
    assert "No formula can be given" in run("matcher", "annotate", *typed, 195.1, "--precursor-tol", "0.5Da").stderr
    assert "up to m/z 1,500" in annotate_rows(*typed, 1700.3)[0]["note"]


def test_spectra_that_cannot_be_searched_keep_their_rows(annotate_rows, write):
    blocks = ("PEPMASS=200\n", "91.05 3\n", "PEPMASS=5\n2 1\n")
    rows = annotate_rows(write("a.mgf", "".join(f"BEGIN IONS\n{block}END IONS\n" for block in blocks)))
    assert [(row["status"], row["annotation"]) for row in rows] == [
        ("no peaks", ""),
        ("no precursor", ""),
        ("no candidate", ""),
    ]


def test_the_threshold_and_the_summary(run, examples, unhelpful):
    told = run("matcher", "annotate", examples / "unknowns.mgf", "-l", unhelpful, "--min-confidence", 0.3)
    assert "C8H10N4O2 [M+H]+" in told.stdout
    assert re.search(
        r"5 features, 5 annotated: 0 by a standard(.*\n)+Expected share of wrong annotations: \d+%", told.stderr
    )
    assert "0 annotated" in run("matcher", "annotate", examples / "unknowns.mgf", "--min-confidence", 1).stderr


def test_a_class_of_your_own_comes_through_candidates(annotate_rows, examples, write):
    table = write("mine.tsv", "name\tparent\tatoms\tsmarts\nN-methyl azole\t\tN\t[CH3][n;r5]\n")
    assert annotate_rows(examples / "unknowns.mgf", "--class-table", table)[0]["class"] == "N-methyl azole"


@pytest.mark.parametrize("suffix", ["csv", "tsv", "json", "xlsx", "mztab", "html"])
def test_every_format_keeps_text_as_text(run, examples, write, suffix, tmp_path):
    library = built(write, "Cn1cnc2c1c(=O)n(C)c(=O)n2C =<b>1")
    run("matcher", "annotate", examples / "unknowns.mgf", "-l", library, "-o", f"out.{suffix}", "--min-confidence", 0.6)
    assert (
        json.loads((tmp_path / f"out.{suffix}.settings.json").read_text(encoding="utf-8"))["annotate"]["min_confidence"]
        == 0.6
    )
    if suffix == "xlsx":
        cell = openpyxl.load_workbook("out.xlsx").worksheets[0]["B2"]
        assert (cell.value, cell.data_type) == ("=<b>1", "s")
        return
    text = (tmp_path / f"out.{suffix}").read_text(encoding="utf-8")
    assert {"csv": ",'=<b>1,", "tsv": "\t'=<b>1\t", "html": r"=\u003cb\u003e1"}.get(
        suffix, "=<b>1"
    ) in text and "C11H12N2O2" in text
    if suffix == "mztab":
        assert len({line.count("\t") for line in text.splitlines() if line.startswith(("SMH", "SML"))}) == 1


def test_workers_give_the_same(unknowns, libraries, monkeypatch):
    monkeypatch.setattr("matcher.study.runs.JUDGED_AT_ONCE", 1)
    with matcher.Searcher(libraries.suspects) as searcher:
        one, two = ([each.row() for each in matcher.annotate(unknowns, searcher, jobs=jobs)] for jobs in (1, 2))
    assert one == two


def test_evaluate_measures_formulas_and_annotations(examples, libraries):
    with matcher.Searcher(libraries.suspects) as searcher:
        figures = matcher.evaluate(matcher.read_spectra(examples / "standards.msp"), searcher, scores=["auto"])["auto"]
    assert (figures["formula_top1"], figures["structure_true"], figures["lipid_true"]) == (100, 100, None)


@pytest.mark.parametrize(
    ("name", "plain"),
    [
        ("(R)-amphetamine", "amphetamine"),
        ("N-Acetyl-L-alanine", "N-Acetyl-alanine"),
        ("(2S,3R)-3-Hydroxy-(-)-proline", "3-Hydroxy-proline"),
        ("all-trans-Retinoic acid", "Retinoic acid"),
        ("Methyl beta-D-glucoside", "Methyl glucoside"),
        ("alpha-L-Aspartyl-L-lysine", "alpha-Aspartyl-lysine"),
        ("β-D-Aspartylglycine", "β-Aspartylglycine"),
        ("L,L-Cyclo(alanylprolyl)", "Cyclo(alanylprolyl)"),
        ("D-2-Hydroxyglutarate", "2-Hydroxyglutarate"),
        ("L-3,4-Dihydroxyphenylalanine", "3,4-Dihydroxyphenylalanine"),
        *((name, name) for name in ("Gallopamil metabolite D-703", "L-733,060", "(beta)-Alanine", "2,4-D-butyl")),
        ("13-cis-Retinal", "Retinal"),
        ("5-cis-Dodecenoic acid", "5-Dodecenoic acid"),
        ("2-trans,4-cis-Nonadienal", "2,4-Nonadienal"),
        ("12(S)-Hydroxystearic acid", "12-Hydroxystearic acid"),
        ("LysoPC(18:2(9Z,12Z))", "LysoPC(18:2)"),
        ("9Z,12Z-Octadecadienamide", "9,12-Octadecadienamide"),
        *(
            (name, name)
            for name in ("2,4-D", "Vitamin D", "beta-Alanine", "S-Adenosylmethionine", "Cisapride", "Prostaglandin E2")
        ),
    ],
)
def test_a_name_claims_no_stereochemistry(name, plain):
    assert without_stereo(name) == plain


def test_a_formula_that_rests_on_its_mass_alone_is_not_sure(annotated):
    found = annotated("C16H33NO3", "[M+Na]+", {91.7712: 100, 157.614: 30})
    assert (found.best_formula != "", found.formula_confidence <= 0.6, found.annotation) == (True, True, "")


def test_a_product_is_named_without_its_site_where_that_cannot_be_told(write, annotated):
    chopper.build(write("a.smi", "O=c1c(-c2ccc(O)cc2)coc2cc(O)cc(O)c12 Genistein\n"), "a.db", reactions=True)
    peaks = {113.0244: 45, 175.0248: 30, 269.0455: 100, 85.0295: 15, 59.0139: 6, 133.0295: 4}
    found = annotated("C21H18O11", "[M-H]-", peaks, "a.db", min_confidence=0.5)
    assert found.annotation == "Genistein, addition of glucuronic acid (site unknown)"
    assert (found.level, found.is_named, len(found.result.hits)) == ("3", False, 3)
    assert found.annotation_confidence == pytest.approx(sum(hit.confidence for hit in found.result.hits), abs=1e-5)
    assert found.hit.confidence < 0.5 < found.annotation_confidence <= found.formula_confidence
    assert "perhaps Genistein" in annotated("C21H18O11", "[M-H]-", peaks, "a.db").row()["note"]
