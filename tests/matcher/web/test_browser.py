import csv
from pathlib import Path

import pytest

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture(scope="module")
def address(browser, serving, libraries):
    with serving("-l", libraries.products, "-l", libraries.standards) as (_, address):
        yield address


def test_from_the_example_to_a_lit_fragment(page, address):
    page.goto(address)
    page.get_by_role("link", name="try an example").click()
    page.get_by_role("link", name="Caffeine").click()
    expect(page.locator(".spectrum")).to_have_count(2)
    page.get_by_role("button", name="138.0662").press("Enter")
    expect(page.locator(".chosen")).to_contain_text("C6H8N3O+")
    assert (
        sum(len(set(glow.get_attribute("data-atoms").split())) == 1 for glow in page.locator(".glow .on").all()) == 10
    )
    light = page.locator("path[data-mz='42.0338']").last
    page.get_by_role("button", name="Zoom in").first.click()
    expect(light).to_have_attribute("visibility", "hidden")
    page.get_by_role("button", name="Reset").first.click()
    expect(light).to_have_attribute("visibility", "visible")
    for name, mark in (("Download SVG", "<svg"), ("Download mol file", "M  END")):
        with page.expect_download() as download:
            page.get_by_role("link", name=name).first.click()
        assert mark in Path(download.value.path()).read_text(encoding="utf-8")


def test_a_search_by_keyboard_alone_and_two_candidates(page, address):
    page.goto(address)
    while page.evaluate("document.activeElement.id") != "peaks":
        page.keyboard.press("Tab")
    page.keyboard.type("110.0713 33\n138.0662 75\n163.0614 30")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("#precursor_mz")).to_be_focused()
    expect(page.locator("#precursor_mz-error")).to_contain_text("Give the precursor")
    page.keyboard.type("181.072\n")
    expect(page.locator(".candidates h2").first).to_have_text("Theobromine")
    page.get_by_role("button", name="Compare the two").press("Enter")
    expect(page.locator("#telling")).to_contain_text("138.0662")


def test_a_compound_is_looked_up_and_previewed(page, address):
    page.goto(f"{address}libraries")
    page.get_by_label("Name, id, formula").fill("hippuric")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Hippuric acid").click()
    page.get_by_role("button", name="105.0335").click()
    expect(page.locator(".chosen")).to_contain_text("C7H5O+")


def test_the_api_docs_work_offline(page, address):
    page.goto(f"{address}docs")
    expect(page.locator(".opblock-summary-path").first).to_contain_text("search")


def test_a_long_report_sorts_filters_downloads_and_unpacks_a_hit(page, examples, libraries, run, write):
    text = (examples / "unknowns.mgf").read_text(encoding="utf-8").replace("feature_3", "=<img src=x>")
    both = ("-l", libraries.suspects, "-l", libraries.standards)
    run("matcher", "search", write("run.mgf", text * 30), *both, "-o", "r.html")
    page.goto(Path("r.html").resolve().as_uri())
    last = page.locator("#overview th").last.bounding_box()
    assert last["x"] + last["width"] <= 1366
    page.get_by_role("button", name="Precursor", exact=True).click()
    expect(page.locator("#overview tbody tr").nth(1)).to_contain_text("216.03")
    of_all = page.locator("[data-count]").inner_text().split()[-1]
    page.get_by_label("Find").fill("trypto")
    expect(page.locator("[data-count]")).to_contain_text("30 spectra shown")
    assert page.locator("[data-count]").inner_text().split()[-1] != of_all  # the share of wrong names
    with page.expect_download() as download:
        page.get_by_role("button", name="Download as filtered").click()
    rows = list(csv.DictReader(Path(download.value.path()).read_text(encoding="utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["query"]) == (30, "'=<img src=x>")
    page.get_by_role("cell", name="Tryptophan").first.click()
    page.get_by_role("button", name="188.07").click()
    expect(page.locator("dialog .chosen")).to_contain_text("C11H10NO2+")


def test_no_page_is_wider_than_a_phone(page, address):
    page.set_viewport_size({"width": 375, "height": 700})
    page.goto(f"{address}example")
    for url in (
        address,
        f"{address}batch",
        f"{address}libraries?find=e&smiles=CCO",
        page.url,
        page.url.replace("/result", "/hit"),
    ):
        page.goto(url)
        assert page.evaluate("document.documentElement.scrollWidth") <= 375, url
    label = page.locator(".spectrum text[data-mz][visibility=visible]").first
    assert label.bounding_box()["height"] >= 12
