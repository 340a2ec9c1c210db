import base64
import gzip
import random
import socket
import sys
import zlib

import numpy as np
import pytest

import matcher
from chopper.files.text import Warnings
from matcher import InputError, read_spectra
from matcher.spectra.formats.peak_lines import PeakLines, parse_plain

PEAKS = "110.07 25.5\n138.066 1200\n"
MGF = f"BEGIN IONS\nTITLE=a b\nPEPMASS=195.0877\nCHARGE=1+\nRTINSECONDS=90\n{PEAKS}END IONS\n"
MSP = f"Name: a b\nPrecursorMZ: 195.0877\nIon_mode: P\nRetentionTime: 1.5\nNum Peaks: 2\n{PEAKS}"
SAME_SPECTRUM = {
    "mgf": MGF,
    "lower case": MGF.lower(),
    "bom and crlf": MGF.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": MGF.encode("utf-16"),
    "gzip": gzip.compress(MGF.encode()),
    "decimal commas": MGF.replace(".", ","),
    "semicolons and decimal commas": MGF.replace(PEAKS, "110,07;25,5\n138,066;1200\n"),
    "thousands": MGF.replace("1200", "1,200"),
    "saved as csv": MGF.replace("\n", ",\n").replace("7 25.5,", "7,25.5").replace("6 1200,", "6,1200"),
    "annotated": MGF.replace("25.5", "25.5 C=C//[M]+").replace("1200", '1200 "y1 5"'),
    "with charges": MGF.replace("25.5", "25.5 1+").replace("1200", "1200 1"),
    "a global charge": "CHARGE=1+\n" + MGF.replace("CHARGE=1+\n", ""),
    "minutes": MGF.replace("RTINSECONDS=90", "RTINMINUTES=1.5"),
    "msp": MSP,
    "blank rows": MSP.replace("\n", "\n\n"),
    "no peak count": MSP.replace("Num Peaks: 2\n", ""),
    "peaks on one line": MSP.replace(PEAKS, "110.07 25.5; 138.066 1200;\n"),
    "peaks in brackets": MSP.replace(PEAKS, "(110.07 25.5) (138.066 1200)\n"),
    "only spaces": MSP.replace(PEAKS, "110.07 25.5 138.066 1200\n"),
    "sirius": f">compound a b\n>parentmass 195.0877\n>charge 1\n>rt 90s\n>ms1\n195.09 1\n>ms2\n{PEAKS}",
    "gnps": '[{"spectrum_id": "a b", "Precursor_MZ": "195.0877", "Ion_Mode": "Positive", "rt": 90, '
    '"peaks_json": "[[110.07,25.5],[138.066,1200]]"}]',
    "massbank": "ACCESSION: a b\nAC$MASS_SPECTROMETRY: ION_MODE POSITIVE\nAC$CHROMATOGRAPHY: RETENTION_TIME 90 sec\n"
    f"MS$FOCUSED_ION: PRECURSOR_M/Z 195.0877\nPK$ANNOTATION: m/z x\n  1.0 2\nPK$PEAK: m/z int.\n{PEAKS}//\n",
    "mzspeclib": "<mzSpecLib>\n<Spectrum=1>\nMS:1003061|library spectrum name=a b\nMS:1000744|selected ion "
    "m/z=195.0877\n"
    "MS:1000465|scan polarity=MS:1000130|positive scan\n"
    "MS:1000041|charge state=1\n[1]MS:1000894|retention time=90\n[1]UO:0000000|unit=UO:0000010|second\n"
    f"<Peaks>\n{PEAKS}",
}


def facts(spectrum):
    peaks = spectrum.mz.tolist(), None if spectrum.intensity is None else spectrum.intensity.tolist()
    return spectrum.id, spectrum.precursor_mz, spectrum.polarity, spectrum.retention_time, *peaks


@pytest.mark.parametrize("kind", SAME_SPECTRUM)
def test_every_dialect_reads_the_same(kind, write, caplog):
    assert list(map(facts, read_spectra(write("a.csv", SAME_SPECTRUM[kind])))) == [
        ("a b", 195.0877, 1, 90, [110.07, 138.066], [25.5, 1200])
    ]
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


