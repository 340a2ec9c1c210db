"""A compound's spectra over a range of collision energies, from a file or a reference library."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from chopper.chemistry.adducts import parse_adduct
from chopper.errors import InputError
from chopper.files.databases import is_database
from chopper.files.unpack import readable
from matcher.candidates.reference.labels import label_of
from matcher.candidates.reference.library import ReferenceIndex
from matcher.spectra.energy import CollisionEnergy, parse_energy
from matcher.spectra.formats.detect import read_spectra
from matcher.spectra.spectrum import Spectrum


@dataclass(frozen=True)
class Series:
    """One compound's spectra on one instrument, by collision energy. Repeats at one energy are averaged."""

    label: str
    unit: str
    energies: np.ndarray
    mz: np.ndarray
    shares: np.ndarray  # energies x mz, of the summed intensity
    is_precursor: np.ndarray  # per m/z

    @property
    def axis(self) -> str:
        return f"{self.label}, collision energy ({self.unit or 'no unit given'})"

    @property
    def survival_yield(self) -> np.ndarray:
        return self.shares[:, self.is_precursor].sum(axis=1)

    @property
    def half_energy(self) -> float | None:
        """Where the survival yield falls through 50 %, if it does within the measured range."""
        left = self.survival_yield
        falls = np.flatnonzero((left[:-1] >= 0.5) & (left[1:] < 0.5))
        if not len(falls):
            return None
        return float(np.interp(0.5, left[[falls[0] + 1, falls[0]]], self.energies[[falls[0] + 1, falls[0]]]))


def by_compound(
    path: Path, compounds: Sequence[str], instrument: str | None, polarity: str | None, encoding: str | None
) -> dict[tuple[str, int], list[Spectrum]]:
    """Read spectra, grouped by their compound's InChIKey block or name, and by the nominal precursor, signed."""
    spectra = (
        _read_library(path, compounds)
        if is_database(path)
        else read_spectra(path, polarity=polarity, encoding=encoding)
    )
    wanted = {text.lower() for text in compounds}
    groups: dict[tuple[str, int], list[Spectrum]] = {}
    for spectrum in spectra:
        fields = spectrum.metadata
        block = label_of(spectrum)
        names = {fields.get("name", "").lower(), fields.get("inchikey", "").lower(), block.lower()}
        described = " ".join(fields.get(key, "") for key in ("instrument_type", "instrument", "contributor")).lower()
        is_wanted = not wanted or wanted & names or names == {""} or is_database(path)
        if is_wanted and (instrument or "").lower() in described:
            label = block or fields.get("name", "").lower()
            precursor = round(spectrum.precursor_mz or 0) * (spectrum.polarity or 1)
            groups.setdefault((label, precursor), []).append(spectrum)
    if not groups:
        on_instrument = f" on {instrument!r}" if instrument else ""
        raise InputError(f"{path}: no spectrum is of {' or '.join(compounds) or 'any compound'}{on_instrument}.")
    return groups


def _read_library(path: Path, compounds: Sequence[str]) -> Iterator[Spectrum]:
    with ReferenceIndex(path) as library:
        if library.kind != "reference":
            raise InputError(f"{path}: a predicted library has no measured energies. Give one from `matcher import`.")
        chosen = (
            {found.id: found for text in compounds for found in library.find(text)}.values() if compounds else library
        )
        for compound in chosen:
            for reference in library.spectra_of([compound.inchikey or compound.id]):
                fields = {"name": compound.name, "inchikey": compound.inchikey, "collision_energy": reference.energy}
                fields |= {"instrument": reference.instrument, "contributor": reference.source}
                adduct = parse_adduct(reference.adduct) if reference.adduct else None
                yield Spectrum(
                    *reference.peak_arrays(),
                    reference.precursor_mz,
                    adduct,
                    reference.polarity,
                    id=reference.id,
                    metadata=fields,
                    file=readable(str(path)),
                )


def with_energies(spectra: list[Spectrum], warnings: list[str]) -> tuple[list[Spectrum], np.ndarray, str]:
    """The spectra that can stand in a series, their energies, and the one unit. A lone spectrum needs no energy."""
    usable: list[tuple[Spectrum, CollisionEnergy]] = []
    for spectrum in spectra:
        energy = parse_energy(spectrum.metadata.get("collision_energy", ""))
        if not (spectrum.heights > 0).any():
            warnings.append(f"{spectrum.id} ({spectrum.place}) has no peaks, and is left out.")
        elif len(spectra) == 1:
            usable.append((spectrum, energy or CollisionEnergy((np.nan,), "")))
        elif not energy or len(energy.values) > 1:
            why = f"a ramp or steps ({energy}), not one collision energy" if energy else "no collision energy"
            warnings.append(f"{spectrum.id} ({spectrum.place}) has {why}, and is left out.")
        else:
            usable.append((spectrum, energy))
    unit = one_unit([energy.unit for _, energy in usable], spectra[0].file, warnings)
    instruments = sorted({spectrum.metadata.get("instrument", "") for spectrum, _ in usable} - {""})
    if len(instruments) > 1:
        warnings.append(
            f"{spectra[0].file} mixes instruments ({' | '.join(instruments)}); --instrument-a and "
            "--instrument-b choose."
        )
    return [spectrum for spectrum, _ in usable], np.array([energy.value for _, energy in usable]), unit


def one_unit(units: Sequence[str], file: str, warnings: list[str]) -> str:
    """The unit that a series is taken to be in. What is assumed joins `warnings`; NCE beside volts is an error."""
    stated = set(units) - {""}
    if "NCE" in stated and len(stated) > 1:
        raise InputError(
            f"{file}: its energies are in different units ({', '.join(sorted(stated))}), which do not convert. "
            "Keep one instrument's spectra, with --instrument-a or --instrument-b."
        )
    unit = max(stated, default="")
    if len(set(units)) > 1:
        others = " or ".join(f"in {other}" if other else "without a unit" for other in sorted(set(units) - {unit}))
        warnings.append(f"{file}: energies {others} are taken to be in {unit}, like the rest.")
    return unit


def averaged(
    label: str,
    spectra: list[Spectrum],
    energies: np.ndarray,
    unit: str,
    mz: np.ndarray,
    shares: np.ndarray,
    tolerance: float,
) -> Series:
    """A series from spectra with their `energies` (spectra,) and `shares` (spectra, mz). `tolerance` is in m/z."""
    distinct, group = np.unique(energies, return_inverse=True)
    table = np.stack([shares[group == number].mean(axis=0) for number in range(len(distinct))])
    precursors = [spectrum.precursor_mz for spectrum in spectra if spectrum.precursor_mz]
    gaps = np.abs(mz - np.median(precursors)) if precursors else np.full(len(mz), np.inf)
    # A precursor that was typed to a decimal or two still finds its peak.
    reach = tolerance if (gaps <= tolerance).any() else max(tolerance, 0.06)
    return Series(label, unit, distinct, mz, table, gaps <= reach)
