import gzip
import shutil

import numpy as np
import pytest

import chopper
import matcher
from chopper.chemistry.structure import parse_structure
from chopper.fragments.codes import codec_for
from chopper.model.fingerprint import fingerprint
from chopper.model.inputs import model_inputs
from chopper.model.shaping import ShapingInputs, ShapingNetwork
from chopper.model.weights import load_model
from matcher.scores.calibration import calibration_of, sigmoid, through_units
from matcher.scores.groups import Groups
from matcher.training.examples import draw_epoch
from matcher.training.isomers import random_isomer
from matcher.training.logistic import fit_chance, fit_choice


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="the extra train is not installed")


def test_shaping_equals_its_training_code(torch):
    from matcher.training.shaping_fit import Case, _Network

    rng = np.random.default_rng(0)
    inputs = ShapingInputs(*(rng.normal(size=shape).astype(np.float32) for shape in (20, 5, (7, 4))))
    energies = rng.normal(size=(1, 3)).astype(np.float32)
    torch.manual_seed(0)
    network = _Network(Case(inputs, energies, None)).eval()
    torch.nn.init.normal_(network.height.weight)
    with torch.no_grad():
        batch = (torch.from_numpy(each[None]) for each in (*inputs, np.ones(7, np.bool_), energies[0]))
        fragments, survival = network(*batch)
    wanted = np.append(fragments[0] * (-survival).sigmoid().sqrt(), survival.sigmoid().sqrt())
    weights = {name: value.numpy() for name, value in network.state_dict().items()}
    assert ShapingNetwork(weights).roots(inputs, energies)[0] == pytest.approx(wanted, abs=1e-5)


def test_inference_equals_the_training_code(torch, starter_rows):
    from matcher.training.intensity_network import IntensityNetwork, Shape, batch_of

    model = load_model()
    vocabulary_size = len(model.vocabulary.is_loss)
    network = IntensityNetwork(Shape(), vocabulary_size).eval()
    network.load_state_dict({name: torch.from_numpy(array) for name, array in model.part("intensity").items()})
    lipid = "CCCCCCCCCCCCCCCC(=O)OCC(COC(=O)CCCCCCCC=CCCCCCCCC)OC(=O)CCCCCCCCCCCCCCCCC"
    structures = [
        parse_structure(smiles) for smiles in [lipid, "C[Se]C", *(row["smiles"] for row in starter_rows[::10])]
    ]
    molecules = [(s.graph.bonds, model_inputs(s.graph, codec_for(s.formula), model.vocabulary)) for s in structures]
    with torch.no_grad():
        theirs = network(batch_of(molecules, vocabulary_size)).exp().numpy()
    np.testing.assert_allclose(
        np.concatenate([model.network.shares(*molecule) for molecule in molecules]), theirs, rtol=2e-3, atol=1e-6
    )


def test_training_is_seeded_and_resumes(torch, examples, monkeypatch):
    from matcher.training import intensity_fit

    def train(name, seed=0):
        return matcher.train(examples / "standards.msp", name, epochs=3, seed=seed)

    whole, told = train("a.npz"), []
    assert train("b.npz", seed=1) != whole

    def stop_once(message):
        told.append(message[:14])
        if len(told) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(intensity_fit, "log", type("Log", (), {"info": staticmethod(stop_once)}))
    with pytest.raises(KeyboardInterrupt):
        train("c.npz")
    assert (train("c.npz"), told[2]) == (whole, "Going on after")


def test_fine_tuning_learns_a_laboratorys_spectra(torch, examples, run):
    run("matcher", "train", examples / "standards.msp", "--fine-tune", "--epochs", 20, "-o", "lab.npz")
    standards = list(matcher.read_spectra(examples / "standards.msp"))
    before, after = (
        [matcher.compare(s, s.metadata["smiles"], model=model) for s in standards] for model in (None, "lab.npz")
    )
    assert all(new["predicted_score"] > old["predicted_score"] for old, new in zip(before, after))
    assert sum(new["entropy"] - old["entropy"] for old, new in zip(before, after)) > 0
    assert (
        chopper.build(examples / "suspects.smi", "a.db", model="lab.npz")["settings"]["model"]
        == load_model("lab.npz").id
    )
    assert "predicted anew" in run("matcher", "search", examples / "unknowns.mgf", "-l", "a.db").stderr
    assert (
        "predicted anew"
        not in run("matcher", "search", examples / "unknowns.mgf", "-l", "a.db", "--model", "lab.npz").stderr
    )


def test_calibrating_fits_the_steps_that_have_enough_queries(torch, examples, data, write, starter_rows):
    blocks = gzip.decompress((data / "spectra" / "dev.mgf.gz").read_bytes()).decode().split("END IONS\n")[:-1:12]
    held_out = write("held.mgf", "".join(f"{block}END IONS\n" for block in blocks))
    structures = write(
        "pool.smi",
        "\n".join({s.metadata["smiles"] for s in matcher.read_spectra(held_out)} | {r["smiles"] for r in starter_rows}),
    )
    matcher.train(
        write("one.msp", (examples / "standards.msp").read_text(encoding="utf-8").split("\n\n")[3]),
        "a.npz",
        fine_tune=True,
        epochs=1,
        calibration=[held_out],
        candidates=[structures],
    )
    ours, shipped_weights = calibration_of(load_model("a.npz"))["coarse"], calibration_of(load_model())["coarse"]
    assert (ours["rank"] != shipped_weights["rank"], ours["match"] == shipped_weights["match"]) == (True, True)


