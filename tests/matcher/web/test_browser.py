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
    page.wait_for_load_state()  # the plots are there before the script that answers keys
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
    page.wait_for_load_state()
    page.keyboard.type("181.072\n")
    expect(page.locator(".candidates h2").first).to_have_text("Theobromine")
    page.wait_for_load_state()
    page.get_by_role("button", name="Compare the two").press("Enter")
    expect(page.locator("#telling")).to_contain_text("138.0662")


def test_a_compound_is_looked_up_and_previewed(page, address):
    page.goto(f"{address}libraries")
    page.get_by_label("Name, id, formula").fill("hippuric")
    page.keyboard.press("Enter")
    page.get_by_role("link", name="Hippuric acid").click()
    expect(page.get_by_role("button", name="105.0335")).to_be_visible()
    page.wait_for_load_state()  # the button is there before its script
    page.get_by_role("button", name="105.0335").click()
    expect(page.locator(".chosen")).to_contain_text("C7H5O+")


def test_the_api_docs_work_offline(page, address):
    page.goto(f"{address}docs")
    expect(page.locator(".opblock-summary-path").first).to_contain_text("search")


def wrong_share_on(page):
    return int(page.locator("[data-count]").inner_text().split()[-1].rstrip("%."))


def test_a_long_report_sorts_filters_downloads_and_unpacks_a_hit(page, examples, libraries, run, write):
    text = (examples / "unknowns.mgf").read_text(encoding="utf-8").replace("feature_3", "=<img src=x>")
    both = ("-l", libraries.suspects, "-l", libraries.standards)
    doubtful = "BEGIN IONS\nPEPMASS=195.0877\nCHARGE=1+\n91.0542 100\nEND IONS\n"
    run("matcher", "search", write("run.mgf", (text + doubtful) * 30), *both, "-o", "r.html")
    page.goto(Path("r.html").resolve().as_uri())
    last = page.locator("#overview th").last.bounding_box()
    assert last["x"] + last["width"] <= 1366
    page.get_by_role("button", name="Precursor", exact=True).click()
    expect(page.locator("#overview tbody tr").nth(1)).to_contain_text("216.03")
    of_all = wrong_share_on(page)
    page.get_by_label("Find").fill("hippur")
    expect(page.locator("[data-count]")).to_contain_text("30 spectra shown")
    assert wrong_share_on(page) < 10 < of_all
    page.get_by_label("Find").fill("trypto")
    expect(page.locator("#overview tbody tr").nth(1)).to_contain_text("Tryptophan")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download as filtered").click()
    rows = list(csv.DictReader(Path(download.value.path()).read_text(encoding="utf-8-sig").splitlines()))
    assert (len(rows), rows[0]["query"]) == (30, "'=<img src=x>")
    page.get_by_role("cell", name="Tryptophan").first.click()
    page.get_by_role("button", name="188.07").click()
    expect(page.locator("dialog .chosen")).to_contain_text("C11H10NO2+")


@pytest.fixture
def report(examples, libraries, run, write):
    text = (examples / "unknowns.mgf").read_text(encoding="utf-8").replace("feature_", "plasma_pool_pos_scan_")
    text = text.replace("CHARGE", "PRECURSOR_INTENSITY=50000\nCHARGE")
    run("matcher", "search", write("a.mgf", text), "-l", libraries.suspects, "-l", libraries.standards, "-o", "r.html")
    return Path("r.html").resolve().as_uri()


@pytest.mark.parametrize("width", [1280, 1180, 900, 390])
def test_a_report_gives_names_and_ids_room_first(page, report, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.goto(report)
    for text in ("plasma_pool_pos_scan_2", "Theobromine"):
        cell = page.locator("#overview td div", has_text=text).first
        assert cell.evaluate("it => it.scrollWidth <= it.clientWidth && it.scrollHeight <= it.clientHeight + 1"), text
        assert 60 < cell.bounding_box()["width"] < width - cell.bounding_box()["x"]


def test_a_report_filters_by_confidence_as_it_is_shown(page, report):
    page.goto(report)
    cells = page.locator("#overview td.n:not(.wide)")
    expect(cells.first).to_be_visible()
    shown = [int(text.rstrip("%")) for text in cells.all_inner_texts() if text]
    for least in (min(shown), min(shown) + 1):
        page.get_by_label("Confidence from").fill(str(least))
        expect(cells).to_have_count(sum(each >= least for each in shown))


def test_a_zoom_by_touch_adds_labels_and_is_saved(new_context, address):
    with new_context(viewport={"width": 390, "height": 800}, has_touch=True, is_mobile=True) as phone:
        page = phone.new_page()
        query = {"precursor_mz": 195.0877, "mz": [42.0338, 108.0556, 110.0713, 138.0662], "intensity": [9, 9, 40, 100]}
        link = page.request.post(f"{address}api/search", data=query).json()["link"]
        page.goto(address + link.replace("/result", "hit"))
        plot = page.locator(".spectrum").first
        plot.scroll_into_view_if_needed()
        label = plot.locator("text", has_text="108.0556")
        expect(label).to_have_count(0)
        peak = plot.locator("path[data-peak][data-mz='110.0713']").bounding_box()
        screen = phone.new_cdp_session(page)
        for kind, offset in (("touchStart", -20), ("touchMove", 10), ("touchMove", 20), ("touchEnd", None)):
            points = [] if offset is None else [{"x": peak["x"] + offset, "y": peak["y"]}]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
        expect(plot.locator("path[data-mz='42.0338']").first).to_have_attribute("visibility", "hidden")
        page.get_by_role("button", name="Zoom in").first.tap()
        page.get_by_role("button", name="Zoom in").first.tap()
        expect(label.first).to_be_visible()
        with page.expect_download() as download:
            page.get_by_role("link", name="Download SVG").first.tap()
        saved = Path(download.value.path()).read_text(encoding="utf-8")
    assert [text in saved for text in (">108.0556<", "138.0662", "measured: Caffeine")] == [True, False, True]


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
