from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from python_calamine import CalamineWorkbook

import chopper
import matcher
from chopper.chemistry.structure import parse_structure
from matcher.inference.grouping.readings import Abundances
from matcher.inference.run_evidence.parents import parent_terms
from matcher.inference.weighting import weighting_for
from matcher.settings.search import resolve
from matcher.spectra.chromatography.feature import as_feature
from matcher.study.annotating import weigh_features
from matcher.study.pathways import pathways_of, with_parents_checked

EXAMPLES = Path(__file__).parents[4] / "examples"
DRUGS = EXAMPLES / "drugs.smi"
DIAZEPAM, NORDAZEPAM, TEMAZEPAM, OXAZEPAM, GLUCURONIDE, STRANGER = RUN = list(
    matcher.read_spectra(EXAMPLES / "urine.mgf")
)


@pytest.fixture(scope="module")
def searcher():
    with matcher.Searcher(parents=DRUGS) as opened:
        yield opened


@pytest.fixture(scope="module")
def study(searcher):
    return matcher.annotate(RUN, searcher)


def evidence_for_oxazepam(searcher, product, *others, areas=None):
    """What the source `parent` adds to its log weight."""
    features = [as_feature(each) for each in (product, *others)]
    libraries = searcher.open_libraries
    _, posterior = weigh_features(features, libraries, resolve(matcher.Settings()))
    if areas:
        posterior = replace(
            posterior, run=replace(posterior.run, abundances=Abundances(features, np.array(areas, float)))
        )
    tree = posterior.tree
    (leaf,) = np.flatnonzero(
        (tree.feature == 0) & (tree.of_structures(tree.structures.skeleton, "") == "ADIMAYPTOBDMTL")
    )
    weights = weighting_for(True).of_leaves("fine").judged["parent"]
    return sum(weights[name] * values[leaf] for name, values in parent_terms(posterior).items())


def test_the_parent_and_its_metabolites_are_named_without_a_build(study):
    assert study[0].annotation == "Diazepam"
    assert [each.hit.inchikey[:14] for each in study[1:4]] == ["AKPLHCDWDRPJGD", "SEQDDYPDSLOBDC", "ADIMAYPTOBDMTL"]
    assert all(each.annotation.startswith("Diazepam, ") and each.hit.kind == "product" for each in study[1:4:2])
    assert "Diazepam, hydroxylation" in study[2].annotation + study[2].remark
    assert set(study[3].hit.reaction.split(", then ")) == {"N-demethylation", "hydroxylation"}
    assert study[5].annotation_kind != "structure"


def test_a_product_that_the_run_makes_likely_faces_its_rivals(searcher):
    features = [as_feature(each) for each in RUN]
    _, posterior = weigh_features(features, searcher.open_libraries, resolve(matcher.Settings()))
    tree = posterior.tree
    is_product = tree.of_structures(tree.structures.is_made_product)
    has_rivals = tree.of_structures(np.isfinite(tree.structures.rival_leads[:, 0]))
    is_likely = is_product & (posterior.probability > 0.8)
    assert is_likely.any()
    assert has_rivals[is_likely].all()
    assert posterior.columns["rivals"][is_likely].all()


def test_the_steps_bound_what_is_reached(searcher):
    def formulas(steps):
        results = searcher.search(RUN[1:5], matcher.Settings(steps=steps, rules="human"))
        return [bool(each.hits) and each.hits[0].parent_name == "Diazepam" for each in results]

    assert [formulas(steps) for steps in (1, 3)] == [[True, True, False, False], [True] * 4]


def test_never_leaves_the_parents_alone(searcher):
    study = matcher.annotate(RUN, searcher, matcher.Settings(reactions="never"))
    assert [each.annotation for each in study if each.hit] == ["Diazepam"]


def test_workers_give_the_same(searcher, monkeypatch):
    monkeypatch.setattr("matcher.inference.search.pipeline._SLOW_BATCH", 2)
    spectra = RUN * 2
    assert [each.hits for each in searcher.search(spectra, jobs=2)] == [each.hits for each in searcher.search(spectra)]


def test_a_product_gains_from_its_parent_and_from_an_intermediate(searcher):
    alone, with_parent, with_both = (
        evidence_for_oxazepam(searcher, OXAZEPAM, *others)
        for others in ([], [DIAZEPAM], [DIAZEPAM, NORDAZEPAM, TEMAZEPAM])
    )
    assert alone < with_parent < with_both


