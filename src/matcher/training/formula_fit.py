"""Fit the network that judges formulas, and count the formulas of molecules, fragments and losses."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import nn

from chopper.building.workers import chunks
from chopper.chemistry.formula import parse_formula
from chopper.chemistry.formula_space import FormulaSpace, formula_space
from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError, log
from chopper.model.weights import Arrays, Model
from chopper.readers.detect import read_structures
from chopper.readers.record import ReadOptions
from matcher.scores.formulas.candidates import as_of_neutral, ion_change, ions_to_try, list_formulas, neutral_counts
from matcher.scores.formulas.judging import formula_features
from matcher.scores.formulas.subformulas import LEAST_IN_LOSS, IonFormulas, subformulas_of
from matcher.scores.formulas.tables import NEGATIVE, Counted, FormulaTables, tabulated
from matcher.scores.groups import Groups
from matcher.scores.queries import prepare_queries
from matcher.settings.search import Settings, resolve
from matcher.spectra.adducts import common_adducts, usual_log_odds
from matcher.spectra.spectrum import Spectrum
from matcher.training.examples import Example

# All set by hand.
_HIDDEN = 64
_STEPS = 2500
_BATCH = 32
_FEWEST_COMPOUNDS = 5  # that must show a fragment or a loss: else a compound would vouch for itself
_AS_UNKNOWN = 0.3  # of the answers, as a sample holds more unlisted formulas than standards do
_WITHOUT_ANSWER = 0.15  # of the spectra, so that the network learns when none of the formulas is right
_PPM_SPREADS = (1, 2, 4)  # of instruments
_MOST_WEIGHT = 4.0  # of a spectrum of a rare adduct


class _Case(NamedTuple):
    """One spectrum's formulas. Arrays are (formulas, ...)."""

    features: np.ndarray
    ion_log_odds: np.ndarray
    right: np.ndarray
    adduct: str


def fit_formulas(examples: Sequence[Example], structures: Sequence[Path], model: Model, seed: int) -> Arrays:
    """Fit a model's part `formula`.

    The known molecules are those in the files `structures`, and `model` weighs the adducts.
    """
    torch.manual_seed(seed)
    space = formula_space()
    random = np.random.default_rng(seed)
    tables = FormulaTables(_count_molecules(structures, space), *_count_fragments_and_losses(examples, space))
    log.info("Listing the formulas of the training spectra.")
    cases = [
        case
        for chunk in chunks(_as_measured(examples, space, random), 500)
        for case in _make_cases(chunk, space, tables, model, random)
    ]
    return tables.arrays() | _fit_network(cases, random)


def _count_molecules(structures: Sequence[Path], space: FormulaSpace) -> Counted:
    keys = []
    for record in read_structures(structures, ReadOptions()):
        with suppress(InputError):
            # An InChI of one neutral part states its formula, which spares parsing it.
            stated = re.match(r"InChI=1S?/(\w+)/(?!.*/[qi])", record.structure)
            counts = space.counts_of(parse_formula(stated[1] if stated else parse_structure(record.structure).formula))
            keys += [] if counts is None else [counts @ space.elements.strides]
    return tabulated(np.array(keys, np.int64))


def _count_fragments_and_losses(examples: Sequence[Example], space: FormulaSpace) -> tuple[Counted, Counted]:
    nothing = FormulaTables(*[tabulated(np.zeros(0, np.int64))] * 3)
    fragments = [np.zeros(0, np.int64)]
    losses = [np.zeros(0, np.int64)]
    for example in examples:
        counts = neutral_counts(example.structure.formula, example.structure.charge, space)
        own = [np.zeros((2, 0), np.int64)]
        for index, spectrum in enumerate(example.spectra):
            change = ion_change(as_of_neutral(spectrum.adduct), space) if spectrum.adduct else None
            if counts is not None and change is not None:
                mz, intensity = example.signal.peaks.of(index)
                views = example.views
                mz = mz[intensity > 0.01]
                ion = IonFormulas(
                    views.spectrum[[index]],
                    views.polarity[[index]],
                    views.metal_shift[[index]],
                    (counts + change)[None],
                )
                found = subformulas_of(mz, 0.002 + 5e-6 * mz, ion, 0, space.elements, nothing, LEAST_IN_LOSS)
                parts = found.counts[np.isfinite(found.log_odds)]
                own.append(
                    np.array([parts, ion.counts - parts]) @ space.elements.strides + NEGATIVE * (spectrum.polarity < 0)
                )
        for keys, every in zip(np.concatenate(own, axis=1), (fragments, losses)):
            every.append(np.unique(keys))
    return tabulated(np.concatenate(fragments), _FEWEST_COMPOUNDS), tabulated(np.concatenate(losses), _FEWEST_COMPOUNDS)


