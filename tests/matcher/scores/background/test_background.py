import pytest

import matcher
from matcher.output.plots.ion_rows import formula_html
from matcher.output.workbench import FeaturePages, Panel
from matcher.scores.background import clusters
from matcher.scores.background.table import ion_mz

GLYCOL = {45.0335: 30, 89.0597: 100, 133.0859: 70, 177.1121: 25}
CASES = [
    ("PEG 11", "polymer", "C22H46O12", "[M+NH4]+", GLYCOL),
    ("PEG 24", "polymer", "C48H98O25", "[M+2NH4]2+", GLYCOL),
    ("C12 ethoxylate 7", "polymer", "C26H54O8", "[M+NH4]+", GLYCOL | {57.0699: 20}),
    ("PPG 8", "polymer", "C24H50O9", "[M+NH4]+", {59.0491: 100, 117.091: 45, 175.1329: 30}),
    ("cyclosiloxane D7", "polymer", "C14H42O7Si7", "[M+H]+", {73.0468: 60, 147.0656: 50, 281.0511: 100, 503.1075: 20}),
    ("cluster of 4 Na, 3 formate", "cluster", "C3H3Na4O6", "[M]+", {90.9766: 100, 158.9641: 40}),
    ("cluster of Cu(I), 2 acetonitrile", "cluster", "C4H6CuN2", "[M]+", {103.9556: 100, 121.9662: 30}),
    ("EDTA with Fe(III)", "contaminant", "C10H13FeN2O8", "[M+H]+", {256.0141: 60, 300.0039: 100, 243.9903: 30}),
    ("tributyl phosphate", "contaminant", "C12H27O4P", "[M+H]+", {98.9842: 100, 155.0468: 8}),
    ("LPC 18:1-d7, an internal standard", "contaminant", "C26H45D7NO7P", "[M+H]+", {104.107: 50, 184.0733: 100}),
]


@pytest.mark.parametrize(("name", "kind", "formula", "adduct", "peaks"), CASES, ids=[case[0] for case in CASES])
def test_background_is_named_by_its_mass_and_its_fragments(
    ion, annotate, unhelpful, name, kind, formula, adduct, peaks
):
    (found,) = annotate([ion(formula, adduct, peaks)], unhelpful)
    assert (found.annotation, found.annotation_kind, found.background) == (name, "background", kind)
    assert (found.best_adduct, name in found.marks) == (adduct, True)


@pytest.mark.parametrize(("formula", "adduct"), [case[2:4] for case in CASES])
def test_a_mass_alone_is_never_enough(ion, annotate, unhelpful, formula, adduct):
    (found,) = annotate([ion(formula, adduct, {77.0386: 30, 91.0542: 100, 105.0699: 50})], unhelpful)
    assert (found.background, found.annotation_kind == "background") == ("", False)


def test_fragments_alone_give_a_polymer_without_its_ends(ion, annotate, unhelpful):
    (found,) = annotate([ion("C30H50Br2", "[M+H]+", GLYCOL)], unhelpful)
    assert found.annotation == "glycol polymer, of unknown end groups"


def test_a_listed_structure_keeps_its_name_and_is_marked(ion, annotate, library_of):
    library = library_of({"hexaethylene glycol": "OCCOCCOCCOCCOCCOCCO"})
    (found,) = annotate([ion("C12H26O7", "[M+H]+", GLYCOL)], library)
    assert (found.annotation, found.background) == ("hexaethylene glycol", "polymer")


def test_one_glycol_ion_is_no_polymer(ion, annotate, unhelpful):
    assert annotate([ion("C22H46O12", "[M+NH4]+", {89.0597: 100})], unhelpful)[0].background == ""


@pytest.mark.parametrize(
    ("formula", "answer"), [("C3H4O8S", "cluster of Cu, of unknown makeup"), ("C12H25NO", "")], ids=["lean", "organic"]
)
def test_a_metals_fragments_make_a_cluster_only_of_a_lean_precursor(ion, annotate, unhelpful, formula, answer):
    (found,) = annotate([ion(formula, "[M+H]+", {103.9556: 100, 121.9662: 60, 144.9822: 40})], unhelpful)
    assert (found.annotation if found.background else "") == answer


@pytest.mark.parametrize(
    ("adduct", "charge", "peaks", "is_dimer"),
    [
        ("[M+H]+", 1, {100.1121: 100, 209.1648: 40}, True),
        ("[M+H]+", 1, {114.0913: 100, 209.1648: 40}, False),  # nylon 6's tetramer, an isomer
        ("[M+2H]2+", 2, {100.1121: 100, 209.1648: 40}, True),
        ("[M+2H]2+", 1, {100.1121: 100, 209.1648: 40}, False),  # the monomer
    ],
)
def test_an_additive_needs_its_own_marks_and_charge(ion, annotate, unhelpful, adduct, charge, peaks, is_dimer):
    (found,) = annotate([ion("C24H44N4O4", adduct, peaks, charge=charge)], unhelpful)
    assert (found.annotation == "nylon 66 dimer") == is_dimer


@pytest.mark.parametrize(
    ("case", "ions"),
    [
        (CASES[4], ["C3H9Si+", "C5H15OSi2+", "C7H21O4Si4+", "C13H39O7Si7+"]),
        (CASES[5], ["CHNa2O2+", "C2H2Na3O4+"]),
        (CASES[6], ["C2H3CuN+", "C2H5CuNO+"]),
    ],
)
def test_backgrounds_own_ions_explain_its_peaks(ion, annotate, unhelpful, case, ions):
    study = annotate([ion(*case[2:])], unhelpful, matcher.Settings(explain=True))
    assert [text.split()[1] for text in study[0].peak_formulas.split("; ")] == ions
    (page,) = FeaturePages(study, 50, 3).of([Panel(0)])
    assert all(str(formula_html(each)) in page for each in ions)


@pytest.mark.parametrize("polarity", [1, -1])
def test_a_clusters_listed_ions_are_those_that_were_searched(polarity):
    for family in clusters._families(polarity):
        listed = sorted(ion_mz(*ion) for ion in clusters.cluster_ions(family.metal, polarity, 2))
        assert listed == pytest.approx(family.fragments[2].tolist())
