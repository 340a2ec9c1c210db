"""The public API documents its parameters and results, and its examples run.

An example may use `chopper` and `matcher` without importing them. It runs in a scratch folder that holds:

    examples/      a copy of the project's
    suspects.db    built from examples/suspects.smi
    study.db       examples/unknowns.mgf, annotated against that, with hippuric acid accepted
"""

import doctest
import inspect
import re
import shutil

import pytest

import chopper
import matcher
from matcher.study.review.claims import structure_claim
from matcher.study.review.same_feature import identity_of
from matcher.study.review.study_file import StudyFile

PUBLIC = {
    f"{package.__name__}.{name}": getattr(package, name) for package in (chopper, matcher) for name in package.__all__
}
METHODS = {
    f"{owner}.{name}": member
    for owner in ("chopper.Library", "matcher.Searcher")
    for name, member in vars(PUBLIC[owner]).items()
    if inspect.isfunction(member) and not name.startswith("_")
}
EVERYTHING = PUBLIC | METHODS
FUNCTIONS = [name for name, thing in EVERYTHING.items() if inspect.isfunction(thing)]
# The classes that a user calls. The others are errors, or records that the program gives back.
CONSTRUCTORS = ["chopper.Library", "chopper.ReadOptions", "matcher.Searcher", "matcher.Settings", "matcher.Spectrum"]


def docstring_of(name):
    return inspect.getdoc(EVERYTHING[name]) or ""


def section_of(name, title):
    """The indented lines below a heading such as "Args:"."""
    found = re.search(rf"^{title}:\n((?:    .*\n?)+)", docstring_of(name), re.MULTILINE)
    return found[1] if found else ""


@pytest.fixture(scope="module")
def example_folder(tmp_path_factory, examples):
    folder = tmp_path_factory.mktemp("examples")
    shutil.copytree(examples, folder / "examples")
    chopper.build(examples / "suspects.smi", folder / "suspects.db")
    with matcher.Searcher(folder / "suspects.db") as searcher:
        study = matcher.annotate(matcher.read_spectra(examples / "unknowns.mgf"), searcher)
    matcher.write_annotations(study, folder / "study.db")
    accept_best_structure(StudyFile(folder / "study.db"), feature=3)
    return folder


def accept_best_structure(file, feature):
    study, edition = file.read()
    claim = structure_claim(study[feature].hit)
    identity = identity_of(study[feature].result.spectrum)
    file.decide(edition, feature, 0, identity, lambda decision: decision.accepting(claim))


@pytest.mark.parametrize("name", FUNCTIONS + CONSTRUCTORS)
def test_every_parameter_is_documented(name):
    parameters = [each for each in inspect.signature(EVERYTHING[name]).parameters if each != "self"]
    assert re.findall(r"^    (\w+): \S", section_of(name, "Args"), re.MULTILINE) == parameters


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_says_what_it_returns(name):
    returns_something = inspect.signature(EVERYTHING[name]).return_annotation is not None
    assert bool(section_of(name, "Returns")) == returns_something


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_has_an_example(name):
    examples = doctest.DocTestParser().get_examples(docstring_of(name))
    call = f".{EVERYTHING[name].__name__}("
    assert any(call in example.source for example in examples)


@pytest.mark.parametrize("name", [name for name in EVERYTHING if ">>>" in docstring_of(name)])
def test_the_example_prints_what_it_shows(name, example_folder, tmp_path):
    shutil.copytree(example_folder, tmp_path, dirs_exist_ok=True)
    names = {"chopper": chopper, "matcher": matcher}
    test = doctest.DocTestParser().get_doctest(docstring_of(name), names, name, None, None)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not outcome.failed, "".join(report)
