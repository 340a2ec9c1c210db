"""What was released keeps working, and the code keeps its shape."""

import csv
import inspect
import shutil
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

import chopper.cli
import matcher.cli
from matcher.candidates.hits import columns
from matcher.inference.answers.records import annotation_columns
from matcher.study import differences
from matcher.study.options import AnnotationOptions
from matcher.web import dropping, pages, studies
from matcher.web.server import create_app

STORED = Path(__file__).parent / "stored"


def public_api():
    """One line for each thing that a program may rely on."""
    for package in (chopper, matcher):
        for name in package.__all__:
            thing, title = getattr(package, name), f"{package.__name__}.{name}"
            members = vars(thing).items() if inspect.isclass(thing) else ()
            yield from (f"{title}.{key}" for key in getattr(thing, "__annotations__", ()) if members and key[0] != "_")
            takes = inspect.isfunction(thing) or name in ("Library", "ReadOptions", "Searcher", "Settings", "Spectrum")
            callables = [(title, thing)] * takes + [
                (f"{title}.{k}", v) for k, v in members if inspect.isfunction(v) and k[0] != "_"
            ]
            yield title
            for label, function in callables:
                for place, parameter in enumerate(inspect.signature(function).parameters.values()):
                    default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
                    position = "*" if parameter.kind == parameter.KEYWORD_ONLY else place
                    yield f"{label}({position}, {parameter.name}{default})"
        for name, command in package.cli.main.commands.items():
            yield f"{package.__name__} {name}"
            yield from (
                f"{package.__name__} {name} {flag}"
                for parameter in command.params
                for flag in parameter.opts + parameter.secondary_opts
                if flag[0] == "-"
            )
    yield from (f"column {name}" for name in columns(explained=True))
    yield from (f"annotate column {name}" for name in annotation_columns(explained=True))
    yield from (f"annotate column {name}" for name in differences.COLUMNS)
    yield from (f"matcher.annotate(*, {field.name}={field.default!r})" for field in fields(AnnotationOptions))
    for route in (*pages.router.routes, *studies.router.routes, *dropping.router.routes):
        yield from (f"{method} {route.path}" for method in route.methods)
    yield from (
        f"{method.upper()} {path}"
        for path, methods in create_app(None).openapi()["paths"].items()
        for method in methods
    )


def test_the_public_api_only_grows():
    promised = (Path(__file__).parent / "public_api.txt").read_text(encoding="utf-8").splitlines()
    assert len(promised) > 300
    assert set(promised) - set(public_api()) == set()


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("name", "answers"), [("predicted.db", [0, 1, 2, 3, 4]), ("sharded.db", [0, 1, 2, 3]), ("reference.db", [0, 1])]
)
def test_stored_libraries_open_whole(version, name, answers, unknowns):
    shutil.unpack_archive(STORED / f"format-{version}.zip")
    expected = ["Caffeine", "Theobromine", "Tryptophan", "Hippuric acid", "Tyramine, sulfate conjugation at O8"]
    with matcher.Searcher(name) as searcher, chopper.Library(name) as library:
        tops = [result.hits[0] for result in searcher.search(unknowns[number] for number in answers)]
        assert len(list(library)) == library.info()["compounds"] == (3 if name == "reference.db" else 8)
    assert [(hit.name, hit.fit) for hit in tops] == [(expected[number], 1) for number in answers]


def test_a_model_of_format_1_searches_its_library_and_builds_another(unknowns, examples, caplog):
    shutil.unpack_archive(STORED / "model-1.zip")
    chopper.build(examples / "suspects.smi", "new.db", model="model.npz")
    for library in ("suspects.db", "new.db"):
        with matcher.Searcher(library, model="model.npz") as searcher:
            tops = [result.hits[0] for result in searcher.search(unknowns[1:4:2])]
        assert [hit.name for hit in tops] == ["Theobromine", "Hippuric acid"]
        assert [hit.predicted_score for hit in tops] == pytest.approx(
            [-5.07, -5.63], abs=0.3
        )  # as release 1.0.0 gave them
    assert "anew" not in caplog.text


def test_a_model_of_format_2_searches_and_annotates(unknowns):
    shutil.unpack_archive(STORED / "model-2.zip")
    with matcher.Searcher("suspects.db", model="model.npz") as searcher:
        tops = [result.hits[0] for result in searcher.search(unknowns[1:4:2])]
        formulas = [each.best_formula for each in matcher.annotate(unknowns[1:4:2], searcher)]
    assert ([hit.name for hit in tops], formulas) == (["Theobromine", "Hippuric acid"], ["C7H8N4O2", "C9H9NO3"])
    assert [hit.predicted_score for hit in tops] == pytest.approx([2.73, -6.61], abs=0.3)  # as when it was stored


def test_a_study_of_format_1_opens_whole_and_can_be_reviewed_further(run, examples):
    shutil.unpack_archive(STORED / "study-1.zip")
    with open("study.csv", encoding="utf-8", newline="") as file:
        exported = list(csv.DictReader(file))
    for output in ("now.csv", "now.html", "now.mztab", "accepted.db"):
        run("matcher", "export", "study.db", "-o", output)
    with open("now.csv", encoding="utf-8", newline="") as file:
        assert [{name: row[name] for name in exported[0]} for row in csv.DictReader(file)] == exported
    assert "on 3 features" in run("matcher", "annotate", examples / "study.mgf", "-o", "study.db").stderr


@pytest.mark.parametrize("version", [2, 3])
def test_a_study_of_a_later_format_opens_whole(run, version):
    shutil.unpack_archive(STORED / f"study-{version}.zip")
    for output in ("now.csv", "now.html", "now.mztab", "now.graphml", "now.metaboanalyst.csv", "accepted.db"):
        run("matcher", "export", "study.db", "-o", output)
    with open("study.csv", encoding="utf-8", newline="") as then, open("now.csv", encoding="utf-8", newline="") as now:
        exported = list(csv.DictReader(then))
        for row in exported:
            if not row["name"]:  # release 1.2.0 still gave the time of a structure that had been rejected
                row["expected_time"] = ""
        assert [{name: row[name] for name in exported[0]} for row in csv.DictReader(now)] == exported
    assert {row["decision"] for row in exported} == {"", "accepted", "rejected"}
    assert {link.kind for link in matcher.read_study("study.db").links} == {"ions", "spectra"}


def test_a_link_of_release_1_opens(libraries):
    with matcher.Searcher(libraries.suspects) as searcher:
        page = TestClient(create_app(searcher), "http://localhost").get(
            (STORED / "link-1.txt").read_text(encoding="utf-8").strip()
        )
    assert (page.status_code, "Caffeine" in page.text) == (200, True)


def test_help_imports_nothing_heavy():
    modules = subprocess.check_output(
        [sys.executable, "-c", "import sys, chopper.cli, matcher.cli; print(*sys.modules)"], text=True
    )
    assert {"click", "numpy", "numba", "rdkit", "rich"} & set(modules.split()) == {"click"}


def test_a_plain_search_imports_no_library_that_it_does_not_need(libraries, examples):
    script = "import sys, matcher.cli; matcher.cli.main(standalone_mode=False); print(*sys.modules)"
    arguments = [
        "search",
        examples / "unknowns.mgf",
        "-l",
        libraries.suspects,
        "-l",
        libraries.standards,
        "-o",
        "hits.csv",
    ]
    modules = set(subprocess.check_output([sys.executable, "-c", script, *arguments], text=True).split())
    assert modules & {"numba", "torch", "matplotlib", "fastapi"} == {"numba"}
