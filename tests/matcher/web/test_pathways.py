"""A drug and its metabolites on the pages."""

from playwright.sync_api import expect

import matcher


def follow_the_pathway(page):
    page.locator("#pathways summary").click()
    page.get_by_role("button", name="Diazepam: ").click()
    expect(page.locator(".pathway")).to_be_in_viewport()
    page.locator(".pathway .station", has_text="m/z 271.0633").click()
    expect(page.locator("#feature h2")).to_contain_text("Diazepam, N-demethylation")
    expect(page.locator(".beside")).to_contain_text("Against Diazepam: -CH2")
    expect(page.locator(".beside")).not_to_contain_text(" 0 shifted")


def test_parents_may_be_dropped_with_a_run_and_lead_to_their_pathway(page, serving, examples):
    with serving() as (_, address):
        page.goto(f"{address.rstrip('/')}/batch")
        page.locator("#parents").set_input_files(examples / "drugs.smi")
        page.locator("#file").set_input_files(examples / "urine.mgf")
        page.get_by_role("button", name="Annotate").click()
        follow_the_pathway(page)


def test_a_report_has_the_pathways_too(page, examples, tmp_path):
    with matcher.Searcher(parents=examples / "drugs.smi") as searcher:
        matcher.write_annotations(matcher.annotate(examples / "urine.mgf", searcher), tmp_path / "urine.html")
    page.goto((tmp_path / "urine.html").as_uri())
    follow_the_pathway(page)
