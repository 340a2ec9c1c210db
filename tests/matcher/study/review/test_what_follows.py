"""All that a decision bears on follows it: other ions, leads, notes and links."""

import pytest

import matcher
from chopper.chemistry.adducts import parse_adduct
from matcher.study.review.claims import answer_of
from matcher.study.review.decisions import Decision
from matcher.study.review.ion_types import restated
from matcher.study.review.reviewed import review


@pytest.mark.parametrize(
    ("ion", "before", "after", "expected"),
    [
        ("[M+H-H2O]+", "[M+H]+", "[M+H-H2O]+", "[M+H-2H2O]+"),
        ("[M+H-H4O2]+", "[M+H]+", "[M+H-H2O]+", "[M+H-3H2O]+"),
        ("[M+Na]+", "[M+H]+", "[M+H-H2O]+", "[M+Na-H2O]+"),
        ("[M+H]+", "[M+NH4]+", "[M+H]+", "[M+H-NH3]+"),
        ("[M+H-NH3]+", "[M+H]+", "[M+NH4]+", "[M+H]+"),
        ("[M+H-CH2O2]+", "[M+H-H2O]+", "[M+H]+", "[M+H-CO]+"),
        ("[2M+H]+", "[M+H]+", "[M]+", "[2M-H]+"),
        ("[M+Na]+", "[M+H]+", "[2M+H]+", "[2M+Na]+"),
        ("[M+Na]+", "[M+H]+", "[M+NH4]+", None),
        ("[2M+H]+", "[M+H]+", "[M+H-H2O]+", None),
        ("[M+H-H2O]+", "[M+H]+", "[M+Na]+", "[M+Na-H2O]+"),
        ("[M+H]+", "[M+Na]+", "[M+H]+", None),
    ],
)
def test_an_ion_is_restated_at_the_same_mass(ion, before, after, expected):
    ion, before, after = map(parse_adduct, (ion, before, after))
    found = restated(ion, before, after)
    assert found == (expected and parse_adduct(expected))
    if found:
        assert found.mz(after.mass(before.mz(300.0))) == pytest.approx(ion.mz(300.0))


def test_the_ions_that_another_molecule_can_give_stay_with_it(decide, rows):
    decide("19", "accept", "Adenosine monophosphate")  # as [M+H-H2O]+
    ion = rows()["20"]
    assert (ion["annotation"], ion["best_adduct"], ion["adduct"]) == ("Adenosine monophosphate", *["[M+Na-H2O]+"] * 2)
    assert (ion["group"], ion["relation"]) == (rows()["19"]["group"], "in-source fragment [M+Na-H2O]+")


def test_an_ion_that_left_can_be_put_back(decide, rows):
    decide("86", "accept", "Cytidine")  # as [M+NH4]+
    assert rows()["84"]["group"] is None
    decide("84", "regroup")
    assert (rows()["84"]["annotation"], rows()["84"]["relation"]) == ("Cytidine", "adduct")
    assert rows()["84"]["group"] == rows()["86"]["group"] is not None


def test_to_accept_any_answer_as_it_stands_changes_only_the_decision(study):
    before = list(study.rows())
    for number, each in enumerate(study):
        if claim := answer_of(each):
            after = review(study, {number: Decision(claim)}).study.rows()
            assert [row | {"decision": ""} for row in after] == before


def test_leads_and_links_follow_a_name(decide, rows):
    assert rows()["71"]["related_to"].startswith("Hexanoylglycine +C2H4")
    decide("59", "accept", "N-Acetylleucine")
    assert rows()["71"]["related_to"].startswith("N-Acetylleucine +C2H4")
    decide("59", "reject", "N-Acetylleucine")
    decide("59", "reject", "Hexanoylglycine")
    assert "Hexanoylglycine" not in rows()["71"]["related_to"]
    assert rows()["59"]["related_to"].startswith("Isovalerylglycine +CH2")
    decide("19", "accept", "Adenosine monophosphate")
    study = matcher.read_study("study.db")
    pairs = {frozenset(study[end].feature.id for end in link[:2]): link.what for link in study.links}
    assert "HO3P" in pairs[frozenset(("15", "19"))]  # from ADP, where it was H3O4P


def test_a_name_that_is_given_twice_is_noted_while_it_is(decide, rows):
    decide("59", "accept", "N-Acetylleucine")
    assert all("also given at" in rows()[query]["note"] for query in ("53", "59"))
    decide("53", "reject")
    assert not any("also given at" in rows()[query]["note"] for query in ("53", "59"))


@pytest.mark.parametrize(("query", "name"), [("107", "diethanolamine"), ("35", "Fluconazole")])
def test_a_rejected_name_is_left_only_as_what_was_rejected(decide, rows, query, name):
    decide(query, "reject")
    row = rows()[query]
    assert [column for column, value in row.items() if name in str(value)] == ["rejected"]
    assert row["background"] == ""
    assert row["name"] or row["expected_time"] is None
