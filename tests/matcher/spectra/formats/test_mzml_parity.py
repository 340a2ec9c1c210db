"""The mzML reader finds in a run what pyteomics finds."""

import base64
import gzip
import zlib
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

import matcher
from chopper.files.text import head_text
from chopper.files.unpack import members
from matcher.spectra.formats.runs.mzml import read_mzml

mzml = pytest.importorskip("pyteomics.mzml")
vocabularies = pytest.importorskip("psims.controlled_vocabulary.controlled_vocabulary")

SCANS_OF_REAL_RUN = 300
SECONDS_IN = {"second": 1, "minute": 60}
# pyteomics goes by a term's name and our reader by its accession, so the written run needs both to be right.
ACCESSIONS = {
    "ms level": "MS:1000511",
    "positive scan": "MS:1000130",
    "negative scan": "MS:1000129",
    "centroid spectrum": "MS:1000127",
    "scan start time": "MS:1000016",
    "scan window lower limit": "MS:1000501",
    "scan window upper limit": "MS:1000500",
    "isolation window target m/z": "MS:1000827",
    "isolation window lower offset": "MS:1000828",
    "isolation window upper offset": "MS:1000829",
    "selected ion m/z": "MS:1000744",
    "charge state": "MS:1000041",
    "peak intensity": "MS:1000042",
    "collision energy": "MS:1000045",
    "m/z array": "MS:1000514",
    "intensity array": "MS:1000515",
    "32-bit float": "MS:1000521",
    "64-bit float": "MS:1000523",
    "no compression": "MS:1000576",
    "zlib compression": "MS:1000574",
    "second": "UO:0000010",
    "minute": "UO:0000031",
    "electronvolt": "UO:0000266",
}


def term(name, value="", unit=""):
    of_unit = f' unitCvRef="UO" unitAccession="{ACCESSIONS[unit]}" unitName="{unit}"' if unit else ""
    return f'<cvParam cvRef="MS" accession="{ACCESSIONS[name]}" name="{name}" value="{value}"{of_unit}/>'


def tag(name, *children, **attributes):
    written = "".join(f' {key}="{value}"' for key, value in attributes.items())
    return f"<{name}{written}>{''.join(children)}</{name}>"


def binary_array(kind, values, bits, compression):
    content = values.astype(f"<f{bits // 8}").tobytes()
    if compression == "zlib":
        content = zlib.compress(content)
    text = base64.b64encode(content).decode()
    terms = (term(kind), term(f"{bits}-bit float"), term(f"{compression} compression"))
    return tag("binaryDataArray", *terms, tag("binary", text), encodedLength=len(text))


def random_precursor(random):
    mz = random.uniform(150, 900)
    window = (
        term("isolation window target m/z", round(mz, 2)),
        term("isolation window lower offset", 0.4),
        term("isolation window upper offset", 0.7),
    )
    ion = [term("selected ion m/z", mz)]
    if random.random() < 0.5:
        ion += [term("charge state", random.integers(1, 3)), term("peak intensity", random.uniform(1e3, 1e7))]
    return tag(
        "precursor",
        tag("isolationWindow", *window),
        tag("selectedIonList", tag("selectedIon", *ion), count=1),
        tag("activation", term("collision energy", random.choice([10, 27.5, 40]), "electronvolt")),
    )


def random_spectrum(index, random):
    """Every fourth is an MS1 scan. The polarity comes through a group of terms."""
    level = 2 if index % 4 else 1
    count = random.integers(1, 40)
    packing = (random.choice([32, 64]), random.choice(["no", "zlib"]))
    time = term("scan start time", 0.37 * index, random.choice(list(SECONDS_IN)))
    limits = tag("scanWindow", term("scan window lower limit", 50), term("scan window upper limit", 1000))
    return tag(
        "spectrum",
        tag("referenceableParamGroupRef", ref=random.choice(["positive", "negative"])),
        term("ms level", level),
        term("centroid spectrum"),
        tag("scanList", tag("scan", time, tag("scanWindowList", limits, count=1)), count=1),
        tag("precursorList", random_precursor(random), count=1) if level == 2 else "",
        tag(
            "binaryDataArrayList",
            binary_array("m/z array", np.sort(random.uniform(50, 1000, count)), *packing),
            binary_array("intensity array", random.uniform(1, 1e6, count), *packing),
            count=2,
        ),
        index=index,
        id=f"scan={index + 1}",
        defaultArrayLength=count,
    )


