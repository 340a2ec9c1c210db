"""The measured m/z of a precursor. Some instruments record only the mass that they set, which may be far off."""

import numpy as np

# All set by hand. A set mass has been seen 0.03 off, and a list of targets often has one decimal.
_ACCURATE_DA = 0.005
_ACCURATE_PPM = 15e-6
_SET_MASS_REACH = 0.1


def accurate_reach(mz: float) -> float:
    """How far apart two measurements of one ion may lie, in Da."""
    return max(_ACCURATE_DA, _ACCURATE_PPM * mz)


def strongest_near(mz: np.ndarray, intensity: np.ndarray, wanted: float, reach: float) -> float | None:
    """The m/z of the highest of the peaks (n,) within `reach` of an m/z, if there is one."""
    near = np.flatnonzero((np.abs(mz - wanted) <= reach) & (intensity > 0))
    return float(mz[near[intensity[near].argmax()]]) if len(near) else None


def measured_near(mz: np.ndarray, intensity: np.ndarray, stated: float) -> float | None:
    """The peak at the stated m/z, or else the highest that a set mass could stand for."""
    at_stated = strongest_near(mz, intensity, stated, accurate_reach(stated))
    return at_stated or strongest_near(mz, intensity, stated, _SET_MASS_REACH)


def is_same_ion(first: float, second: float) -> bool:
    """Whether two m/z could be measurements of one ion."""
    return abs(first - second) <= accurate_reach(first)
