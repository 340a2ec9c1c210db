import json
from pathlib import Path

import numpy as np
import pytest

import matcher
from matcher import InputError, Spectrum


def test_the_three_formulas_on_worked_values():
    a, b = Spectrum([50, 70, 90, 200], [40, 9.5, 0.5, 50], 200), Spectrum([50, 110, 200], [160, 10, 30], 200)
    scores = matcher.compare(a, b)  # as shares, b is 0.80, 0.05 and 0.15; the peak at 90 is under the cut-off in both
    assert scores["similarity_index"] == pytest.approx(np.sqrt(0.4 * 0.8) + np.sqrt(0.5 * 0.15), abs=1e-6)
    assert scores["rsd_percent"] == pytest.approx(
        np.sqrt(2) * 100 * (0.4 / 1.2 + 0.085 / 0.105 + 0.04 / 0.06 + 0.35 / 0.65) / 4
    )
    assert scores["fold_difference"] == pytest.approx((2 + 9.5 + 5 + 0.5 / 0.15) / 4)
    assert (scores["reading"][:10], matcher.compare(a, a)["reading"][:10]) == ("above 0.50", "above 0.99")


def test_a_spectrum_against_a_structure(examples, run, search_rows):
    scores = json.loads(
        run(
            "matcher",
            "compare",
            examples / "unknowns.mgf",
            "theobromine",
            "--id-a",
            "feature_2",
            "--json",
            "-o",
            "m.png",
        ).stdout
    )
    hit = next(row for row in search_rows(examples / "unknowns.mgf") if row["name"] == "Theobromine")
    assert [scores[name] for name in ("fit", "predicted_score")] == pytest.approx(
        [float(hit["fit"]), float(hit["predicted_score"])], abs=1e-3
    )
    assert Path("m.png").read_bytes()[1:4] == b"PNG"


def series(energies, unit="eV", felt=lambda energy: energy, name="x", precursor=300):
    """The precursor gives way to three fragments in turn. Half of it is left where the felt energy is 20."""

    def block(energy):
        left = 1 / (1 + np.exp((felt(energy) - 20) / 4))
        fragments = np.exp(-(((felt(energy) - np.array([50, 35, 20])) / 12) ** 2))
        peaks = zip((60, 120, 200, precursor), (*((1 - left) * fragments / fragments.sum()), left))
        head = (
            f"BEGIN IONS\nTITLE={name}{energy}\nNAME={name}\nPEPMASS={precursor}\nCHARGE=1+\n"
            f"COLLISION_ENERGY={energy} {unit}\n"
        )
        return head + "".join(f"{mz} {1000 * height}\n" for mz, height in peaks) + "END IONS\n"

    return "".join(map(block, energies))


def on_b(energy):
    return (energy - 6) / 1.4


def test_a_known_slope_and_offset_are_recovered(write):
    a = write("a.mgf", series([*range(10, 52, 4), 22]))
    b = write("b.mgf", series(range(10, 90, 3), "% (nominal)", on_b))
    (found,) = matcher.compare_energies(a, b, "out")["compounds"]
    assert (found["slope"], found["intercept"], found["r_squared"]) == (
        pytest.approx(1.4, abs=0.02),
        pytest.approx(6, abs=0.5),
        pytest.approx(1, abs=1e-3),
    )
    assert (found["half_energy_a"], found["half_energy_b"]) == pytest.approx((20, 34), abs=0.1)
    assert (found["unit_a"], found["unit_b"], len(found["ridge"])) == ("eV", "NCE", 11)
    figures = {
        "heat_map",
        "surface",
        "conversion",
        "best_similarity",
        *(f"{kind}_{side}" for kind in ("breakdown", "survival_yield") for side in "ab"),
    }
    assert (
        {path.stem for path in Path("out").glob("*.png")}
        == {path.stem for path in Path("out").glob("*.csv")}
        == figures
    )
    assert Path("out/index.html").read_text(encoding="utf-8").count("<img") == 8


@pytest.mark.parametrize(
    ("a", "b", "word"),
    [
        (series(range(10, 52, 2)), series(range(10, 50, 2), felt=on_b), "edge"),
        (series(range(10, 52, 2)), series(range(10, 90, 2), felt=lambda energy: min(on_b(energy), 30)), "flattens"),
        (
            series(range(10, 62, 2), felt=lambda energy: min(energy, 30)),
            series(range(10, 90, 2), felt=on_b),
            "flattens",
        ),
    ],
    ids=["short range", "B is a trap", "A is a trap"],
)
def test_points_at_an_edge_or_on_a_flat_stay_out_of_the_line(a, b, word, write):
    summary = matcher.compare_energies(write("a.mgf", a), write("b.mgf", b))
    assert word in " ".join(summary["warnings"])
    assert summary["compounds"][0]["slope"] == pytest.approx(1.4, abs=0.05)


def test_one_spectrum_finds_its_energy(write, run):
    a, b = write("a.mgf", series([25])), write("b.mgf", series(range(11, 90, 5), "NCE", on_b))
    assert "best at 41 NCE" in run("matcher", "energy", a, b, "-o", "out").stdout


def test_several_compounds_from_libraries_are_pooled(write):
    for name, energies, felt in (("a", range(12, 50, 5), lambda energy: energy), ("b", range(10, 90, 4), on_b)):
        text = series(energies, felt=felt) + series(energies, felt=felt, name="y", precursor=400)
        matcher.import_spectra(write(f"{name}.mgf", text), f"{name}.db")
    summary = matcher.compare_energies("a.db", "b.db", "out")
    assert [found["slope"] for found in (*summary["compounds"], summary["pooled"])] == pytest.approx(
        [1.4] * 3, abs=0.03
    )
    assert Path("out/pooled_conversion.png").exists()
    assert [found["compound"] for found in matcher.compare_energies("a.db", "b.db", compounds=["Y"])["compounds"]] == [
        "y"
    ]


def test_units_never_mix_silently_and_a_missing_energy_is_named(write):
    b = write("b.mgf", series(range(10, 60, 5)))
    with pytest.raises(InputError, match=r"a.mgf.*different units \(NCE, eV\)"):
        matcher.compare_energies(write("a.mgf", series([10, 20]) + series([30], "NCE")), b)
    text = series([15, 20]) + series([25], "") + series([30]).replace("COLLISION_ENERGY=30 eV\n", "")
    warnings = " ".join(matcher.compare_energies(write("a.mgf", text), b)["warnings"])
    assert (
        "without a unit are taken to be in eV" in warnings,
        "x30 (a.mgf, line 34) has no collision energy" in warnings,
    ) == (True, True)


def test_oxazepam_on_two_instruments(data):
    (found,) = matcher.compare_energies(data / "energy" / "oxazepam_qtof.mgf", data / "energy" / "oxazepam_qft.mgf")[
        "compounds"
    ]
    assert (len(found["ridge"]), found["unit_b"], found["r_squared"] > 0.95) == (15, "NCE", True)
