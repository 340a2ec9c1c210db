import random
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import chopper
import matcher
from matcher import InputError, Searcher, Settings, Spectrum
from matcher.candidates import request
from matcher.inference.search import pipeline
from matcher.settings.choices import SCORES


def search(libraries, spectra, **settings):
    with Searcher(libraries) as searcher:
        return list(searcher.search(spectra, Settings(**settings)))


def test_the_examples_are_named_out_of_the_box(examples, search_rows):
    rows = search_rows(examples / "unknowns.mgf", "--top", 1)
    assert [(row["query"], row["name"], row["adduct"], row["retention_time"]) for row in rows[:4]] == [
        ("feature_1", "Caffeine", "[M+H]+", "212.0"),
        ("feature_2", "Theobromine", "[M+H]+", "131.0"),
        ("feature_3", "Tryptophan", "[M+H]+", "158.0"),
        ("feature_4", "Hippuric acid", "[M-H]-", "203.0"),
    ]


def test_a_typed_peak_list_with_its_explanation(run):
    printed = run(
        "matcher", "search", "--peaks", "138.0662 100; 110.0713 25", "--precursor", 195.0877, "--explain"
    ).stdout
    assert all(text in printed for text in ("Caffeine", "1.000*", "138.0662  C6H8N3O+  +0.1ppm  *C(=O)"))
    assert "Caffeine" in run("matcher", "search", "-", "--precursor", 195.0877, stdin="138.0662 100\n").stdout


def test_every_query_has_a_row_and_a_status(libraries):
    spectra = [
        Spectrum([50], [1]),
        Spectrum([], [], 195.0877),
        Spectrum([195.0877], [1], 195.0877),
        Spectrum([50], [1], 999),
    ]
    rows = [row for result in search(libraries.suspects, spectra) for row in result.rows()]
    assert [(row["status"], row["score"]) for row in rows] == [
        (s, None) for s in ("no precursor", "no peaks", "no fragments", "no candidate")
    ]
    assert search(libraries.suspects, []) == []


@pytest.mark.parametrize(
    ("precursor", "stated", "settings", "found"),
    [
        (217.0696, {"polarity": 1}, {}, ["Caffeine [M+Na]+"]),
        (217.0696, {"polarity": -1}, {}, []),
        (217.0696, {"adduct": "[M+H]+"}, {}, ["Caffeine [M+Na]+"]),
        (389.1680, {"adduct": "[2M+H]+"}, {}, ["Caffeine [2M+H]+"]),
        (389.1680, {}, {"adducts": ["2M+H"]}, ["Caffeine [2M+H]+"]),
        (98.0475, {"polarity": 1, "charge": 2}, {}, ["Caffeine [M+2H]2+"]),
        (239.0786, {}, {}, ["Caffeine [M+HCOO]-"]),
        (195.0917, {}, {"precursor_tol": "10ppm"}, []),
        (195.0917, {}, {"precursor_tol": "25ppm"}, ["Caffeine [M+H]+"]),
        (104.1070, {"polarity": 1}, {}, ["Choline [M]+"]),
        (104.1070, {"adduct": "[M+H]+"}, {}, ["Choline [M]+"]),
        (105.1148, {"polarity": 1}, {}, []),
        (118.0863, {"adduct": "[M]+"}, {}, ["Betaine [M+H]+"]),
    ],
)
def test_candidates_by_adduct_and_tolerance(precursor, stated, settings, found, write):
    chopper.build(
        write("a.smi", "Cn1cnc2c1c(=O)n(C)c(=O)n2C Caffeine\nC[N+](C)(C)CCO Choline\nC[N+](C)(C)CC(=O)O Betaine\n"),
        "a.db",
    )
    (result,) = search("a.db", [Spectrum([58.065], [1], precursor, **stated)], **settings)
    assert [f"{hit.name} {hit.adduct}" for hit in result.hits] == found


def test_only_a_compound_with_oxygen_loses_water(write):
    chopper.build(write("a.smi", "CC(N)Cc1ccccc1 amphetamine\n"), "a.db")
    assert search("a.db", [Spectrum([91.0542], [1], 136.1121 - 18.0106)])[0].status == "no candidate"