def test_a_model_of_format_1_can_be_fine_tuned(torch, root, examples, unknowns):
    shutil.unpack_archive(root / "tests" / "stored" / "model-1.zip")
    matcher.train(examples / "standards.msp", "new.npz", fine_tune=True, model="model.npz", epochs=20)
    before, after = (
        matcher.compare(unknowns[0], "Cn1cnc2c1c(=O)n(C)c(=O)n2C", model=model) for model in ("model.npz", "new.npz")
    )
    assert after["predicted_score"] > before["predicted_score"]


def test_decoys_are_learned_from(torch, examples):
    for name, decoys in (("a.npz", ()), ("b.npz", examples / "suspects.smi")):
        matcher.train(examples / "standards.msp", name, epochs=2, decoys=decoys)
    assert (load_model("a.npz").priors[1].any(), load_model("b.npz").priors[1].any()) == (False, True)


def test_the_sparse_table_has_torchs_gradient(torch):
    from matcher.training.sparse_table import SparseTable

    rng = np.random.default_rng(2)
    table, bags = (
        SparseTable(rng.normal(size=(9, 4))),
        [(rng.integers(8, size=n), rng.random(n, np.float32)) for n in (3, 0, 5)],
    )
    weights = torch.tensor(table.weights, requires_grad=True)
    (torch.tensor(np.array([np.bincount(*bag, 9) for bag in bags], np.float32)) @ weights).square().sum().backward()
    table.sums(bags).square().sum().backward()
    np.testing.assert_allclose(table._gradient, weights.grad, rtol=1e-5)
    table.step(0.01, 0.0)
    assert (np.sign(weights.detach().numpy() - table.weights) == np.sign(weights.grad.numpy())).all()


def test_the_chance_network_learns_what_no_line_parts(torch):
    from matcher.training.chance_network import fit_chance_network

    rng = np.random.default_rng(4)
    features, ones = {"x": rng.normal(5, 2, 4000), "intercept": np.ones(4000)}, np.ones(4000)
    chance = 0.8 * sigmoid(3 - 2 * np.abs(features["x"] - 5))
    fitted = fit_chance_network(
        "a", features, ["x"], rng.random(4000) < chance, ceiling=0.8 * ones, offset=0 * ones, counts=ones
    )
    assert np.abs(0.8 * sigmoid(through_units(fitted, "a", features)) - chance).mean() < 0.05


def test_a_made_up_isomer_is_a_molecule_of_the_same_formula(starter_rows):
    rng, others = np.random.default_rng(8), 0
    for graph in (parse_structure(row["smiles"]).graph for row in starter_rows[::5]):
        isomer = random_isomer(graph, rng)
        valences = (
            sorted(zip(g.element, np.bincount(g.bonds.source, g.bonds.order, len(g)) + g.hydrogens))
            for g in (graph, isomer)
        )
        assert (isomer.formula, next(valences)) == (graph.formula, next(valences))
        others += not np.array_equal(fingerprint(graph), fingerprint(isomer))
    assert others > len(starter_rows[::5]) * 0.7


def test_an_epoch_takes_two_of_a_homologous_series():
    series = np.array([7, 1, 7, 7, 2, 7, 1, 7])
    epochs = [draw_epoch(series, np.random.default_rng(seed)) for seed in range(20)]
    assert all(sorted(series[epoch]) == [1, 1, 2, 7, 7] for epoch in epochs)
    assert set(np.concatenate(epochs)) == set(range(8))


def test_the_regressions_recover_known_weights():
    rng = np.random.default_rng(15)
    features = {"x": rng.normal(size=40_000), "one": np.ones(40_000)}
    right = rng.random(40_000) < 0.8 * sigmoid(2 * features["x"] - 1)
    assert fit_chance(features, ["x", "one"], right, ceiling=0.8) == pytest.approx({"x": 2, "one": -1}, abs=0.1)
    query = np.arange(40_000) // 4
    chosen = np.isin(np.arange(40_000), Groups(query).best(1.5 * features["x"] + rng.gumbel(size=40_000)))
    assert fit_choice(features, ["x"], query, chosen) == pytest.approx({"x": 1.5}, abs=0.1)


def test_formulas_and_classes_are_learned(torch, data, write, monkeypatch, unknowns):
    from matcher.training import annotating, class_fit, formula_fit

    for module, name, value in (
        (annotating, "_FEWEST_COMPOUNDS", 10),
        (formula_fit, "_STEPS", 150),
        (class_fit, "_STEPS", 50),
        (class_fit, "_FEWEST_MEMBERS", 3),
        (class_fit, "_FEWEST_TO_CHECK", 1),
    ):
        monkeypatch.setattr(module, name, value)
    files = {}
    for name, step in (("train", 200), ("dev", 100)):
        blocks = gzip.decompress((data / "spectra" / f"{name}.mgf.gz").read_bytes()).decode().split("END IONS\n")
        files[name] = write(f"{name}.mgf", "".join(f"{block}END IONS\n" for block in blocks[:-1:step]))
    pool = write("pool.smi", "\n".join(sorted({s.metadata["smiles"] for s in matcher.read_spectra(files.values())})))
    matcher.train(files["train"], "a.npz", epochs=2, decoys=pool, calibration=[files["dev"]], candidates=[pool])
    model = load_model("a.npz")
    own, shipped = (each.part("formula") for each in (model, load_model()))
    assert own.keys() == shipped.keys()
    assert not all(np.array_equal(own[name], shipped[name]) for name in own)
    assert 0 < len(model.part("class")["names"]) < len(load_model().part("class")["names"])
    chopper.build(pool, "a.db", model="a.npz")
    with matcher.Searcher("a.db", model="a.npz") as searcher:
        assert [found.best_formula for found in matcher.annotate(unknowns[2:4], searcher)] == ["C11H12N2O2", "C9H9NO3"]
