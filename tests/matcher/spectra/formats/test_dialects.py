"""Text formats are read as their own tools read them, and written so that those tools read them right."""

import bz2
import json
import re

import pytest

import matcher
from chopper.errors import InputError
from matcher import parse_spectra, read_spectra

PEAKS = [[91.0542, 35.5], [119.0491, 70.0], [136.0757, 100.0]]
LINES = "".join(f"{mz} {height}\n" for mz, height in PEAKS)


def peaks_of(spectrum):
    return [list(peak) for peak in zip(spectrum.mz.tolist(), spectrum.intensity.tolist())]


def mgf(fields="", peaks=LINES):
    return f"BEGIN IONS\nPEPMASS=182.0812\n{fields}{peaks}END IONS\n"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("#\tm/z\tRes.\tS/N\tI\n", "{n}\t{mz}\t30000\t12.5\t{height}\n"),
        ("#Point,X(Thomsons),Y(Counts)\n", "{n},{mz},{height}\n"),
        ("No.;Mass;Abund\n", "{n};{mz};{height}\n"),
        ("m/z,z,Height\n", "{mz},1,{height}\n"),
        ("", "{n} {mz} {height}\n"),
        ("", "{mz} 1 {height}\n"),
        ("", "{mz} {height} 1\n"),
    ],
)
def test_row_numbers_and_charges_are_not_peaks(header, row):
    text = header + "".join(row.format(n=n, mz=mz, height=height) for n, (mz, height) in enumerate(PEAKS, 1))
    assert peaks_of(*parse_spectra(text)) == PEAKS


def test_the_ms2_block_of_a_mat_record_inherits_its_fields():
    record = (
        "NAME: {}\nPRECURSORMZ: {}\nIONMODE: Positive\nMSTYPE: MS1\nNum Peaks: 1\n182.08 9\nMSTYPE: MS2\nNum Peaks: 3\n"
    )
    spectra = parse_spectra("\n".join(record.format(*fields) + LINES for fields in (("a", 182.0812), ("b", 200.5))))
    assert [(s.id, s.precursor_mz, s.polarity, peaks_of(s)) for s in spectra] == [
        ("a", 182.0812, 1, PEAKS),
        ("b", 200.5, 1, PEAKS),
    ]


def test_mzmine_gives_minutes_and_lists_of_energies():
    record = {"softwaresource": "mzmine-4.7", "precursor_mz": 182.0812, "rt": 2.0, "collision_energy": [20.0, 45.0]}
    (spectrum,) = parse_spectra(json.dumps(record | {"peaks": PEAKS}))
    assert (spectrum.retention_time, spectrum.metadata["collision_energy"], peaks_of(spectrum)) == (120, "20/45", PEAKS)


def test_a_json_record_past_the_limit_is_too_large(write, monkeypatch):
    monkeypatch.setattr("matcher.spectra.formats.library_json.MAX_RECORD", 10**6)
    with pytest.raises(InputError, match="line 1: the record is too large"):
        list(read_spectra(write("a.json", json.dumps([{"peaks_json": PEAKS * 200_000}]))))


def test_nists_tagged_synonyms():
    tags = "".join(f"Synon: $:{tag}\n" for tag in ("03[M+H]+", "0525", "11P"))
    (spectrum,) = parse_spectra(f"Name: Tyrosine\n{tags}PrecursorMZ: 182.0812\nNum Peaks: 3\n{LINES}")
    assert (spectrum.adduct.name, spectrum.polarity, spectrum.metadata["collision_energy"]) == ("[M+H]+", 1, "25")


@pytest.mark.parametrize("opener", ["ms2merged", "ms2peaks", "collision 20", "energy 20"])
def test_sirius_spellings(opener, caplog):
    head = ">compound x\n>parentmass 182.0812\n>ionization [M + ?]+\n>retention 75\n\n>ms1peaks\n182.08 9\n\n"
    (spectrum,) = parse_spectra(f"{head}>{opener}\n{LINES}")
    assert (peaks_of(spectrum), spectrum.retention_time, spectrum.polarity, spectrum.adduct) == (PEAKS, 75, 1, None)
    assert "understood" not in caplog.text


@pytest.mark.parametrize(("order", "polarity"), [(("up", "down"), -1), (("down", "up"), 1)])
def test_the_last_attribute_set_prevails(order, polarity):
    text = "<mzSpecLib>\n<AttributeSet Spectrum=up>\nMS:1000465|scan polarity=MS:1000130|positive scan\n"
    text += "<AttributeSet Spectrum=down>\nMS:1000465|scan polarity=MS:1000129|negative scan\n<Spectrum=1>\n"
    text += "".join(f"MS:1003212|library attribute set name={name}\n" for name in order)
    (spectrum,) = parse_spectra(f"{text}MS:1000744|selected ion m/z=182.0812\n<Peaks>\n{LINES}")
    assert spectrum.polarity == polarity


@pytest.mark.parametrize(
    ("fields", "polarity"), [("CHARGE=1\n", 0), ("CHARGE=1\nIONMODE=negative\n", -1), ("CHARGE=1+\n", 1)]
)
def test_an_unsigned_charge_says_nothing_of_polarity(fields, polarity, caplog):
    (spectrum,) = parse_spectra(mgf(fields))
    assert (spectrum.polarity, spectrum.charge, caplog.text) == (polarity, 1, "")


@pytest.mark.parametrize("level", range(1, 10))
def test_every_level_of_bzip2(write, level):
    assert peaks_of(*read_spectra(write("a.bz2", bz2.compress(mgf().encode(), level)))) == PEAKS


@pytest.fixture
def converted(write):
    def convert(text, suffix):
        matcher.convert(write("in.mgf", text), output := write(f"out.{suffix}", ""))
        return output.read_text(encoding="utf-8")

    return convert


def test_an_empty_spectrum_stays_in_an_mgf_and_is_counted_out_of_an_msp(converted, caplog):
    text = mgf("TITLE=empty\n", "") + mgf("TITLE=full\n")
    assert [spectrum.id for spectrum in parse_spectra(converted(text, "mgf"))] == ["empty", "full"]
    assert "empty" not in converted(text, "msp")
    assert "left out 1 empty spectrum" in caplog.text


@pytest.mark.parametrize("suffix", ["mgf", "msp"])
def test_peaks_are_pairs_of_plain_decimals(converted, suffix):
    assert re.search(
        r"^91.05\s0.000002\n119.05\s30000000000000000(.0)?$",
        converted(mgf("", "91.05 2e-6\n119.05 3e16\n"), suffix),
        re.M,
    )
    assert re.search(r"^91.05\s100.0\n119.05\s100.0$", converted(mgf("", "91.05\n119.05\n"), suffix), re.M)


def test_no_key_is_one_that_sirius_takes_for_an_adduct(converted):
    text = converted(mgf("ION_SOURCE=ESI\nIONIZATION_VOLTAGE=3\nIONMODE=positive\n"), "mgf")
    assert re.findall("^ION.*", text, re.M) == ["IONMODE=positive"]
    assert "=ESI\n" in text


def test_a_row_of_totals_is_no_peak(write):
    (spectrum,) = read_spectra(write("a.csv", "No.,m/z,I\n1,91.05,7\n2,119.05,3\nTotal,210.1,10\n"))
    assert spectrum.mz.tolist() == [91.05, 119.05]
