import csv
from pathlib import Path

import pytest

import matcher

expect = pytest.importorskip("playwright.sync_api").expect


@pytest.fixture
def server(browser, serving, study):
    matcher.write_annotations(study, "study.db")
    with serving("study.db") as started:
        yield started


def opened(page, address, find=""):
    page.goto(address)
    expect(page.locator("#feature h2")).to_be_visible()
    if find:
        page.get_by_label("Find").fill(find)
        expect(page.locator("#feature h2")).to_contain_text(find)
        page.keyboard.press("Escape")
    return page


def saved():
    reviewed = (each for each in matcher.read_study("study.db") if each.decision or each.comment)
    return {each.result.spectrum.id: (each.annotation, each.decision, each.comment) for each in reviewed}


def downloaded(page, name, is_filtered=False):
    page.get_by_text("Export", exact=True).click()
    page.get_by_label("Only the features that pass").set_checked(is_filtered)
    with page.expect_download() as download:
        page.get_by_role("link", name=name, exact=True).click()
    page.keyboard.press("Escape")
    return list(csv.DictReader(Path(download.value.path()).read_text(encoding="utf-8-sig").splitlines()))


def test_a_review_by_keyboard_outlives_a_killed_server(page, server, serving):
    opened(page, server[1])
    first, second = page.locator(".rows tr[class] td:first-child").all_inner_texts()[:2]
    for key in ("a", "ArrowDown", "r"):  # without a pause
        page.keyboard.press(key)
    expect(page.locator("#feature .tag.warn")).to_have_text("rejected")
    page.keyboard.type("c=<b>too late\n")
    expect(page.locator(".marks", has_text="✎")).to_have_count(1)
    server[0].kill()
    assert (saved()[first][1], saved()[second]) == ("accepted", ("", "rejected", "=<b>too late"))
    page.keyboard.press("u")
    expect(page.locator("#fault")).to_contain_text("does not answer")
    with serving("study.db") as (_, address):
        opened(page, address).get_by_label("Review").select_option("commented")
        expect(page.get_by_label("Comment")).to_have_value("=<b>too late")
        (row,) = downloaded(page, "CSV", is_filtered=True)
        assert (row["query"], row["decision"], row["comment"]) == (second, "rejected", "'=<b>too late")


def test_another_candidate_by_mouse_and_two_tabs(new_page, server):
    one, other = (opened(new_page(), server[1], "Theobromine") for _ in range(2))
    other.route("**/rows?since=*", lambda route: route.abort())  # it does not hear of the change
    one.get_by_role("button", name="Theophylline").click()
    expect(one.locator("#feature h2")).to_contain_text("not the answer")
    one.get_by_role("button", name="Accept").click()
    expect(one.locator("#saved")).to_contain_text("Saved")
    with other.expect_response(lambda response: response.status == 409):
        other.get_by_role("button", name="Reject").click()
    assert saved() == {"28": ("Theophylline", "accepted", "")}
    other.get_by_label("Find").fill("Theophylline")  # which finds nothing, until it hears
    other.unroute("**/rows?since=*")
    expect(other.locator("#feature h2")).to_contain_text("accepted")
    assert [row["query"] for row in downloaded(other, "CSV") if row["decision"]] == ["28"]


def test_charts_filter_groups_unfold_and_back_returns(page, server, study):
    count = opened(page, server[1]).locator("[data-count]")
    expect(count).to_contain_text(f"126 features of {len(study.compounds())} compounds")
    page.get_by_role("button", name="lipid 2").click()
    expect(count).to_contain_text("2 features of 2 compounds")
    page.wait_for_url("**kind=lipid**")
    page.get_by_role("link", name="Libraries").click()
    page.go_back()
    expect(count).to_contain_text("2 features of 2 compounds")
    page.get_by_role("button", name="Clear filters").click()
    page.get_by_role("button", name="xanthine").click()
    expect(count).to_contain_text("3 features of 2 compounds")
    page.get_by_role("button", name="1 other ion").click()
    expect(page.locator(".rows .ion")).to_contain_text("adduct [M+Na]+")
    page.get_by_role("button", name="Clear filters").click()
    bar = page.locator("#errors button:not([title$=' 0 features'])").first
    in_bar = bar.get_attribute("title").split(": ")[1]
    bar.click()
    expect(count).to_contain_text(in_bar)
    page.get_by_role("button", name="Clear filters").click()
    box = page.locator("#map canvas").bounding_box()
    page.mouse.move(box["x"] + 0.93 * box["width"], box["y"] + 1)
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] - 1, box["y"] + box["height"] / 2)
    page.mouse.up()
    expect(count).to_contain_text("2 features")  # the two late, heavy lipids


