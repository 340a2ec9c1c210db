"""A group never turns a right answer into a wrong one."""

from dataclasses import replace

import numpy as np
import pytest

import matcher
from matcher.inference.grouping import coelution, links
from matcher.inference.grouping.links import find_links
from matcher.settings.search import resolve
from matcher.spectra.chromatography.feature import Elution
from matcher.spectra.isotope_pattern import IsotopePattern

AREAS = np.array([900, 150, 4000, 620, 2300, 80, 1300, 3100]) * 1000.0
UNRELATED = AREAS[[2, 7, 5, 4, 1, 6, 0, 3]]
OF_ASPARAGINE = {70.0287: 12, 74.0237: 100, 87.0553: 60, 88.0393: 14, 116.0342: 15}
OF_CAFFEINE = {69.0447: 6, 83.0604: 3, 110.0713: 25, 123.0427: 4, 138.0662: 100}


@pytest.fixture
def grouped(annotate, table_with):
    def run(features, areas, libraries=(), **options):
        return annotate(features, libraries, table=table_with(features, areas), **options)

    return run


def test_an_amine_with_its_loss_of_ammonia_is_no_ammonium_adduct(ion, grouped):
    whole = ion("C4H8N2O3", "[M+H]+", OF_ASPARAGINE, 50, 1)
    part = ion("C4H8N2O3", "[M+H-NH3]+", {70.0287: 30, 74.0237: 100, 88.0393: 25}, 50, 2)
    main, fragment = grouped([whole, part], [AREAS, AREAS / 3])
    assert (main.annotation, main.best_adduct, main.relation) == ("Asparagine", "[M+H]+", "")
    assert (fragment.relation, fragment.best_formula) == ("in-source fragment [M+H-NH3]+", "C4H8N2O3")


@pytest.mark.parametrize(("share", "relation"), [(0.015, "isotope peak with 15N"), (0.3, "")])
def test_a_faint_ion_at_plus_0_997_is_the_peak_of_nitrogen_15(ion, grouped, share, relation):
    whole = ion("C8H10N4O2", "[M+H]+", OF_CAFFEINE, 180, 1)
    heavy = replace(ion("C8H10N4O2", "[M+H]+", {}, 180, 2), precursor_mz=whole.precursor_mz + 0.99703)
    assert grouped([whole, heavy], [AREAS, AREAS * share])[1].relation == relation


def test_a_stable_fragment_is_grouped_though_its_own_spectrum_is_unlike(ion, grouped, unhelpful):
    whole = ion("C11H11NO2", "[M+H]+", {55.0178: 20, 130.0651: 100, 172.0757: 10}, 366, 1)
    part = ion("C9H7N", "[M+H]+", {77.0386: 40, 103.0542: 100}, 366, 2)
    assert grouped([whole, part], [AREAS, AREAS / 3], unhelpful)[1].role == "in-source fragment"
    assert grouped([whole, part], [AREAS, UNRELATED / 3], unhelpful)[1].role == ""


def test_repeats_of_related_ions_get_links_in_step_with_their_number(ion):
    settings = resolve(matcher.Settings())

    def count(repeats):
        ions = [(adduct, 100 + number / repeats) for number in range(repeats) for adduct in ("[M+H]+", "[M+Na]+")]
        features = [ion("C8H10N4O2", adduct, {}, time, number) for number, (adduct, time) in enumerate(ions)]
        return len(find_links(features, np.empty((len(features), 0)), settings.precursor_tol, settings.fragment_tol))

    assert 0 < count(200) <= 5 * count(50)


@pytest.mark.parametrize("charge", [0, 1])
def test_a_trace_ion_does_not_swallow_a_strong_one_as_its_double_charge(ion, grouped, charge):
    strong = ion("C8H10N4O2", "[M+H]+", OF_CAFFEINE, 180, 1, charge=charge)
    trace = ion("C8H10N4O2", "[2M+H]+", {138.0662: 10, 195.0877: 100}, 180, 2, charge=charge)
    main, other = grouped([strong, trace], [AREAS, AREAS / 900])
    assert (main.annotation, main.relation, other.relation) == ("Caffeine", "", "dimer [2M+H]+")


@pytest.mark.parametrize("charge", [1, 2])
def test_a_charge_that_ms1_shows_settles_the_reading(ion, weigh, unhelpful, charge):
    single = ion("C28H52N2O4", "[M+H]+", {}, 180, 1)
    double = ion("C28H52N2O4", "[M+2H]2+", {}, 180, 2, charge=charge, isotopes=IsotopePattern((1, 0.3), (0, 1), 0.01))
    readings = weigh([single, double], unhelpful, [AREAS, AREAS / 3]).readings
    assert {abs(each.adducts[0].charge) for each in readings if each.probability} == {charge}


