import sqlite3
from contextlib import closing

import pytest

import chopper
import matcher
from chopper.building import build
from matcher import Settings, Spectrum
from matcher.candidates.reference import importing
from matcher.candidates.reference.library import ReferenceIndex

CAFFEINE = "SMILES: Cn1cnc2c1c(=O)n(C)c(=O)n2C"
PEAKS = {110.0713: 20, 138.0662: 100}


def stored(path="ref.db"):
    with ReferenceIndex(path) as library:
        return list(library.spectra().values())


def test_records_are_checked_flagged_or_skipped(import_records):
    info = import_records(
        [
            (
                "right",
                195.0877,
                PEAKS,
                CAFFEINE,
                "Adduct: M+H",
                "CE: 30 eV",
                "Instrument: Q",
                "License: CC0",
                "Authors: lab",
            ),
            ("adduct found", 217.0696, PEAKS, CAFFEINE),
            ("wrong", 196.5123, PEAKS, CAFFEINE, "Adduct: M+H"),
            ("drawn as a cation", 118.0863, {58.065: 1}, "SMILES: C[N+](C)(C)CC(=O)O", "Adduct: [M]+"),
            ("only a name", 300.1, PEAKS),
            ("old", 195.0877, PEAKS, CAFFEINE, "Deprecated: noisy"),
            ("Unknown (1)", 300.1, PEAKS),
            ("empty", 195.0877, {}, CAFFEINE, "Num Peaks: 0"),
        ]
    )
    assert [info[key] for key in ("records", "spectra", "compounds", "flagged", "skipped")] == [8, 5, 3, 1, 3]
    assert [reference.adduct for reference in stored()] == ["[M+H]+", "[M+Na]+", "[M+H]+", "[M+H]+", ""]
    assert stored()[0][6:11] == ("30 eV", "Q", "lab", "CC0", "")
    assert "195.0877, not 196.5123" in stored()[2].flag
    with matcher.Searcher("ref.db") as searcher:
        wrong, named = searcher.search(Spectrum(list(PEAKS), list(PEAKS.values()), mz) for mz in (196.5123, 300.1))
    assert "flagged" in wrong.hits[0].note
    assert (named.hits[0].name, named.hits[0].entropy, named.hits[0].fit) == ("only a name", 1, None)


def test_a_mass_list_is_matched_by_nmp(import_records):
    import_records([("list", 195.0877, dict.fromkeys((83.0604, 110.0713, 138.0662)), CAFFEINE)])
    with matcher.Searcher("ref.db") as searcher:
        for score in ("nmp", "entropy", "dot"):
            (result,) = searcher.search(
                [Spectrum([60, 83.06, 110.07, 138.066], [1, 5, 20, 100], 195.0877)], Settings(score=score)
            )
            assert result.hits[0].score == 0.75


def test_curating_and_appending(import_records):
    first = ("a", 195.0877, {50.0: 0.009, 60.0: 5, 70.0: 5, 138.0662: 100, 191.2: 5, 195.0877: 900}, CAFFEINE)
    import_records([first], curate=True)
    assert stored()[0].peak_arrays()[0].tolist() == [60, 70, 138.0662]
    assert (
        import_records([first, ("b", 195.0877, {50.0: 3, 60.004: 5, 138.066: 9}, CAFFEINE)], append=True)["duplicates"]
        == 1
    )
    assert [reference.peak_arrays()[0].tolist() for reference in stored()] == [[60, 138.0662], [60.004, 138.066]]


def test_an_interrupted_import_resumes(examples, libraries, monkeypatch):
    monkeypatch.setattr(importing, "_CHUNK", 1)
    monkeypatch.setattr(build, "_COMMIT_EVERY", 0)

    def stop(done, total):
        if done == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        matcher.import_spectra(examples / "standards.msp", "ref.db", progress=stop)
    with pytest.raises(chopper.LibraryError, match="unfinished"):
        matcher.Searcher("ref.db")
    seen = []
    matcher.import_spectra(examples / "standards.msp", "ref.db", progress=lambda done, total: seen.append(done))
    with closing(sqlite3.connect("ref.db")) as resumed, closing(sqlite3.connect(libraries.standards)) as whole:
        assert (seen, list(resumed.iterdump())) == ([3], list(whole.iterdump()))
    with pytest.raises(chopper.LibraryError, match="do not mix"):
        chopper.build(examples / "suspects.smi", "ref.db", append=True)
