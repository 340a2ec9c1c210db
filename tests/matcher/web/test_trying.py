"""Guesses and proposals on the pages."""

import csv
import io

import pytest
from playwright.sync_api import expect

import matcher

RIGHT = "CCN(CC)C(=O)COc1ccc(cc1)C#N"
PEAKS = {72.0444: 25, 74.0964: 20, 86.0964: 45, 100.0757: 100, 102.0338: 15, 114.0913: 20, 132.0444: 35}


@pytest.fixture
def address(serving, annotate, ion):
    matcher.write_annotations(annotate([ion("C13H16N2O2", "[M+H]+", PEAKS, 100)]), "study.db")
    with serving("study.db") as (_, address):
        yield address.rstrip("/")


def test_a_guess_is_ranked_accepted_and_exported_as_the_users_own(page, address):
    page.goto(f"{address}/studies/study")
    field = page.get_by_label("Your own structures")
    field.press_sequentially("Brc1ccccc1\n")  # its letters are no commands
    expect(page.locator("#fault")).to_contain_text("is C6H5Br")
    page.get_by_role("button", name="Propose").click()
    expect(page.locator("#saved")).to_contain_text("with larger ones, by -l")
    expect(page.locator("#feature .claims").first).to_contain_text("proposal")
    field.fill(f"{RIGHT} <b>mine</b>")
    field.press("Enter")
    expect(page.locator("#feature h2")).to_contain_text("<b>mine</b>")
    expect(page.locator("#telling")).to_contain_text("Against ")
    page.keyboard.press("a")
    expect(page.locator("#feature h2")).to_contain_text("accepted")
    page.reload()
    expect(page.locator("#feature h2")).to_contain_text("<b>mine</b>")
    (row,) = csv.DictReader(
        io.StringIO(page.request.get(f"{address}/studies/study/export.csv").text().lstrip("\ufeff"))
    )
    assert (row["kind"], row["decision"], row["annotation_confidence"]) == ("guess", "accepted", row["confidence"])
    assert 0.05 < float(row["confidence"]) < 0.99
    assert "the reviewer's own structure" in row["note"]


def test_the_page_for_one_spectrum_takes_guesses_and_proposes(page, address):
    page.goto(f"{address}/spectrum")
    page.locator("#peaks").fill("\n".join(f"{mz} {height}" for mz, height in PEAKS.items()))
    page.locator("#precursor_mz").fill("233.1285")
    page.get_by_role("button", name="Search").click()
    for guess, where, text in (("CCO", ".trying .error", "is C2H6O"), (RIGHT, ".candidates", "your guess")):
        page.get_by_label("Your own structures").fill(guess)
        page.get_by_role("button", name="Test my structures").click()
        expect(page.locator(where)).to_contain_text(text)
    page.get_by_role("button", name="Propose structures").click()
    expect(page.locator(".candidates")).to_contain_text("a proposal")
    expect(page.locator(".candidates")).to_contain_text("your guess")
    page.locator(".candidates li", has_text="a proposal").first.get_by_role("link").first.click()
    expect(page.locator(".evidence")).to_be_visible()