def test_a_loss_in_the_source_must_show_in_the_parents_spectrum(ion, annotate, unhelpful):
    def link(more):
        whole = ion("C9H17NO5", "[M+H]+", {72.0444: 30, 90.055: 100} | more, 100, 1)
        part = ion("C9H17NO5", "[M+H-H2O]+", {72.0444: 30, 90.055: 100}, 100, 2)
        return sum(each.strength for each in annotate([whole, part], unhelpful).links if each.kind == "ions")

    assert link({202.1074: 2}) > link({}) + 0.15


def test_a_faint_ion_is_not_the_main_one(ion, grouped):
    pair = [ion("C8H10N4O2", "[M+H]+", OF_CAFFEINE, 180, 1), ion("C8H10N4O2", "[M+Na]+", {}, 180, 2, has_ms2=False)]
    assert [each.relation for each in grouped(pair, [AREAS / 30, AREAS])] == ["adduct [M+H]+", ""]


def test_a_strong_ion_is_no_fragment_of_a_trace(ion, grouped, unhelpful):
    strong = ion("C8H10N4O2", "[M+H]+", OF_CAFFEINE, 180, 1)
    heavier = ion("C13H18N4O6", "[M+H]+", OF_CAFFEINE | {195.0877: 80}, 180, 2)
    assert grouped([strong, heavier], [AREAS / 4, AREAS], unhelpful)[0].role == "in-source fragment"
    assert grouped([strong, heavier], [AREAS, AREAS / 200], unhelpful)[0].group is None


def test_a_fragment_has_only_atoms_of_its_parent(ion, grouped, unhelpful):
    """Both parents show the lighter ion and its fragments, but the sure formula of one has no nitrogen."""
    part = ion("C7H7NO", "[M+H]+", {77.0386: 60, 79.0542: 100, 105.0335: 70}, 90, 1)
    shown = {77.0386: 60, 79.0542: 50, 105.0335: 100, 122.06: 8}
    amide, ester = (ion(formula, "[M+H]+", shown | more, 90, 2) for formula, more in PARENTS.items())
    assert grouped([part, amide], [AREAS / 4, AREAS], unhelpful)[0].role == "in-source fragment"
    assert grouped([part, ester], [AREAS / 4, AREAS], unhelpful)[0].group is None


PARENTS = {"C11H15NO": {57.0699: 40}, "C11H12O3": {71.0491: 45, 123.0441: 70, 133.0648: 40, 175.0754: 50}}


def test_a_pair_too_doubtful_to_group_changes_no_formula(ion, grouped, unhelpful):
    acid = ion("C5H9NO4", "[M+H]+", {56.0495: 15, 84.0444: 100, 102.055: 30, 130.0499: 25}, 48, 1)
    lactam = ion("C5H7NO3", "[M+H]+", {56.0495: 18, 84.0444: 100}, 48.8, 2)
    second = grouped([acid, lactam], [AREAS, UNRELATED], unhelpful)[1]
    assert (second.group, second.best_formula, second.best_adduct) == (None, "C5H7NO3", "[M+H]+")


def test_two_sure_formulas_are_not_joined_by_their_masses(ion, annotate, unhelpful):
    """C17H17Cl2N with a proton weighs what guanosine does with sodium."""
    guanosine = ion("C10H13N5O5", "[M+H]+", {135.0301: 12, 152.0567: 100}, 21, 1)
    drug = ion("C17H17Cl2N", "[M+H]+", {91.0542: 14, 129.0699: 20, 158.9763: 100, 275.0389: 60}, 21, 2)
    second = annotate([guanosine, drug], unhelpful)[1]
    assert (second.best_formula, second.group) == ("C17H17Cl2N", None)


def test_a_formate_adduct_keeps_its_species_beside_its_loss_of_methyl(ion, grouped, unhelpful):
    chains = {168.0431: 4, 279.233: 100, 283.2643: 45}
    formate = ion("C44H84NO8P", "[M+HCOO]-", chains | {770.5705: 50}, 400, 1)
    demethylated = ion("C43H82NO8P", "[M-H]-", chains, 400, 2)
    main = grouped([formate, demethylated], [AREAS, AREAS / 6], unhelpful)[0]
    assert (main.annotation, main.best_adduct) == ("PC 18:0_18:2", "[M+HCOO]-")


@pytest.mark.parametrize(("share", "role"), [(0.1, "isotope peak with 13C"), (2, "")])
def test_an_isotope_peak_is_linked_unless_it_is_too_high(ion, grouped, share, role):
    whole = ion("C8H10N4O2", "[M+H]+", OF_CAFFEINE, 180, 1)
    heavy = replace(whole, id="2", precursor_mz=whole.precursor_mz + 1.00335, mz=[138.0662, 139.0695], intensity=[3, 9])
    assert grouped([whole, heavy], [AREAS, AREAS * share])[1].role == role


