"""Scans merge with those of their own compound, and with no others."""

import pytest

import matcher
from matcher.spectra.chromatography.features import features_of
from matcher.spectra.tolerance import parse_tolerance

MZ = 138.055  # of trigonelline and of anthranilic acid
ONE = {94.0651: 100, 78.0338: 30}
OTHER = {120.0444: 100, 65.0386: 40}
NOISE = {50.3 + 9 * step: 20 + step for step in range(8)}


def features(*files):
    spectra = matcher.read_spectra(files, with_ms1=True)
    return features_of(spectra, parse_tolerance("0.005Da,10ppm"), parse_tolerance("0.01Da"))


def block(seconds, peaks, more=""):
    lines = "".join(f"{mz} {height}\n" for mz, height in peaks.items())
    return f"BEGIN IONS\nPEPMASS={MZ}\nRTINSECONDS={seconds}\n{more}\n{lines}END IONS\n"


@pytest.mark.parametrize("gap", [0, 1, 6])
@pytest.mark.parametrize(
    ("energies", "count"),
    [
        (("", ""), 2),
        (("30", "30"), 2),
        (("30 eV", "35"), 2),
        (("", "30"), 2),
        (("5", "10"), 2),
        (("30", "40"), 2),
        (("10", "50"), 1),
    ],
)
def test_unlike_scans_are_two_features_unless_their_energies_explain_it(write, gap, energies, count):
    first, second = (f"COLLISION_ENERGY={energy}" for energy in energies)
    assert len(features(write("a.mgf", block(40, ONE, first) + block(40 + gap, OTHER, second)))) == count


@pytest.mark.parametrize(("gap", "count"), [(1, 1), (6, 2)])
def test_scans_that_lie_further_apart_must_be_more_alike(write, gap, count):
    scans = block(40, ONE | {92.05: 30}) + block(40 + gap, OTHER | {92.05: 30})
    assert len(features(write("a.mgf", scans))) == count


@pytest.mark.parametrize("poor", [NOISE, {MZ: 900}, {MZ: 900, 120.0444: 9}], ids=["noise", "precursor", "faint"])
def test_a_poor_scan_makes_no_feature_of_its_own(write, poor):
    assert len(features(write("a.mgf", block(40, ONE) + block(43, poor) + block(46, ONE)))) == 1


def test_faint_fragments_count_at_one_stated_energy(write):
    scans = (block(40 + gap, peaks | {MZ: 9000}, "COLLISION_ENERGY=20") for gap, peaks in enumerate((ONE, OTHER)))
    assert len(features(write("a.mgf", "".join(scans)))) == 2


def test_a_mass_list_is_no_noise(write):
    assert len(features(write("a.mgf", block(40, ONE) + block(43, dict.fromkeys(NOISE, 100))))) == 2


def test_one_ms1_peak_joins_scans_that_are_a_little_alike(raw_run):
    scans = [(27.1, MZ, ONE | {92.05: 30}), (49.1, MZ, OTHER | {92.05: 30})]
    assert len(features(raw_run([(MZ, apex, 1e6) for apex in range(26, 52, 2)], scans))) == 1


def test_a_mixed_scan_does_not_join_two_isomers(write):
    scans = block(40, ONE) + block(43, ONE | OTHER) + block(46, OTHER)
    assert len(features(write("a.mgf", scans))) == 2


def test_isomers_under_one_ms1_peak_stay_apart_with_a_note(raw_run):
    scans = [(28.1, MZ, ONE), (29.1, MZ, OTHER), (30.1, MZ, ONE), (31.1, MZ, OTHER)]
    first, second = features(raw_run([(MZ, 30, 1e6)], scans))
    assert (first.mz.tolist(), second.mz.tolist()) == (sorted(ONE), sorted(OTHER))
    assert all("unlike spectrum" in feature.note for feature in (first, second))


def test_the_shifted_fragments_of_a_13c_peak_are_no_other_compound(raw_run):
    shifted = {mz + 1.0034: height for mz, height in ONE.items()}
    run = raw_run([(MZ, 30, 1e6), (MZ + 1.0034, 30, 8e4)], [(29.1, MZ, ONE), (30.1, MZ + 1.0034, shifted)])
    assert len(features(run)) == 1


