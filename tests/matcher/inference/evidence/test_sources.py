"""Each source of evidence by itself: its column speaks for what it should."""

import numpy as np
import pytest

import matcher
from chopper.chemistry.structure import parse_structure
from chopper.model.occurrence import load_occurrence, tabulate_occurrence, unlisted_log_odds
from matcher.spectra.isotope_pattern import IsotopePattern

HISTIDINE = "NC(Cc1c[nH]cn1)C(=O)O"
HISTIDINES_ISOMER = "NC(Cc1cc[nH]n1)C(=O)O"
OF_HISTIDINE = {83.0604: 20, 93.0447: 12, 95.0604: 8, 110.0713: 100}
OF_CAFFEINE = {69.0447: 6, 83.0604: 3, 110.0713: 25, 123.0427: 4, 138.0662: 100}


def leaf_of(posterior, name, feature=0):
    tree = posterior.tree
    names = tree.of_structures(np.array([hit.name for hit in tree.structures.hit], object), "")
    (leaf,) = np.flatnonzero((names == name) & (tree.feature == feature))
    return leaf


def unlisted_leaf(posterior, formula, adduct="[M+H]+", feature=0):
    tree = posterior.tree
    is_node = (tree.nodes.formula == formula) & (tree.nodes.adduct == adduct) & (tree.nodes.feature == feature)
    return np.flatnonzero(tree.of_nodes(is_node))[-1]


def added(posterior, source, leaf):
    """What a source gives a leaf, over its feature's leaf without a formula."""
    tree = posterior.tree
    column = posterior.columns.get(source, np.zeros(len(tree)))
    return column[leaf] - column[tree.feature == tree.feature[leaf]][-1]


@pytest.fixture(scope="module")
def histidines(library_of):
    return library_of({"histidine": HISTIDINE, "its isomer": HISTIDINES_ISOMER})


def test_the_spectrum_tells_isomers_apart(weigh, ion, library_of):
    library = library_of({"hippuric": "OC(=O)CNC(=O)c1ccccc1", "acedoben": "CC(=O)Nc1ccc(cc1)C(=O)O"})
    posterior = weigh([ion("C9H9NO3", "[M+H]+", {77.0386: 25, 105.0335: 100})], library)
    right, wrong = (added(posterior, "spectrum", leaf_of(posterior, name)) for name in ("hippuric", "acedoben"))
    assert right > wrong + 2


def test_occurrence_favours_the_common_isomer(weigh, ion, histidines):
    posterior = weigh([ion("C6H9N3O2", "[M+H]+", OF_HISTIDINE)], histidines)
    common, rare = (added(posterior, "occurrence", leaf_of(posterior, name)) for name in ("histidine", "its isomer"))
    assert common > rare + 1


@pytest.mark.parametrize("command", ["search", "annotate"])
def test_occurrence_shows_in_the_evidence_and_can_be_turned_off(run, histidines, command):
    typed = ("--peaks", "; ".join(f"{mz} {height}" for mz, height in OF_HISTIDINE.items()), "--precursor", 156.0768)
    on, off = (
        run("matcher", command, *typed, "-l", histidines, "--format", "csv", *flags).stdout
        for flags in ((), ("--no-occurrence",))
    )
    assert ("occurrence +" in on, "occurrence +" in off) == (True, False)


def test_occurrence_does_not_outvote_a_clear_spectrum(ion, annotate, library_of):
    library = library_of({"phenylalanine": "NC(Cc1ccccc1)C(=O)O", "obscure": "CNC(=O)c1ccc(OC)cc1"})
    spectrum = ion("C9H11NO2", "[M+H]+", {58.0287: 40, 77.0386: 12, 107.0491: 10, 109.0648: 45, 135.0441: 100})
    with matcher.Searcher(library) as searcher:
        assert next(searcher.search([spectrum])).hits[0].name == "obscure"
    assert annotate([spectrum], library)[0].hit.name == "obscure"


def test_occurrence_goes_by_the_structure_alone(ion, annotate, library_of):
    swapped = library_of({"Histidine": HISTIDINES_ISOMER, "zzz": HISTIDINE})
    assert annotate([ion("C6H9N3O2", "[M+H]+", OF_HISTIDINE)], swapped)[0].hit.name == "zzz"
    common, rare = load_occurrence().of(parse_structure(each).inchikey[:14] for each in (HISTIDINE, HISTIDINES_ISOMER))
    assert common > 4 > 2 > rare


