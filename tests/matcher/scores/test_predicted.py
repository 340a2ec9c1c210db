import numpy as np
import pytest

import chopper
import matcher
from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.structure import parse_structure
from chopper.fragments.codes import codec_for
from chopper.fragments.ions import has_atoms_for
from chopper.prediction.spectrum import predicted_spectrum
from matcher import Settings, Spectrum
from matcher.inference.search.gathering import feature_batches
from matcher.scores import predicted
from matcher.settings.search import resolve
from matcher.spectra.signal import views_of


@pytest.mark.parametrize(("tolerance", "first"), [("0.005Da", 0), ("40ppm", 9), ("0.5Da", 18)])
def test_the_kernel_scores_as_a_plain_scan_of_the_listed_ions(tolerance, first, starter_rows):
    rng = np.random.default_rng(12)
    settings = Settings(fragment_tol=tolerance, deisotope=False, top=0, known=["starter"])  # rivals take long
    structures = [parse_structure(row["smiles"]) for row in starter_rows[first::27]]
    neutral = [each for each in structures if not each.charge]
    with matcher.Searcher() as searcher:
        for structure in neutral:
            adduct = parse_adduct(rng.choice(["M+H", "M-H", "M+Na", "M+HCOO", "M+NH4", "2M+H", "M+2H", "M+H-H2O"]))
            if not has_atoms_for(structure.formula, adduct):
                continue
            ions = np.array([ion.mz for ion in chopper.fragment_ions(structure.smiles, adduct.name) if ion.pieces])
            precursor = adduct.mz(structure.mass)
            mz = np.sort(np.append(rng.choice(ions, 12) + rng.normal(0, 0.004, 12), rng.uniform(20, precursor - 3, 6)))
            mz = mz[mz < precursor - 2]
            spectrum = Spectrum(mz, rng.random(len(mz)), precursor, adduct)
            reach = resolve(settings).fragment_tol.at(mz)[:, None]
            matched, weights = (np.abs(mz[:, None] - ions) <= reach).any(axis=1), mz * spectrum.intensity
            hits = next(searcher.search([spectrum], settings)).hits
            hit = next(hit for hit in hits if hit.inchikey == structure.inchikey)
            assert (hit.fit, hit.nmp) == pytest.approx(
                (weights[matched].sum() / weights.sum(), matched.mean()), abs=1e-6
            )
            best_fit = max(other.fit or 0 for other in hits)  # an isotope peak's hit has no prediction
            assert hit.initial == pytest.approx(hit.fit / max(1e-9, best_fit), abs=1e-4)

            (batch,) = feature_batches([spectrum], searcher.open_libraries, resolve(settings))
            compounds = [batch.candidates.structures[number].compound for number in batch.candidates.pairs.structure]
            pair = [compound.inchikey for compound in compounds].index(structure.inchikey)
            expected, heights = predicted_spectrum(compounds[pair], adduct, batch.queries.energy_weights(0, adduct))
            shares = np.sqrt(heights) * (expected.code != codec_for(structure.formula).whole + 1)
            core = views_of(np.array([precursor]), np.array([0]), [adduct], np.array([0])).core_mz
            is_signal = np.isin(mz, batch.queries.signal.peaks.mz) & (np.abs(mz - core) > reach[:, 0])
            at_peaks = ((np.abs(mz[:, None] - expected.mz) <= reach) @ shares / shares.sum())[is_signal]
            observed = np.sqrt(spectrum.intensity[is_signal] / spectrum.intensity[is_signal].max())
            likelihood = np.average(np.log1p(at_peaks / predicted._LOOSE_FLOOR), weights=observed)
            assert batch.predicted.loose_likelihood[pair] == pytest.approx(likelihood * np.sqrt(1 + observed.sum()))
            assert batch.predicted.log_predicted_peaks[pair] == pytest.approx(np.log1p((at_peaks > 0).sum()))
            assert batch.predicted.explained[pair] == pytest.approx(np.average(matched[is_signal], weights=observed))
