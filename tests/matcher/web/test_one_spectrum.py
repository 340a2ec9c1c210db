"""The form for one spectrum, and the page Libraries."""

import random
import re

import lxml.html
import pytest
from fastapi.testclient import TestClient

import matcher
from matcher.web.form import query_from_form
from matcher.web.pages import download
from matcher.web.query import Query, from_token
from matcher.web.server import create_app

HIPPURATE = "77.0397 40\n134.0611 100\n"
CAFFEINE = "110.0713 24\n138.0662 100\n"


@pytest.fixture
def client(libraries):
    with matcher.Searcher(libraries.suspects) as searcher:
        yield TestClient(create_app(searcher), "http://127.0.0.1:8765")


@pytest.fixture
def search(client):
    """Fills in a fresh form, or that of "Change the search", and gives the query, or why it is refused."""

    def send(earlier=None, **typed):
        form = lxml.html.fromstring(client.get("/spectrum", params={"q": earlier.token() if earlier else ""}).text)
        answer = client.post("/", data=dict(form.forms[0].form_values()) | typed, follow_redirects=False)
        if answer.status_code == 422:
            return "".join(lxml.html.fromstring(answer.text).xpath("//*[@class='error']/text()"))
        return from_token(answer.headers["location"].partition("q=")[2])

    return send


def record(peaks, **fields):
    return "BEGIN IONS\n" + "".join(f"{key}={value}\n" for key, value in fields.items()) + f"{peaks}END IONS"


def ion_of(query):
    return query.id, query.precursor_mz, query.adduct, query.polarity, query.charge


@pytest.mark.parametrize(
    ("stated", "ion"),
    [
        ({"ADDUCT": "[M-H]-"}, ("[M-H]-", "negative", 1)),
        ({"CHARGE": "1+"}, ("[M+Na]+", "positive", 1)),
        ({}, ("[M+Na]+", "positive", 0)),
    ],
)
def test_a_record_outranks_the_fields(search, stated, ion):
    query = search(peaks=record(HIPPURATE, TITLE="b", PEPMASS=178.051, **stated), precursor_mz="9", adduct="[M+Na]+")
    assert ion_of(query) == ("b", 178.051, *ion)


def test_what_the_form_shows_is_searched_and_nothing_hidden(search):
    earlier = search(peaks=record(CAFFEINE, TITLE="a", PEPMASS=217.07, CHARGE="1+"), adduct="[M+Na]+")
    query = search(earlier, peaks=record(HIPPURATE, TITLE="b", PEPMASS=180.066))
    assert ion_of(query) == ("b", 180.066, "[M+Na]+", "positive", 0)
    assert ion_of(search(earlier, peaks=CAFFEINE))[::4] == ("pasted spectrum", 0)


@pytest.mark.parametrize(
    "fields",
    [
        {"id": 'm/z, int "7" <b>', "charge": 2, "polarity": "positive", "intensity": [1 / 3, 1e-7]},
        {"adduct": "[M-H]-", "top": 0, "deisotope": False, "fragment_tol": "20ppm", "score": "fit"},
        {"mz": [110.0713], "intensity": [5]},
    ],
)
def test_changing_nothing_gives_the_same_search(search, fields):
    earlier = Query.model_validate({"precursor_mz": 195.0877, "mz": [110.0713, 138.0662]} | fields)
    assert search(earlier) == earlier


def test_an_ion_type_that_cannot_be_searched_is_refused(search):
    earlier = search(peaks=record(CAFFEINE, TITLE="a", PEPMASS=98.05, ADDUCT="[M+2H]2+"))
    assert "has a charge of 2" in search(earlier, adduct="M+H")
    assert "you chose negative" in search(earlier, polarity="negative")
    assert "record is negative" in search(earlier, peaks=record(HIPPURATE, CHARGE="2-"))
    assert ion_of(search(earlier, polarity="negative", adduct="")) == ("a", 98.05, "", "negative", 2)


def test_many_peaks_at_full_precision_fit_a_link():
    rng = random.Random(0)
    peaks = "".join(f"{rng.uniform(50, 900)} {rng.uniform(1, 1e6)}\n" for _ in range(15_000))
    query = query_from_form({"peaks": peaks, "precursor_mz": "950"})
    assert (len(query.mz), len(query.token()) < 250_000) == (15_000, True)


