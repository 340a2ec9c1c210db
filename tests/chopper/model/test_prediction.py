import random

import numpy as np
import pytest
from rdkit import Chem
from threadpoolctl import threadpool_info, threadpool_limits

from chopper import InputError
from chopper.chemistry.structure import parse_structure, standardise
from chopper.fragments.codes import codec_for
from chopper.model.fingerprint import fingerprint
from chopper.model.inputs import model_inputs
from chopper.model.layers import are_strongest
from chopper.model.weights import SHIPPED, load_model


def shares_of(structure):
    model = load_model()
    inputs = model_inputs(structure.graph, codec_for(structure.formula), model.vocabulary)
    return model.network.shares(structure.graph.bonds, inputs)[np.argsort(inputs.ions)]


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_predictions_depend_neither_on_their_batch_nor_on_the_callers_threads(starter_rows):
    graphs = [parse_structure(row["smiles"]).graph for row in starter_rows]
    with threadpool_limits(1):
        one_by_one = [next(load_model().predict([graph])) for graph in graphs]
    with threadpool_limits(2):
        threads = blas_threads()
        assert list(load_model().predict(graphs)) == one_by_one
        assert blas_threads() == threads


def test_predictions_do_not_depend_on_the_atom_order(starter_rows):
    rng = random.Random(6)
    for row in rng.sample(starter_rows, 40):
        structure = parse_structure(row["smiles"])
        shuffled = standardise(
            Chem.RenumberAtoms(structure.mol, rng.sample(range(len(structure.graph)), len(structure.graph)))
        )
        np.testing.assert_allclose(shares_of(shuffled), shares_of(structure), atol=1e-4)
        np.testing.assert_array_equal(fingerprint(shuffled.graph), fingerprint(structure.graph))


@pytest.mark.parametrize(
    "smiles", ["C", "[He]", "[Cl-]", "[Fe+3]", "C[Hg]C", "[2H]O[2H]", "NCC(=O)" * 240 + "O", "C1" + "C" * 900 + "1"]
)
def test_any_molecule_gets_shares_that_are_numbers(smiles):
    shares = shares_of(parse_structure(smiles))
    assert np.isfinite(shares).all()
    assert not len(shares) or np.allclose(shares.sum(axis=0), 1, atol=1e-3)


def test_the_strongest_ions_are_those_of_a_sort():
    shares = np.random.default_rng(7).random((500, 3), np.float32) ** 8
    kept = np.flatnonzero(are_strongest(shares, 50, 1e-4))
    assert 48 <= len(kept) <= 50
    assert set(kept) == set(np.argsort(-shares.max(axis=1))[: len(kept)])


def test_the_weights_fit_the_wheel():
    assert SHIPPED.stat().st_size <= 30_000_000


def test_what_is_no_model_is_refused(write):
    np.savez("other.npz", x=[1])
    for path in ("other.npz", write("text.npz", "hello"), "none.npz"):
        with pytest.raises(InputError, match="no model there"):
            load_model(path)
