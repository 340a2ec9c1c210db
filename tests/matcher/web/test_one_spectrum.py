"""The form for one spectrum, and the page Libraries."""

import re

import lxml.html
import pytest
from fastapi.testclient import TestClient

import matcher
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
    """Fills in a fresh form, or that of "Change the search", and gives the query."""

    def send(earlier=None, **typed):
        form = lxml.html.fromstring(client.get("/spectrum", params={"q": earlier.token() if earlier else ""}).text)
        answer = client.post("/", data=dict(form.forms[0].form_values()) | typed, follow_redirects=False)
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
        ({"CHARGE": "1-"}, ("", "negative", 1)),
        ({"CHARGE": "2+"}, ("", "positive", 2)),
        ({}, ("[M+Na]+", "positive", 0)),
    ],
)
def test_a_record_outranks_the_fields(search, stated, ion):
    query = search(peaks=record(HIPPURATE, TITLE="b", PEPMASS=178.051, **stated), precursor_mz="9", adduct="[M+Na]+")
    assert ion_of(query) == ("b", 178.051, *ion)


def test_nothing_of_an_earlier_search_sticks_to_another_spectrum(search):
    earlier = search(peaks=record(CAFFEINE, TITLE="a", PEPMASS=217.07, ADDUCT="[M+Na]+"))
    for peaks, precursor in ((HIPPURATE, 217.07), (CAFFEINE, 180.066)):
        query = search(earlier, peaks=record(peaks, TITLE="b", PEPMASS=precursor))
        assert ion_of(query) == ("b", precursor, "", "positive", 0)
    assert search(earlier, peaks=record(HIPPURATE, PEPMASS=180.066), adduct="M+K").adduct == "[M+K]+"
    assert ion_of(search(earlier, peaks=HIPPURATE))[::4] == ("pasted spectrum", 0)


@pytest.mark.parametrize(
    "fields",
    [
        {"id": 'scan "7"\n<b>', "charge": 2, "polarity": "positive", "intensity": [1 / 3, 1e-7]},
        {"adduct": "[M-H]-", "top": 0, "deisotope": False, "fragment_tol": "20ppm", "score": "fit"},
        {"mz": [110.0713], "intensity": [5]},
    ],
)
def test_changing_nothing_gives_the_same_search(search, fields):
    earlier = Query.model_validate({"precursor_mz": 195.0877, "mz": [110.0713, 138.0662]} | fields)
    assert search(earlier) == earlier


def test_a_change_keeps_the_rest(search):
    earlier = search(peaks=record(CAFFEINE + HIPPURATE, TITLE="a", PEPMASS=98.05, ADDUCT="[M+2H]2+"))
    assert ion_of(search(earlier, peaks=CAFFEINE + "77.0397 4")) == ion_of(earlier)
    assert ion_of(search(earlier, precursor_mz="195.1", adduct="M+H")) == ("a", 195.1, "[M+H]+", "positive", 0)
    assert ion_of(search(earlier, polarity="negative")) == ("a", 98.05, "", "negative", 2)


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
