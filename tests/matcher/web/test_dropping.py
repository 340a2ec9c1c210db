"""A study's files may be dropped in any order, together or in a zip."""

import io
import time
import zipfile
from itertools import permutations
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

import matcher
from matcher.web.server import create_app

OWN_PAGE = {"origin": "http://127.0.0.1:8765", "x-chopmatch": "page"}
NAMES = ("study.mgf", "study_quant.csv", "samples.csv")


@pytest.fixture
def client():
    with matcher.Searcher() as searcher:
        yield TestClient(create_app(searcher), "http://127.0.0.1:8765", headers=OWN_PAGE)


@pytest.fixture
def drop(client):
    def send(files):
        options = {"names": list(files), "sizes": list(map(len, files.values()))}
        job = client.post("/api/studies", params=options, content=b"".join(files.values())).json()
        while job["state"] == "running":
            time.sleep(0.05)
            job = next(each for each in client.get("/api/jobs").json() if each["id"] == job["id"])
        return job

    return send


@pytest.fixture
def files(examples):
    """The example study, with only its first spectra."""
    whole = {name: (examples / name).read_bytes() for name in NAMES}
    return whole | {"study.mgf": b"BEGIN IONS".join(whole["study.mgf"].split(b"BEGIN IONS")[:21])}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def groups_of(job):
    return {sample.group for sample in matcher.read_study(f"chopmatch-studies/{job['study']}.db").samples}


@pytest.mark.parametrize("order", list(permutations(NAMES)))
def test_each_file_is_known_by_its_content(drop, files, order):
    job = drop({f"{place}.txt": files[name] for place, name in enumerate(order)})
    assert groups_of(job) == {"control", "treated", ""}


@pytest.mark.parametrize("packed", [NAMES, NAMES[1:], NAMES[:2]])
def test_any_of_them_may_be_in_a_zip(drop, files, packed):
    loose = {name: content for name, content in files.items() if name not in packed}
    job = drop({"all.zip": zipped({name: files[name] for name in packed}), **loose})
    assert groups_of(job) == {"control", "treated", ""}


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (NAMES[1:], "study_quant.csv is a feature table. Give it together with"),
        (NAMES[2:], "samples.csv is a sample sheet. Give it together with"),
        (NAMES[::2], "samples.csv is a sample sheet, which needs the feature table too"),
    ],
)
def test_what_is_missing_is_named(drop, files, names, message):
    assert message in drop({name: files[name] for name in names})["error"]


def test_a_study_keeps_its_whole_name_and_can_be_given_another(client, drop, examples):
    content = (examples / "unknowns.mgf").read_bytes()
    assert [drop({name: content})["study"] for name in ("2024.05.01_liver.mgf", "b.mzML.gz")] == [
        "2024.05.01_liver",
        "b",
    ]
    assert client.patch("/api/studies/2024.05.01_liver", json={"name": "../b"}).json() == {"name": "b-2"}
    assert sorted(path.name for path in Path().rglob("*.db")) == ["b-2.db", "b.db"]
    assert client.get("/studies/b-2").status_code == 200