@pytest.fixture
def written_run(write):
    """A run's path and its number of scans."""
    random = np.random.default_rng(0)
    spectra = [random_spectrum(index, random) for index in range(60)]
    groups = [tag("referenceableParamGroup", term(f"{mode} scan"), id=mode) for mode in ("positive", "negative")]
    run = tag(
        "mzML",
        tag("referenceableParamGroupList", *groups, count=len(groups)),
        tag("run", tag("spectrumList", *spectra, count=len(spectra)), id="run"),
        xmlns="http://psi.hupo.org/ms/mzml",
        version="1.1.0",
    )
    return write("run.mzML", f'<?xml version="1.0" encoding="utf-8"?>\n{run}'), len(spectra)


@pytest.fixture
def real_run(data):
    """A run's path, and how many of its scans to compare."""
    return data / "runs" / "plant_qc_1.mzML.gz", SCANS_OF_REAL_RUN


@pytest.fixture(scope="module")
def vocabulary():
    """The copy of PSI-MS that psims ships. Left to itself, pyteomics would download one."""
    offline = vocabularies.OBOCache(enabled=False, use_remote=False)
    return offline.load("http://purl.obolibrary.org/obo/ms/psi-ms.obo")


@pytest.fixture(params=["written_run", "real_run"])
def reference(request, vocabulary):
    """A run's path, and its first scans as pyteomics reads them."""
    path, count = request.getfixturevalue(request.param)
    opener = gzip.open if path.suffix == ".gz" else open
    with opener(path, "rb") as file, mzml.MzML(file, cv=vocabulary, use_index=False) as reader:
        scans = list(islice(reader, count))
    assert len(scans) == count
    assert {scan["ms level"] for scan in scans} == {1, 2}
    return path, scans


def seconds_of(theirs):
    time = theirs["scanList"]["scan"][0]["scan start time"]
    return time * SECONDS_IN[time.unit_info]


def polarity_of(theirs):
    return 1 if "positive scan" in theirs else -1


def precursors_of(theirs):
    """Each selected ion, with the fields of a `Precursor`."""
    for precursor in theirs.get("precursorList", {}).get("precursor", []):
        window = precursor["isolationWindow"]
        for ion in precursor["selectedIonList"]["selectedIon"]:
            yield {
                "mz": ion["selected ion m/z"],
                "intensity": ion.get("peak intensity"),
                "charge": ion.get("charge state", 0),
                "target": window["isolation window target m/z"],
                "below": window["isolation window lower offset"],
                "above": window["isolation window upper offset"],
                "energy": f"{precursor['activation']['collision energy']:g} eV",
            }


def test_each_scan_has_the_same_terms_and_points(reference):
    path, expected = reference
    with closing(members(path)) as files:
        member = next(files)
        scans = list(islice(read_mzml(member, head_text(member)), len(expected)))
    for ours, theirs in zip(scans, expected, strict=True):
        windows = theirs["scanList"]["scan"][0]["scanWindowList"]["scanWindow"]
        assert ours.native_id == theirs["id"]
        assert ours.ms_level == theirs["ms level"]
        assert ours.polarity == polarity_of(theirs)
        assert ours.seconds == seconds_of(theirs)
        assert ours.is_centroided == ("centroid spectrum" in theirs)
        assert ours.limits == [(each["scan window lower limit"], each["scan window upper limit"]) for each in windows]
        assert [precursor._asdict() for precursor in ours.precursors] == list(precursors_of(theirs))
        mz, intensity = ours.points()
        np.testing.assert_array_equal(mz, theirs["m/z array"])
        np.testing.assert_array_equal(intensity, theirs["intensity array"])


def test_read_spectra_gives_the_same_ms2_spectra(reference):
    path, scans = reference
    expected = [scan for scan in scans if scan["ms level"] == 2]
    with closing(matcher.read_spectra(path)) as stream:
        spectra = list(islice(stream, len(expected)))
    for ours, theirs in zip(spectra, expected, strict=True):
        (precursor,) = precursors_of(theirs)
        assert ours.native_id == theirs["id"]
        assert ours.polarity == polarity_of(theirs)
        assert ours.retention_time == pytest.approx(seconds_of(theirs), abs=1e-6)
        if -precursor["below"] <= precursor["mz"] - precursor["target"] <= precursor["above"]:
            assert (ours.precursor_mz, ours.charge) == (precursor["mz"], precursor["charge"])
        else:  # the window's target stands in, unless it is a 13C peak of the selected ion
            assert ours.precursor_mz in (precursor["mz"], precursor["target"])
        np.testing.assert_array_equal(ours.mz, theirs["m/z array"])
        np.testing.assert_array_equal(ours.intensity, theirs["intensity array"])