def test_a_product_should_elute_on_its_side_of_the_parent(searcher):
    early, late = (
        evidence_for_oxazepam(searcher, replace(OXAZEPAM, retention_time=seconds), DIAZEPAM, STRANGER)
        for seconds in (400, 600)
    )
    assert early > late


def test_areas_that_follow_the_parents_count(searcher):
    following, astray = (
        evidence_for_oxazepam(searcher, OXAZEPAM, DIAZEPAM, areas=[areas, [1, 5, 20, 60, 200, 900]])
        for areas in ([2, 9, 50, 100, 350, 2000], [900, 2, 400, 60, 7, 30])
    )
    assert following > astray + 1


def test_a_product_that_elutes_with_its_parent_says_so_and_is_not_named(searcher):
    _, product, _ = matcher.annotate([DIAZEPAM, replace(NORDAZEPAM, retention_time=493), STRANGER], searcher)
    assert "in-source fragment" in product.row()["note"]
    assert not product.annotation.startswith("Diazepam, ")


def predicted(smiles, number, seconds):
    ions = sorted(chopper.fragment_ions(smiles), key=lambda ion: -ion.intensity)[:14]
    mass = parse_structure(smiles).mass
    mz, intensity = np.array(sorted((ion.mz, ion.intensity) for ion in ions)).T
    return replace(
        DIAZEPAM, id=str(number), precursor_mz=mass + 1.007276, mz=mz, intensity=intensity, retention_time=seconds
    )


def test_the_answer_is_as_specific_as_is_sure(write):
    parent = "CCCCCn1cc(C(=O)c2cccc3ccccc23)c2ccccc21"
    run = [predicted(parent, 1, 600), predicted("CCCCCn1cc(C(=O)c2cccc3cc(O)ccc23)c2ccccc21", 2, 500)]
    with matcher.Searcher(parents=write("a.smi", f"{parent} JWH-018")) as searcher:
        answers = [matcher.annotate(run, searcher, min_confidence=least)[1] for least in (0.05, 0.6)]
    assert answers[0].annotation.startswith("JWH-018, hydroxylation at C")
    assert (answers[1].annotation, answers[1].has_open_site) == ("JWH-018, hydroxylation (naphthyl ring)", True)


def test_a_runs_own_sure_compounds_are_parents():
    chopper.build(DRUGS, "drugs.db")
    with matcher.Searcher("drugs.db") as searcher:
        found, never = (
            matcher.annotate(RUN, searcher, matcher.Settings(reactions=mode)) for mode in ("fallback", "never")
        )
        without_parent = matcher.annotate(RUN[1:], searcher)
    assert (found[1].hit.parent_name, found[1].hit.library) == ("Diazepam", "this run")
    assert found[1].hit.confidence > 0.5
    assert [each.feature.id for each in found] == [each.id for each in RUN]
    assert (never[1].hit, without_parent[0].hit) == (None, None)


def test_the_pathway_survives_storing_and_has_a_sheet(study):
    matcher.write_annotations(study, "study.db")
    (pathway,) = pathways_of(matcher.read_study("study.db"))
    assert (pathway.name, pathway.parent, pathway.products[0], pathway.products[-1]) == ("Diazepam", 0, 1, 3)
    matcher.write_annotations(study, "study.xlsx")
    header, *rows = (
        CalamineWorkbook.from_path("study.xlsx").get_sheet_by_name("pathways", load_merged_cells=False).to_python()
    )
    cells = [dict(zip(header, row)) for row in rows]
    assert [each["role"] for each in cells] == ["parent", *["product"] * len(pathway.products)]
    assert cells[-1]["time_shift"] == -90


def test_a_product_says_when_its_parent_was_rejected():
    chopper.build(DRUGS, "drugs.db")
    with matcher.Searcher("drugs.db") as searcher:
        study = matcher.annotate(RUN, searcher)
    without = with_parents_checked(
        [study[0]._replace(annotation="", annotation_kind=""), *study.annotations[1:]], study.annotations
    )
    assert "its parent is no longer named in this study" in without[1].remark
    assert with_parents_checked(study.annotations, study.annotations) == study.annotations
