"""Searches whose answers are known."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from matcher.candidates.features.batch import FeatureBatch
from matcher.candidates.features.measured import MeasuredFeatures
from matcher.candidates.features.predicted import PredictedFeatures
from matcher.candidates.records import Pairs
from matcher.scores.groups import Groups


class Trial(NamedTuple):
    """A batch that was searched, with its answers. Arrays are (pairs,)."""

    batch: FeatureBatch
    answer: np.ndarray  # the first InChIKey block of the query's compound
    right: np.ndarray
    is_isomer: np.ndarray  # it has the answer's formula


def trial_of(batch: FeatureBatch) -> Trial:
    """Mark which of a batch's pairs are right.

    Each query has its answer's first InChIKey block as its id, and its formula among its metadata.
    """
    pairs = batch.candidates.pairs
    spectra = batch.queries.spectra
    compounds = [structure.compound for structure in batch.candidates.structures]
    answer = np.array([spectrum.id for spectrum in spectra])[pairs.query]
    formula = np.array([spectrum.metadata["formula"] for spectrum in spectra])[pairs.query]
    right = np.array([compound.skeleton for compound in compounds], str)[pairs.structure] == answer
    is_isomer = np.array([compound.formula for compound in compounds], str)[pairs.structure] == formula
    return Trial(batch, answer, right, right | is_isomer)


def without_pairs(trial: Trial, dropped: np.ndarray) -> Trial:
    """The trial as if the libraries had lacked the candidates that the mask `dropped` (pairs,) marks."""
    batch = trial.batch
    kept = ~dropped
    *by_pair, start, standards = batch.candidates.pairs
    counts = np.diff(start)
    pairs = Pairs._make(
        (*(values[kept] for values in by_pair), np.append(0, counts[kept].cumsum()), standards[kept.repeat(counts)])
    )
    smaller = replace(
        batch,
        candidates=replace(batch.candidates, pairs=pairs, by_query=Groups(pairs.query)),
        predicted=PredictedFeatures(*(values[kept] for values in batch.predicted)),
        measured=MeasuredFeatures(*(values[kept] for values in batch.measured)),
        ion_log_odds=batch.ion_log_odds[kept],
        log_prior=batch.log_prior[kept],
        occurrence=batch.occurrence[kept],
        list_size=batch.list_size[kept],
    )
    return Trial(smaller, trial.answer[kept], trial.right[kept], trial.is_isomer[kept])