def test_stereoisomers_are_one_hit_and_a_tie_is_never_cut(write):
    chopper.build(
        write("a.smi", "C[C@H](N)C(=O)O L\nC[C@@H](N)C(=O)O D\nNCCC(=O)O beta\nCCOC(N)=O carbamate\n"), "a.db"
    )
    (result,) = search("a.db", [Spectrum([44.0495], [1], 90.055)], score="fit", top=1)
    assert sorted((hit.rank, hit.id, hit.other_ids, hit.good_fit) for hit in result.hits) == [
        (1, "L", "D", True),
        (1, "beta", "", True),
    ]


def test_scores_ignore_ids_names_and_order(starter_rows, unknowns, write):
    shuffled = random.Random(14).sample(starter_rows, len(starter_rows))
    chopper.build(write("a.smi", "".join(f"{row['smiles']}\t{n}\n" for n, row in enumerate(shuffled))), "a.db")
    ours, starter = (
        [[(h.inchikey, h.score, h.confidence) for h in r.hits] for r in search(library, unknowns)]
        for library in ("a.db", ())
    )
    assert ours == starter


@pytest.mark.parametrize("score", SCORES)
@pytest.mark.parametrize("tolerance", ["0.01Da", "0.5Da"])
def test_every_score_ranks_and_confidences_are_probabilities(score, tolerance, libraries, unknowns):
    results = search([libraries.products, libraries.standards], unknowns, score=score, precursor_tol=tolerance, top=0)
    assert results[0].hits[0].name == "Caffeine"
    for result in results:
        scores = [hit.score for hit in result.hits]
        assert np.isfinite(scores).all()
        assert [hit.rank for hit in result.hits] == [
            1 + sum(other > value for other in scores) for value in sorted(scores, reverse=True)
        ]
        assert 0 <= sum(hit.confidence for hit in result.hits) <= 1.0001


def test_batches_and_workers_change_nothing(libraries, unknowns, monkeypatch):
    paths, spectra = [libraries.products, libraries.standards], unknowns * 4
    whole = [result.rows() for result in search(paths, spectra)]
    monkeypatch.setattr(request, "_MOST_OFFERS", 1)
    monkeypatch.setattr(pipeline, "_SLOW_BATCH", 3)
    with Searcher(paths) as searcher:
        assert [result.rows() for result in searcher.search(spectra, jobs=2)] == whole


def test_both_kinds_of_library_give_one_hit_with_both_sets_of_scores(libraries, unknowns, run, examples):
    caffeine, theobromine, tryptophan, *_ = search([libraries.suspects, libraries.standards], unknowns)
    (hit,) = caffeine.hits
    assert (hit.kind, hit.library, hit.level, caffeine.agreement) == ("reference", "suspects; standards", "2a", "both")
    assert min(hit.fit, hit.entropy, hit.confidence) > 0.9
    assert (tryptophan.hits[0].kind, tryptophan.hits[0].level, tryptophan.agreement) == (
        "predicted",
        "3",
        "predicted only",
    )
    alone = {hit.name: hit.score for hit in search(libraries.suspects, unknowns)[1].hits}
    together = {hit.name: hit.score for hit in theobromine.hits}
    assert together["Paraxanthine"] < alone["Paraxanthine"] - 0.5
    assert together["Theophylline"] == pytest.approx(alone["Theophylline"], abs=0.2)
    summary = run(
        "matcher", "search", examples / "unknowns.mgf", "-l", libraries.suspects, "-l", libraries.standards
    ).stderr
    assert "both kinds of library: 2; by a standard only: 0; by prediction only: 2; in conflict: 0" in summary


def test_a_good_match_outranks_the_best_prediction(libraries, unknowns, write):
    peaks = "".join(f"{mz} {height}\n" for mz, height in zip(unknowns[0].mz, unknowns[0].intensity))
    matcher.import_spectra(
        write("a.msp", f"Name: odd\nSMILES: NNC(=O)c1ccc(cc1)C(=O)NN\nPrecursorMZ: 195.0877\n{peaks}"), "a.db"
    )
    (result,) = search([libraries.suspects, "a.db"], unknowns[:1])
    assert ([hit.name for hit in result.hits], result.agreement) == (["odd", "Caffeine"], "conflict")


def test_standards_without_a_structure(libraries, examples, unknowns, write, caplog):
    text = re.sub("SMILES: .*\n", "", (examples / "standards.msp").read_text(encoding="utf-8"))
    matcher.import_spectra(
        write("a.msp", text.replace("Name: Caffeine", "InChIKey: RYYVLZVUVIJVGH-UHFFFAOYSA-N")), "a.db"
    )
    assert "neither a structure nor an InChIKey: 2 spectra" in caplog.text
    by_key, by_name = search([libraries.suspects, "a.db"], unknowns[:2])
    assert ([(hit.name, hit.level) for hit in by_key.hits], by_key.agreement, by_name.agreement) == (
        [("Caffeine", "2a")],
        "both",
        "both",
    )


