import pytest
from pygoslin.parser.Parser import LipidParser

import matcher
from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula import parse_formula
from matcher.scores.marks.lipids import lipid_series, species_by_formula

CHOLINE = {86.0964: 6, 124.9998: 3, 184.0733: 100}
CASES = [
    ("PC 34:1", "C42H82NO8P", "[M+H]+", CHOLINE),
    ("PC O-36:4", "C44H82NO7P", "[M+H]+", CHOLINE),
    ("PC 16:0_18:1", "C42H82NO8P", "[M+HCOO]-", {168.0431: 5, 255.233: 45, 281.2486: 100, 744.5549: 40}),
    ("LPC 18:2", "C26H50NO7P", "[M+H]+", CHOLINE | {104.107: 60, 502.3292: 15}),
    ("SM 34:1;O2", "C39H79N2O6P", "[M+H]+", CHOLINE | {264.2686: 1}),
    ("PE 36:2", "C41H78NO8P", "[M+H]+", {95.0855: 6, 265.2526: 4, 603.5347: 100}),
    ("PE 18:0_20:4", "C43H78NO8P", "[M-H]-", {140.0118: 5, 196.038: 4, 283.2643: 50, 303.233: 100}),
    ("LPE 16:0", "C21H44NO7P", "[M+H]+", {62.06: 15, 313.2737: 100, 436.2823: 20}),
    ("PS 18:0_18:1", "C42H80NO10P", "[M-H]-", {152.9958: 60, 281.2486: 30, 283.2643: 100, 701.5127: 70}),
    ("PI 18:0_20:4", "C47H83O13P", "[M-H]-", {152.9958: 30, 241.0119: 60, 283.2643: 100, 303.233: 55}),
    ("PG 16:0_18:1", "C40H77O10P", "[M-H]-", {152.9958: 8, 171.0064: 2, 255.233: 45, 281.2486: 100}),
    ("PA 16:0_18:1", "C37H71O8P", "[M-H]-", {152.9958: 70, 255.233: 100, 281.2486: 45, 391.2255: 40}),
    ("Cer 34:1;O2", "C34H67NO3", "[M+H]+", {252.2686: 10, 264.2686: 100, 282.2791: 12, 520.5088: 20}),
    ("HexCer 42:2;O2", "C48H91NO8", "[M+H]+", {264.2686: 100, 282.2791: 8, 630.6184: 15, 792.6712: 5}),
    ("MG 18:1", "C21H40O4", "[M+H]+", {95.0855: 60, 247.242: 40, 265.2526: 100, 339.2894: 30}),
    ("DG 16:0_18:1", "C37H70O5", "[M+NH4]+", {313.2737: 100, 339.2894: 80, 577.519: 40}),
    ("TG 16:0_18:1_18:1", "C55H102O6", "[M+NH4]+", {265.2526: 8, 577.519: 100, 603.5347: 50}),
    ("CE 18:2", "C45H76O2", "[M+NH4]+", {147.1168: 12, 161.1325: 10, 369.3516: 100}),
    ("CAR 14:1", "C21H39NO4", "[M+H]+", {60.0808: 15, 85.0284: 100, 144.1019: 4, 311.2217: 8}),
    ("FA 18:2", "C18H32O2", "[M-H]-", {59.0139: 10, 261.2224: 6}),
]


@pytest.fixture(scope="module")
def parser():
    return LipidParser()


@pytest.mark.parametrize(("name", "formula", "adduct", "peaks"), CASES, ids=[case[0] for case in CASES])
def test_a_species_that_no_library_lists_is_named(annotated, parser, name, formula, adduct, peaks):
    found = annotated(formula, adduct, peaks)
    assert (found.annotation, found.annotation_kind, found.level) == (name, "lipid", "3")
    assert (found.best_formula, found.best_adduct) == (formula, adduct)
    assert found.lipid_confidence <= min(found.formula_confidence, found.class_confidence)
    assert parse_formula(parser.parse(name).get_sum_formula()) == parse_formula(formula)


def test_an_unusual_species_is_the_likeliest_reading_of_its_head_group(annotated):
    found = annotated("C53H102NO8P", "[M+H]+", CHOLINE)
    assert (found.lipid, found.best_formula, found.lipid_confidence > 0.5) == ("PC 45:2", "C53H102NO8P", True)


def test_pygoslin_reads_every_species_as_its_formula(parser):
    for formula, members in species_by_formula().items():
        for series, total in members:
            is_known = not series.name.startswith("PEth")  # pygoslin lacks that class
            if is_known and (
                total.carbons % 5 == total.double_bonds % 5 or total.carbons in (series.carbons[0], series.carbons[-1])
            ):
                lipid = parser.parse(series.name.format(total))
                assert parse_formula(lipid.get_sum_formula()) == parse_formula(formula), series.name
    assert {series.compound_class for series in lipid_series()} <= set(read_classes().names)


def test_chains_that_do_not_add_up_rule_a_species_out(annotated):
    peaks = {125.0009: 12, 152.9958: 3, 181.0271: 6, 255.233: 50, 283.2643: 100}
    assert annotated("C39H77O8P", "[M-H]-", peaks).lipid == "PEth 16:0_18:0"  # and not its isomer PA 36:0


def test_a_formula_alone_is_no_lipid(annotated):
    assert annotated("C42H82NO8P", "[M+H]+", {91.0542: 100, 119.0855: 30}).lipid == ""


def test_chains_are_given_only_if_one_set_stands_out(annotated):
    mixed = {140.0118: 5, 255.233: 50, 283.2643: 60, 303.233: 100, 331.2643: 70}
    assert annotated("C43H78NO8P", "[M-H]-", mixed).lipid == "PE 38:4"


def test_a_standard_does_not_place_chains_that_no_peak_shows(annotated, write):
    smiles = "CCCCCCCCCCCCCCCC(=O)OCC(COP([O-])(=O)OCC[N+](C)(C)C)OC(=O)CCCCCCCCCCCCCCC"
    peaks = "".join(f"{mz} {height}\n" for mz, height in CHOLINE.items())
    matcher.import_spectra(
        write("a.msp", f"Name: PC(16:0/16:0)\nSMILES: {smiles}\nPrecursorMZ: 734.5694\n{peaks}"), "a.db"
    )
    found = annotated("C40H80NO8P", "[M+H]+", CHOLINE, "a.db")
    assert (found.annotation, found.result.hits[0].name) == ("PC 32:0", "PC(16:0/16:0)")
