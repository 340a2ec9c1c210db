"""A conflict is a prediction that prefers another compound, among all the candidates."""

import pytest

import matcher
from matcher.output.report import overview_row

ISOMERS = {
    "betaine": "C[N+](C)(C)CC(=O)[O-]",
    "valine": "CC(C)C(N)C(=O)O",
    "aminovalerate": "NCCCCC(=O)O",
}
OF_BETAINE = {58.0651: 90, 59.073: 100}
OF_VALINE = {55.0542: 40, 57.0573: 5, 72.0808: 100}


@pytest.fixture
def search(library_of, write):
    def result(listed, standards):
        records = [
            f"Name: {name}\nSMILES: {ISOMERS[name]}\nPrecursorMZ: 118.0863\nPrecursor_type: [M+H]+\n"
            + "".join(f"{mz} {height}\n" for mz, height in peaks.items())
            for name, peaks in standards.items()
        ]
        matcher.import_spectra(write("a.msp", "\n".join(records)), "standards.db")
        paths = [library_of({name: ISOMERS[name] for name in listed})] if listed else []
        query = matcher.Spectrum(list(OF_VALINE), list(OF_VALINE.values()), 118.0863, polarity=1)
        with matcher.Searcher([*paths, "standards.db"]) as searcher:
            return next(searcher.search([query]))

    return result


@pytest.mark.parametrize(
    ("listed", "standards", "agreement"),
    [
        (["aminovalerate"], {"valine": OF_VALINE}, "reference only"),
        (["aminovalerate", "valine"], {"valine": OF_VALINE}, "both"),
        (["valine"], {"aminovalerate": OF_VALINE}, "conflict"),
        (["aminovalerate"], {"aminovalerate": OF_VALINE, "valine": OF_BETAINE}, "conflict"),
        (["valine"], {"valine": OF_BETAINE}, "conflict"),
        (["aminovalerate", "valine"], {"aminovalerate": OF_BETAINE}, "predicted only"),
        (["aminovalerate"], {"aminovalerate": OF_BETAINE, "valine": OF_BETAINE}, ""),
        ([], {"aminovalerate": OF_VALINE, "valine": OF_BETAINE}, "reference only"),
    ],
)
def test_the_prediction_judges_the_structures_of_standards_too(search, listed, standards, agreement):
    result = search(listed, standards)
    assert (result.agreement, overview_row(result)["predicted_hit"]) == (agreement, "valine")
    assert ("the prediction favours valine" in result.hits[0].note) == (agreement == "conflict")


def test_a_slight_lead_is_no_conflict(library_of, write):
    """No prediction tells 3- from 4-aminohippurate by three peaks, whichever of them has the standard."""
    isomers = {"meta": "Nc1cccc(c1)C(=O)NCC(=O)O", "para": "Nc1ccc(cc1)C(=O)NCC(=O)O"}
    peaks = {65.0386: 10, 92.0495: 20, 120.0444: 100}
    query = matcher.Spectrum(list(peaks), list(peaks.values()), 195.0764, polarity=1)
    for name, smiles in isomers.items():
        lines = "".join(f"{mz} {height}\n" for mz, height in peaks.items())
        record = f"Name: {name}\nSMILES: {smiles}\nPrecursorMZ: 195.0764\nPrecursor_type: [M+H]+\n{lines}"
        matcher.import_spectra(write("a.msp", record), f"{name}.db")
        with matcher.Searcher([library_of(isomers), f"{name}.db"]) as searcher:
            assert next(searcher.search([query])).agreement == "both"
