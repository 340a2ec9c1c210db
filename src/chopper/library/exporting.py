"""Write a library as MSP or MGF, for MS-DIAL, MZmine, matchms and their like."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from chopper.chemistry.adducts import Adduct, parse_adduct
from chopper.errors import InputError, counted, log
from chopper.files.download import Progress
from chopper.files.output import check_output
from chopper.files.spectrum_text import TextSpectrum, write_text_spectra
from chopper.files.unpack import FilePath
from chopper.fragments.codes import codec_for
from chopper.fragments.ions import are_fragments, chopped_ions
from chopper.library.reader import Index
from chopper.model.weights import Model, load_model
from chopper.prediction.compound import Compound
from chopper.prediction.fragmentation import adduct_for
from chopper.prediction.predict import chop_structure, predicted_anew
from chopper.prediction.spectrum import energy_weights_of, predicted_spectrum
from chopper.reactions.products import products_along
from chopper.reactions.routes import Rules
from chopper.version import __version__

_LEAST_INTENSITY = 0.01  # per cent of the highest peak: the least that two decimals can show


def export(
    library: FilePath,
    output: FilePath,
    *,
    adducts: Iterable[str] = (),
    energy: str = "merged",
    mass_list: bool = False,
    products: bool = False,
    model: FilePath | None = None,
    progress: Progress | None = None,
) -> int:
    """Write a library as MSP or MGF, with a predicted spectrum for each compound and adduct.

    Args:
        library: The library's path.
        output: The file to write. Its name ends in .msp or .mgf, or in either and .gz.
        adducts: Such as "[M-H]-". Without any, [M+H]+ or the compound's own charge.
        energy: The collision energy: "low", "medium", "high" or "merged".
        mass_list: Whether to give every chopped ion at one height instead, as the published method does.
        products: Whether to write the reactions' products too.
        model: A model file, in place of the shipped one.
        progress: Called with the compounds done, and their number.

    Returns:
        The number of spectra written.

    Example:
        >>> chopper.export("suspects.db", "suspects.msp", adducts=["[M+H]+", "[M-H]-"])
        12
    """
    wanted: list[Adduct | None] = [parse_adduct(name) for name in ([adducts] if isinstance(adducts, str) else adducts)]
    energy_weights = None if mass_list else energy_weights_of(energy)
    weights = load_model(model)
    check_output(Path(output), [Path(library)])
    with Index(library) as opened:
        if products and not opened.info()["products"]:
            raise InputError(f"{library}: it has no products. Build it with --reactions.")
        is_stale = not mass_list and opened.model_id != weights.id
        if is_stale:
            log.warning(f"{library} was not built with the model in use, so its intensities are predicted anew.")

        def spectra() -> Iterator[TextSpectrum]:
            unformed = 0
            for compound in _compounds_to_export(opened, products, weights, progress):
                compound = predicted_anew(compound, weights) if is_stale else compound
                for adduct in (adduct_for(compound.charge, one) for one in wanted or [None]):
                    if adduct:
                        yield _make_spectrum(compound, adduct, energy_weights)
                    else:
                        unformed += 1
            if unformed:
                log.warning(f"Left out, as a permanent charge rules the adduct out: {counted(unformed, 'spectrum')}.")

        return write_text_spectra(spectra(), Path(output))


def _compounds_to_export(library: Index, products: bool, model: Model, progress: Progress | None) -> Iterator[Compound]:
    rules = Rules(tuple(library.reactions().values()))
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


def _make_spectrum(compound: Compound, adduct: Adduct, energy_weights: np.ndarray | None) -> TextSpectrum:
    precursor = adduct.mz(compound.mass)
    if energy_weights is None:
        mz = chopped_ions(compound.pieces, codec_for(compound.formula), adduct).mz
        peaks = [f"{value:.5f} 100" for value in mz[are_fragments(mz, compound.mass, adduct)].tolist()]
    else:
        ions, intensity = predicted_spectrum(compound, adduct, energy_weights)
        kept = intensity >= _LEAST_INTENSITY
        peaks = [f"{mz:.5f} {height:.2f}" for mz, height in zip(ions.mz[kept].tolist(), intensity[kept].tolist())]
    method = "Chopped" if energy_weights is None else "Predicted"
    fields = {
        "name": compound.name or compound.id,
        "adduct": adduct.name,
        "formula": compound.formula,
        "smiles": compound.smiles,
        "inchikey": compound.inchikey,
        "comment": f"{method} in silico by chopmatch {__version__}, not measured",
    }
    return TextSpectrum(compound.id, round(precursor, 6), adduct.polarity, abs(adduct.charge), fields, peaks)
