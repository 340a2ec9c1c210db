"""What a laboratory gains by fine-tuning on its own standards.

A model is trained without one contributor, and then fine-tuned on half of that contributor's compounds. Both rank the
other half, among the isomers that ChEBI lists. Neither has seen those compounds.
"""

import zlib
from dataclasses import replace

import tasks
from harness import DATA, WORK, library

import chopper
import matcher
from chopper.model.weights import load_model, save_model
from matcher.candidates.reference.origin import source_of
from matcher.scores.calibration import calibration_arrays, calibration_of
from matcher.training.examples import gather_examples
from matcher.training.parts import Fitting

CONTRIBUTOR = "RIKEN"


def trained(name, examples, base, decoys=()):
    path = WORK / f"{name}.npz"
    work = WORK / f"{name}.work"
    work.mkdir(exist_ok=True)
    held_out = frozenset(example.key for example in tasks.examples("train") + tasks.examples("dev"))
    fitting = Fitting(examples, decoys, held_out, load_model(base), bool(base), None, 0, work)
    save_model(fitting.arrays() | calibration_arrays(calibration_of(load_model())), path)
    return path


def measure():
    own = {
        example.key: spectra
        for example in tasks.examples("train")
        if (spectra := [spectrum for spectrum in example.spectra if source_of(spectrum) == CONTRIBUTOR])
    }
    tested = [e for e in tasks.examples("train") if e.key in own and zlib.crc32(e.key.encode()) % 2]
    taught = gather_examples(s for key, spectra in own.items() if not zlib.crc32(key.encode()) % 2 for s in spectra)
    others = [example for example in tasks.examples("train") if example.key not in own]
    base = trained("without_contributor", others, None, [DATA / "structures/chebi.tsv.gz"])
    models = {"before": base, "after": trained("fine_tuned", taught, base)}

    formulas = {example.structure.formula for example in tested}
    with chopper.Library(library("chebi")) as chebi:
        smiles = {compound.skeleton: compound.smiles for compound in chebi if compound.formula in formulas}
    smiles |= {example.key: example.structure.smiles for example in tested}
    (WORK / "isomers.smi").write_text("\n".join(smiles.values()), encoding="utf-8")
    yield f"compounds of {CONTRIBUTOR}", {"taught": len(taught), "tested": len(tested)}
    for name, model in models.items():
        chopper.build(WORK / "isomers.smi", WORK / "isomers.db", model=model, overwrite=True)
        with matcher.Searcher(WORK / "isomers.db", model=model) as searcher:
            by_compound = []
            for example in tested:
                found = searcher.search([replace(spectrum, id=example.key) for spectrum in own[example.key]])
                by_compound.append(tasks.percent(tasks.within(result, example.key, 1) for result in found) / 100)
        yield f"top-1 by compound, {name}", tasks.percent(by_compound)
