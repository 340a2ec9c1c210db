"""Compile every kernel but those of training, by doing each job once on a made-up example."""

import tempfile
from dataclasses import replace
from pathlib import Path

import chopper
import matcher
from chopper.lists.text_formulas import formula_keys
from matcher.settings.choices import SCORES

_STRUCTURES = "Cn1cnc2c1c(=O)n(C)c(=O)n2C caffeine\nCC(=O)CC(=O)c1ccc(O)c(Cl)c1 a diketone\n"
_CAFFEINE = 195.0877  # these two are of [M+H]+
_DIKETONE = 213.0313
_METHYLENE = 14.0157
_GLUCURONIC_ACID = 176.0321  # as a conjugate; a search looks for the loss of such a group
_STANDARD = "Name: caffeine\nSMILES: Cn1cnc2c1c(=O)n(C)c(=O)n2C\nPrecursorMZ: 195.0877\nNum Peaks: 5\n"
_PEAKS = "69.0447 6\n83.0604 3\n110.0713 25\n123.0427 4\n138.0662 100\n"


def compile_kernels() -> None:
    """Build, import, search in every way, annotate, compare and propose."""
    with tempfile.TemporaryDirectory(prefix="chopmatch-") as name:
        folder = Path(name)
        (folder / "structures.smi").write_text(_STRUCTURES, encoding="utf-8")
        (folder / "standard.msp").write_text(_STANDARD + _PEAKS, encoding="utf-8")
        chopper.build(folder / "structures.smi", folder / "predicted.db", reactions=True)
        chopper.export(folder / "predicted.db", folder / "predicted.msp")
        matcher.import_spectra(folder / "standard.msp", folder / "measured.db", curate=True)
        (standard,) = matcher.read_spectra(folder / "standard.msp")
        known = matcher.Spectrum(standard.mz, standard.intensity, _CAFFEINE, polarity=1, retention_time=60)
        spectra = [known, replace(known, id="conjugate", precursor_mz=_DIKETONE + _GLUCURONIC_ACID)]
        with matcher.Searcher([folder / "predicted.db", folder / "measured.db"]) as searcher:
            _search_in_every_way(spectra, searcher)
            study = matcher.annotate(spectra, searcher, matcher.Settings(explain=True))
            matcher.write_annotations(study, folder / "study.html")
        matcher.compare(known, standard)
        with matcher.Searcher(parents=folder / "structures.smi") as searcher:
            homologue = replace(known, id="homologue", precursor_mz=_CAFFEINE + _METHYLENE)
            matcher.annotate([*spectra, homologue], searcher, matcher.Settings(propose=True))
        formula_keys(["CCO", "InChI=1S/CH4/h1H4"])


def _search_in_every_way(spectra: list[matcher.Spectrum], searcher: matcher.Searcher) -> None:
    ways = [matcher.Settings(score=score) for score in SCORES]
    ways.append(matcher.Settings(open=True))
    ways.append(matcher.Settings(reactions="always", explain=True))
    ways.append(matcher.Settings(precursor_tol="0.5Da"))
    for settings in ways:
        list(searcher.search(spectra, settings))