def _as_measured(
    examples: Sequence[Example], space: FormulaSpace, random: np.random.Generator
) -> Iterator[tuple[Spectrum, str, np.ndarray]]:
    """A spectrum of each compound and common adduct, with an instrument's errors; and its adduct and its formula."""
    for example in examples:
        counts = neutral_counts(example.structure.formula, example.structure.charge, space)
        has_peaks = np.flatnonzero(np.diff(example.signal.peaks.start))
        drawn = {
            example.spectra[index].adduct: example.spectra[index] for index in random.permutation(has_peaks).tolist()
        }
        for adduct, spectrum in drawn.items():
            if counts is not None and adduct and as_of_neutral(adduct) in common_adducts(0):
                spread = 1e-6 * random.choice(_PPM_SPREADS)
                drift = 1 + random.normal(0, spread)
                mz = spectrum.mz * (1 + random.random() * (drift - 1)) + random.normal(0, 75 * spread, len(spectrum.mz))
                precursor = (spectrum.precursor_mz or 0) * (drift + random.normal(0, spread / 3))
                yield replace(spectrum, mz=mz, precursor_mz=precursor, adduct=None), as_of_neutral(adduct).name, counts


def _make_cases(
    labelled: list[tuple[Spectrum, str, np.ndarray]],
    space: FormulaSpace,
    tables: FormulaTables,
    model: Model,
    random: np.random.Generator,
) -> Iterator[_Case]:
    spectra, adducts, answers = zip(*labelled)
    queries = prepare_queries(spectra, resolve(Settings()))
    ions = ions_to_try(queries, space, model)
    formulas = list_formulas(queries, ions, space, tables.molecules)
    query = ions.query[formulas.ion]
    right = (formulas.counts == np.array(answers)[query]).all(axis=1)
    as_unknown = right & (random.random(len(right)) < _AS_UNKNOWN)
    features = formula_features(queries, ions, formulas, space, tables, as_unknown).inputs
    by_query = Groups(query)
    for first, size in zip(by_query.first.tolist(), by_query.sizes.tolist()):
        rows = slice(first, first + size)
        yield _Case(features[rows].copy(), ions.log_odds[formulas.ion[rows]], right[rows], adducts[query[first]])


def _fit_network(cases: list[_Case], random: np.random.Generator) -> Arrays:
    """Fit the judge's layers.

    By cross-entropy over each spectrum's formulas and none, with each adduct about as often as in a sample.
    """
    sample = np.concatenate([case.features for case in cases[::10]])
    mean = sample.mean(axis=0)
    spread = sample.std(axis=0) + np.float32(1e-3)
    layers = {
        "first": nn.Linear(len(mean), _HIDDEN),
        "second": nn.Linear(_HIDDEN, _HIDDEN // 2),
        "output": nn.Linear(_HIDDEN // 2, 1),
    }
    network = nn.Sequential(layers["first"], nn.ReLU(), layers["second"], nn.ReLU(), layers["output"])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    weights = _adduct_weights(cases)
    for step in range(_STEPS):
        batch = [cases[number] for number in random.choice(len(cases), _BATCH, p=weights / weights.sum()).tolist()]
        features, ion_log_odds, right = (np.concatenate(part) for part in list(zip(*batch))[:3])
        case = np.repeat(np.arange(_BATCH), [len(each.right) for each in batch])
        kept = ~(right & (random.random(_BATCH) < _WITHOUT_ANSWER)[case])
        log_odds = (
            network(torch.from_numpy((features[kept] - mean) / spread))[:, 0]
            + torch.from_numpy(ion_log_odds[kept]).float()
        )
        totals = torch.ones(_BATCH).index_add(0, torch.from_numpy(case[kept]), log_odds.clamp(max=50).exp())
        optimiser.param_groups[0]["lr"] = 8e-3 * min((step + 1) / 100, 1 - step / _STEPS)
        optimiser.zero_grad()
        ((totals.log().sum() - log_odds[torch.from_numpy(right[kept])].clamp(max=50).sum()) / _BATCH).backward()
        optimiser.step()
    arrays = {name: layer.weight.detach().numpy() for name, layer in layers.items()}
    arrays |= {f"{name}_bias": layer.bias.detach().numpy() for name, layer in layers.items()}
    return arrays | {"mean": mean, "spread": spread}


def _adduct_weights(cases: list[_Case]) -> np.ndarray:
    names = np.array([case.adduct for case in cases])
    weights = np.ones(len(cases))
    for adduct in common_adducts(0):
        plain, own = (names == each.name for each in (common_adducts(adduct.polarity)[0], adduct))
        weights[own] = min(np.exp(usual_log_odds(adduct)) * (plain.sum() + 1) / (own.sum() + 1), _MOST_WEIGHT)
    return weights
