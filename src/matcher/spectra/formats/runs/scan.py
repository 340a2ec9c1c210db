"""From a scan of either format to blocks: which ion was fragmented, and which peaks it gave."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula import CARBON_13_STEP
from chopper.errors import InputError
from chopper.files.text import Warnings
from matcher.spectra.centroid import centroid, is_profile, sum_over_mobility
from matcher.spectra.formats.block import Block
from matcher.spectra.formats.peak_lines import too_many_peaks
from matcher.spectra.formats.runs.arrays import TooManyPoints
from matcher.spectra.set_mass import is_same_ion, measured_near
from matcher.spectra.spectrum import MAX_PEAKS, WIDE_WINDOW

# Widths in m/z, set by hand from what instruments offer. Data-dependent windows end at about 9. Between the two, a
# window counts as data-independent unless the file says that an ion was picked in it.
_ALWAYS_WIDE = 15.0
_NEVER_WIDE = 5.0
_UNSTATED_HALF_WIDTH = 1.0
_TARGET_PRECISION = 0.006  # Thermo gives a window's target to two decimals


class Precursor(NamedTuple):
    """One selected ion, with its isolation window. None stands for what the file does not say."""

    mz: float | None
    intensity: float | None = None
    charge: int = 0
    target: float | None = None
    below: float | None = None  # how far the window reaches from its target
    above: float | None = None
    energy: str = ""

    @property
    def window(self) -> tuple[float, float] | None:
        centre = self.target or self.mz
        return (centre - self.below, centre + self.above) if centre and self.below and self.above else None


@dataclass(frozen=True)
class Scan:
    """What a run says of one scan. `points` decodes its m/z and intensities, and may raise a ValueError."""

    native_id: str
    number: str  # empty unless the number alone is unique in the run
    ms_level: int
    polarity: int
    seconds: float | None
    precursors: Sequence[Precursor]
    is_data_independent: bool
    is_centroided: bool
    has_mobility: bool
    points: Callable[[], tuple[np.ndarray, np.ndarray]]
    limits: Sequence[tuple[float | None, float | None]] = ()  # of each range of m/z that was scanned

    @property
    def name(self) -> str:
        return self.number or self.native_id

    @property
    def windows(self) -> tuple[tuple[float, float], ...]:
        """The ranges of m/z that it measured. Converters write zeros for one that they do not know."""
        return tuple((low or 0.0, high) for low, high in self.limits if high and high > (low or 0.0))

    @property
    def states_set_mass(self) -> bool:
        """Whether its precursor is only the quadrupole's setting, without the lock mass, as Waters gives it."""
        return self.native_id.startswith("function=")


def blocks_of(scans: Iterable[Scan], warnings: Warnings, with_ms1: bool) -> Iterator[Block]:
    """Turn scans into blocks.

    An MS2 scan gives one for each of its precursors. Any other gives one to be counted, mostly without peaks.
    """
    surveys: dict[int, Scan] = {}  # the last MS1 scan of each polarity, which is decoded only if it is needed
    for scan in scans:
        if scan.ms_level == 2:
            yield from _fragment_blocks(scan, surveys.get(scan.polarity), warnings)
        elif scan.ms_level == 1 and with_ms1:
            yield Block(
                _fields(scan), *_decode_peaks(scan, warnings), 0, native_id=scan.native_id, scan_windows=scan.windows
            )
        else:
            yield Block({"ms_level": str(scan.ms_level)}, np.empty(0), np.empty(0), 0)
        if scan.ms_level == 1:
            surveys[scan.polarity] = scan


def _fields(scan: Scan) -> dict[str, str]:
    fields = {"ms_level": str(scan.ms_level), "scans" if scan.number else "title": scan.name}
    if scan.polarity:
        fields["ion_mode"] = "positive" if scan.polarity > 0 else "negative"
    if scan.seconds is not None:
        fields["seconds"] = repr(scan.seconds)
    return fields


def _fragment_blocks(scan: Scan, survey: Scan | None, warnings: Warnings) -> Iterator[Block]:
    name = scan.name
    fields = _fields(scan)
    peaks = _decode_peaks(scan, warnings)
    if window := _wide_window(scan):
        yield Block(fields | {WIDE_WINDOW: window}, *peaks, 0, native_id=scan.native_id)
        return
    ions = _merge_energy_steps([_find_fragmented_ion(precursor, name, warnings) for precursor in scan.precursors]) or [
        Precursor(None)
    ]
    if len(ions) > 1:
        warnings.add(
            "scans with several precursors",
            0,
            f"scan {name} has {len(ions)} precursors. Each is a query of its own, with the fragments of all.",
        )
    for place, ion in enumerate(ions, 1):
        mz = (
            _correct_set_mass(ion.mz, peaks, survey, warnings) if ion.mz and survey and scan.states_set_mass else ion.mz
        )
        stated = {"precursor_mz": mz, "precursor_intensity": ion.intensity, "collision_energy": ion.energy}
        stated |= {"charge": ion.charge, "title": f"{name} (precursor {place})" if len(ions) > 1 else ""}
        own = {key: str(value) for key, value in stated.items() if value}
        yield Block(fields | own, *peaks, 0, native_id=scan.native_id, isolation_window=ion.window)