def test_like_peak_shapes_raise_a_link_and_unlike_ones_lower_it(ion):
    seconds = np.arange(94.0, 107)

    def odds(apex):
        features = []
        for adduct, middle in (("[M+H]+", 100), ("[M+Na]+", apex)):
            heights = np.exp(-((seconds - middle) ** 2) / 4)
            peak = {"a.mzML": Elution(100, 94, 106, 1, seconds, heights, False)} if apex else {}
            features.append(ion("C8H10N4O2", adduct, {}, 100, adduct, elutions=peak))
        settings = resolve(matcher.Settings())
        found = find_links(features, np.empty((2, 0)), settings.precursor_tol, settings.fragment_tol)
        return max(link.odds for link in found)

    assert odds(100) > odds(0) > odds(103)


def test_areas_are_summed_only_over_sure_links(study):
    numbers = next(numbers for numbers in study.compounds() if len(numbers) == 2)
    doubted = [each._replace(link_confidence=each.link_confidence and 0.75) for each in study]
    assert study.summed_areas(numbers).tolist() == study.areas[numbers].sum(axis=0).tolist()
    assert replace(study, annotations=doubted).summed_areas(numbers).tolist() == study.areas[numbers[0]].tolist()


def test_a_crowded_table_is_correlated_as_arrays(ion, monkeypatch):
    random = np.random.default_rng(0)
    blank = ion("CH4", "[M+H]+", {}, has_ms2=False)
    rows = [
        replace(blank, precursor_mz=mz, retention_time=time)
        for mz, time in zip(random.uniform(100, 500, 3000), random.uniform(20, 26, 3000))
    ]
    calls = []
    monkeypatch.setattr(links, "by_areas", lambda *areas: calls.append(len(areas[0])) or coelution.by_areas(*areas))
    settings = resolve(matcher.Settings())
    find_links(rows, random.lognormal(10, 1, (3000, 8)), settings.precursor_tol, settings.fragment_tol)
    assert len(calls) < 100 < sum(calls)


@pytest.fixture
def standards(write):
    def make(*records):
        text = "".join(
            f"Name: {name}\nSMILES: {smiles}\nPrecursorMZ: {feature.precursor_mz}\n"
            f"RetentionTime: {feature.retention_time / 60}\nNum Peaks: {len(feature.mz)}\n"
            + "".join(f"{mz} {height}\n" for mz, height in zip(feature.mz, feature.intensity))
            + "\n"
            for name, smiles, feature in records
        )
        matcher.import_spectra(write("own.msp", text), "own.db")
        return "own.db"

    return make


def test_a_standard_that_agrees_is_not_overruled_by_a_group(ion, grouped, standards):
    of_base = {82.04: 12, 110.0349: 40, 119.0352: 25}
    inosine = ion("C10H12N4O5", "[M+H]+", {110.0349: 6, 119.0352: 5, 137.0458: 100}, 90, 1)
    base = ion("C5H4N4O", "[M+H]+", of_base, 91, 2)
    library = standards(
        ("Inosine", "OCC1OC(n2cnc3c(=O)[nH]cnc32)C(O)C1O", inosine), ("Hypoxanthine", "O=c1[nH]cnc2[nH]cnc12", base)
    )
    second = grouped([inosine, base], [AREAS, AREAS / 3], library, rt_tol="6s")[1]
    assert (second.annotation, second.level) == ("Hypoxanthine", "1")
    assert "may be partly an in-source fragment of 1" in second.remark


def test_the_time_of_a_labelled_standard_rules_out_nothing(ion, annotate, standards, libraries):
    labelled = ion("C8H7D3N4O2", "[M+H]+", {113.0901: 25, 141.085: 100}, 180)
    library = standards(("Caffeine-d3", "[2H]C([2H])([2H])n1cnc2c1c(=O)n(C)c(=O)n2C", labelled))
    (found,) = annotate([ion("C8H10N4O2", "[M+H]+", OF_CAFFEINE, 190)], [library, libraries.suspects], rt_tol="6s")
    assert (found.annotation, found.level, "elsewhere" in found.row()["note"]) == ("Caffeine", "3", False)


def test_a_lipid_that_agrees_with_its_standard_gets_level_1(ion, annotate, standards):
    lipid = ion("C40H80NO8P", "[M+H]+", {86.0964: 6, 124.9998: 3, 184.0733: 100}, 500)
    smiles = "CCCCCCCCCCCCCCCC(=O)OCC(COP([O-])(=O)OCC[N+](C)(C)C)OC(=O)CCCCCCCCCCCCCCC"
    (found,) = annotate([lipid], standards(("DPPC", smiles, lipid)), rt_tol="6s")
    assert (found.annotation, found.level) == ("DPPC", "1")
