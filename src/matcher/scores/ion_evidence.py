"""What a spectrum alone says of its ion type.

An ammonium adduct does not survive whole, a dimer shows its monomer and nothing heavier, and a sodium adduct shows few
of the fragments that protonated ions do. One small network weighs such signs, for every ion type alike.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import ELECTRON, formula_mass, parse_formula
from chopper.fragments.ions import PRECURSOR_MARGIN
from chopper.jit import kernel
from chopper.model.weights import Model
from matcher.spectra.signal import LEARNED_ADDUCTS, Signal, Views, height_at, survival

# All set by hand, and fixed by every trained model.
CELL_WIDTHS = {"fine": 0.005, "coarse": 1.0005}  # Da, in the tables of common fragments and losses
_TOP_MZ = 500.0  # where those tables end
_METHYLENE = 14.01565  # a choline sheds a methyl group with its anion, and not a proton
_FAMILIES = (
    ("[M+H]+", "[M]+", "[M-H]-"),
    ("[M+Na]+", "[M+K]+", "[2M+Na]+"),
    ("[M+NH4]+", "[M+Cl]-", "[M+HCOO]-", "[M+CH3COO]-"),
    ("[M+H-H2O]+", "[M+H-NH3]+"),
    ("[2M+H]+", "[2M+Na]+", "[2M-H]-"),
    ("[M+Cl]-",),  # the chloride itself lies below most scan ranges, so these spectra are often bare
)
_SIGNS = 12


def _carrier_mz(name: str) -> float:
    carriers = parse_adduct(name).carriers
    return next((formula_mass(parse_formula(group)) - charge * ELECTRON for group, charge in carriers), 0.0)


_IS_OF_FAMILY = np.array([[name in family for family in _FAMILIES] for name in LEARNED_ADDUCTS], float)
_CARRIER_MZ = np.array([_carrier_mz(name) for name in LEARNED_ADDUCTS])


def cell_count(width: float) -> int:
    """The length of a table of common fragments or losses. Its last cell stands for all that is heavier."""
    return int(_TOP_MZ / width) + 1


def ion_signs(signal: Signal, views: Views, commonness: np.ndarray, width: float) -> np.ndarray:
    """The network's inputs (views, signs), for views of learned adducts.

    `commonness` (polarity, fragment or loss, cells) runs from 0 to 1 with how many plain ions show that mass.
    """
    signs = _measure_signs(signal, views, _CARRIER_MZ[views.adduct], commonness, width)
    return np.column_stack([signs, _IS_OF_FAMILY[views.adduct], views.polarity < 0])


@kernel
def _measure_signs(
    signal: Signal, views: Views, carrier_mz: np.ndarray, commonness: np.ndarray, width: float
) -> np.ndarray:
    signs = np.zeros((len(views.spectrum), _SIGNS))
    reach = max(2 * width, 0.01) if width < 0.5 else 0.5
    for view, spectrum in enumerate(views.spectrum):
        span = slice(signal.peaks.start[spectrum], signal.peaks.start[spectrum + 1])
        mz = signal.peaks.mz[span]
        intensity = signal.peaks.intensity[span]
        core = views.core_mz[view]
        fragments, losses = commonness[int(views.polarity[view] < 0)]
        total = above = plain = with_metal = lost = commonest_loss = 0.0
        for peak in range(len(mz)):
            height = np.sqrt(intensity[peak])
            total += height
            plain += height * _look_up(fragments, mz[peak], width)
            with_metal += height * _look_up(fragments, mz[peak] - views.metal_shift[view], width)
            if mz[peak] > core + 1 + PRECURSOR_MARGIN:
                above += height
            elif mz[peak] < core - PRECURSOR_MARGIN:
                loss = _look_up(losses, core - mz[peak], width)
                lost = lost + height * loss
                commonest_loss = max(commonest_loss, np.sqrt(height) * loss)
        core_height = height_at(mz, intensity, core, reach)
        values = (
            survival(signal.precursor_height[spectrum]),
            0.0 if signal.precursor_height[spectrum] else 1.0,
            np.log1p(total) / 2,
            core_height**0.25,
            np.sqrt(core_height) / max(total, 1),
            height_at(mz, intensity, core - _METHYLENE, reach) ** 0.25,
            height_at(mz, intensity, carrier_mz[view], reach) ** 0.25,
            above / max(total, 1),
            plain / max(total, 1),
            with_metal / max(total, 1),
            lost / max(total, 1),
            commonest_loss,
        )
        for sign in range(_SIGNS):
            signs[view, sign] = values[sign]
    return signs


@kernel
def _look_up(table: np.ndarray, mass: float, width: float) -> float:
    return table[int(min(max(mass / width + 0.5, 0), len(table) - 1))]


class IonEvidence:
    """A network with one hidden layer, over `ion_signs`."""

    def __init__(self, weights: Mapping[str, np.ndarray], regime: str) -> None:
        self._weights = weights
        self._width = CELL_WIDTHS[regime]
        self._commonness = weights["commonness"] / np.float32(255)

    def log_likelihoods(self, signal: Signal, views: Views) -> np.ndarray:
        """The log likelihood (views,) of each view, which is of a learned adduct.

        Only the differences between those of one spectrum mean anything.
        """
        signs = ion_signs(signal, views, self._commonness, self._width)
        return _run_network(signs, self._weights["hidden"], self._weights["hidden_bias"], self._weights["output"])


@lru_cache(maxsize=8)
def ion_evidence(model: Model, regime: str) -> IonEvidence | None:
    """The model's network for fine or for coarse spectra. A model file of format 1 has none."""
    weights = model.part(f"ion-{regime}")
    return IonEvidence(weights, regime) if weights else None


@kernel
def _run_network(signs: np.ndarray, hidden: np.ndarray, hidden_bias: np.ndarray, output: np.ndarray) -> np.ndarray:
    # No matrix product, whose rounding would depend on the other rows.
    results = np.zeros(len(signs))
    for row in range(len(signs)):
        for unit in range(len(hidden)):
            total = float(hidden_bias[unit])
            for sign in range(signs.shape[1]):
                total += hidden[unit, sign] * signs[row, sign]
            results[row] += output[unit] * max(total, 0.0)
    return results
