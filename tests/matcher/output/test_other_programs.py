"""What browsers, R and Cytoscape need of what we write."""

import csv
import mimetypes
import shlex
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from fastapi.testclient import TestClient

import matcher
from matcher.spectra.formats.feature_table import Sample
from matcher.web.server import create_app


def test_scripts_are_served_as_scripts_whatever_the_system_says(monkeypatch):
    mimetypes.init()
    monkeypatch.setattr(mimetypes._db, "types_map", ({}, {".js": "text/plain", ".css": "text/plain"}))
    client = TestClient(create_app(None), "http://localhost")
    types = [client.get(f"/static/{name}").headers["content-type"] for name in ("review.js", "style.css")]
    assert [each.partition(";")[0] for each in types] == ["text/javascript", "text/css"]


def test_no_line_of_an_mztab_leaves_a_quote_open(study):
    renamed = [each._replace(annotation="5'-nucleotide") if each.is_named else each for each in study]
    matcher.write_annotations(replace(study, annotations=renamed), "a.mztab")
    for line in Path("a.mztab").read_text(encoding="utf-8").splitlines():
        shlex.split(line.replace("\\", ""))  # it raises at an open quote, which R would read on from


def test_a_wide_mztab_has_no_optional_column_beyond_the_validators_last(study):
    samples = tuple(Sample(f"s{number}", f"s{number}", is_blank=False) for number in range(70))
    matcher.write_annotations(replace(study, samples=samples, areas=np.ones((len(study), 70))), "a.mztab")
    lines = [line.split("\t") for line in Path("a.mztab").read_text(encoding="utf-8").splitlines()]
    header, row = (next(cells for cells in lines if cells[0] == tag) for tag in ("SMH", "SML"))
    assert (len(header), len(row), header[-1][:4]) == (100, 100, "opt_")


@pytest.mark.parametrize("titles", [['2" column, a', '"b"'], ["a\x01", "a\x02"]])
def test_titles_stay_as_typed_and_apart(run, write, titles):
    records = [f"BEGIN IONS\nTITLE={title}\nPEPMASS={200 + n}\n90 1\nEND IONS\n" for n, title in enumerate(titles)]
    for output in ("a.graphml", "a.csv"):
        run("matcher", "annotate", write("a.mgf", "".join(records)), "-j", 1, "-o", output)
    assert len({node.get("id") for node in ElementTree.parse("a.graphml").findall(".//{*}node")}) == 2
    assert next(csv.DictReader(Path("a.csv").read_text(encoding="utf-8-sig").splitlines()))["query"] == titles[0]