def test_a_dropped_run_becomes_a_study(page, server, examples, write):
    page.goto(f"{server[1]}batch")
    page.set_input_files("#file", write("bad.txt", "words"))
    page.get_by_role("button", name="Annotate").click()
    expect(page.locator("#jobs .error")).to_contain_text("holds no spectra")
    page.set_input_files("#file", write("long.mgf", (examples / "unknowns.mgf").read_bytes() * 3000))
    page.get_by_role("button", name="Annotate").click()
    expect(page.locator("#jobs section").first).to_contain_text("Reading spectra")
    page.get_by_role("button", name="Stop").click()
    expect(page.locator("#jobs")).to_contain_text("Nothing was saved")
    page.set_input_files("#file", examples / "study.mgf")
    page.set_input_files("#table", examples / "study_quant.csv")
    page.get_by_role("button", name="Annotate").click()
    expect(page.locator("[data-count]")).to_contain_text("126 features", timeout=120_000)
    assert [path.name for path in Path("chopmatch-studies").iterdir()] == ["study-2.db"]


def test_the_report_is_the_same_view_and_fits_a_phone(page, study):
    matcher.write_annotations(study, "study.html")
    page.set_viewport_size({"width": 390, "height": 800})
    opened(page, Path("study.html").resolve().as_uri(), "C15H22N2O3")
    expect(page.locator("#feature")).to_contain_text("Formulas")
    expect(page.locator("#feature .peaks .matched").first).to_be_visible()
    expect(page.get_by_role("button", name="Accept")).to_have_count(0)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_decided_row_stays_under_the_hand(page, server):
    opened(page, server[1]).get_by_label("Review").select_option("undecided")
    first = page.locator(".rows tr[class] td").first.inner_text()
    page.keyboard.press("Escape")
    page.keyboard.type("rcwhy\nu")
    expect(page.locator(".marks", has_text="✎")).to_have_text("✎")
    page.keyboard.type("aa")
    expect(page.locator(".tag.accepted")).to_be_visible()
    assert {id: said[1:] for id, said in saved().items() if said[2]} == {first: ("accepted", "why")}
    assert len({said[0] for said in saved().values()}) == 1


def test_a_draft_does_not_silently_replace_another_tabs_comment(new_page, server):
    one, other = (opened(new_page(), server[1], "Cocaine") for _ in range(2))
    other.keyboard.type("ctwo")
    one.keyboard.type("cone\n")
    expect(other.locator("#feature")).to_contain_text("The saved comment is: one")
    other.keyboard.press("Enter")
    expect(other.locator("#fault")).to_contain_text("Not saved: feature 79")
    assert saved()["79"][2] == "one"
    other.keyboard.type("c\n")
    expect(other.locator("#saved")).to_contain_text("Saved")
    assert saved()["79"][2] == "two"


def test_finding_filtering_and_sorting(page, server, study):
    cocaine = next(each for each in study if each.annotation == "Cocaine")
    opened(page, server[1])
    for text in (f"{cocaine.result.spectrum.precursor_mz + 0.002:.4f}", cocaine.hit.inchikey):
        page.get_by_label("Find").fill(text)
        expect(page.locator(".rows tr[class]")).to_contain_text(["Cocaine"])
    page.get_by_role("button", name="Clear filters").click()
    page.get_by_text("More", exact=True).click()
    page.get_by_label("Confidence from").fill("90")
    sure = sum((each.annotation_confidence or 0) >= 0.9 for each in study)
    expect(page.locator("[data-count]")).to_contain_text(f"{sure} features")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="m/z", exact=True).click()
    page.wait_for_url("**sort=**")
    page.reload()
    expect(page.locator("th[aria-sort=ascending]")).to_have_text("m/z")


def test_a_letter_belongs_to_its_dropdown_and_an_empty_export_stays_on_the_page(page, server):
    opened(page, server[1]).get_by_label("Review").focus()
    page.keyboard.press("a")
    expect(page.get_by_label("Review")).to_have_value("accepted")
    page.get_by_text("Export", exact=True).click()
    page.get_by_role("link", name="MSP").click()
    expect(page.locator("#fault")).to_contain_text("No structure has been accepted")


def test_an_ion_is_taken_out_of_its_group(page, server):
    opened(page, server[1], "Caffeine")
    page.keyboard.press("ArrowRight")
    page.keyboard.press("ArrowDown")
    page.get_by_role("button", name="Take out of its group").click()
    expect(page.locator("#feature")).to_contain_text("the review took it out of its group")
    expect(page.locator(".rows .ion")).to_have_count(0)
    page.get_by_role("button", name="Put back in its group").click()
    expect(page.locator(".rows .ion")).to_have_count(1)


def test_work_without_a_server_stays_marked_until_it_is_saved(page, server, serving):
    first, second = opened(page, server[1]).locator(".rows tr[class] td:first-child").all_inner_texts()[:2]
    server[0].kill()
    server[0].wait()
    page.keyboard.type("cwhy\n")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#feature")).to_contain_text(f"Feature {second} could not be loaded")
    expect(page.locator("#unsaved")).to_contain_text(f"Not saved: feature {first}")
    page.keyboard.press("r")
    expect(page.locator(".bar")).to_contain_text(f"Not saved: feature {second}")
    with serving("study.db", "--port", server[1].rstrip("/").rpartition(":")[2]):
        expect(page.locator("#saved")).to_have_text(f"Saved: feature {first}.")
        expect(page.locator("#feature article")).to_contain_text(f"Feature {second}")
        expect(page.locator("#unsaved")).to_have_text(f"Not saved: feature {second}.")
    assert {id: said[1:] for id, said in saved().items()} == {first: ("", "why")}


