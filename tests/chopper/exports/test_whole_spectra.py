import csv
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import chopper
import matcher
from chopper import InputError
from chopper.cli import main
from chopper.prediction.energies import EV, NCE, Energy, as_energy

CAFFEINE = "Cn1cnc2c1c(=O)n(C)c(=O)n2C"
LIST = f"""name,smiles,CAS,RT (min),mass,supplier
β-Caffeine,{CAFFEINE},58-08-2,3.5,194.08,Müller AG
=Theophylline,Cn1c(=O)c2[nH]cnc2n(C)c1=O,,,,
Theobromine,Cn1cnc2c1c(=O)[nH]c(=O)n2C,,,,
"""


def exported(structures=CAFFEINE, **options):
    chopper.export(structures, "out.mgf", **options)
    return list(matcher.read_spectra("out.mgf"))


def share_of_precursor(spectrum):
    return spectrum.intensity[np.abs(spectrum.mz - spectrum.precursor_mz) < 0.001].sum() / spectrum.intensity.sum()


@pytest.mark.parametrize(
    ("text", "energy"),
    [
        (35, Energy((35,), NCE)),
        ("20 eV", Energy((20,), EV)),
        ("20+35+50", Energy((20, 35, 50))),
        ("10+20V", Energy((10, 20), EV)),
    ],
)
def test_energies_are_read(text, energy):
    assert as_energy(text) == energy == as_energy(str(energy))


@pytest.mark.parametrize("text", ["", "-5", "nan", "hot", "20eV+35%", "20+", "9000"])
def test_a_bad_energy_is_refused(text):
    with pytest.raises(InputError, match="the energy is"):
        as_energy(text)


@pytest.mark.parametrize("energies", [[15, 55, 120], ["10eV", "25eV", "60eV"]])
def test_each_energy_gets_a_spectrum_and_a_higher_one_breaks_more(energies):
    spectra = exported(energy=energies)
    low, medium, high = map(share_of_precursor, spectra)
    assert low > 0.7 > high + 0.5
    assert low > medium > high
    assert [as_energy(each.metadata["collision_energy"]) for each in spectra] == list(map(as_energy, energies))
    assert all(0.3 < float(each.metadata["expected_cosine"]) < 1 for each in spectra)


def test_a_stepped_energy_is_the_sum_of_its_steps():
    *steps, stepped = map(share_of_precursor, exported(energy=[20, 80, "20+80"], min_intensity=0))
    assert stepped == pytest.approx(np.mean(steps), abs=0.005)


def test_the_command_takes_energies_again_and_a_least_intensity(write):
    words = ["export", str(write("a.smi", CAFFEINE)), "-o", "a.msp", "--energy", "35", "--energy", "40eV"]
    assert CliRunner().invoke(main, [*words, "--min-intensity", "5"]).exit_code == 0
    spectra = list(matcher.read_spectra("a.msp"))
    assert len(spectra) == 2
    assert min(each.intensity.min() for each in spectra) >= 5


def test_a_sodium_adduct_is_no_copy_of_the_protonated_ion():
    protonated, sodiated = exported("OCC1OC(Oc2ccc3ccc(=O)oc3c2)C(O)C(O)C1O", adducts=["[M+H]+", "[M+Na]+"], energy=30)
    assert share_of_precursor(sodiated) > 2 * share_of_precursor(protonated)
    plain, with_sodium = (sodiated.intensity[np.abs(sodiated.mz - mz) < 0.001].sum() for mz in (163.039, 185.0209))
    assert with_sodium > 3 * plain


def test_what_the_model_has_not_learned_is_marked(caplog):
    spectra = exported([CAFFEINE, "C[Se]CCC(N)C(=O)O"], adducts=["[M+H]+", "[M+Li]+"])
    assert [each.metadata.get("outside_model") for each in spectra] == [None, "[M+Li]+", "Se", "[M+Li]+, Se"]
    assert ["expected_cosine" in each.metadata for each in spectra] == [True, False, False, False]
    assert "marked so: 3 spectra" in caplog.text


