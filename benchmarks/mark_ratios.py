"""Measure each rule of libraries/marks.tsv on the training spectra, and write its ratio there."""

import math

import numpy as np
from harness import LABELLED

import matcher
from chopper.chemistry.classes import read_classes
from chopper.chemistry.structure import parse_structure
from chopper.errors import StructureError
from chopper.files.locations import shipped
from matcher.scores.formulas.candidates import as_of_neutral
from matcher.scores.marks.lipids import lipid_series
from matcher.scores.marks.rules import COLUMNS, read_marks
from matcher.scores.marks.spotting import spot_marks
from matcher.scores.queries import prepare_queries
from matcher.settings.hand_set import RATIO_OF_A_MARK
from matcher.settings.search import Settings, resolve

FEWEST_COMPOUNDS = 5  # that must show a rule's marks for its ratio to be measured


def measure():
    rules = read_marks()
    spectra = [each for each in matcher.read_spectra(LABELLED["train"]) if each.adduct]
    smiles, compound = np.unique([each.metadata["smiles"] for each in spectra], return_inverse=True)
    classes = list(map(classes_of, smiles.tolist()))
    adducts = list(dict.fromkeys(as_of_neutral(each.adduct) for each in spectra))
    adduct = np.array([adducts.index(as_of_neutral(each.adduct)) for each in spectra])
    settings = resolve(Settings())
    signal = prepare_queries(spectra, settings).signal
    holds = spot_marks(signal, settings.fragment_tol, np.arange(len(spectra)), adducts, adduct, rules)
    ratios = []
    for rule, shows in zip(rules, holds.T):
        applies = np.array([rule.applies_to(each) for each in adducts])[adduct]
        counts = np.bincount(compound, applies, len(smiles))
        shares = np.bincount(compound, shows, len(smiles)) / counts.clip(min=1)  # so that each compound counts once
        wanted = {rule.compound_class} - {""} or {
            each.compound_class for each in lipid_series() if rule.name in each.marks
        }
        is_member = np.array([bool(wanted & own) for own in classes])
        inside = shares[is_member & (counts > 0)]
        outside = shares[~is_member & (counts > 0)]
        ratios.append(ratio_of(inside, outside, len(rule.conditions)))
        figures = {"members": f"{np.count_nonzero(inside)} of {len(inside)}", "others": int(np.count_nonzero(outside))}
        yield f"{rule.name} {rule.polarity:+}", figures | {"ratio": ratios[-1]}
    write_ratios(ratios)


def classes_of(smiles):
    try:
        return set(read_classes().of(parse_structure(smiles).mol))
    except StructureError:
        return set()


def ratio_of(inside, outside, conditions):
    """With too few members the default stands, unless so many others show the marks that it cannot be true."""
    by_chance = (outside.sum() + 1) / (len(outside) + 1)
    if np.count_nonzero(inside) >= FEWEST_COMPOUNDS:
        return two_digits(inside.mean() / by_chance)
    highest = 0.5 / by_chance
    is_refuted = np.count_nonzero(outside) >= FEWEST_COMPOUNDS and highest < RATIO_OF_A_MARK ** min(conditions, 2)
    return two_digits(highest) if is_refuted else ""


def two_digits(ratio):
    return str(max(int(round(ratio, 1 - int(math.log10(max(ratio, 1))))), 1))


def write_ratios(ratios):
    table = shipped("marks.tsv")
    lines = table.read_text(encoding="utf-8").splitlines()
    for number, ratio in zip(range(len(lines) - len(ratios), len(lines)), ratios):
        cells = lines[number].split("\t")
        cells[COLUMNS.index("ratio")] = ratio
        lines[number] = "\t".join(cells)
    table.write_text("\n".join(lines) + "\n", encoding="utf-8")
