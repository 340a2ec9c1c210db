import math

import pytest

from chopper.chemistry.classes import read_classes
from chopper.errors import InputError
from matcher.scores.marks.rules import read_marks

HEADER = "name\tclass\tions\tmarks\tratio\tcore\trest\n"
CASES = [
    ("acylcarnitine", "acyl C7H5O", "C14H19NO4", "[M+H]+", {60.0808: 20, 85.0284: 100, 105.0335: 45, 207.0652: 20}),
    ("glucuronide", "aglycone C12H10O2", "C18H18O8", "[M-H]-", {85.0295: 20, 113.0244: 50, 175.0248: 20, 185.0608: 99}),
    ("sulfate", "phenol C9H12O", "C9H12O4S", "[M-H]-", {79.9574: 25, 135.0815: 100}),
    ("N-acyl taurine", "acyl C14H27O", "C16H33NO4S", "[M-H]-", {79.9574: 100, 106.9808: 40, 124.0074: 60}),
    ("nucleoside", "base C7H9N5", "C12H17N5O4", "[M+H]+", {136.0618: 10, 164.0931: 100}),
]


@pytest.mark.parametrize(("kind", "rest", "formula", "adduct", "peaks"), CASES, ids=[case[0] for case in CASES])
def test_marks_give_a_class_and_the_other_half(ion, annotate, unhelpful, kind, rest, formula, adduct, peaks):
    (found,) = annotate([ion(formula, adduct, peaks)], unhelpful)
    ancestors = {each.name: each.ancestors for each in read_classes().classes}
    assert kind in (found.compound_class, *ancestors[found.compound_class])
    assert (found.best_formula, rest in found.marks) == (formula, True)
    assert found.mark_peaks and all(any(abs(mz - peak) < 1e-3 for peak in peaks) for mz in found.mark_peaks)


def test_the_text_names_ions_and_losses(ion, annotate, unhelpful):
    (found,) = annotate([ion("C14H19NO4", "[M+H]+", {85.0284: 100, 207.0652: 30})], unhelpful)
    assert found.marks.startswith("m/z 85.028 and loss of 59.073: acylcarnitine")


@pytest.mark.parametrize("peaks", [{85.0284: 100, 105.0335: 40}, {60.0808: 20, 85.0284: 3, 105.0335: 100}])
def test_every_condition_must_hold_at_its_height(ion, annotate, unhelpful, peaks):
    assert "acylcarnitine" not in annotate([ion("C14H19NO4", "[M+H]+", peaks)], unhelpful)[0].marks


def test_a_loss_counts_from_the_plain_ion(ion, annotate, unhelpful):
    peaks = {141.0182: 10, 159.0288: 8, 255.2107: 100, 273.2213: 40, 291.2319: 35}
    (found,) = annotate([ion("C25H38O8", "[M+NH4]+", peaks)], unhelpful)
    assert "loss of 176.032: glucuronide" in found.marks


def test_a_users_rule_needs_no_candidate_and_no_training(annotate_rows, unhelpful, write):
    table = write(
        "mine.tsv", f"{HEADER}dansyl\tdansyl derivative\t+\t171.1043>20 170.0964\t100000\tC12H12NO2S\tamine\n"
    )
    typed = ("--peaks", "156.0808 20; 170.0964 60; 171.1043 100; 234.0583 10", "--precursor", 307.1475)
    (row,) = annotate_rows(*typed, "-l", unhelpful, "--marks", table, "--min-confidence", 0.5)
    assert (row["annotation"], row["annotation_kind"]) == ("dansyl derivative", "class")
    assert row["marks"] == "m/z 171.104 and m/z 170.096: dansyl, amine C4H10N"


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("\tx\t+\t85.03\t\t\t", "no name"),
        ("a\tx\tboth\t85.03\t\t\t", "both"),
        ("a\tx\t[M+H]+ [M-H]-\t85.03\t\t\t", "one polarity"),
        ("a\tx\t+\t85,03\t\t\t", "write it like 85.0284"),
        ("a\tx\t+\t\t\t\t", "cannot read the mark"),
        ("a\tx\t+\t85.03>200\t\t\t", "cannot read the mark"),
        ("a\tx\t+\t85.03\t0.5\t\t", "from 1 up"),
        ("a\tx\t+\t85.03\t\tQq2\t", "Qq"),
    ],
)
def test_a_faulty_rule_is_refused_with_its_line(write, row, message):
    with pytest.raises(InputError, match=f"mine.tsv, line 2: .*{message}"):
        read_marks(write("mine.tsv", f"{HEADER}{row}\n"))


@pytest.mark.parametrize("ratio", ["12.5", "12,5", "1.25E+01"])
def test_a_ratio_is_read_as_a_spreadsheet_writes_it(write, ratio):
    (rule,) = read_marks(write("mine.tsv", f"{HEADER}a\tx\t+\t85.03\t{ratio}\t\t\n"))
    assert math.exp(rule.log_ratio) == pytest.approx(12.5)


def test_a_perfluorinated_phosphate_has_its_formula(ion, annotate, unhelpful):
    peaks = {78.9591: 40, 96.9696: 100, 422.9661: 8, 442.9723: 30, 542.9659: 25}
    assert annotate([ion("C18H9F30O4P", "[M-H]-", peaks)], unhelpful)[0].best_formula == "C18H9F30O4P"