@pytest.mark.parametrize("ions", [[(MZ, 30, 1e6)], []], ids=["with MS1", "without"])
def test_across_files_a_scan_joins_its_like(raw_run, ions):
    files = [raw_run(ions, [(30.1, MZ, peaks)], f"{name}.mzML") for name, peaks in zip("abc", (ONE, OTHER, OTHER))]
    assert [feature.mz.tolist() for feature in features(*files)] == [sorted(ONE), sorted(OTHER)]


@pytest.mark.parametrize(
    "method",
    [{"windows": [(100, 200), (200, 300), (300, 400), (400, 500)]}, {"bins": [0.1, 0.2, 0.4, 0.2, 0.1]}],
    ids=["stitched ranges", "mobility bins"],
)
def test_a_peak_is_whole_however_ms1_is_split(raw_run, method):
    ions = [(MZ, 30, 1e6), (MZ + 1.0034, 30, 8e4)]
    (feature,) = features(raw_run(ions, [(seconds, MZ, ONE) for seconds in (27.1, 30.1, 33.1)], **method))
    assert (feature.retention_time, feature.precursor_intensity) == pytest.approx((30, 1e6), rel=1e-3)
    assert feature.isotopes.heights[1] == pytest.approx(0.08, abs=0.001)


def test_isotope_peaks_beyond_the_window_are_unknown_and_not_absent(raw_run):
    ions = [(MZ, 30, 1e6), (MZ + 1.0034, 30, 8e4)]
    (cut,) = features(raw_run(ions, [(30.1, MZ, ONE)], windows=[(100, 138.5), (138.5, 200)]))
    assert cut.isotopes is None
    (overlapping,) = features(raw_run(ions, [(30.1, MZ, ONE)], windows=[(100, 138.5), (130, 200)]))
    assert overlapping.isotopes.heights[1] == pytest.approx(0.08, abs=0.001)
    assert overlapping.charge == 1


def test_a_precursor_that_no_ms1_scan_covers_is_kept(raw_run):
    (feature,) = features(raw_run([(250.1, 30, 1e6)], [(30.1, MZ, ONE)], windows=[(200, 300)]))
    assert (feature.precursor_mz, feature.elutions) == (MZ, {})


def test_the_ms2_bins_of_a_frame_are_summed_for_each_compound(raw_run):
    sparse = [(30.1, MZ, {mz: 5}) for mz in [*ONE] * 4]
    (summed,) = features(raw_run([], sparse))
    assert dict(zip(summed.mz.round(4), summed.intensity)) == dict.fromkeys(ONE, 20)
    isomers = [(30.1, MZ, peaks) for peaks in [ONE] * 4 + [OTHER] * 4]
    assert [feature.intensity.max() for feature in features(raw_run([], isomers))] == [400, 400]


def test_two_energies_of_one_time_are_no_bins():
    scans = [
        matcher.Spectrum([mz], [9], MZ, retention_time=30, metadata={"collision_energy": energy}, file_format="mzML")
        for mz, energy in ((94.0651, "10"), (78.0338, "50"))
    ]
    (feature,) = features_of(scans, parse_tolerance("10ppm"), parse_tolerance("0.01Da"))
    assert feature.metadata["collision_energy"] == "10/50"


def test_blocks_of_one_id_at_two_times_are_two_features(write):
    assert len(features(write("a.mgf", block(40, ONE, "FEATURE_ID=1") + block(400, OTHER, "FEATURE_ID=1")))) == 2


def test_ms_dial_5_has_its_id_in_the_title(write):
    blocks = (block(40 + id, ONE, f"TITLE=Unknown|ID={id}|RT=0.7||PEAKID={id}|ISOTOPE=M+0") for id in (0, 1))
    assert [feature.metadata["feature_id"] for feature in features(write("a.mgf", "".join(blocks)))] == ["0", "1"]


@pytest.mark.parametrize(
    ("name", "line", "ids"),
    [
        ("Trigonelline", "Comment: checked\t{}", ["0", "1"]),
        ("Unknown", "Comment: {}", ["0", "1"]),
        ("Trigonelline", "Comment: 5", ["Trigonelline"] * 2),
        ("Unknown", "SCANNUMBER: {}\nISOTOPE: M + 0", ["0", "1"]),
    ],
)
def test_ms_dial_4s_records_are_never_merged(write, name, line, ids):
    record = f"NAME: {name}\nPRECURSORMZ: {MZ}\nRETENTIONTIME: 0.7\n{line}\nNum Peaks: 1\n94.0651 100\n\n"
    assert [feature.id for feature in features(write("a.msp", record.format(0) + record.format(1)))] == ids