def _correct_set_mass(stated: float, peaks: tuple[np.ndarray, np.ndarray], survey: Scan, warnings: Warnings) -> float:
    """The precursor's m/z as it was measured.

    The stated m/z stands, unless the scan's own precursor peak and the MS1 scan before it agree on another.
    """
    surviving = measured_near(*peaks, stated)
    if not surviving or is_same_ion(stated, surviving):
        return stated
    measured = measured_near(*_decode_peaks(survey, warnings), stated)
    if not measured or is_same_ion(stated, measured) or not is_same_ion(measured, surviving):
        return stated
    warnings.add(
        "precursors taken from MS1",
        0,
        f"a precursor is stated as {stated:.4f}, but measured at {measured:.4f}, which is used.",
    )
    return measured


def _wide_window(scan: Scan) -> str:
    """The isolation window as text, if it let many compounds through; else nothing."""
    for precursor in scan.precursors:
        width = (precursor.below or 0) + (precursor.above or 0)
        target = precursor.target or precursor.mz or 0
        is_picked = (
            precursor.intensity or precursor.charge or abs((precursor.mz or target) - target) > _TARGET_PRECISION
        )
        if width >= _ALWAYS_WIDE or (width >= _NEVER_WIDE and not is_picked) or (width and scan.is_data_independent):
            return f"m/z {target - (precursor.below or 0):g} to {target + (precursor.above or 0):g}"
    return "all ions" if scan.is_data_independent else ""


def _find_fragmented_ion(precursor: Precursor, scan: str, warnings: Warnings) -> Precursor:
    """The ion that a window let through.

    A selected ion outside its window was not fragmented, unless the window held one of its 13C peaks.
    """
    if not precursor.mz or not precursor.target:
        return precursor._replace(mz=precursor.mz or precursor.target)
    offset = precursor.target - precursor.mz
    below = precursor.below or _UNSTATED_HALF_WIDTH
    above = precursor.above or _UNSTATED_HALF_WIDTH
    step = CARBON_13_STEP / (abs(precursor.charge) or 1)
    is_in_window = -above <= offset <= below
    is_isotope_peak = 0 < offset < 3.5 * step and abs(offset - round(offset / step) * step) <= _TARGET_PRECISION
    if is_in_window or is_isotope_peak:
        return precursor
    warnings.add(
        "selected ions outside their windows",
        0,
        f"scan {scan} isolated m/z {precursor.target:.4f}, which is used; its selected ion, {precursor.mz:.4f}, "
        "lies outside the window.",
    )
    return precursor._replace(mz=precursor.target, intensity=None, charge=0)


def _merge_energy_steps(precursors: list[Precursor]) -> list[Precursor]:
    """Give each ion once, with all its energies. Stepped energies may list it once for each step."""
    by_mz: dict[float, list[Precursor]] = {}
    for precursor in precursors:
        by_mz.setdefault(round(precursor.mz or 0, 3), []).append(precursor)
    return [
        steps[0]._replace(energy="/".join(dict.fromkeys(step.energy for step in steps if step.energy)))
        for mz, steps in by_mz.items()
        if mz or len(by_mz) == 1
    ]


def _decode_peaks(scan: Scan, warnings: Warnings) -> tuple[np.ndarray, np.ndarray]:
    """A scan's sound peaks, sorted and centroided. A damaged scan has none, and gets a warning."""
    name = scan.name
    try:
        mz, intensity = scan.points()
        if len(mz) != len(intensity):
            raise ValueError(f"it has {len(mz)} m/z values and {len(intensity)} intensities")
    except TooManyPoints:
        raise too_many_peaks(f"{warnings.file}, scan {name}") from None
    except InputError:  # a ValueError too, but one that holds for the whole run
        raise
    except ValueError as error:
        warnings.add(
            "damaged scans", 0, f"the peaks of scan {name} cannot be decoded ({error}). Convert the run again."
        )
        return np.empty(0), np.empty(0)
    sound = np.flatnonzero((mz > 0) & (mz < 1e6) & (np.abs(intensity) < 1e30))
    order = sound[np.argsort(mz[sound], kind="stable")]
    mz = mz[order]
    intensity = np.maximum(intensity[order], 0)
    if scan.has_mobility or (mz[1:] == mz[:-1]).any():
        mz, intensity = sum_over_mobility(mz, intensity, merge_near=False)
    if not scan.is_centroided and is_profile(mz, intensity):
        mz, intensity = centroid(mz, intensity)
    if scan.has_mobility:
        mz, intensity = sum_over_mobility(mz, intensity, merge_near=True)
    if len(mz) > MAX_PEAKS:
        raise too_many_peaks(f"{warnings.file}, scan {name}")
    return mz, intensity
