import json
import re

import pytest
from fastapi.testclient import TestClient
from rdkit import Chem

import matcher
from matcher.web import guard
from matcher.web.server import create_app
from matcher.web.shelf import Shelf

QUERY = {
    "precursor_mz": 181.072,
    "mz": [110.0713, 138.0662, 163.0614],
    "intensity": [33, 75, 30],
    "id": "<script>x</script>",
}


@pytest.fixture
def connect(libraries):
    with matcher.Searcher([libraries.products, libraries.standards]) as searcher:
        yield lambda remote_host=None: TestClient(create_app(searcher, remote_host), "http://127.0.0.1:8765")


def test_the_api_answers_as_the_command_does(connect, libraries, search_rows):
    hits = connect().post("/api/search", json=QUERY).json()["hits"]
    rows = search_rows(
        "--peaks",
        "110.0713 33;138.0662 75;163.0614 30",
        "--precursor",
        181.072,
        "-l",
        libraries.products,
        "-l",
        libraries.standards,
    )
    assert [(hit["name"], hit["score"]) for hit in hits] == [(row["name"], float(row["score"])) for row in rows]


def test_a_link_works_on_another_server_and_names_stay_text(connect):
    link = connect().post("/api/search", json=QUERY).json()["link"]
    for address in (link, link.replace("/result", "/hit"), link.replace("/result", "/plot.svg")):
        page = connect().get(address).text
        assert ("<script>x" not in page, "&lt;script&gt;x" in page) == (True, True)
    cut = connect().get(link[:-20])
    assert (cut.status_code, "damaged" in cut.text) == (422, True)


def test_bad_input_is_marked_beside_its_field_and_kept(connect):
    typed = {"peaks": "138.07 1\nabc <i>", "precursor_mz": "heavy", "adduct": "M+?", "precursor_tol": "10"}
    page = connect().post("/", data=typed).text
    messages = dict(re.findall(r'id="(\w+)-error" role="alert">([^<]+)', page))
    assert (set(messages), "line 2" in messages["peaks"]) == (set(typed), True)
    assert all(kept in page for kept in ("abc &lt;i&gt;</textarea>", 'value="heavy"', 'value="M+?"'))


@pytest.mark.parametrize(
    "change", [{"mz": []}, {"intensity": [1]}, {"precursor_mz": -1}, {"score": "best"}, {"library": "a.db"}]
)
def test_the_api_refuses_bad_queries(change, connect):
    assert connect().post("/api/search", json=QUERY | change).status_code == 422


def test_foreign_hosts_and_origins_are_refused(connect):
    def status(remote_host=None, **headers):
        return connect(remote_host).get("/api/libraries", headers=headers).status_code

    assert [
        status(host=host)
        for host in ("localhost:1", "[::1]:1", "evil.example", "127.0.0.1.evil.example", "192.0.2.1", "[")
    ] == [200, 200, *[403] * 4]
    assert [
        status(origin=origin)
        for origin in ("http://127.0.0.1:8765", "http://127.0.0.1:9", "http://evil.example", "null")
    ] == [200, *[403] * 3]
    assert [status("0.0.0.0", host=host) for host in ("192.0.2.1:8765", "evil.example")] == [200, 403]


def test_no_request_names_a_path(connect, examples):
    path, client = str(examples / "molfiles" / "caffeine.mol"), connect()
    assert {
        client.get(route, params={"smiles": path}).status_code
        for route in ("/structure.mol", "/api/fragments", "/libraries")
    } == {422}
    assert "error" in client.post("/api/batch", params={"name": str(examples / "unknowns.mgf")}, content=b"").json()
    assert client.get("/static/%2e%2e/cli.py").status_code == 404
    assert "path" not in client.get("/api/libraries").json()[0]


def test_a_batch_streams_its_rows_and_has_a_limit(connect, examples, monkeypatch):
    content = (examples / "unknowns.mgf").read_bytes() * 30
    *steps, last = map(json.loads, connect().post("/api/batch", content=content).text.splitlines())
    assert ([len(step["rows"]) for step in steps], last["summary"][0][:11]) == ([100, 50, 0], "150 spectra")
    assert "Caffeine" in connect().get(steps[0]["rows"][0]["link"]).text
    monkeypatch.setattr(guard, "MAX_UPLOAD_BYTES", 100)
    assert [connect().post("/api/batch", content=body).status_code for body in (content, iter([content]))] == [413, 413]


def test_compounds_fragments_and_downloads(connect):
    client = connect()
    (found,) = client.get("/api/compounds", params={"find": "trypto"}).json()
    assert client.get("/api/compounds", params={"find": "%' OR 1=1 --"}).json() == []
    assert "C11H10NO2+" in {
        ion["formula"] for ion in client.get("/api/fragments", params={"smiles": found["smiles"]}).json()
    }
    download = client.get("/structure.mol", params={"smiles": found["smiles"], "name": 'a"\r\nb: c'})
    assert Chem.MolToInchiKey(Chem.MolFromMolBlock(download.text)) == found["inchikey"]
    assert download.headers["content-disposition"] == 'attachment; filename="a-b-c.mol"'
    explained = client.post("/api/explain", params={"smiles": "Cn1cnc2c1c(=O)[nH]c(=O)n2C"}, json=QUERY).json()
    assert [peak["formula"] for peak in explained] == ["C5H8N3+", "C6H8N3O+", "C7H7N4O+"]


def test_binding_beyond_loopback_needs_the_flag(run, libraries):
    assert "--allow-remote" in run("matcher", "serve", "-l", libraries.suspects, "--host", "0.0.0.0", fails=True).stderr


def test_only_our_own_pages_write(study, libraries, tmp_path):
    matcher.write_annotations(study, "study.db")
    ours = {"origin": "http://127.0.0.1:8765", "x-chopmatch": "page"}
    with matcher.Searcher(libraries.suspects) as searcher:
        client = TestClient(create_app(searcher, shelf=Shelf([tmp_path / "study.db"], tmp_path)), ours["origin"])
        edition = client.get("/api/studies/study/rows").json()["edition"]

        def status(headers, edition=edition):
            change = {"action": "comment", "comment": "x", "revision": 0}
            return client.post(
                f"/api/studies/study/features/0?edition={edition}", json=change, headers=headers
            ).status_code

        foreign = [{}, {"origin": ours["origin"]}, ours | {"origin": "null"}, ours | {"sec-fetch-site": "same-site"}]
        assert [*map(status, foreign), client.post("/api/studies").status_code] == [403] * 5
        assert [status(ours, "an earlier one"), status(ours), status(ours)] == [409, 204, 409]
        assert client.get("/studies/..%2Fstudy").status_code == client.get("/studies/other").status_code == 404
