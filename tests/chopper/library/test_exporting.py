import pytest

import chopper
import matcher


@pytest.mark.parametrize("name", ["out.msp", "out.mgf"])
def test_matchms_reads_an_export_back(name, libraries, run):
    importing = pytest.importorskip("matchms.importing")
    run("chopper", "export", libraries.suspects, "-o", name, "--adduct", "M+H", "--adduct", "M-H")
    spectra = {(s.get("compound_name"), s.get("adduct")): s for s in importing.load_spectra(name)}
    caffeine = spectra["Caffeine", "[M+H]+"]
    assert (len(spectra), spectra["Caffeine", "[M-H]-"].get("ionmode")) == (16, "negative")
    assert (caffeine.get("precursor_mz"), caffeine.get("inchikey")) == (
        pytest.approx(195.08765, abs=1e-5),
        "RYYVLZVUVIJVGH-UHFFFAOYSA-N",
    )
    assert caffeine.mz[caffeine.intensities.argsort()[-2:]] == pytest.approx([138.0662, 195.0877], abs=1e-4)


def test_a_higher_energy_gives_lighter_ions(libraries):
    def centre(energy):
        chopper.export(libraries.suspects, "a.mgf", energy=energy)
        return sum((s.mz @ s.intensity) / s.intensity.sum() for s in matcher.read_spectra("a.mgf"))

    assert centre("low") > centre("medium") > centre("high")


def test_a_mass_list_is_the_chopped_ions(write):
    chopper.build(write("a.smi", "NCC(=O)O\n"), "a.db")
    chopper.export("a.db", "a.msp", mass_list=True)
    expected = [ion.mz for ion in chopper.fragment_ions("NCC(=O)O") if ion.pieces]
    assert next(matcher.read_spectra("a.msp")).mz == pytest.approx(expected, abs=1e-5)


def test_products_are_exported_once_each(write):
    chopper.build(write("a.smi", "Oc1ccccc1 phenol\nCOc1ccccc1 anisole\n"), "a.db", reactions=True)
    count = chopper.export("a.db", "a.mgf", products=True)
    names = {s.metadata["inchikey"]: s.metadata["name"] for s in matcher.read_spectra("a.mgf")}
    assert count == len(names) > 20
    assert {"anisole", "phenol, sulfate conjugation at O1"} <= set(names.values())


def test_an_export_never_replaces_a_library(libraries, write, run):
    write("a.mgf", libraries.suspects.read_bytes())
    assert "overwrite a library" in run("chopper", "export", libraries.suspects, "-o", "a.mgf", fails=True).stderr


def test_show_takes_a_smiles_a_name_or_an_id(libraries, run):
    for asked in (
        ["Cn1cnc2c1c(=O)n(C)c(=O)n2C"],
        ["caffeine"],
        ["HMDB0001847"],
        ["caffeine", "-l", libraries.suspects],
    ):
        assert run("chopper", "show", *asked, "--top", 1).stdout.splitlines()[-1].split()[:3] == [
            "138.0662",
            "C6H8N3O+",
            "100.00",
        ]
    assert "no id or name" in run("chopper", "show", "nosuchthing", fails=True).stderr