def test_a_table_of_occurrence_knows_the_isomers_that_a_library_lacks(tmp_path):
    tabulate_occurrence({"A": 3.0, "B": 2.0, "C": 0.0}, dict.fromkeys("ABC", "C2H6O")).save(tmp_path / "a.npz")
    table = load_occurrence(tmp_path / "a.npz")
    assert table.of("ABCD").tolist() == pytest.approx([3, 2, 0, 0])
    lacking_a, lacking_none = unlisted_log_odds(
        table.of(["C2H6O"] * 2), np.array([np.expm1(2), np.expm1(2) + np.expm1(3)])
    )
    assert (lacking_a, lacking_none) == (pytest.approx(3, abs=0.2), 0)


def test_a_glycoside_has_more_unlisted_isomers_than_a_chlorinated_amine(weigh, ion, library_of):
    glycoside = "CC1OC(OC2C(O)C(O)C(CO)OC2OC2CCC3(C)C(CCC4(C)C3CC=C3C5CC(C)(C)CCC5(C(=O)O)CCC34C)C2(C)C)C(O)C(O)C1O"
    library = library_of({"amine": "CNC1CCC(c2ccc(Cl)c(Cl)c2)c2ccccc12", "glycoside": glycoside})
    features = [ion("C17H17Cl2N", "[M+H]+", {158.9763: 100}), ion("C42H68O12", "[M+H]+", {439.3571: 100}, id=2)]
    posterior = weigh(features, library)
    amine, sugar = (leaf_of(posterior, name, number) for number, name in enumerate(("amine", "glycoside")))
    assert posterior.columns["unlisted isomers"][amine] > posterior.columns["unlisted isomers"][sugar] + 2


def test_a_short_list_raises_its_structures(posterior):
    tree = posterior.tree
    assert posterior.columns["library"][tree.is_structure].min() > 2
    assert not posterior.columns["library"][~tree.is_structure].any()


@pytest.mark.parametrize(("second_peak", "sign"), [(0.105, 1), (0.45, -1)])
def test_the_isotope_pattern_bears_a_formula_out_or_not(weigh, ion, unhelpful, second_peak, sign):
    pattern = IsotopePattern((1, second_peak, 0.009, 0, 0), (0, 1.0025, 2.005, 0, 0), 0.002)
    posterior = weigh([ion("C8H10N4O2", "[M+H]+", OF_CAFFEINE, isotopes=pattern)], unhelpful)
    assert sign * added(posterior, "isotopes", unlisted_leaf(posterior, "C8H10N4O2")) > 0.5


@pytest.mark.parametrize("ppm", [-6, 0, 4])
def test_the_runs_mass_error_is_applied(weigh, example_features, ppm):
    posterior = weigh(example_features(lambda each: {"precursor_mz": each.precursor_mz * (1 + ppm * 1e-6)}))
    tree = posterior.tree
    off = np.abs(tree.of_nodes(tree.nodes.error_ppm) - (2.1 + ppm))
    column = posterior.columns["mass error"]
    assert np.median(column[off < 1]) > max(np.median(column[off > 6]) + 1.5, 0)


def test_the_runs_adducts_count(posterior):
    (profile,) = posterior.profiles.values()
    tree = posterior.tree
    ratios = dict(zip(tree.nodes.adduct, tree.of_adducts(profile.log_ratio_of)))
    assert ratios["[M+H]+"] > 0 > ratios["[M+Na]+"]


def test_marks_speak_for_the_formulas_that_have_their_atoms(weigh, ion, unhelpful):
    posterior = weigh([ion("C14H19NO4", "[M+H]+", {60.0808: 20, 85.0284: 100, 105.0335: 40})], unhelpful)
    assert added(posterior, "marks", unlisted_leaf(posterior, "C14H19NO4")) > 0.2


def test_a_standard_raises_its_compound_over_an_isomer(weigh, ion, libraries, examples):
    standard = next(
        each for each in matcher.read_spectra(examples / "standards.msp") if "Parax" in each.metadata["name"]
    )
    feature = ion("C7H8N4O2", "[M+H]+", dict(zip(standard.mz, standard.intensity)))
    posterior = weigh([feature], [libraries.suspects, libraries.standards])
    right, wrong = (added(posterior, "standard", leaf_of(posterior, name)) for name in ("Paraxanthine", "Theophylline"))
    assert right > wrong + 1