@pytest.mark.parametrize(
    ("text", "intensity"),
    [
        ("110.07 25\n138.066 100", [25, 100]),
        ("110.07 25; 138.066 100", [25, 100]),
        ("110.07:25 138.066:100", [25, 100]),
        ("110.07:25,138.066:100", [25, 100]),
        ("110.07 25, 138.066 100", [25, 100]),
        ("110.07,25 138.066,100", [25, 100]),
        ("110.07 25 138.066 100", [25, 100]),
        ("My peaks\nm/z,Intensity\n110.07,25\n138.066,100", [25, 100]),
        ("#\tno\nNo.\tm/z\tRes.\tI\n1\t110.07\t9000\t25\n2\t138.066\t9000\t100", [25, 100]),
        ('m/z,intensity\n110.07,"2,500.5"\n138.066,"10,000"', [2500.5, 10_000]),
        ("m/z;intensity\n110,07;2 500,5\n138,066;10 000", [2500.5, 10_000]),
        ("110,07;2 500,5\n138,066;10 000", [2500.5, 10_000]),
        ("110.07\n138.066", None),
        ("110.07, 138.066", None),
    ],
)
def test_peak_lists(text, intensity):
    assert facts(*matcher.parse_spectra(text))[4:] == ([110.07, 138.066], intensity)


@pytest.mark.parametrize(
    ("fields", "polarity", "adduct", "warning"),
    [
        *[(f"CHARGE={charge}", -1, None, "") for charge in ("1-", "-1", "-1-")],
        ("CHARGE=0\nIONMODE=n/a", 0, None, ""),
        ("CHARGE=1+\nIONMODE=Negative", -1, None, "conflict"),
        ("CHARGE=1+\nADDUCT=[M+FA-H]-", -1, "[M+HCOO]-", "conflict"),
        ("NAME=Caffeine M+Na", 1, "[M+Na]+", ""),
        ("ADDUCT=[M+Xyz]+", 1, None, "stays unknown"),
        ("RTINSECONDS=soon\nCHARGE=many", 0, None, "is no number"),
    ],
)
def test_polarity_and_adduct(fields, polarity, adduct, warning, write, caplog):
    path = write("a.mgf", f"BEGIN IONS\n{fields}\n{PEAKS}END IONS\n")
    (spectrum,) = read_spectra(path)
    assert (spectrum.polarity, spectrum.adduct and spectrum.adduct.name) == (polarity, adduct)
    assert warning in caplog.text if warning else not caplog.text
    assert next(read_spectra(path, polarity="positive")).polarity == 1


@pytest.mark.parametrize(
    "text", ["m/z,intensity\nn/a,25\n138.066,100", "m/z,intensity\n,25\n138.066,100", "ca. 110.07 25\n138.066 100"]
)
def test_a_damaged_first_peak_is_not_taken_for_a_title(text, caplog):
    assert (matcher.parse_spectra(text)[0].mz.tolist(), "is no peak" in caplog.text) == ([138.066], True)


def test_damage_is_named_and_loses_nothing_else(write, caplog):
    text = (
        MGF.replace("25.5", "25.5\n55.0]1 3\nnan 4\n60.1") + MGF.replace("END IONS\n", "") + MGF + MGF[11:] + MGF[:-9]
    )
    assert [len(spectrum.mz) for spectrum in read_spectra(write("a.mgf", text))] == [2] * 5
    for message in (
        "a.mgf, line 7: '55.0]1 3' is no peak",
        "line 8",
        "line 9",
        "has no END IONS",
        "BEGIN IONS is missing",
        "cut short",
    ):
        assert message in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("Dear colleague,\nplease find attached.", "no spectra in a format"),
        (MGF.replace("CHARGE=1+", "MSLEVEL=3"), "no MS2 spectra, only 1 MS3"),
        ("110,0713\n138,0662\n", "decimal comma"),
        ('[{"peaks_json": "[[1,2]]"}, {"peaks', "JSON is damaged"),
        ("<mzML><run>", "damaged or cut short"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><mzML/>', "entities"),
        ("BEGIN IONS\n" + "1 1\n" * 500_001, "limit"),
    ],
    ids=lambda value: value[:25],
)
def test_refusals_name_the_file_and_the_cause(content, message, write):
    with pytest.raises(InputError, match=f"bad.*{message}"):
        list(read_spectra(write("bad", content)))


def test_every_spectrum_file_of_the_manifest_reads_and_converts(data, read_tsv):
    rows = [row for row in read_tsv(data / "formats" / "manifest.tsv") if row["kind"] == "spectra"]
    for row in rows:
        path = data / "formats" / row["file"]
        if row["records"] == "0":
            with pytest.raises(InputError, match="only 6 MS1"):
                list(read_spectra(path))
            continue
        spectra = list(read_spectra(path))
        precursor = pytest.approx(float(row["first_precursor_mz"])) if row["first_precursor_mz"] else None
        assert (len(spectra), spectra[0].precursor_mz) == (int(row["records"]), precursor), row["file"]
        if row["file"] == "thermo_profile.mzML":  # the manifest counts the profile's points
            assert 100 < len(spectra[0].mz) < int(row["first_peak_count"]) / 5
        else:
            assert len(spectra[0].mz) == int(row["first_peak_count"]), row["file"]
        for name, kept in (("out.mgf", spectra), ("out.msp", [spectrum for spectrum in spectra if len(spectrum.mz)])):
            assert matcher.convert(path, name) == len(kept), row["file"]
            again = read_spectra(name) if kept else ()
            assert [(facts(s), s.adduct) for s in again] == [(facts(s), s.adduct) for s in kept], row["file"]
    assert len(rows) == 26