@pytest.mark.parametrize("dialect", ["plain", "mzmine", "msdial", "nist"])
def test_each_dialect_has_its_readers_keys_and_is_read_back(write, dialect):
    from matchms.importing import load_from_msp

    chopper.export(write("list.csv", LIST), "out.msp", dialect=dialect, energy="20+40")
    raw = Path("out.msp").read_bytes()
    fields = dict(
        line.split(": ", 1) for line in raw.decode().replace("\r", "").split("\n\n")[0].splitlines() if ": " in line
    )
    assert (raw.isascii(), raw.count(b"\r\n") == raw.count(b"\n")) == (dialect in ("msdial", "nist"), dialect == "nist")
    wanted = {
        "plain": {"CHARGE": "1", "CAS": "58-08-2", "RETENTIONTIME": "3.5", "LIST_SUPPLIER": "Müller AG"},
        "msdial": {"NAME": "beta-Caffeine", "COLLISIONENERGY": "30", "IONMODE": "Positive", "RETENTIONTIME": "3.5"},
        "mzmine": {"Name": "β-Caffeine", "Precursor_type": "[M+H]+", "Ion_mode": "P", "RT": "3.5", "SMILES": CAFFEINE},
        "nist": {"Name": "beta-Caffeine", "Spectrum_type": "MS2", "CAS#": "58-08-2", "Collision_energy": "NCE 20+40"},
    }
    assert fields.items() >= wanted[dialect].items()
    ours, theirs = next(matcher.read_spectra("out.msp")), next(load_from_msp("out.msp"))
    assert ours.precursor_mz == theirs.get("precursor_mz") == pytest.approx(195.0877, abs=1e-4)
    assert ours.mz.tolist() == theirs.mz.tolist()


def table(write, **options):
    chopper.export(write("list.csv", LIST), "out.csv", **options)
    with open("out.csv", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_an_inclusion_list(write):
    caffeine, theophylline, _ = table(write, adducts=["[M-H]-"])
    assert [caffeine[name] for name in ("mz", "polarity", "rt_min", "cas")] == [
        "193.07310",
        "negative",
        "3.5",
        "58-08-2",
    ]
    assert theophylline["name"] == "'=Theophylline"


def test_transitions_begin_with_the_strongest_and_prefer_what_isomers_lack(write):
    rows = table(write, transitions=3, energy="25eV")
    first = rows[0]
    assert len(rows) == 9
    assert [first[name] for name in ("PrecursorAdduct", "PrecursorCharge", "PrecursorCE")] == ["[M+H]", "1", "25"]
    assert float(first["ProductMz"]) == pytest.approx(138.0662, abs=1e-3)
    from chopper.exports.instrument_lists import Target, write_transitions

    with chopper.Library(chopper.starter_library()) as starter:
        one, other = (starter.find(name)[0] for name in ("Theophylline", "Theobromine"))
    adduct = matcher.Spectrum([], adduct="[M+H]+").adduct
    own = Target(one, adduct, np.array([124.0, 96.0, 69.0]), np.array([100.0, 50, 30]))
    isomer = Target(other, adduct, np.array([124.0, 96.0]), np.array([100.0, 80]))
    chosen = []
    for targets in ([own], [own, isomer]):
        write_transitions(targets, Path("two.csv"), 2, as_energy(35), "list")
        with open("two.csv", encoding="utf-8") as file:
            chosen.append([float(row["ProductMz"]) for row in csv.DictReader(file)][:2])
    assert chosen == [[124, 96], [124, 69]]


@pytest.mark.parametrize(
    ("output", "options", "message"),
    [
        ("a.msp", {"transitions": 3}, "go into a .csv"),
        ("a.csv", {"energy": [20, 30]}, "one energy"),
        ("a.mgf", {"dialect": "nist"}, "one of MSP"),
    ],
)
def test_options_that_do_not_go_together_are_refused(output, options, message):
    with pytest.raises(InputError, match=message):
        chopper.export(CAFFEINE, output, **options)
