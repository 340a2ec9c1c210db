"""Write a library's predicted spectra for other programs, or its lists for the instrument."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from chopper.building.workers import chunks, ordered_map
from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.errors import InputError, counted, log
from chopper.exports.instrument_lists import Target, write_inclusion_list, write_transitions
from chopper.exports.list_columns import list_columns
from chopper.files.download import Progress
from chopper.files.output import check_output
from chopper.files.spectrum_text import TextSpectrum, layout_for, write_text_spectra
from chopper.files.unpack import FilePath
from chopper.fragments.codes import codec_for
from chopper.fragments.ions import are_fragments, chopped_ions, has_atoms_for
from chopper.library.opening import is_list
from chopper.library.reader import Index
from chopper.lists.list_index import ListIndex
from chopper.lists.opening import open_list
from chopper.model.blas import one_blas_thread
from chopper.model.weights import Model, load_model
from chopper.prediction.compound import Compound
from chopper.prediction.energies import Energy, as_energy
from chopper.prediction.fragmentation import adduct_for
from chopper.prediction.predict import chop_structure, predicted_anew
from chopper.prediction.whole_spectrum import SpectrumShaper, prepare_together
from chopper.reactions.products import products_along
from chopper.reactions.routes import Rules
from chopper.readers.given import structure_paths
from chopper.version import __version__

_LOWEST_WRITTEN = 0.01  # per cent of the highest peak: the least that two decimals can show
# Limits of work.
_AT_ONCE = 500  # compounds
_PREPARED_AT_ONCE = 50
_SPARE_FRAGMENTS = 12  # beyond the transitions asked for, that are compared with the isomers'


def export(
    library: Any,
    output: FilePath,
    *,
    adducts: Iterable[str] = (),
    energy: str | float | Sequence[str | float] = "merged",
    mass_list: bool = False,
    products: bool = False,
    min_intensity: float = 0.1,
    dialect: str = "plain",
    transitions: int = 0,
    model: FilePath | None = None,
    jobs: int = 1,
    progress: Progress | None = None,
) -> int:
    """Write a predicted spectrum for each compound, adduct and energy; or an inclusion list, or transitions.

    Args:
        library: A library's path, or structures as `build` takes them.
        output: The file to write. Its name ends in .msp or .mgf, perhaps with .gz; or for a list, in .csv.
        adducts: Such as "[M-H]-". Without any, [M+H]+ or the compound's own charge.
        energy: An NCE such as 35, "20eV", steps such as "20+35+50", or "low", "medium", "high" or "merged". Several
            give a spectrum each.
        mass_list: Whether to give every chopped ion at one height instead, as the published method does.
        products: Whether to write the reactions' products too.
        min_intensity: Peaks below this per cent of the highest are left out.
        dialect: Of an MSP: "plain", "mzmine", "msdial" or "nist".
        transitions: Above 0, a .csv has so many for each compound, for Skyline. Else it is an inclusion list.
        model: A model file, in place of the shipped one.
        jobs: How many processes may work.
        progress: Called with the compounds done, and their number.

    Returns:
        The number of spectra or rows written.

    Example:
        >>> chopper.export("suspects.db", "suspects.msp", adducts=["[M+H]+", "[M-H]-"], energy="20+35+50")
        12
    """
    output = Path(output)
    wanted = tuple(map(parse_adduct, [adducts] if isinstance(adducts, str) else adducts))
    energies = tuple(dict.fromkeys(map(as_energy, [energy] if isinstance(energy, str | int | float) else energy)))
    is_table = output.suffix.lower() == ".csv"
    _check_options(output, is_table, energies, mass_list, min_intensity, dialect, transitions)
    path, *others = structure_paths(library)
    if others:
        raise InputError("Give one library or list to export.")
    weights = load_model(model)
    check_output(output, [path])
    with open_list(path, weights, jobs) if is_list(path) else Index(path) as opened:
        if products and not opened.info()["products"]:
            raise InputError(f"{path}: it has no products. Build it with --reactions, or see `chopper products`.")
        needs_heights = not mass_list and (transitions or not is_table)
        is_stale = bool(needs_heights) and opened.model_id != weights.id
        if is_stale:
            log.warning(f"{path} was not built with the model in use, so its intensities are predicted anew.")
        ions = _ions_of(_compounds_to_export(opened, products, weights, progress), wanted)
        work = _Predicting(
            () if mass_list else energies, min_intensity, transitions, weights.path if is_stale else None
        )
        if is_table and not transitions:
            return write_inclusion_list((Target(*each, np.empty(0), np.empty(0)) for each in ions), output)
        if is_table:
            targets = list(chain.from_iterable(ordered_map(work.targets, chunks(ions, _AT_ONCE), jobs)))
            return write_transitions(targets, output, transitions, energies[0], opened.name)
        spectra = chain.from_iterable(ordered_map(work.spectra, chunks(ions, _AT_ONCE), jobs))
        return write_text_spectra(_with_outsiders_counted(spectra), output, dialect)


def _check_options(
    output: Path,
    is_table: bool,
    energies: Sequence[Energy],
    mass_list: bool,
    min_intensity: float,
    dialect: str,
    transitions: int,
) -> None:
    if not energies:
        raise InputError("Give an energy, such as 35.")
    if not 0 <= min_intensity <= 100:
        raise InputError(f"the least intensity is {min_intensity:g}; give a per cent from 0 to 100.")
    if transitions < 0 or (transitions and not is_table):
        raise InputError(f"{output}: transitions go into a .csv, and their number is at least 1.")
    if not is_table:
        layout_for(output, dialect)
    elif mass_list or dialect != "plain" or len(energies) > 1:
        raise InputError(f"{output}: a list for the instrument takes one energy, and no dialect or mass list.")


def _compounds_to_export(
    library: Index | ListIndex, products: bool, model: Model, progress: Progress | None
) -> Iterator[Compound]:
    rules = Rules(tuple(library.reactions().values()) if isinstance(library, Index) else ())
    seen = {compound.inchikey[:14] for compound in library} if products else set()
    for done, compound in enumerate((compound for compound in library if compound.pieces), 1):
        yield compound
        if products:
            for product in products_along(rules, compound.smiles, rules.routes_of(compound.smiles, steps=1)):
                if (block := product.structure.inchikey[:14]) not in seen:
                    seen.add(block)
                    yield product.named(chop_structure(product.structure, model), compound)
        if progress:
            progress(done, library.info()["compounds"])


def _ions_of(compounds: Iterable[Compound], wanted: Sequence[Adduct | None]) -> Iterator[tuple[Compound, Adduct]]:
    """Pair each compound with each adduct that it can form."""
    unformed = 0
    for compound in compounds:
        for adduct in (adduct_for(compound.charge, one) for one in wanted or [None]):
            if adduct and has_atoms_for(compound.formula, adduct):
                yield compound, adduct
            else:
                unformed += 1
    if unformed:
        why = "a permanent charge or a lack of atoms rules the adduct out"
        log.warning(f"Left out, as {why}: {counted(unformed, 'spectrum')}.")


def _with_outsiders_counted(spectra: Iterable[TextSpectrum]) -> Iterator[TextSpectrum]:
    outside = 0
    for spectrum in spectra:
        outside += bool(spectrum.fields.get("outside_model"))
        yield spectrum
    if outside:
        log.warning(f"Outside what the model has learned, and marked so: {counted(outside, 'spectrum')}.")


@dataclass(frozen=True)
class _Predicting:
    """The work on some compounds, each as one adduct. Picklable, for workers."""

    energies: tuple[Energy, ...]  # none for mass lists
    min_intensity: float
    transitions: int
    anew_with: Path | None  # the model, if the stored predictions are another's

    def spectra(self, ions: list[tuple[Compound, Adduct]]) -> list[TextSpectrum]:
        """Make a spectrum of each at each energy."""
        if not self.energies:
            return [_mass_list(*each) for each in ions]
        with one_blas_thread():
            return [self._spectrum(shaper, energy) for shaper in self._shapers(ions) for energy in self.energies]

    def targets(self, ions: list[tuple[Compound, Adduct]]) -> list[Target]:
        """Find the strongest fragments of each."""
        found = []
        with one_blas_thread():
            for shaper in self._shapers(ions):
                mz, intensity, *_ = shaper.at(self.energies[0]).fragments()
                kept = np.argsort(-intensity, kind="stable")[: self.transitions + _SPARE_FRAGMENTS]
                kept = kept[intensity[kept] >= max(self.min_intensity, _LOWEST_WRITTEN)]
                light = shaper.compound._replace(pieces=b"", positive=b"", negative=b"", embedding=b"")
                found.append(Target(light, shaper.adduct, mz[kept], intensity[kept], shaper.outside))
        return found

    def _shapers(self, ions: list[tuple[Compound, Adduct]]) -> Iterator[SpectrumShaper]:
        if self.anew_with:
            ions = [(predicted_anew(compound, load_model(self.anew_with)), adduct) for compound, adduct in ions]
        for part in chunks(ions, _PREPARED_AT_ONCE):
            shapers = [SpectrumShaper(compound, adduct) for compound, adduct in part]
            prepare_together(shapers)
            yield from shapers

    def _spectrum(self, shaper: SpectrumShaper, energy: Energy) -> TextSpectrum:
        whole = shaper.at(energy)
        kept = whole.where(whole.intensity >= max(self.min_intensity, _LOWEST_WRITTEN))
        peaks = [f"{mz:.5f} {height:.2f}" for mz, height in zip(kept.mz.tolist(), kept.intensity.tolist())]
        # The estimate was fitted within the model's range.
        quality = (
            {"outside_model": shaper.outside} if shaper.outside else {"expected_cosine": f"{whole.expected_cosine:.2f}"}
        )
        return _text_spectrum(
            shaper.compound, shaper.adduct, "Predicted", peaks, {"collision_energy": str(energy)} | quality
        )


def _mass_list(compound: Compound, adduct: Adduct) -> TextSpectrum:
    mz = chopped_ions(compound.pieces, codec_for(compound.formula), adduct).mz
    peaks = [f"{value:.5f} 100" for value in mz[are_fragments(mz, compound.mass, adduct)].tolist()]
    return _text_spectrum(compound, adduct, "Chopped", peaks, {})


def _text_spectrum(
    compound: Compound, adduct: Adduct, method: str, peaks: list[str], more: dict[str, str]
) -> TextSpectrum:
    cas, seconds, others = list_columns(compound)
    fields = {
        "name": compound.name or compound.id,
        "adduct": adduct.name,
        "formula": compound.formula,
        "smiles": compound.smiles,
        "inchikey": compound.inchikey,
        **more,
        "cas": cas,
        "rtinseconds": "" if seconds is None else f"{seconds:g}",
        # Marked, so that no reader takes a column such as "mass" for a field of its own.
        **{f"list_{heading}": cell for heading, cell in others.items()},
        "comment": f"{method} in silico by chopmatch {__version__}, not measured",
    }
    precursor = round(adduct.mz(compound.mass), 6)
    return TextSpectrum(compound.id, precursor, adduct.polarity, abs(adduct.charge), fields, peaks)
