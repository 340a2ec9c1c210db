"""Peaks as people paste them are read rightly, or refused."""

import pytest

from chopper.errors import InputError, collected_warnings
from matcher import parse_spectra

PEAKS = [(91.0542, 350), (119.0491, 7000), (136.0757, 12500)]
XCALIBUR = "FTMS - p ESI d Full ms2 182.08@hcd35.00 [50.00-200.00]"


def read(text):
    with collected_warnings() as warnings:
        (spectrum,) = parse_spectra(text)
    return list(zip(spectrum.mz.tolist(), spectrum.heights.tolist())), warnings


@pytest.mark.parametrize(
    "text",
    [
        "91.0542 119.0491 136.0757\n350 7000 12500",
        "91,0542\t119,0491\t136,0757\n350\t7 000\t12 500\n",
        "91.0542,119.0491,136.0757\n350.0,7000.0,1.25e4",
        "[91.0542, 119.0491, 136.0757]\n[350, 7000, 12500]",
        "91.0542;119.0491;136.0757\n350;7000;12500\n2.8;56;100",
        "350 7000 12500\n91.0542 119.0491 136.0757",
        "91.0542 350\n119.0491 7'000\n136.0757 12’500.0",
        "91.0542,350\n119.0491,7'000\n136.0757,12'500",
        "91,0542;350\n119,0491;7'000\n136,0757;12'500",
        "91.0542 350\n119.0491 7 000\n136.0757 12 500",
        "91.0542 350 a\n119.0491 7\u202f000 b\n136.0757 12\u2009500 c",
        "91.0542 350\n119,0491 7000\n136.0757 12,500",
        "91,0542;350\n119,0491;7000\n136.0757;12500",
        "91.0542 (350)\n119.0491 (7000)\n136.0757(12500)",
        "91.0542 (350), 119.0491 (7000), 136.0757 (12500)",
        "91.0542 (350), 119.0491 (7000),\n136.0757 (12500)",
        "91.0542 (350) 119.0491 (7000) 136.0757 (12500)",
        f"SPECTRUM - MS\nrun_1.2.raw\n{XCALIBUR}\nScan #: 812\nRT: 3.41\nData points: 3\nMass\tIntensity\n"
        "91.0542\t350\n119.0491\t7000\n136.0757\t12500",
        f"run #812 RT: 3.41 AV: 1 NL: 1.25E4\nT: {XCALIBUR}\nm/z= 50.00-200.00\nm/z Intensity Relative\n"
        "91.0542 350.0 2.80\n119.0491 7000.0 56.00\n136.0757 12500.0 100.00",
        f"{XCALIBUR}\n91.0542 350\n119.0491 7000\n136.0757 12500",
    ],
)
def test_spellings_of_one_spectrum(text):
    assert read(text) == (PEAKS, [])


@pytest.mark.parametrize(
    ("text", "peaks"),
    [
        ("91.0542 35,5\n1,119.0491 70", [(91.0542, 35.5), (1119.0491, 70)]),
        ("91.0542 350.25 35.03\n119.0491 999.91 100.00", [(91.0542, 350.25), (119.0491, 999.91)]),
        ("91.05 120.5 999\n119.05 100.1 830", [(91.05, 120.5), (119.05, 100.1)]),
        ("91.05 3 500\n119.05 7 020", [(91.05, 3500), (119.05, 7020)]),
        ("91.05 350 500\n119.05 700 999", [(91.05, 350), (119.05, 700)]),
        ("91\u00a0350\n119\u00a0700", [(91, 350), (119, 700)]),
        ("91.0542 35.1234\n119.0491 100", [(91.0542, 35.1234), (119.0491, 100)]),
    ],
)
def test_look_alikes_keep_their_meaning(text, peaks):
    assert read(text) == (peaks, [])


@pytest.mark.parametrize(
    "text",
    [
        "91.0542 119.0491\n35 70",
        "91.0542 119.0491 136.0757\n35 70",
        "91.0542 119.0491 136.0757\n35.1234 100 70.1234",
        "91 119 136\n35 70 100",
        "91.0542 119.0491 136.0757\n147.0441 165.0546 182.0812",
    ],
)
def test_rows_that_can_be_read_two_ways_are_refused(text):
    with pytest.raises(InputError, match="one peak a line"):
        read(text)


@pytest.mark.parametrize("text", ["91.0542,35\n119,0491,70", "91.0542 35\n119.0491 70'00", "x91.05 35\n91.0542 35"])
def test_a_doubtful_line_is_named(text):
    peaks, warnings = read(text + "\n136.0757 100")
    assert (peaks, "is no peak" in warnings[0]) == ([(91.0542, 35), (136.0757, 100)], True)


def test_a_scan_filter_gives_the_polarity_but_no_rough_precursor():
    (spectrum,) = parse_spectra(f"{XCALIBUR}\n91.0542 35")
    assert (spectrum.polarity, spectrum.precursor_mz) == (-1, None)
