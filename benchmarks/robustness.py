"""What noise does to a sure hit, and what is said when the library lacks the answer's formula."""

from dataclasses import replace

import numpy as np
import tasks
from harness import library

import matcher
from matcher.inference.search.gathering import feature_batches
from matcher.inference.search.scores import score_batch
from matcher.settings.search import resolve
from matcher.training.trials import trial_of, without_pairs


def _with(spectrum, mz, intensity):
    return replace(spectrum, mz=np.append(spectrum.mz, mz), intensity=np.append(spectrum.intensity, intensity))


def _highest_fragment(spectrum):
    return spectrum.intensity[spectrum.mz < spectrum.precursor_mz - 0.5].max()


def noise_floor(spectrum, rng):
    """200 random peaks under 1 % of the highest fragment."""
    return _with(
        spectrum, rng.uniform(50, spectrum.precursor_mz, 200), rng.uniform(0, 0.01, 200) * _highest_fragment(spectrum)
    )


def noise_floor_by_precursor(spectrum, rng):
    """The same, under 1 % of the highest peak, which is often the precursor."""
    return _with(
        spectrum, rng.uniform(50, spectrum.precursor_mz, 200), rng.uniform(0, 0.01, 200) * spectrum.intensity.max()
    )


def shoulders(spectrum, rng):
    """Three on each side of the five highest peaks, 5 to 30 mDa away and at up to 3 % of them."""
    strong = np.argsort(spectrum.intensity)[-5:].repeat(6)
    offsets = rng.uniform(0.005, 0.03, len(strong)) * np.resize([1, -1], len(strong))
    return _with(
        spectrum, spectrum.mz[strong] + offsets, spectrum.intensity[strong] * rng.uniform(0, 0.03, len(strong))
    )


def spike(spectrum, rng):
    """One peak at a random m/z, as high as the highest fragment."""
    return _with(spectrum, rng.uniform(50, spectrum.precursor_mz - 1), _highest_fragment(spectrum))


def noise():
    def tops(spectra):
        found = tasks.results(spectra, tasks.answers("hmdb"), library("hmdb"), top=1)
        return {result.spectrum.id: result.hits[0] for result in found if result.hits}

    clean = tops(tasks.queries("hmdb"))
    sure = [query for query in tasks.queries("hmdb") if query.id in clean and clean[query.id].confidence >= 0.8]
    for disturb in (noise_floor, noise_floor_by_precursor, shoulders, spike):
        rng = np.random.default_rng(0)
        noisy = tops([disturb(query, rng) for query in sure])
        figures = {
            "sure_hits": len(sure),
            "confidence_lost": round(np.mean([clean[q].confidence - hit.confidence for q, hit in noisy.items()]), 3),
            "names_kept": tasks.percent(clean[query].inchikey == hit.inchikey for query, hit in noisy.items()),
        }
        yield f"hmdb with {disturb.__name__}", figures


def without_the_formula():
    """Every hit is wrong here, so each one that is rated at 0.5 or more is a confident mistake."""
    confident = 0
    count = 0
    for task in ("berkeley", *tasks.RUNS):
        truth = tasks.truth(task)
        labelled = [
            replace(query, id=truth[query.id]["inchikey"][:14], metadata={"formula": truth[query.id]["formula"]})
            for query in tasks.queries(task)
        ]
        count += len(labelled)
        for fold, model in enumerate(tasks.fold_models()):
            with matcher.Searcher(library("hmdb"), model=model) as searcher:
                spectra = [s for s in labelled if tasks.fold_of(s.id) == fold]
                libraries = searcher.open_libraries
                for trial in map(trial_of, feature_batches(spectra, libraries, resolve(matcher.Settings()))):
                    batch = without_pairs(trial, trial.is_isomer).batch
                    confidence = score_batch(batch, libraries.model).confidence
                    confident += int((batch.candidates.by_query.max(confidence) >= 0.5).sum())
    yield "without the answer's formula", {"queries": count, "wrong_at_0.5": round(100 * confident / count, 1)}


def measure():
    yield from noise()
    yield from without_the_formula()