def test_polarity_switching(data):
    polarities = [spectrum.polarity for spectrum in read_spectra(data / "formats" / "polarity_switching.mzML.gz")]
    assert (polarities.count(1), polarities.count(-1)) == (101, 11)


def term(accession, name, value=""):
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}"/>'


def test_mzml_with_numpress_and_parameter_groups_is_read_offline(write, monkeypatch):
    import pynumpress

    monkeypatch.setattr(socket.socket, "connect", lambda *_: pytest.fail("went to the network"))
    mz = np.array([110.07, 120.5, 138.066])
    squeezed = bytes(pynumpress.encode_linear(mz, pynumpress.optimal_linear_fixed_point(mz)))
    arrays = "".join(
        f"<binaryDataArray>{term(1000523, '64-bit float')}{term(1000574, 'zlib compression')}{terms}"
        f"<binary>{base64.b64encode(zlib.compress(content)).decode()}</binary></binaryDataArray>"
        for terms, content in (
            (term(1002312, "MS-Numpress linear prediction compression") + term(1000514, "m/z array"), squeezed),
            (term(1000515, "intensity array"), np.array([1.0, 2, 3]).tobytes()),
        )
    )
    text = f"""<mzML xmlns="http://psi.hupo.org/ms/mzml" version="1.1.0">
    <referenceableParamGroupList><referenceableParamGroup id="g">
    {term(1000511, "ms level", 2)}{term(1000129, "negative scan")}</referenceableParamGroup>
    </referenceableParamGroupList>
    <run id="r"><spectrumList><spectrum index="0" id="scan=7" defaultArrayLength="3">
    <referenceableParamGroupRef ref="g"/>
    <precursorList><precursor><selectedIonList><selectedIon>{term(1000744, "selected ion m/z", 195.5)}
    </selectedIon></selectedIonList>
    </precursor></precursorList><binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum></spectrumList></run></mzML>"""
    assert facts(*read_spectra(write("a.xml", text))) == ("7", 195.5, -1, None, pytest.approx(mz), [1, 2, 3])
    monkeypatch.setitem(sys.modules, "pynumpress", None)
    with pytest.raises(InputError, match=r"\[numpress\]"):
        list(read_spectra("a.xml"))


def test_mzxml_with_nested_scans(write):
    encoded = base64.b64encode(np.array([110.5, 3], ">f4").tobytes()).decode()
    peaks = f'<peaks precision="32" byteOrder="network">{encoded}</peaks>'
    inner = "".join(
        f'<scan num="{n}" msLevel="2" polarity="+" retentionTime="PT90S"><precursorMz>19{n}</precursorMz>{peaks}</scan>'
        for n in (2, 3)
    )
    spectra = read_spectra(write("a", f'<mzXML><msRun><scan num="1" msLevel="1">{peaks}{inner}</scan></msRun></mzXML>'))
    assert list(map(facts, spectra)) == [(str(n), 190 + n, 1, 90, [110.5], [3]) for n in (2, 3)]


def test_the_fast_peak_parser_agrees_with_the_general_one():
    rng, fast = random.Random(8), 0
    for _ in range(3000):
        peaks = PeakLines(Warnings("a"))
        for number in range(rng.randint(1, 3)):
            words = rng.choices(
                ["1", "2.5", "3e2", "0", "-4", "nan", "inf", "1_0", "|", "x", "٣"],
                [20, 20, 20, *[1] * 8],
                k=rng.choice([1, 2, 2, 2, 2, 3]),
            )
            peaks.add(number, rng.choice([" ", "\t"]).join(words))
        if plain := parse_plain(peaks.lines):
            fast += 1
            np.testing.assert_array_equal(plain, peaks.parse_any())
    assert fast > 500


def test_fuzzing_finds_only_clear_errors(write, mutate, libraries):
    rng, spectra, refused = random.Random(9), [], 0
    samples = [sample if isinstance(sample, bytes) else sample.encode() * 2 for sample in SAME_SPECTRUM.values()]
    for _ in range(4000):
        try:
            spectra += read_spectra(write("f", mutate(rng.choice(samples), rng)))
        except InputError:
            refused += 1
    assert 0 < refused < len(spectra)
    with matcher.Searcher([libraries.suspects, libraries.standards]) as searcher:
        matcher.write_results(searcher.search(spectra), "all.json", searcher)  # which refuses any NaN
