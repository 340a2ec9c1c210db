"""A compound's predicted spectrum, from what a library stores of it."""

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.fragments.codes import codec_for, unpack
from chopper.fragments.ions import Ions, are_fragments, form_shares, ions_of
from chopper.model.inputs import ENERGIES
from chopper.model.intensities import SHARE_OF_BYTE
from chopper.prediction.compound import Compound

ALL_ENERGIES = np.full(ENERGIES, 1 / ENERGIES)  # the weights of low, medium and high energy, alike
# The whole molecule is a fragment of an ammonium or formate adduct, or of a dimer. The network does not predict it,
# so its share at each energy is set by hand.
INTACT_SHARES = np.array([0.3, 0.1, 0.01])


def predicted_spectrum(compound: Compound, adduct: Adduct, energy_weights: np.ndarray) -> tuple[Ions, np.ndarray]:
    """The fragment ions, and their intensities (ions,) with the highest at 100.

    `energy_weights` (ENERGIES,) blends the predictions for low, medium and high collision energy.
    """
    ions, shares = predicted_shares(compound, adduct)
    return ions, blended(shares, energy_weights)


def predicted_shares(compound: Compound, adduct: Adduct) -> tuple[Ions, np.ndarray]:
    """The fragment ions, and their shares (ions, ENERGIES) of the square-root intensities."""
    codec = codec_for(compound.formula)
    packed = compound.positive if adduct.polarity > 0 else compound.negative
    codes, steps = unpack(np.frombuffer(packed, np.uint8), ENERGIES)
    codes = np.append(codes, codec.whole + 1)
    shares = np.vstack([SHARE_OF_BYTE[steps], INTACT_SHARES])
    ions, index = ions_of(codes, np.array([-1]), codec, adduct)  # a stored ion is the protonated one
    kept = are_fragments(ions.mz, compound.mass, adduct)
    return ions.where(kept), (shares[index] * form_shares(ions, codec, adduct)[:, None])[kept]


def blended(shares: np.ndarray, energy_weights: np.ndarray) -> np.ndarray:
    """The intensities (ions,) of those shares, with the highest at 100."""
    intensity = (shares @ energy_weights) ** 2
    return 100 * intensity / max(intensity.max(initial=0), 1e-300)
