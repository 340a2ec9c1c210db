import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

import chopper
import matcher
from matcher.study.review import schema


def test_a_study_comes_back_whole(study, decide):
    stored = matcher.read_study("study.db")
    assert list(stored.rows()) == list(study.rows())
    assert [(each.result.hits, list(each.formulas)) for each in stored] == [
        (each.result.hits, list(each.formulas)) for each in study
    ]
    assert [each.result.spectrum.mz.tolist() for each in stored] == [each.result.spectrum.mz.tolist() for each in study]
    assert (stored.facts, stored.samples) == (study.facts, study.samples)


def test_the_schema_is_documented(root):
    text = (root / "docs" / "review.md").read_text(encoding="utf-8")
    assert [table for table in schema.COLUMNS if f"| `{table}` |" not in text] == []


def test_decisions_survive_other_libraries(decide, rows, run, examples, libraries):
    decide("49", "accept"), decide("28", "reject"), decide("79", "accept"), decide("79", "comment", "by hand")
    told = run("matcher", "annotate", examples / "study.mgf", "-l", libraries.suspects, "-o", "study.db").stderr
    after = rows()
    assert "kept your decisions on 3 features" in told
    assert [(after[query]["annotation"], after[query]["decision"]) for query in ("49", "79")] == [
        ("Caffeine", "accepted"),
        ("Cocaine", "accepted"),  # which the new library lacks
    ]
    assert ("not among" in after["79"]["note"], after["79"]["comment"]) == (True, "by hand")
    assert (after["28"]["rejected"], after["28"]["name"] == "Theobromine") == ("Theobromine", False)


def test_decisions_wait_in_the_file_while_it_holds_another_run(decide, rows, run, examples):
    decide("49", "accept")
    assert "lacks 1 feature" in run("matcher", "annotate", examples / "unknowns.mgf", "-o", "study.db").stderr
    assert not any(row["decision"] for row in rows().values())
    run("matcher", "annotate", examples / "study.mgf", "-o", "study.db")
    assert rows()["49"]["decision"] == "accepted"


def test_a_study_and_a_library_never_replace_each_other(decide, run, examples):
    chopper.build(examples / "suspects.smi", "library.db")
    before = [Path(name).read_bytes() for name in ("library.db", "study.db")]
    assert "no study" in run("matcher", "annotate", examples / "unknowns.mgf", "-o", "library.db", fails=True).stderr
    assert "study" in run("matcher", "search", examples / "unknowns.mgf", "-l", "study.db", fails=True).stderr
    decide("49", "accept")
    run("chopper", "build", examples / "suspects.smi", "-o", "study.db", "--overwrite", fails=True)
    run("matcher", "export", "study.db", "-o", "study.db", "--overwrite", fails=True)
    assert Path("library.db").read_bytes() == before[0]
    assert any(each.decision for each in matcher.read_study("study.db"))


@pytest.mark.parametrize(("harm", "message"), [("newer", "Upgrade"), ("cut", "cannot be used"), ("text", "no study")])
def test_a_file_that_cannot_be_read_says_why(decide, harm, message):
    path = Path("study.db")
    if harm == "newer":
        with closing(sqlite3.connect(path)) as database:
            database.execute("PRAGMA user_version = 99")
    else:
        path.write_bytes(path.read_bytes()[:9000] if harm == "cut" else b"words")
    with pytest.raises(chopper.InputError, match=f"study.db: .*{message}"):
        matcher.read_study(path)
