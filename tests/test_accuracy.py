"""Accuracy on a real run. It needs the shared data."""

import re

import numpy as np
import pytest

import matcher
from chopper.chemistry.formula import parse_formula


@pytest.fixture(scope="module")
def library(data):
    """The 8,021 compounds of HMDB's small list, since all of it would take minutes to predict."""
    return data / "structures/hmdb_8021.tsv.gz"


@pytest.fixture(scope="module")
def serum(data, library):
    with matcher.Searcher(library) as searcher:
        return matcher.annotate(matcher.read_spectra(data / "runs/human_serum.mgf.gz"), searcher)


def test_serum_is_named_rightly(serum, data, read_tsv):
    truths = {row["query"]: row["inchikey"][:14] for row in read_tsv(data / "tasks/human_serum/truth.tsv")}
    held = {row["inchikey"][:14] for row in read_tsv(data / "structures/hmdb_8021.tsv.gz")}
    answered = [(each, truths[each.result.spectrum.id]) for each in serum if each.result.spectrum.id in truths]
    listed = sum(truth in held for _, truth in answered)
    first = [each for each, truth in answered if each.hit and each.hit.key == truth]
    named = sum(each.is_named for each in first)
    assert len(first) >= 0.9 * listed > 30
    assert named >= 0.7 * listed
    assert named >= 0.93 * sum(each.is_named for each, _ in answered)


def test_most_of_serum_gets_an_answer(serum):
    assert sum(bool(each.annotation or each.mixed_spectrum) for each in serum) >= 0.55 * len(serum)
    assert [fit.phase for fit in serum.facts.retention] == ["reversed phase"]


def test_the_other_half_of_a_marked_compound_lies_within_its_formula(serum):
    halves = [
        (half, each.best_formula) for each in serum for half in re.findall(r", (?:acyl|aglycone) (C\w+)", each.marks)
    ]
    assert len(halves) > 20
    assert [pair for pair in halves if parse_formula(pair[0]) - parse_formula(pair[1].rstrip("+"))] == []


def test_the_papers_standards(data, library, read_tsv):
    task = data / "tasks" / "standards"
    answers = {row["query"]: row["inchikey"][:14] for row in read_tsv(task / "truth.tsv")}
    settings = matcher.Settings(score="fit", top=0, precursor_tol="0.005Da", fragment_tol="0.005Da")
    with matcher.Searcher(library) as searcher:
        results = list(searcher.search(matcher.read_spectra(task / "queries.mgf"), settings))
    right = [next(hit for hit in result.hits if hit.inchikey[:14] == answers[result.spectrum.id]) for result in results]
    assert 0.80 <= np.mean([hit.fit for hit in right]) <= 0.95
    assert np.mean([hit.rank <= 3 for hit in right]) >= 0.9
