"""mzML and mzXML, as their specifications and the converters have them."""

import base64
import gzip
import sys
import tracemalloc
import zlib

import numpy as np
import pytest

from chopper.errors import InputError
from matcher import read_spectra

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

MZ, INTENSITY = [118.0651, 146.0600, 188.0706], [20.0, 55.0, 100.0]  # tryptophan
PRECURSOR = 205.0972


def term(accession, value="", unit="", name=""):
    return f'<cvParam accession="MS:{accession}" name="{name}" value="{value}" unitAccession="{unit}"/>'


def array(kind, values, packing=1000576, pack=bytes, name=""):
    text = base64.b64encode(pack(np.asarray(values, "<f8").tobytes())).decode()
    terms = term(kind) + term(1000523) + term(packing, name=name)
    return f"<binaryDataArray>{terms}<binary>{text}</binary></binaryDataArray>"


def arrays(mz=MZ, intensity=INTENSITY, **packing):
    return array(1000514, mz, **packing) + array(1000515, intensity, **packing)


def precursor(mz=PRECURSOR, target=None, reach=0.7, activation=""):
    window = term(1000827, target or mz) + term(1000828, reach) + term(1000829, reach)
    return (
        f"<precursor><isolationWindow>{window}</isolationWindow><selectedIonList><selectedIon>{term(1000744, mz)}"
        f"</selectedIon></selectedIonList><activation>{activation}</activation></precursor>"
    )


def scan(native_id="scan=4", precursors=None, peaks=None, terms="", level=2):
    return (
        f'<spectrum id="{native_id}">{term(1000511, level)}{term(1000130)}{term(1000127)}'
        f"<scanList><scan>{terms}</scan></scanList><precursorList>{precursors or precursor()}</precursorList>"
        f"<binaryDataArrayList>{arrays() if peaks is None else peaks}</binaryDataArrayList></spectrum>"
    )


@pytest.fixture
def mzml(write):
    start = '<mzML xmlns="http://psi.hupo.org/ms/mzml"><run><spectrumList>'
    return lambda *scans: write("run.mzML", f"{start}{''.join(scans)}</spectrumList></run></mzML>")


def test_terms_go_by_accession_and_unknown_ones_are_passed_over(mzml):
    terms = term(1000016, 1.5, "UO:0000031", "an older name") + term(1999999, 7, name="scan start time")
    (spectrum,) = read_spectra(mzml(scan(terms=terms)))
    assert (spectrum.retention_time, spectrum.polarity, spectrum.mz.tolist()) == (90, 1, MZ)


@pytest.mark.parametrize(
    ("packing", "pack"),
    [
        (1000574, zlib.compress),
        (1003780, zstd.compress),
        (1003781, lambda data: zstd.compress(np.frombuffer(data, np.uint8).reshape(-1, 8).T.tobytes())),
    ],
)
def test_packed_arrays(mzml, packing, pack):
    (spectrum,) = read_spectra(mzml(scan(peaks=arrays(packing=packing, pack=pack))))
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == (MZ, INTENSITY)


def test_an_unknown_compression_is_named_and_never_read_as_numbers(mzml):
    with pytest.raises(InputError, match="brotli compression"):
        list(read_spectra(mzml(scan(peaks=arrays(packing=1999998, name="brotli compression")))))


def test_empty_scans_are_kept(mzml, write):
    empty = [scan("scan=1", peaks=""), scan("scan=2", peaks=arrays([], [], packing=1000574, pack=zlib.compress))]
    assert [len(spectrum.mz) for spectrum in read_spectra(mzml(*empty, scan()))] == [0, 0, 3]
    pairs = base64.b64encode(np.array([MZ, INTENSITY], ">f8").T.tobytes()).decode()
    peaks = ['<peaks xsi:nil="true"/>', f'<peaks precision="64" byteOrder="network">{pairs}</peaks>']
    scans = [f'<scan num="{n}" msLevel="2"><precursorMz>205.1</precursorMz>{p}</scan>' for n, p in enumerate(peaks, 1)]
    text = f'<mzXML xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"><msRun>{"".join(scans)}</msRun></mzXML>'
    assert [spectrum.mz.tolist() for spectrum in read_spectra(write("run.mzXML", text))] == [[], MZ]


def test_a_peak_spread_over_mobility_is_one_peak(mzml):
    spread = arrays(np.tile(MZ, 10), np.tile(INTENSITY, 10) / 10) + array(1003006, np.repeat(np.arange(10), 3))
    (spectrum,) = read_spectra(mzml(scan(peaks=spread)))
    assert (spectrum.mz, spectrum.intensity) == (pytest.approx(MZ), pytest.approx(INTENSITY))


def test_a_profile_spread_over_mobility_is_centroided(mzml):
    grid = np.concatenate([np.arange(-6, 7) * 0.004 + mz + 0.001 for mz in MZ])
    shape = sum(height * np.exp(-(((grid - mz) / 0.006) ** 2) / 2) for mz, height in zip(MZ, INTENSITY))
    spread = arrays(np.tile(grid, 2), np.tile(shape, 2)) + array(1003006, np.repeat([1, 2], len(grid)))
    (spectrum,) = read_spectra(mzml(scan(peaks=spread).replace(term(1000127), term(1000128))))
    assert spectrum.mz == pytest.approx(MZ, abs=1e-5)


