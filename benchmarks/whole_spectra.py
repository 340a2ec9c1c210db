"""Fit and measure the whole predicted spectra."""

from collections import defaultdict
from functools import cache

import numpy as np
from harness import DATA, LABELLED, WORK, build_library, library, timed
from knowledge import read_tsv
from scipy.optimize import least_squares
from scipy.special import expit
from tasks import FOLDS, fold_of

import chopper
import matcher
from chopper.errors import InputError
from chopper.model import shaping
from chopper.model.weights import load_model
from chopper.prediction.energies import NCE, as_energy
from chopper.prediction.predict import chop_text
from chopper.prediction.whole_spectrum import SpectrumShaper, WholeSpectrum
from matcher.scores.whole_spectra import root_cosine
from matcher.spectra.energy import stated_energy

EPOCHS = 16
STEPPED = as_energy("20+35+50")  # at which CASMI 2016 was measured, though its records say 35


@cache
def shapers(part):
    """Each compound and ion type of `LABELLED[part]`, with its spectra."""
    spectra = defaultdict(list)
    for each in matcher.read_spectra(LABELLED[part]):
        if each.adduct and each.heights.sum() > 0:
            spectra[each.metadata["smiles"], each.adduct].append(each)
    found = []
    for (smiles, adduct), own in spectra.items():
        try:
            shaper = SpectrumShaper(chop_text(smiles, load_model()), adduct)
        except InputError:
            continue
        if own := [each for each in own if abs(each.precursor_mz - shaper.precursor_mz) < 0.02]:
            found.append((shaper, own))
    return found


def validation():
    """Up to three calibration spectra of each compound and ion type, spread over its energies; none of CASMI's."""
    for shaper, spectra in shapers("dev"):
        own = [each for each in spectra if "CASMI" not in each.id]
        yield from ((shaper, each) for each in own[:: len(own) // 3 + 1])


def fit_network():
    """On the training spectra. How good a spectrum will be is then fitted on the calibration spectra."""
    from matcher.training.shaping_fit import case_of, fit_shaping

    arrays = fit_shaping([case for each in shapers("train") if (case := case_of(*each))], EPOCHS)
    yield from save_with_quality(arrays)


def save_with_quality(arrays):
    unrated = shaping.Shaping(shaping.ShapingNetwork(arrays), defaultdict(float))
    terms, cosines, folds = [], [], []
    for plain, spectrum in validation():
        shaper = SpectrumShaper(plain.compound, plain.adduct, unrated)
        energy = stated_energy(spectrum.metadata)
        terms.append(shaper.quality_terms(energy, shaper.heights(energy)))
        cosines.append(root_cosine(spectrum, shaper.at(energy)))
        folds.append(fold_of(shaper.compound.skeleton))
    table, cosines, folds = np.array([list(each.values()) for each in terms]), np.array(cosines), np.array(folds)

    def fitted(rows):
        return least_squares(lambda weights: expit(table[rows] @ weights) - cosines[rows], 0 * table[0]).x

    said = sum((folds == fold) * expit(table @ fitted(folds != fold)) for fold in range(FOLDS))
    for low, high in ((0, 0.5), (0.5, 0.65), (0.65, 0.8), (0.8, 1)):
        within = (low <= said) & (said < high)
        yield (
            f"expected from {low}",
            {"said": mean(said[within]), "measured": mean(cosines[within]), "spectra": int(within.sum())},
        )
    quality = {f"quality/{name}": value for name, value in zip(terms[0], fitted(folds >= 0).round(3))}
    np.savez_compressed(shaping.SHIPPED, **arrays, **quality)
    shaping.load_shaping.cache_clear()


def mean(values):
    return round(float(np.mean(values)), 3)


def medians(pairs):
    both = [[root_cosine(*pair, with_precursor) for with_precursor in (True, False)] for pair in pairs]
    return {"spectra": len(both), **dict(zip(("with", "without"), np.median(both, axis=0).round(3).tolist()))}


def casmi():
    """From the exported files, as a user would have them."""
    truth = {row["query"]: row for row in read_tsv(DATA / "tasks/casmi/truth.tsv")}
    listed = WORK / "casmi-answers.smi"
    listed.write_text("".join(f"{row['smiles']}\t{query}\n" for query, row in truth.items()), encoding="utf-8")
    queries = list(matcher.read_spectra(DATA / "tasks/casmi/queries.mgf"))
    among = []
    for adduct in ("[M+H]+", "[M-H]-"):
        options = {"adducts": [adduct], "energy": "20+35+50"}
        chopper.export(listed, WORK / "casmi.mgf", **options)
        chopper.export(listed, WORK / "casmi.csv", transitions=3, **options)
        exported = {each.metadata["inchikey"][:14]: each for each in matcher.read_spectra(WORK / "casmi.mgf")}
        transitions = defaultdict(list)
        for row in read_tsv(WORK / "casmi.csv", ","):
            transitions[row["InChiKey"][:14]].append(float(row["ProductMz"]))
        pairs = []
        for query in (each for each in queries if each.adduct.name == adduct):
            if own := exported.get(key := truth[query.id]["inchikey"][:14]):
                mz, heights = np.append(own.mz, own.precursor_mz), np.append(own.intensity, 0)
                pairs.append((query, WholeSpectrum(mz, heights, np.arange(len(mz)) == len(own.mz), 0)))
                if (is_fragment := query.mz < query.precursor_mz - 0.5).any():
                    strongest = query.mz[is_fragment][query.intensity[is_fragment].argmax()]
                    among.append(any(abs(strongest - each) < 0.01 for each in transitions[key]))
        yield adduct, medians(pairs)
    yield "strongest fragment among three transitions", {"percent": round(100 * np.mean(among), 1)}


def by_kind():
    """On the calibration spectra, each at its stated energy; and how many peaks reach 1 % and 10 %."""
    kinds = defaultdict(list)
    for shaper, spectrum in validation():
        energy = stated_energy(spectrum.metadata)
        pair = spectrum, shaper.at(energy)
        kinds[shaper.adduct.name].append(pair)
        if shaper.adduct.name == "[M+H]+":
            band = (
                ""
                if energy.scale != NCE
                else " to 20"
                if energy.mean <= 20
                else " to 60"
                if energy.mean <= 60
                else " above"
            )
            kinds[f"[M+H]+, {energy.scale}{band}"].append(pair)
        kinds["all"].append(pair)
    for name, pairs in sorted(kinds.items()):
        if len(pairs) >= 15:
            yield name, medians(pairs)
    for least in (1, 10):
        counts = [
            [(100 * each / each.max() >= least).sum() for each in (one.heights, other.intensity)]
            for one, other in kinds["all"]
        ]
        yield f"peaks from {least} %", dict(zip(("measured", "predicted"), np.median(counts, axis=0).tolist()))


def export_speed():
    build = build_library("hmdb")
    export = timed("chopper", "export", library("hmdb"), "-o", WORK / "hmdb.msp", "--overwrite")
    yield "HMDB", export | {"over the build": round(export["seconds"] / build["seconds"], 2)}
