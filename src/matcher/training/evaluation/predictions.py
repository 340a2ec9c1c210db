"""Compare labelled spectra with the spectra that are predicted for their structures."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError
from chopper.model.weights import Model
from chopper.prediction.energies import UNSTATED, Energy
from chopper.prediction.predict import chop_text
from chopper.prediction.whole_spectrum import SpectrumShaper
from matcher.candidates.reference.labels import settle_adduct
from matcher.output.tables import save_csv
from matcher.scores.whole_spectra import LEAST_INTENSITY, REACH, root_cosine
from matcher.spectra.energy import stated_energy
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import parse_tolerance

WORST = 6  # spectra that are drawn
SAVED_FILES = ("similarity.csv", "similarity.png", *(f"worst_{place}.png" for place in range(1, WORST + 1)))
_BANDS = (0, 15, 30, 45, 60, 90, 200)  # of energy


class Comparison(NamedTuple):
    """One measured spectrum against its structure's."""

    spectrum: Spectrum
    structure: str
    adduct: str
    energy: Energy
    cosine: float  # these two are of square roots
    fragment_cosine: float  # without the precursor
    expected_cosine: float
    outside: str  # as in `SpectrumShaper`

    @property
    def band(self) -> tuple[str, int, str]:
        """Its band of energies, in a form that sorts, with the name last."""
        scale = self.energy.scale
        place = int(np.searchsorted(_BANDS[1:], self.energy.mean))
        span = f"over {_BANDS[place]}" if place == len(_BANDS) - 2 else f"{_BANDS[place]} to {_BANDS[place + 1]}"
        return scale, place, UNSTATED if scale == UNSTATED else f"{scale} {span}"


def compare_predictions(
    labelled: Iterable[tuple[Spectrum, str]], model: Model, energy: Energy | None
) -> Iterator[Comparison]:
    """Compare each spectrum whose structure fits its precursor, at `energy` or else at the one that it states."""
    parse = lru_cache(maxsize=64)(parse_structure)
    for spectrum, structure in labelled:
        with suppress(InputError):
            settled = settle_adduct(spectrum, parse(structure))
            if settled.adduct and not settled.flag and (spectrum.heights > 0).any():
                shaper = SpectrumShaper(chop_text(structure, model), settled.adduct)
                own = energy or stated_energy(spectrum.metadata)
                whole = shaper.at(own)
                cosines = (root_cosine(spectrum, whole, with_precursor) for with_precursor in (True, False))
                yield Comparison(
                    spectrum,
                    structure,
                    settled.adduct.name,
                    own,
                    next(cosines),
                    next(cosines),
                    whole.expected_cosine,
                    shaper.outside,
                )


def _by_kind(comparisons: list[Comparison]) -> dict[str, list[Comparison]]:
    """Gather them: all, by adduct, and by band of energy."""
    kinds: dict[str, list[Comparison]] = defaultdict(list, {"all": list(comparisons)})
    for each in sorted(comparisons, key=lambda own: own.adduct):
        kinds[each.adduct].append(each)
    for each in sorted(comparisons, key=lambda own: own.band):
        kinds[each.band[-1]].append(each)
    return kinds


def summarise_predictions(comparisons: list[Comparison]) -> dict[str, dict[str, Any]]:
    """Give the medians of all, of each adduct and of each band of energy."""
    return {
        kind: {"spectra": len(own)}
        | {
            name: round(float(np.median([getattr(each, name) for each in own])), 3)
            for name in ("cosine", "fragment_cosine", "expected_cosine")
        }
        for kind, own in _by_kind(comparisons).items()
    }


def save_predictions(comparisons: list[Comparison], folder: Path, model: Model) -> None:
    """Write the table, the figure, and the mirror plots of the worst. Each compound is drawn once."""
    from matcher.output.plots.figures import mirror_figure, save_figure, similarity_figure

    header = (
        "query",
        "name",
        "structure",
        "adduct",
        "energy",
        "cosine",
        "fragment_cosine",
        "expected_cosine",
        "outside_model",
    )
    rows = (
        (
            *(each.spectrum.id, each.spectrum.metadata.get("name", ""), each.structure, each.adduct, str(each.energy)),
            *(round(float(value), 4) for value in (each.cosine, each.fragment_cosine, each.expected_cosine)),
            each.outside,
        )
        for each in comparisons
    )
    save_csv(folder / "similarity.csv", header, rows)
    cosines = {kind: [each.cosine for each in own] for kind, own in _by_kind(comparisons).items()}
    save_figure(similarity_figure(cosines), folder / "similarity.png")
    worst = {each.structure: each for each in sorted(comparisons, key=lambda own: -own.cosine)}
    drawn = sorted(worst.values(), key=lambda own: own.cosine)[:WORST]
    for place in range(len(drawn), WORST):
        (folder / f"worst_{place + 1}.png").unlink(missing_ok=True)
    for place, each in enumerate(drawn, 1):
        whole = SpectrumShaper(chop_text(each.structure, model), parse_adduct(each.adduct)).at(each.energy)
        mz, heights, *_ = whole.where(whole.intensity >= LEAST_INTENSITY)
        title = f"{each.spectrum.metadata.get('name', each.spectrum.id)[:40]}, {each.adduct}: cosine {each.cosine:.2f}"
        predicted = Spectrum(mz, heights, id=f"predicted at {each.energy}")
        save_figure(
            mirror_figure(each.spectrum, predicted, parse_tolerance(f"{REACH}Da"), title), folder / f"worst_{place}.png"
        )