def test_centroids_that_stray_between_mobility_bins_are_one_peak(mzml):
    spread = arrays([188.0701, 188.0711], [50, 50]) + array(1003006, [1, 2])
    (spectrum,) = read_spectra(mzml(scan(peaks=spread)))
    assert spectrum.mz == pytest.approx([188.0706])


@pytest.mark.parametrize(
    ("accession", "name", "seconds"),
    [("MS:1000039", "", 3), ("MS:1000038", "", 180), ("UO:0000028", "", 0.003), ("XX:1", "Seconds", 3), ("", "", 180)],
)
def test_units_of_time(mzml, accession, name, seconds):
    time = f'<cvParam accession="MS:1000016" value="3" unitAccession="{accession}" unitName="{name}"/>'
    (spectrum,) = read_spectra(mzml(scan(terms=time)))
    assert spectrum.retention_time == seconds


@pytest.mark.parametrize(
    ("limits", "windows"),
    [('startMz="100" endMz="250"', ((100, 250),)), ('startMz="0" endMz="0"', ()), ('lowMz="120" highMz="180"', ())],
)
def test_an_mzxml_scan_states_its_window(write, limits, windows):
    scans = f'<scan num="1" msLevel="1" {limits}/><scan num="2" msLevel="2"><precursorMz>205.1</precursorMz></scan>'
    survey, _ = read_spectra(write("run.mzXML", f"<mzXML><msRun>{scans}</msRun></mzXML>"), with_ms1=True)
    assert survey.scan_windows == windows


@pytest.mark.parametrize(
    ("activation", "energy"),
    [
        (term(1000045, 22, "UO:0000266"), "22 eV"),
        (term(1000138, 45), "45 %"),
        (term(1002013, 10) + term(1002014, 40), "Ramp 10-40 eV"),
    ],
)
def test_energies(mzml, activation, energy):
    (spectrum,) = read_spectra(mzml(scan(precursors=precursor(activation=activation))))
    assert spectrum.metadata["collision_energy"] == energy


def test_each_of_several_precursors_is_a_query(mzml, caplog):
    spectra = list(read_spectra(mzml(scan(precursors=precursor(300.1) + precursor()))))
    assert [(s.id, s.precursor_mz) for s in spectra] == [("4 (precursor 1)", 300.1), ("4 (precursor 2)", PRECURSOR)]
    assert "2 precursors" in caplog.text


@pytest.mark.parametrize(
    ("selected", "target", "searched"),
    [(203.0815, PRECURSOR, PRECURSOR), (PRECURSOR, 205.1, PRECURSOR), (PRECURSOR, 206.1, PRECURSOR)],
    ids=["outside", "inside", "its 13C peak was isolated"],
)
def test_the_ion_that_was_fragmented_is_searched(mzml, selected, target, searched):
    (spectrum,) = read_spectra(mzml(scan(precursors=precursor(selected, target))))
    assert spectrum.precursor_mz == searched


@pytest.mark.parametrize("reach", [10, 500])
def test_a_data_independent_scan_gets_advice_and_no_name(mzml, reach, libraries, run, search_rows):
    path = mzml(scan("scan=1", precursor(reach=reach)), scan("scan=2", precursor(reach=2)))
    rows = search_rows(path, "-l", libraries.suspects, "--top", 1)
    assert [(row["status"], row["name"]) for row in rows] == [("DIA or all-ion", ""), ("ok", "Tryptophan")]
    assert "Deconvolve" in run("matcher", "search", path, "-l", libraries.suspects).stderr


def test_an_id_leads_back_to_one_scan(mzml, libraries, run, tmp_path):
    ids = ["function=2 process=0 scan=9", "function=3 process=0 scan=9"]
    path = mzml(scan("function=1 process=0 scan=9", level=1), *map(scan, ids))
    assert [spectrum.id for spectrum in read_spectra(path)] == ids
    run("matcher", "search", path, "-l", libraries.suspects, "-o", "hits.mztab")
    text = (tmp_path / "hits.mztab").read_text(encoding="utf-8")
    assert all(f"\tms_run[1]:{native_id}\t" in text for native_id in ids)
    assert "id_format\t[MS, MS:1000769," in text


@pytest.mark.parametrize(
    ("packing", "packer"), [(1000574, lambda: zlib.compressobj(1)), (1003780, zstd.ZstdCompressor)]
)
def test_a_huge_array_is_refused_before_it_is_unpacked(mzml, packing, packer):
    def bomb(_):
        stream = packer()
        return b"".join(stream.compress(bytes(2**20)) for _ in range(300)) + stream.flush()

    path = mzml(scan(peaks=array(1000514, [], packing, bomb)))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=r"scan 4: .*500,000"):
            list(read_spectra(path))
        assert tracemalloc.get_traced_memory()[1] < 100 * 2**20
    finally:
        tracemalloc.stop()


def test_a_gzip_past_its_limit_is_refused_before_most_of_it_is_parsed(write, monkeypatch):
    monkeypatch.setattr("chopper.files.unpack.ALWAYS_UNPACKED", 2**24)
    block = b"BEGIN IONS\nPEPMASS=200\n100 1\nEND IONS\n"
    read = []
    with pytest.raises(InputError, match="unpacks"):
        read.extend(read_spectra(write("bomb.gz", gzip.compress(block * 10**6))))
    assert len(read) * len(block) < 2**21