def test_level_2a_takes_a_measured_standard_and_two_peaks(libraries, unknowns):
    chopper.export(libraries.suspects, "a.msp")
    assert matcher.import_spectra("a.msp", "a.db")["flagged"] == 8
    (predicted,) = search("a.db", unknowns[:1])
    (lone,) = search(libraries.standards, [Spectrum([138.0662], [1], 195.0877)])
    assert (predicted.hits[0].level, "not measured" in predicted.hits[0].note) == ("3", True)
    assert (lone.hits[0].level, lone.hits[0].note) == ("3", "only one fragment")


def test_the_least_confidence_filters(examples, run, search_rows):
    rows = search_rows(examples / "unknowns.mgf", "--min-confidence", 0.5)
    kept = [float(row["confidence"]) for row in rows if row["status"] == "ok"]
    assert min(kept) >= 0.5
    assert (
        f"kept: {1 - np.mean(kept):.0%}"
        in run("matcher", "search", examples / "unknowns.mgf", "--min-confidence", 0.5).stderr
    )
    assert "low confidence" in {row["status"] for row in search_rows(examples / "unknowns.mgf", "--min-confidence", 1)}


def test_a_prior_counts_only_when_asked_for(write):
    chopper.build(
        write("a.csv", 'name,smiles,Cited\northo,Oc1ccccc1C(=O)O,n/a\nmeta,Oc1cccc(c1)C(=O)O,"1,000,000"\n'), "a.db"
    )
    spectra = [Spectrum([93.0346], [1], 137.0244, polarity=-1)]
    plain, weighed = (
        {h.name: h.score for h in search("a.db", spectra, prior=prior)[0].hits} for prior in (None, "cited")
    )
    assert weighed == pytest.approx(
        {"ortho": plain["ortho"], "meta": plain["meta"] + 0.5 * np.log(1_000_001)}, abs=2e-4
    )
    with pytest.raises(InputError, match="No library has a column named 'patents'"):
        search("a.db", spectra, prior="patents")


def test_a_library_without_this_models_predictions_is_predicted_anew(examples, libraries, unknowns, caplog):
    chopper.build([examples / "suspects.smi", examples / "molfiles"], "suspects.db", intensities=False)
    bare, full = (
        [hit.score for result in search(path, unknowns) for hit in result.hits]
        for path in ("suspects.db", libraries.suspects)
    )
    assert bare == pytest.approx(full, abs=0.02)
    assert "predicted anew" in caplog.text


def test_outside_the_models_range_a_hit_says_so(write, unknowns):
    chopper.build(write("a.smi", "C[Se]CCC(N)C(=O)O\n"), "a.db")
    assert "model's range: Se" in search("a.db", [Spectrum([56.0495, 108.955], [1, 1], 198.0028)])[0].hits[0].note
    assert (
        "unit resolution"
        in search((), [replace(unknowns[0], mz=unknowns[0].mz.round())], precursor_tol="0.5Da")[0].hits[0].note
    )


@pytest.mark.parametrize("settings", [{"open": True}, {"score": "ramp"}, {"reactions": "only"}])
def test_a_search_that_the_libraries_cannot_serve_says_what_is_needed(settings, libraries):
    with pytest.raises(InputError, match=r"matcher import|--reactions"):
        search(libraries.suspects, [], **settings)


def test_a_search_leaves_no_reference_cycles(libraries, examples):
    """The commands hold the garbage collector back, so a cycle would keep every batch in memory."""
    # In a process of its own, as threads that other tests left behind make garbage too.
    program = """
import gc, sys, matcher
spectra = list(matcher.read_spectra(sys.argv[1]))
with matcher.Searcher(sys.argv[2:]) as searcher:
    list(searcher.search(spectra))  # loading the kernels makes garbage of its own
    gc.collect()
    gc.disable()
    print(all([result.hits for result in searcher.search(spectra)]), gc.collect())
"""
    files = examples / "unknowns.mgf", libraries.products, libraries.standards
    assert subprocess.check_output([sys.executable, "-c", program, *files], text=True).split() == ["True", "0"]
