"""No command replaces a file that chopmatch did not write, or that was changed since."""

import shutil
from pathlib import Path

import pytest

COMMANDS = {
    "matcher search UNKNOWNS -j 1 -o out.csv": "out.csv",
    "matcher annotate UNKNOWNS -j 1 -o out.xlsx": "out.xlsx",
    "matcher convert UNKNOWNS -o out.msp": "out.msp",
    "matcher compare UNKNOWNS caffeine -o out.svg": "out.svg",
    "matcher energy SERIES_A SERIES_B -o out": "out/surface.csv",
    "matcher evaluate STANDARDS -o out": "out/scores.csv",
    "chopper export LIBRARY -o out.mgf": "out.mgf",
}


@pytest.mark.parametrize("command", COMMANDS)
def test_only_an_untouched_output_is_replaced_unasked(command, run, examples, libraries):
    files = {
        "UNKNOWNS": examples / "unknowns.mgf",
        "STANDARDS": examples / "standards.msp",
        "SERIES_A": examples / "energies_a.mgf",
        "SERIES_B": examples / "energies_b.mgf",
        "LIBRARY": libraries.suspects,
    }
    arguments = [files.get(word, word) for word in command.split()]
    output = Path(COMMANDS[command])
    run(*arguments)
    run(*arguments)
    changed = output.read_bytes() + b"my notes"
    output.write_bytes(changed)
    assert "Give --overwrite" in run(*arguments, fails=True).stderr
    assert output.read_bytes() == changed
    run(*arguments, "--overwrite")
    assert b"my notes" not in output.read_bytes()


def test_results_are_known_on_another_machine(run, examples, monkeypatch):
    run("matcher", "search", examples / "unknowns.mgf", "-o", "out.csv")
    monkeypatch.setattr("matcher.output.writing.is_remembered", lambda _: False)
    Path("out.csv").touch()  # as a copy does
    run("matcher", "search", examples / "unknowns.mgf", "-o", "out.csv")


def test_an_export_never_replaces_the_sample_sheet(run, examples):
    shutil.copy(examples / "samples.csv", "samples.csv")
    table = ("--table", examples / "study_quant.csv", "--samples", "samples.csv")
    run("matcher", "annotate", examples / "study.mgf", *table, "-o", "s.db")
    assert "an input" in run("matcher", "export", "s.db", "-o", "samples.csv", "--overwrite", fails=True).stderr