def test_two_candidates_say_why_a_peak_counts_and_what_neither_has(client, search):
    query = search(peaks="67.0291 20\n100.5 50\n124.0505 3\n138.0662 100\n163.0614 40", precursor_mz="181.072")
    keys = ["YAPQBXQYLJRXSA", "ZFXYFBGIUFBOJW"]
    page = lxml.html.fromstring(client.get("/compare", params={"q": query.token(), "c": keys}).text)
    assert "too weak for Theophylline" in page.xpath("//tr[td='124.0505']")[0].text_content()
    assert "Neither accounts for m/z 100.5000" in page.text_content()


def test_greek_letters_and_old_ids_are_found_and_the_results_outlast_a_click(library_of):
    with matcher.Searcher(library_of({"beta-Alanine": "NCCC(=O)O", "HMDB0001847": "CCO"})) as searcher:
        client = TestClient(create_app(searcher), "http://127.0.0.1:8765")
        for text in ("β-alanine", "HMDB01847"):
            (link,) = lxml.html.fromstring(client.get("/libraries", params={"find": text}).text).xpath(
                "//td[1]/a/@href"
            )
            page = lxml.html.fromstring(client.get(link).text)
            assert "1 found" in page.text_content()
            assert float(page.xpath("//*[@class='peaks']/tbody/tr/td[2]/text()")[0]) == 100


def test_several_records_are_sent_to_the_page_for_them(client):
    page = client.post("/", data={"peaks": "\n".join([record(CAFFEINE, PEPMASS=195.0877)] * 2)}).text
    assert '<a href="/batch">Go to Studies</a>' in page


@pytest.mark.parametrize("score", ["auto", "fit"])
def test_a_hint_when_the_other_polarity_fits_far_better(client, search, score):
    def hint(query):
        return lxml.html.fromstring(client.get(f"/result?q={query.token()}").text).xpath("//*[@id='hint']/a/@href")

    (link,) = hint(search(peaks=HIPPURATE, precursor_mz="178.051", score=score))
    turned = from_token(link.partition("q=")[2])
    assert (turned.polarity, turned.score, "Hippuric acid" in client.get(link).text) == ("negative", score, True)
    assert hint(search(peaks=record(HIPPURATE, PEPMASS=178.051, IONMODE="positive"), score=score)) == []
    # At this tolerance, caffeine is a candidate in both polarities.
    assert hint(turned) == hint(search(peaks=CAFFEINE, precursor_mz="195.0877", precursor_tol="3Da")) == []
    assert hint(search(peaks="61.9884 100\n96.9601 40", precursor_mz="178.051", score=score)) == []  # by mass alone


@pytest.mark.parametrize(
    "text",
    [
        "QIVBCDIJIAJPQS-SECBINFHSA-N",
        " InChIKey=qivbcdijiajpqs-vifpvbqesa-n",
        "QIVBCDIJIAJPQS",
        "c11h12n2o2",
        "O2N2 C11H12",
        "C₁₁H₁₂N₂O₂",
        "C10H11N2COOH",
    ],
)
def test_spellings_of_a_key_and_of_a_formula(client, text):
    assert [found["name"] for found in client.get("/api/compounds", params={"find": text}).json()] == ["Tryptophan"]


def test_a_long_list_is_counted_and_paged_over_all_libraries(library_of):
    alcohols = {f"chain {length}": "C" * (2 + length % 9) + "O" + "C" * (length // 9) for length in range(55)}
    with matcher.Searcher([library_of(alcohols), library_of({"chain": "CCN", "chain of amine": "CCCN"})]) as searcher:
        client = TestClient(create_app(searcher), "http://127.0.0.1:8765")
        first = client.get("/libraries?find=chain").text
        second = client.get(lxml.html.fromstring(first).xpath("//a[@rel='next']/@href")[0]).text
        assert client.get("/api/compounds?find=chain&offset=50").headers["x-total-count"] == "57"
    names = re.findall(r'#preview">(chain[^<]*)', first + second)
    assert (names[0], sorted(names)) == ("chain", sorted([*alcohols, "chain", "chain of amine"]))
    assert ("57 found; these are 51 to 57" in second, 'rel="next"' in second) == (True, False)


def test_a_preview_refuses_a_loss_that_the_structure_cannot_have(client):
    answers = [client.get("/libraries", params={"smiles": each, "adduct": "[M+H-NH3]+"}) for each in ("CCCO", "CCCN")]
    assert [(each.status_code, "lacks the atoms" in each.text) for each in answers] == [(422, True), (200, False)]


def test_any_name_can_be_downloaded():
    assert download("", "text/csv", '尿 "1"\r\n/.csv').headers["content-disposition"] == (
        "attachment; filename=\"_ _1____.csv\"; filename*=UTF-8''%E5%B0%BF%20%221%22___.csv"
    )
