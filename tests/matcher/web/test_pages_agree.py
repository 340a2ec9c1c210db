"""After any decisions, the open page, a fresh page and the exports say the same."""

import csv
import json
import random
import re
from pathlib import Path

import openpyxl
import pytest

import matcher

expect = pytest.importorskip("playwright.sync_api").expect
STEPS = 40
CELLS = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
ROWS = "rows => rows.map(({row: {main, ...values}}) => values)"
WITHOUT_PLOTS = """panel => {
  const copy = panel.cloneNode(true);
  for (const plot of copy.querySelectorAll(".spectrum")) plot.remove();
  return copy.textContent;
}"""  # a plot's labels depend on when it was last fitted
# Compounds with several ions, with relatives, with a rival of another ion type, and background.
WATCHED = (
    "5",
    "6",
    "7",
    "15",
    "19",
    "20",
    "28",
    "41",
    "42",
    "49",
    "51",
    "53",
    "57",
    "59",
    "65",
    "71",
    "84",
    "86",
    "107",
)


@pytest.fixture(scope="module")
def with_groups(examples):
    tables = {"table": examples / "study_quant.csv", "samples": examples / "samples.csv"}
    with matcher.Searcher() as searcher:
        return matcher.annotate(examples / "study.mgf", searcher, **tables)


@pytest.fixture
def address(browser, serving, with_groups):
    matcher.write_annotations(with_groups, "study.db")
    with serving("study.db") as (_, found):
        yield f"{found}studies/study?first=treated&second=control"


def settled(page):
    expect(page.locator("#feature")).to_have_attribute("aria-busy", "false")
    return page


def go_to(page, query):
    page.get_by_label("Find").fill(query)
    page.keyboard.press("Escape")
    expect(page.locator("#feature article > p").first).to_contain_text(f"Feature {query} ")


def export(page, name):
    with page.expect_download() as download:
        page.get_by_role("link", name=name, exact=True, include_hidden=True).dispatch_event("click")
    path = Path(download.value.suggested_filename)
    download.value.save_as(path)
    return path


def shown(page):
    """Each watched feature's row, as the table has and draws it, and its panel."""
    found = {}
    for query in WATCHED:
        go_to(page, query)
        row = settled(page).locator(".rows tr[aria-selected=true]")
        cells = [cell.lstrip("▸▾") for cell in row.evaluate_all(CELLS)[0]]
        found[query] = row.evaluate_all(ROWS)[0], cells, page.locator("#feature article").evaluate(WITHOUT_PLOTS)
    return found


def test_the_open_page_a_fresh_one_and_each_export_agree(new_page, address):
    rng = random.Random(0)
    page = new_page()
    page.goto(address)
    for _ in range(STEPS):
        go_to(settled(page), rng.choice(WATCHED))
        candidates = page.locator("#feature [data-claim]").all()
        if candidates and rng.random() < 0.5:
            rng.choice(candidates).click()
        page.keyboard.press(rng.choice("aaarrug"))
    exported = list(csv.DictReader(export(page, "CSV").read_text(encoding="utf-8-sig").splitlines()))
    fresh = new_page()
    fresh.goto(address)
    on_page = shown(page)
    for query, anew in shown(settled(fresh)).items():
        assert on_page[query] == anew
    assert {row["decision"] for row, _, _ in on_page.values()} == {"", "accepted", "rejected"}

    report = new_page()
    report.goto(export(page, "HTML report").resolve().as_uri())
    in_report = shown(settled(report))
    header, *in_workbook = openpyxl.load_workbook(export(page, "Excel workbook"))["features"].values
    tables = [
        exported,
        [dict(zip(header, row)) for row in in_workbook],
        json.loads(export(page, "JSON").read_bytes()),
    ]
    columns = {"annotation": "annotation", "relation": "relation", "related": "related_to", "rejected": "rejected"}
    for query, (row, cells, _) in on_page.items():
        assert cells == in_report[query][1]
        for table in tables:
            written = next(each for each in table if str(each["query"]) == query)
            assert [row[name] for name in columns] == [written[name] or "" for name in columns.values()]
    graph = export(page, "GraphML, for Cytoscape").read_text(encoding="utf-8")
    assert graph.count(">accepted<") == sum(row["decision"] == "accepted" for row in exported)
    assert [each.annotation for each in matcher.read_study("study.db")] == [row["annotation"] for row in exported]


def test_a_relative_is_shown_against_the_feature_and_back_returns(page, address):
    page.goto(address)
    go_to(settled(page), "65")
    page.locator(".family").get_by_role("button", name="N-Acetylphenylalanine").press("Enter")
    expect(page.locator(".beside")).to_contain_text("Against N-Acetyltyrosine: -O")
    expect(page.locator(".beside")).to_contain_text("shifted by -15.99")
    page.get_by_role("button", name="List all").click()
    expect(page.locator("[data-count]")).to_contain_text("6 features")
    page.go_back()
    expect(page.locator(".beside")).to_be_visible()
    page.go_back()
    expect(page.locator("#feature h2")).to_contain_text("N-Acetyltyrosine")
    expect(page.get_by_label("Find")).to_have_value("65")


def test_a_comparison_goes_by_compounds_and_can_be_swapped_and_turned_off(page, address):
    page.goto(f"{address}#fold_low=0.01&fold_high=9")
    rows = settled(page).locator(".rows tr[class]").evaluate_all(ROWS)
    assert rows and all(row["fold"] > 0 and not row["relation"] for row in rows)
    assert page.locator("#volcano canvas").bounding_box()["width"] > 300
    page.get_by_label("The first group").select_option("control")
    page.get_by_label("The second group").select_option("treated")
    expect(page.locator("#volcano h2")).to_have_text("control over treated")
    assert "fold_low" not in page.url
    settled(page).get_by_label("The first group").select_option("")
    expect(page.locator("#volcano")).to_have_count(0)


def test_a_filtered_export_says_that_it_is_a_selection(page, address):
    page.goto(f"{address}#kind=lipid")
    settled(page).get_by_text("Export", exact=True).click()
    page.get_by_label("Only the features that pass").check()
    path = export(page, "Excel workbook")
    assert (path.name, openpyxl.load_workbook(path)["features"].max_row) == ("study-selection.xlsx", 3)


def test_an_ion_points_to_the_spectrum_that_shows_its_answer(page, address):
    page.goto(address)
    go_to(settled(page), "84")
    page.get_by_role("button", name=re.compile("feature 8[56]")).click()
    expect(page.get_by_text("Evidence:")).to_contain_text("spectrum")
