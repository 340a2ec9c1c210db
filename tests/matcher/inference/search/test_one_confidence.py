"""A search is the tree of `annotate`, without what a run adds."""

from dataclasses import replace

import numpy as np
import pytest

import matcher
from chopper.building.starter import starter_library
from chopper.chemistry.adducts import protonation
from chopper.prediction.predict import chop_text
from matcher.candidates.records import Origin, Step
from matcher.candidates.sources import SOURCES
from matcher.inference.evidence.weighing import probabilities
from matcher.inference.hypotheses.growing import Grower
from matcher.inference.search import scores
from matcher.inference.search.gathering import feature_batches
from matcher.inference.search.ranking.ranks import rank_batch
from matcher.inference.search.run_trees import RunTrees, pruned
from matcher.settings.search import resolve


@pytest.fixture(scope="module")
def spectra(examples):
    return [replace(each, retention_time=None) for each in matcher.read_spectra(examples / "study.mgf")]


@pytest.mark.parametrize("tolerance", ["10ppm", "0.5Da"])
def test_a_spectrum_alone_is_as_sure_in_a_search_as_in_an_annotation(spectra, libraries, tolerance):
    settings = matcher.Settings(precursor_tol=tolerance, top=0)
    compared = 0
    with matcher.Searcher([starter_library(), libraries.products, libraries.standards]) as searcher:
        for result in searcher.search(spectra[::3], settings):
            if result.hits and result.hits[0].confidence > 0.1:
                (alone,) = matcher.annotate([result.spectrum], searcher, settings)
                searched = {hit.key: hit.confidence for hit in result.hits}
                assert alone.hit.confidence == pytest.approx(searched[alone.hit.key], abs=0.02)
                compared += 1
    assert compared > 5


def test_to_judge_only_the_likely_queries_changes_no_hit_that_counts(spectra, libraries, monkeypatch):
    with matcher.Searcher() as searcher:
        fast = [result.hits[0].confidence for result in searcher.search(spectra) if result.hits]
        monkeypatch.setattr(scores, "_WORTH_JUDGING", 0)
        monkeypatch.setattr(scores, "JUDGED_AT_ONCE", 7)
        slow = [result.hits[0].confidence for result in searcher.search(spectra) if result.hits]
    np.testing.assert_allclose(fast, slow, atol=0.15)
    assert max(slow) > 0.9


def test_pruning_changes_no_probability_of_a_structure_that_stays(spectra):
    with matcher.Searcher() as searcher:
        libraries = searcher.open_libraries
        (batch,) = feature_batches(spectra, libraries, resolve(matcher.Settings(precursor_tol="3Da")))
        (whole,) = RunTrees(Grower(tuple(libraries.sizes)), is_whole=True)(batch, libraries)
    kept = pruned(whole)
    before, after = (
        dict(
            zip(tree.structures.pair[tree.leaves.structure[tree.is_structure]], probabilities(tree)[tree.is_structure])
        )
        for tree in (whole, kept)
    )
    assert 0 < len(after) < len(before)
    assert after == pytest.approx({pair: before[pair] for pair in after})


def test_a_new_source_needs_no_other_change(ion, unhelpful):
    def demethylated_twice(request):
        collector = request.collector
        parent, made = (
            chop_text(smiles, collector.model)
            for smiles in ("Cn1cnc2c1c(=O)n(C)c(=O)n2C", "Cn1c(=O)[nH]c2nc[nH]c2c1=O")
        )
        origin = Origin("product", made, parent, (Step("demethylation", "N3"), Step("demethylation", "N7")), "mine")
        structure = collector.structure_number(made, True, is_made=True)
        adduct = collector.adduct_number(protonation(1))
        collector.offer(np.array([0]), structure, adduct, 167.0564, origin=collector.origin_number(origin))

    spectrum = ion("C6H6N4O2", "[M+H]+", {55.0291: 10, 82.04: 30, 110.0349: 100})
    with matcher.Searcher(unhelpful) as searcher:
        libraries = searcher.open_libraries
        settings = resolve(matcher.Settings())
        (batch,) = feature_batches([spectrum], libraries, settings, sources=(*SOURCES, demethylated_twice))
        (result,) = rank_batch(batch, scores.score_batch(batch, libraries.model))
    (hit,) = result.hits
    assert (hit.kind, hit.reaction, hit.site) == ("product", "demethylation, then demethylation", "N3, then N7")
    assert {"origin", "occurrence", "spectrum"} <= {part.rpartition(" ")[0] for part in hit.evidence.split("; ")}