def test_a_homologue_bears_out_a_formula(weigh, ion, unhelpful):
    series = [
        ion(f"C{carbons}H{2 * carbons - 1}NO3", "[M+H]+", {76.0393: 100, 57.0699: 20}, 20.0 * carbons, carbons)
        for carbons in range(8, 14)
    ]
    posterior = weigh(series, unhelpful)
    assert added(posterior, "relatives", unlisted_leaf(posterior, "C10H19NO3", feature=2)) > 0.5
    assert "relatives" not in weigh(series, unhelpful, learn=False).columns


def test_a_sodium_adduct_settles_its_neighbours_ion_type(weigh, ion, unhelpful):
    peaks = {79.0542: 30, 91.0542: 45, 93.0699: 100, 107.0855: 80}
    pair = [ion("C10H14", "[M+H]+", peaks, 100), ion("C10H14", "[M+Na]+", {}, 100, 2, has_ms2=False)]
    posterior = weigh(pair, unhelpful, areas=[[9, 90, 30, 200, 5], [1, 9, 3, 21, 0.5]])
    plain, as_loss = (unlisted_leaf(posterior, *each) for each in (("C10H14", "[M+H]+"), ("C10H16O", "[M+H-H2O]+")))
    assert posterior.columns["co-eluting ions"][plain] > posterior.columns["co-eluting ions"][as_loss] + 1


def test_a_suspect_is_named_though_its_list_holds_little_else_of_the_run(annotate, example_features, library_of):
    library = library_of({"caffeine": "Cn1cnc2c1c(=O)n(C)c(=O)n2C", "diclofenac": "OC(=O)Cc1ccccc1Nc1c(Cl)cccc1Cl"})
    assert [
        each.annotation
        for each in annotate(example_features(), library)
        if each.is_named and each.hit.kind != "product"
    ] == [
        "caffeine",
        "diclofenac",
    ]


def test_a_list_is_not_lowered_for_being_short(weigh, example_features, library_of):
    posterior = weigh(example_features(), library_of({"caffeine": "Cn1cnc2c1c(=O)n(C)c(=O)n2C"}))
    assert posterior.columns["library"][posterior.tree.is_structure].min() > -1.2


def test_a_well_known_isomer_that_the_library_lacks_speaks_for_the_unlisted(weigh, ion, histidines, library_of):
    feature = ion("C6H9N3O2", "[M+H]+", OF_HISTIDINE)
    posteriors = [weigh([feature], each) for each in (histidines, library_of({"its isomer": HISTIDINES_ISOMER}))]
    listed, lacking = (added(each, "unlisted isomers", unlisted_leaf(each, "C6H9N3O2")) for each in posteriors)
    assert lacking > listed + 0.5


def test_a_weak_feature_yields_a_name_to_a_strong_one_at_another_time(weigh, ion):
    heights = {mz: 100 * height for mz, height in OF_CAFFEINE.items()}
    posterior = weigh([ion("C8H10N4O2", "[M+H]+", heights, 100), ion("C8H10N4O2", "[M+H]+", OF_CAFFEINE, 200, 2)])
    strong, weak = (added(posterior, "other times", leaf_of(posterior, "Caffeine", number)) for number in (0, 1))
    assert weak < strong - 0.1 <= 0


def test_a_multiply_charged_formula_is_never_sure(annotate, ion, unhelpful):
    peaks = {58.0651: 50, 123.1168: 80, 140.1434: 100, 342.2639: 40}
    feature = ion("C30H56N2O4", "[M+2H]2+", peaks, charge=2, metadata={"formula": "C30H56N2O4"})
    (found,) = annotate([feature], unhelpful)
    assert (found.best_formula, found.formula_confidence) == ("C30H56N2O4", pytest.approx(0.6))


def test_a_saturated_formula_rules_out_a_class_with_rings(posterior):
    classes = posterior.run.classes
    allowed = classes.allowed_by(["C24H38O4", "C23H48O5"])[:, classes.names.index("phthalate")]
    assert allowed.tolist() == [True, False]


@pytest.mark.parametrize(("adduct", "sign"), [("[M+H]+", 1), ("[M+Na]+", -1)])
def test_an_amine_takes_a_proton_and_an_amide_sodium(weigh, ion, library_of, adduct, sign):
    library = library_of({"amine": "CN(C)CCOc1ccccc1C=O", "amide": "CC(=O)NCCOc1ccccc1C"})
    posterior = weigh([ion("C11H15NO2", adduct, {72.0808: 60, 86.06: 60})], library)
    amine, amide = (added(posterior, "adduct", leaf_of(posterior, name)) for name in ("amine", "amide"))
    assert sign * (amine - amide) > 0.1


