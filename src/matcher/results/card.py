"""All that is shown of one hit, in the web app and in the report alike."""

import re
from dataclasses import dataclass
from itertools import chain

import numpy as np
from markupsafe import Markup

from chopper.prediction.spectrum import predicted_spectrum
from matcher.plots.molecule_svg import molecule_svg
from matcher.plots.spectrum_svg import Mirror, spectrum_svg
from matcher.reference.library import Reference
from matcher.search.explain import Annotation, adduct_of, annotate_peaks, fragmentation_of
from matcher.search.hits import Hit
from matcher.search.libraries import OpenLibraries
from matcher.search.queries import prepare_queries
from matcher.search.settings import ResolvedSettings
from matcher.spectra.spectrum import Spectrum

_DATABASES = (
    (r"HMDB\d+", "HMDB", "https://hmdb.ca/metabolites/{}"),
    (r"CHEBI:\d+", "ChEBI", "https://www.ebi.ac.uk/chebi/searchId.do?chebiId={}"),
    (r"[A-Z]{14}-[A-Z]{10}-[A-Z]", "PubChem", "https://pubchem.ncbi.nlm.nih.gov/#query={}"),
)


@dataclass(frozen=True)
class Card:
    """A hit with its annotated peaks and its drawings."""

    hit: Hit
    peaks: list[Annotation]
    hidden_peaks: int
    plots: dict[str, Markup]  # under predicted and measured, as far as there is one to mirror
    molecule: Markup | None
    parent: Markup | None  # numbered, so that the site can be found
    reference: Reference | None

    @property
    def highest(self) -> float:
        return max(peak.intensity for peak in self.peaks)


def database_links(id: str, inchikey: str) -> list[tuple[str, str]]:
    """The name and the address of each public database that knows the id or the InChIKey."""
    return [
        (name, address.format(key))
        for pattern, name, address in _DATABASES
        for key in {id, inchikey}
        if re.fullmatch(pattern, key, re.ASCII)
    ]


def card_of(
    spectrum: Spectrum, hit: Hit, libraries: OpenLibraries, settings: ResolvedSettings, most_peaks: int, pieces: int
) -> Card:
    """Only the `most_peaks` highest are drawn and listed. `pieces` is how many structures a peak is given."""
    adduct = adduct_of(hit.adduct, spectrum)
    mirrors: dict[str, Mirror | None] = {}
    candidate = fragmentation_of(hit.smiles, adduct, libraries.model) if hit.smiles else None
    peaks = annotate_peaks(spectrum, candidate, settings, pieces, most_peaks)
    if candidate:
        ions, heights = predicted_spectrum(
            candidate.compound,
            candidate.adduct,
            prepare_queries([spectrum], settings).energy_weights(0, candidate.adduct),
        )
        mirrors["predicted"] = Mirror("predicted", ions.mz[heights >= 0.5], heights[heights >= 0.5])
    if reference := _reference(hit, libraries):
        mz, heights = reference.peak_arrays()
        kept = np.argsort(-heights)[:most_peaks]
        mirrors["measured"] = Mirror(" ".join(("measured:", reference.id, reference.energy)), mz[kept], heights[kept])
    mz, heights = np.array([peak.mz for peak in peaks]), np.array([peak.intensity for peak in peaks])
    states = [peak.state for peak in peaks]
    plots = {
        name: Markup(spectrum_svg(mz, heights, states, spectrum.id, mirror))
        for name, mirror in (mirrors or {"alone": None}).items()
    }
    molecule = Markup(molecule_svg(hit.smiles, lightable=True)) if hit.smiles else None
    parent = Markup(molecule_svg(hit.parent_smiles, numbered=True)) if hit.parent_smiles else None
    return Card(hit, peaks, len(spectrum.mz) - len(peaks), plots, molecule, parent, reference)


def _reference(hit: Hit, libraries: OpenLibraries) -> Reference | None:
    measured = libraries.measured if hit.reference_id else ()
    of_compound = (
        library.spectra_of(library.inchikeys_of(hit.inchikey[:14]) if hit.inchikey else [hit.name])
        for library in measured
    )
    of_tautomers = (library.spectra_named(hit.reference_id, hit.formula) for library in measured)  # slower to look up
    references = chain.from_iterable(chain(of_compound, of_tautomers))
    return next((found for found in references if (found.id, found.adduct) == (hit.reference_id, hit.adduct)), None)
