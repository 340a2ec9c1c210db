"""Compare spectra with structures in both directions: by predicted ions, and by embeddings."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.fragments.ions import IonForm
from chopper.model.embedding import REPETITION_SCALE, unpack_vectors
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from matcher.scores.compiling_ahead import wait_for_compiling
from matcher.scores.packing import pack_compounds, pack_forms
from matcher.scores.predicted import PredictionMatch, QueryPeaks, match_predictions
from matcher.scores.queries import Queries
from matcher.scores.spectrum_embedding import similarities, spectrum_embedding
from matcher.spectra.signal import Signal, distinct_views, energy_weights, views_of

# Of the fields of an `EmbeddingMatch`, where no fragment is predicted. They only choose what is.
_SCREENING_WEIGHTS = np.array([14.0, 5.0, 0.1, 0.15, 0.6])


class Pairings(NamedTuple):
    """The spectra and the structures to compare.

    Pair `i` is the spectrum `query[i]` and `compounds[compound[i]]`, as `ion_types[ion_type[i]]`.
    """

    query: np.ndarray
    compound: np.ndarray
    ion_type: np.ndarray
    compounds: Sequence[Compound]
    ion_types: Sequence[tuple[Adduct, Sequence[IonForm]]]  # each with the forms that its fragments take


class EmbeddingMatch(NamedTuple):
    """What the embeddings say of each pair (pairs,). All but the first follow from the structure alone."""

    similarity: np.ndarray
    norm: np.ndarray  # squared; it is large for a structure like those that the model was trained on
    against_isomers: np.ndarray  # log odds that it is a real compound, and no made-up isomer of one
    against_decoys: np.ndarray  # log odds that it is one that chemists measure, and not just any of a library
    repetition: np.ndarray  # the log of how often it holds each of its substructures: high for a symmetric one


def compare_structures(
    peaks: QueryPeaks, signal: Signal, pairs: Pairings, model: Model, regime: str
) -> tuple[PredictionMatch, EmbeddingMatch]:
    """Match each pair by its predicted ions and by its embeddings.

    `peaks` and `signal` are of the same spectra. Fastest in order of query and ion type.
    """
    adducts = [adduct for adduct, _ in pairs.ion_types]
    views, view = distinct_views(signal.precursors, pairs.query, adducts, pairs.ion_type)
    compounds = pack_compounds(pairs.compounds)
    forms = pack_forms(pairs.ion_types)
    cores = views.core_mz[view], energy_weights(signal, views.spectrum, views.core_mz)[view]
    embedding = spectrum_embedding(model, regime)
    steps, scale = unpack_vectors([compound.embedding for compound in pairs.compounds], embedding.size)
    similarity = similarities(embedding.directions(signal, views), view, steps, scale, pairs.compound)
    wait_for_compiling()
    by_ions = match_predictions(peaks, compounds, forms, pairs.query, pairs.compound, pairs.ion_type, *cores)
    return by_ions, EmbeddingMatch(similarity, *_measure_structures(steps, scale, model)[:, pairs.compound])


def _measure_structures(steps: np.ndarray, scale: np.ndarray, model: Model) -> np.ndarray:
    """The last four rows (4, compounds) of an `EmbeddingMatch`."""
    vectors = steps[:, :-1]
    scale = scale.astype(np.float64)
    each = np.arange(len(steps))
    norm = np.einsum("ij,ij->i", vectors, vectors, dtype=np.int32) * scale**2
    priors = []
    for weights in model.priors:
        size = max(float(np.abs(weights).max()), 1e-12)
        direction = np.rint(weights[None] * (32_000 / size)).astype(np.int16)
        priors.append(size * similarities(direction, np.zeros_like(each), steps, scale.astype(np.float32), each))
    return np.array([norm, *priors, steps[:, -1] * scale / REPETITION_SCALE])


def screening_scores(
    queries: Queries, query: int, adduct: Adduct, steps: np.ndarray, scale: np.ndarray, model: Model
) -> np.ndarray:
    """Return the rough log odds (n,) of some structures for one query and ion type, by their embeddings alone."""
    views = views_of(queries.precursors, np.array([query]), [adduct], np.zeros(1, np.int64))
    direction = spectrum_embedding(model, queries.settings.regime).directions(queries.signal, views)
    each = np.arange(len(steps))
    similarity = similarities(direction, np.zeros_like(each), steps, scale, each)
    return np.asarray(_SCREENING_WEIGHTS @ np.vstack([similarity, _measure_structures(steps, scale, model)]))