def test_a_comment_is_sent_after_an_outage_that_no_poll_has_met(page, server):
    page.add_init_script("window.setInterval = () => {}")
    first, second = opened(page, server[1]).locator(".rows tr[class] td:first-child").all_inner_texts()[:2]
    page.route("**/api/**", lambda route: route.abort())
    page.keyboard.type("cwhy\n")
    page.keyboard.press("ArrowDown")
    expect(page.locator("#feature")).to_contain_text(f"Feature {second} could not be loaded")
    with page.expect_event("requestfailed", lambda request: "/rows" in request.url):
        page.keyboard.press("r")
    page.unroute("**/api/**")
    page.evaluate("dispatchEvent(new Event('focus'))")
    expect(page.locator("#saved")).to_have_text(f"Saved: feature {first}.")


def test_a_rejected_runner_up_or_formula_shows(page, server):
    opened(page, server[1], "Theobromine").keyboard.type("2r")
    expect(page.locator(".rows .marks", has_text="✗")).to_have_count(1)
    page.get_by_label("Review").select_option("rejected")
    expect(page.locator("[data-count]")).to_contain_text("1 feature ")
    page.get_by_role("button", name="C7H8N4O2").click()
    page.get_by_role("button", name="Reject").click()
    expect(page.locator(".claims .rejected", has_text="Paraxanthine")).to_be_visible()
    expect(page.locator(".claims .rejected", has_text="Theobromine")).to_be_visible()


def test_exact_matches_come_first_and_unnamed_structures_are_found(page, server):
    opened(page, server[1])
    for text, first in (("10", "10"), ("m/z 195.088", "49"), ("C9H11NO3", "36")):
        page.get_by_label("Find").fill(text)
        expect(page.locator(".rows tr[class] td:first-child").first).to_have_text(first)
    page.get_by_label("Find").fill("Cytidine")
    expect(page.locator(".rows")).to_contain_text("C14H16N2O3")  # its best structure, which is not sure


def test_a_drop_adds_to_the_chosen_table(page, server, examples):
    page.goto(f"{server[1]}batch")
    page.set_input_files("#table", examples / "study_quant.csv")
    files = {name: (examples / name).read_text(encoding="utf-8") for name in ("samples.csv", "study.mgf")}
    page.evaluate(
        """files => {
          const dataTransfer = new DataTransfer();
          for (const [name, text] of Object.entries(files)) dataTransfer.items.add(new File([text], name));
          document.dispatchEvent(new DragEvent("drop", { dataTransfer }));
        }""",
        files,
    )
    expect(page.get_by_label("The first group")).to_contain_text("treated")


def test_a_failure_waits_to_be_seen_and_a_study_can_be_removed(page, server, examples, write):
    page.goto(f"{server[1]}batch")
    page.set_input_files("#file", examples / "study_quant.csv")
    with page.expect_response("**/api/studies?*"):
        page.get_by_role("button", name="Annotate").click()
    page.get_by_role("link", name="Libraries").click()
    page.get_by_role("link", name="Studies").click()
    expect(page.locator("#jobs .error")).to_be_visible()
    page.get_by_role("button", name="Dismiss").click()
    page.set_input_files("#file", write("血清.mgf", (examples / "unknowns.mgf").read_bytes()))
    page.get_by_role("button", name="Annotate").click()
    expect(page.get_by_role("heading", name="血清")).to_be_visible()
    page.wait_for_url("**/studies/**", timeout=120_000)
    page.get_by_role("link", name="Studies").click()
    expect(page.locator("#jobs section")).to_have_count(0)
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Remove 血清").click()
    expect(page.get_by_role("link", name="血清")).to_have_count(0)
    assert [path.parent.name for path in Path("chopmatch-studies").rglob("血清.db")] == ["removed"]


def test_a_run_that_died_with_its_server_is_reported(page, server, serving, examples, write):
    page.goto(f"{server[1]}batch")
    page.set_input_files("#file", write("long.mgf", (examples / "unknowns.mgf").read_bytes() * 3000))
    page.get_by_role("button", name="Annotate").click()
    expect(page.locator("#jobs")).to_contain_text("Reading spectra")
    server[0].kill()
    expect(page.locator("#jobs")).to_contain_text("does not answer")
    with serving("--port", server[1].rstrip("/").rpartition(":")[2]):
        expect(page.locator("#jobs")).to_contain_text("This run was lost")


def test_a_report_shows_a_rejected_features_candidates(page, server):
    opened(page, server[1], "Theobromine").keyboard.press("r")
    expect(page.locator("#saved")).to_contain_text("Saved")
    matcher.write_annotations(matcher.read_study("study.db"), "study.html")
    opened(page, Path("study.html").resolve().as_uri(), "Theobromine")
    expect(page.locator("#feature .tag.warn")).to_have_text("rejected")
    page.get_by_role("button", name="Theophylline").click()
    expect(page.locator("#feature h2")).to_contain_text("Theophylline")
    expect(page.locator("#feature .evidence .molecule").first).to_be_visible()
