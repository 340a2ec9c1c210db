import gzip
import subprocess
import sys

import numpy as np
import pytest

import chopper
import matcher
from chopper.chemistry.structure import parse_structure
from chopper.fragments.codes import codec_for
from chopper.model.inputs import model_inputs
from chopper.model.weights import load_model
from matcher.scores.calibration import calibration_of, sigmoid
from matcher.scores.groups import Groups
from matcher.training.logistic import fit_chance, fit_choice


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="the extra train is not installed")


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


def test_the_regressions_recover_known_weights():
    rng = np.random.default_rng(15)
    features = {"x": rng.normal(size=40_000), "one": np.ones(40_000)}
    right = rng.random(40_000) < 0.8 * sigmoid(2 * features["x"] - 1)
    assert fit_chance(features, ["x", "one"], right, ceiling=0.8) == pytest.approx({"x": 2, "one": -1}, abs=0.1)
    query = np.arange(40_000) // 4
    chosen = np.isin(np.arange(40_000), Groups(query).best(1.5 * features["x"] + rng.gumbel(size=40_000)))
    assert fit_choice(features, ["x"], query, chosen) == pytest.approx({"x": 1.5}, abs=0.1)


def test_a_search_imports_neither_torch_nor_rdkit(examples, libraries):
    script = (
        "import sys, matcher; "
        "list(matcher.Searcher(sys.argv[2:]).search(matcher.read_spectra(sys.argv[1]))); print(*sys.modules)"
    )
    modules = subprocess.check_output(
        [sys.executable, "-c", script, examples / "unknowns.mgf", libraries.suspects, libraries.standards], text=True
    )
    assert {"numba", "torch", "rdkit"} & set(modules.split()) == {"numba"}