@pytest.mark.parametrize("order", [1, -1])
def test_the_best_known_stereoisomer_names_a_hit(ion, annotate, library_of, order):
    listings = [
        (
            "an epimer",
            "C[C@H](CCC(=O)O)[C@H]1CC[C@H]2[C@@H]3[C@H](O)C[C@@H]4C[C@H](O)CC[C@]4(C)[C@H]3C[C@@H](O)[C@]12C",
        ),
        (
            "cholic acid",
            "C[C@H](CCC(=O)O)[C@H]1CC[C@H]2[C@@H]3[C@H](O)C[C@@H]4C[C@H](O)CC[C@]4(C)[C@H]3C[C@H](O)[C@]12C",
        ),
    ]
    spectrum = ion("C24H40O5", "[M-H]-", {343.2643: 100, 289.2173: 40, 345.2799: 50})
    assert annotate([spectrum], library_of(dict(listings[::order])))[0].hit.name == "cholic acid"


@pytest.fixture(scope="module")
def paraxanthine(ion, examples):
    """Makes a feature with the very peaks of its standard."""
    standards = matcher.read_spectra(examples / "standards.msp")
    standard = next(each for each in standards if "Parax" in each.metadata["name"])
    return lambda **fields: ion("C7H8N4O2", "[M+H]+", dict(zip(standard.mz, standard.intensity)), **fields)


def test_a_match_is_no_floor_against_an_impossible_isotope_pattern(weigh, paraxanthine, libraries):
    impossible = IsotopePattern((1, 0.6, 1.0, 0.5, 0), (0, 1.003, 1.997, 3.0, 0), 0.002)
    odds = []
    for fields in ({}, {"isotopes": impossible}):
        posterior = weigh([paraxanthine(**fields)], [libraries.suspects, libraries.standards])
        leaf = leaf_of(posterior, "Paraxanthine")
        odds.append(
            (np.log(posterior.probability[leaf] / posterior.probability[-1]), added(posterior, "isotopes", leaf))
        )
    (plain, _), (lowered, by_isotopes) = odds
    assert by_isotopes < -4
    assert lowered - plain == pytest.approx(by_isotopes, abs=0.5)


def test_a_standard_that_disagrees_lowers_its_compound(weigh, ion, libraries):
    feature = ion("C7H8N4O2", "[M+H]+", {108.0556: 60, 110.0713: 45, 138.0662: 100})
    with_standards, without = (weigh([feature], [libraries.suspects, *more]) for more in ([libraries.standards], []))
    measured, unmeasured = (leaf_of(with_standards, name) for name in ("Paraxanthine", "Theophylline"))
    assert added(with_standards, "standard", measured) < added(with_standards, "standard", unmeasured) - 0.5
    lowered, plain = (each.probability[leaf_of(each, "Paraxanthine")] for each in (with_standards, without))
    assert lowered < plain / 2


def test_a_library_that_holds_the_run_counts_for_more(weigh, example_features, library_of, posterior):
    hits = posterior.tree.structures.hit[posterior.tree.leaves.structure[posterior.tree.is_structure]]
    likely = hits[posterior.probability[posterior.tree.is_structure] > 0.5]
    holding = {hit.name: hit.smiles for hit in likely}
    columns = []
    for listed in (holding, {"Caffeine": holding["Caffeine"]}):
        library = library_of(listed)
        learned, unlearned = (weigh(example_features(), library, learn=learn) for learn in (True, False))
        leaf = np.flatnonzero(learned.tree.of_structures(learned.tree.structures.smiles) == holding["Caffeine"])[0]
        columns.append(learned.columns["library"][leaf] - unlearned.columns["library"][leaf])
    assert columns[0] > 0.5
    assert columns[0] > columns[1] + 1


def test_background_is_a_likelihood_ratio_and_the_spectrum_is_not_held_against_it(annotate, ion, unhelpful):
    (found,) = annotate([ion("C3H3Na4O6", "[M]+", {90.9766: 100, 158.9641: 40})], unhelpful)
    parts = {part.rpartition(" ")[0]: float(part.rpartition(" ")[2]) for part in found.evidence.split("; ")}
    confidence = found.annotation_confidence
    assert parts.pop("background") == pytest.approx(np.log(confidence / (1 - confidence)), abs=0.15)
    assert not parts


def test_a_whole_run_is_weighed_without_occurrence_too(annotate, example_features):
    study = annotate(example_features(), settings=matcher.Settings(occurrence=False))
    assert "Caffeine" in {each.hit.name for each in study if each.hit}
    assert not any("occurrence" in each.evidence for each in study)
