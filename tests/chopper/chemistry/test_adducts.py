import gc
import weakref
from contextlib import suppress

import pytest
from rdkit import Chem

from chopper import InputError
from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import COMMON_MASSES, format_formula, formula_mass, parse_formula

CAFFEINE = formula_mass(parse_formula("C8H10N4O2"))


@pytest.mark.parametrize(
    ("spellings", "name", "mz"),
    [
        (["M+H", "[M+H]", "[M + H]1+", "(M+H)+", "m+h", "M+H+", "[M+H]+1"], "[M+H]+", 195.08765),
        (["M+Na", "[M+NA]+"], "[M+Na]+", 217.06960),
        (["M+K"], "[M+K]+", 233.04353),
        (["M+NH4", "[M+H+NH3]+", "[M+H4N]+"], "[M+NH4]+", 212.11420),
        (["[M-H2O+H]+", "M+H-H2O", "[M-OH]+"], "[M+H-H2O]+", 177.07709),
        (["[M]+*", "M+", "[Cat]+"], "[M]+", 194.07983),
        (["M-H", "[M−H]−", "[M-H]1-"], "[M-H]-", 193.07310),
        (["M+Cl"], "[M+Cl]-", 229.04978),
        (["[M+FA-H]-", "M+HCOOH-H", "[M+CHO2]-", "[M+COOH]-"], "[M+HCOO]-", 239.07858),
        (["[M+Hac-H]-", "[M+OAc]-"], "[M+CH3COO]-", 253.09423),
        (["2M+H"], "[2M+H]+", 389.16803),
        (["[M+H+H]2+", "[M+2H]++", "M+2H"], "[M+2H]2+", 98.04746),
        (["[M+H+H2]3+"], "[M+3H]3+", 65.70074),
        (["[M-2H+Na]-"], "[M+Na-2H]-", 215.05504),
    ],
)
def test_spellings(spellings, name, mz):
    for spelling in (*spellings, name):
        adduct = parse_adduct(spelling)
        assert (adduct.name, adduct.mz(CAFFEINE)) == (name, pytest.approx(mz, abs=1e-5))
        assert adduct.mass(adduct.mz(CAFFEINE)) == pytest.approx(CAFFEINE)


@pytest.mark.parametrize("text", ["", "H+", "[M+?]+", "[M+Xx]+", "[M]", "[0M+H]+", "[M+H]0+", "unknown"])
def test_what_is_no_adduct_is_refused(text):
    with pytest.raises(InputError, match="adduct"):
        parse_adduct(text)


def test_a_cation_forms_only_what_it_can():
    formed = [parse_adduct(name).for_charged(1) for name in ("[M+H]+", "[M+H-H2O]+", "[M+Na]+", "[M-H]-", "[2M+H]+")]
    assert [adduct and adduct.name for adduct in formed] == ["[M]+", "[M-H2O]+", None, None, None]


def test_the_repeated_masses_are_rdkits():
    table = Chem.GetPeriodicTable()
    assert {element: table.GetMostCommonIsotopeMass(element) for element in COMMON_MASSES} == COMMON_MASSES


def test_formulas_are_in_hill_order():
    assert [format_formula(parse_formula(text)) for text in ("ClD3H2C2[13C]", "SO4H2")] == ["C2[13C]H2[2H]3Cl", "H2O4S"]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("[M+FA]-", "[M+HCOO]-"),
        ("[M+FA-H]-", "[M+HCOO]-"),
        ("[M+Ac-H]-", "[M+CH3COO]-"),
        ("[M+Ac]-", "[M+CH3COO]-"),
        ("[M+AcO]-", "[M+CH3COO]-"),
        ("[M+H-H20]+", "[M+H-H2O]+"),
        ("[M-H-C02]-", "[M-H-CO2]-"),
    ],
)
def test_the_abbreviations_of_tools(written, meant):
    assert parse_adduct(written) == parse_adduct(meant)


@pytest.mark.parametrize("written", ["[M+AcN2+H]+", "[M+PrOH+H]+", "[M+Ts]-", "[M+H-H25]+"])
def test_a_doubtful_group_is_refused(written):
    with pytest.raises(InputError):
        parse_adduct(written)


@pytest.mark.parametrize("text", ["[0M+H]+", "[M+H-CH9]+"])
def test_an_unreadable_adduct_leaves_no_reference_cycle(text):
    """One would keep every caller's variables, such as a whole run, until the collector's rare rounds."""

    class Held:
        pass

    def caller():
        held = Held()
        with suppress(InputError):
            parse_adduct(text)
        return weakref.ref(held)

    gc.disable()
    try:
        assert caller()() is None
    finally:
        gc.enable()
