from functools import cache

import numpy as np
import pytest

import matcher
from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import formula_mass, parse_formula
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.hypotheses.tree import join_trees
from matcher.inference.run_evidence.rounds import weigh_run
from matcher.inference.search.run_trees import RunTrees
from matcher.inference.search.scores import weights_for
from matcher.settings.search import resolve
from matcher.spectra.chromatography.feature import Feature, as_feature
from matcher.study.options import AnnotationOptions
from matcher.study.runs import describe_run, grow_trees


@pytest.fixture(scope="session")
def unhelpful(library_of):
    """A library that offers no candidate for any of the tests' spectra."""
    return library_of({"ethanol": "CCO"})


@pytest.fixture(scope="session")
def ion():
    """Makes a feature as a feature finder numbers it, which does not state its ion type."""

    def make(formula, adduct, peaks, seconds=None, id="1", **fields):
        kind = parse_adduct(adduct)
        precursor = kind.mz(formula_mass(parse_formula(formula)))
        fields |= {"polarity": kind.polarity, "id": str(id), "retention_time": seconds, "is_numbered": True}
        return Feature(list(peaks), list(peaks.values()), precursor, **fields)

    return make


@pytest.fixture(scope="session")
def annotate():
    def run(spectra, libraries=(), settings=None, **options):
        with matcher.Searcher(libraries) as searcher:
            return matcher.annotate(spectra, searcher, settings, **options)

    return run


@pytest.fixture(scope="session")
def weigh():
    """Takes features through the rounds of evidence, and gives the posterior."""

    def run(features, libraries=(), areas=None, **options):
        areas = np.empty((len(features), 0)) if areas is None else np.array(areas, float)
        settings = resolve(matcher.Settings())
        with matcher.Searcher(libraries) as searcher:
            opened = searcher.open_libraries
            tree = join_trees(list(grow_trees(features, opened, settings, RunTrees(Grower(tuple(opened.sizes))))))
            described = describe_run(features, areas, opened, settings, AnnotationOptions(**options))
        return weigh_run(described, tree, weights_for(settings).judged)

    return run


@pytest.fixture(scope="session")
def example_features(examples):
    """Gives the example run's features, with some fields changed by a function of each."""

    @cache
    def read():
        return list(matcher.read_spectra(examples / "study.mgf"))

    return lambda change=lambda _: {}: [as_feature(each, is_numbered=True, **change(each)) for each in read()]


@pytest.fixture(scope="session")
def posterior(weigh, example_features):
    """Of the example run, against the starter library."""
    return weigh(example_features())


@pytest.fixture
def table_with(write):
    """Writes a feature table of some features, with areas in the samples s1, s2 and so on."""

    def make(features, areas, name="table.csv"):
        lines = [",".join(["id", "mz", "rt [s]", *(f"s{number + 1}" for number in range(len(areas[0])))])]
        for each, row in zip(features, areas):
            lines.append(",".join(map(str, [each.id, each.precursor_mz, each.retention_time, *row])))
        return write(name, "\n".join(lines))

    return make
