"""All that is shown of one hit or formula, in the web app and in the reports alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from chopper.prediction.compound import Compound
from chopper.prediction.fragmentation import Fragmentation
from matcher.candidates.hits import Hit
from matcher.candidates.reference.library import Reference
from matcher.candidates.reference.peak_index import reference_peaks
from matcher.inference.search.explain import ExplainedPeak, adduct_of, explain_peaks, fragmentation_of
from matcher.output.plots.molecule_svg import molecule_svg
from matcher.output.plots.spectrum_svg import Mirror, spectrum_svg
from matcher.scores.formulas.peak_formulas import PeakFormula
from matcher.scores.queries import Queries
from matcher.scores.similarity import compare_pairs, weighted

# The states that a card adds to those of an `ExplainedPeak`.
LOOSE = "loose"  # within the tolerance of an ion, but further off than an accurate instrument is
IN_STANDARD = "standard"  # no ion explains it, but the candidate's standard has it
NOISE = "noise"  # it matches, but the search took it for noise, and found nothing else for the candidate
# All set by hand.
_ACCURATE_PPM = 20
_ACCURATE_DA = 0.0015
_LOWEST_SHOWN = 0.5  # per cent of the highest fragment
_LOWEST_UNDRAWN = 2.0  # the same in a compound's other standards, whose noise adds up


class Standard(NamedTuple):
    """The measured spectrum that is drawn, with the query's similarity to that very one."""

    reference: Reference
    entropy: float
    cosine: float
    others: tuple[Reference, ...] = ()  # the compound's other spectra, as at other energies


@dataclass(frozen=True)
class Card:
    """Annotated peaks and drawings."""

    hit: Hit | None
    peaks: list[ExplainedPeak]  # the highest fragment first, and at 100
    hidden_peaks: int
    plots: dict[str, Markup]  # under measured and predicted, as far as there is one to mirror
    molecule: Markup | None = None
    parent: Markup | None = None  # numbered, so that the site can be found
    standard: Standard | None = None


@dataclass(frozen=True)
class Cards:
    """Makes the cards of a batch of spectra."""

    queries: Queries
    compound_of: Callable[[Hit], Compound]
    standards_of: Callable[[Hit], Sequence[Reference]]
    most_peaks: int
    pieces: int  # how many structures a peak is given, or ATOMS_ONLY
    span: tuple[float, float] | None = None  # the m/z that the plots show, if not all
    marked: Sequence[Sequence[float]] = ()  # for each query, the m/z of the peaks that mark its class

    def of_hit(self, query: int, hit: Hit) -> Card:
        """The spectrum against the hit's prediction, and against its standard."""
        return self.of_hits({query: hit})[query]

    def of_hits(self, hits: Mapping[int, Hit]) -> dict[int, Card]:
        """The card of each query's hit. Stage by stage, which keeps the processor's caches warm."""
        candidates = {query: self._fragmentation(query, hit) for query, hit in hits.items()}
        standards = {query: self._choose_standard(query, hit) for query, hit in hits.items()}
        peaks = {query: self._explain_peaks(query, candidates[query]) for query in hits}
        peaks = {query: self._with_standard(peaks[query], hit, standards[query]) for query, hit in hits.items()}
        peaks = {query: self._with_noise_marked(query, peaks[query], hit) for query, hit in hits.items()}
        mirrors = {
            query: self._make_mirrors(query, hit, candidates[query], standards[query]) for query, hit in hits.items()
        }
        plots = {query: self._draw_plots(query, peaks[query], mirrors[query]) for query in hits}
        return {
            query: Card(
                hit,
                peaks[query],
                self._count_hidden(query, peaks[query]),
                plots[query],
                molecule=Markup(molecule_svg(hit.smiles, lightable=True)) if hit.smiles else None,
                parent=Markup(molecule_svg(hit.parent_smiles, numbered=True)) if hit.parent_smiles else None,
                standard=standards[query],
            )
            for query, hit in hits.items()
        }

    def of_formula(self, query: int, explain: Callable[[np.ndarray], list[PeakFormula]]) -> Card:
        """The card of a formula. `explain` gives the subformulas of rising m/z."""
        shown, highest = self._choose_peaks(query)
        plain = explain_peaks(self.queries, query, None, shown=shown)
        found = {ion.mz: ion for ion in explain(np.sort([peak.mz for peak in plain if peak.state == "unmatched"]))}
        peaks = [
            peak._replace(state="matched", formula=ion.formula, error_ppm=ion.error_ppm)
            if (ion := found.get(peak.mz))
            else peak
            for peak in plain
        ]
        peaks = self._scale_and_mark_loose(peaks, highest)
        return Card(None, peaks, self._count_hidden(query, peaks), self._draw_plots(query, peaks, {}))

    def _fragmentation(self, query: int, hit: Hit) -> Fragmentation | None:
        if not hit.smiles or (hit.is_inherited and not hit.adduct):
            return None
        return fragmentation_of(self.compound_of(hit), adduct_of(hit.adduct, self.queries.spectra[query]))

    def _explain_peaks(self, query: int, candidate: Fragmentation | None) -> list[ExplainedPeak]:
        shown, highest = self._choose_peaks(query)
        return self._scale_and_mark_loose(explain_peaks(self.queries, query, candidate, self.pieces, shown), highest)

    def _with_standard(self, peaks: list[ExplainedPeak], hit: Hit, standard: Standard | None) -> list[ExplainedPeak]:
        """Give each peak its height in the standard that is drawn, or failing that, in the compound's others."""
        if not standard:
            return peaks
        mz = np.array([peak.mz for peak in peaks])
        drawn = self._heights_in([standard.reference], mz, self._shift(hit), _LOWEST_SHOWN)
        undrawn = self._heights_in(standard.others, mz, self._shift(hit), _LOWEST_UNDRAWN)
        return [
            peak._replace(in_standard=height, state=peak.state if peak.has_ion else IN_STANDARD)
            if height and peak.state != "left out"
            else peak
            for peak, height in zip(peaks, np.where(drawn > 0, drawn, undrawn).tolist())
        ]

    def _heights_in(self, references: Sequence[Reference], mz: np.ndarray, shift: float, lowest: float) -> np.ndarray:
        """For each of `mz` (n,), the references' highest fragment there in per cent, or 0 if that is under `lowest`."""
        if not references:
            return np.zeros(len(mz))
        settings = self.queries.settings
        theirs = reference_peaks(references, settings.fragment_tol, settings.deisotope)
        is_high = 100 * theirs.intensity >= lowest
        gaps = mz[:, None] - theirs.mz[is_high]
        is_near = np.minimum(np.abs(gaps), np.abs(gaps - shift)) <= settings.fragment_tol.at(mz)[:, None]
        return 100 * (is_near * theirs.intensity[is_high]).max(axis=1, initial=0)

    def _shift(self, hit: Hit) -> float:
        """How much heavier the query's peaks may be than those of a standard that is only its analogue."""
        return (hit.mass_difference or 0.0) if self.queries.settings.open and hit.error_ppm is None else 0.0

    def _with_noise_marked(self, query: int, peaks: list[ExplainedPeak], hit: Hit) -> list[ExplainedPeak]:
        """Mark as noise the matched peaks of a hit that is said to match by mass alone."""
        if hit.level != "5":
            return peaks
        signal = set(self.queries.signal.peaks.of(query)[0].tolist())
        return [
            peak._replace(state=NOISE, in_standard=0.0)
            if (peak.has_ion or peak.in_standard) and peak.mz not in signal
            else peak
            for peak in peaks
        ]

    def _make_mirrors(
        self, query: int, hit: Hit, candidate: Fragmentation | None, standard: Standard | None
    ) -> dict[str, Mirror]:
        mirrors = {}
        name = hit.name or hit.id
        if standard:
            reference = standard.reference
            mz, heights = standard.reference.peak_arrays()
            highest = heights[mz < reference.precursor_mz - 1.5].max(initial=0) or heights.max()
            about = ", ".join(dict.fromkeys(filter(None, (name, reference.id, reference.energy))))
            mirrors["measured"] = self._make_mirror(f"measured: {about}", mz, heights, highest)
        if candidate:
            mz, heights = candidate.spectrum(self.queries.energy_weights(query, candidate.adduct))
            mirrors["predicted"] = self._make_mirror(f"predicted: {name}", mz, heights, 100)
        return mirrors

    def _choose_peaks(self, query: int) -> tuple[np.ndarray, float]:
        """The numbers of the peaks to show, fragments first, and the height of the highest fragment."""
        heights = self.queries.spectra[query].heights
        is_searched = self.queries.is_searched(query)
        highest = float(heights[is_searched].max(initial=0) or heights.max(initial=0) or 1)
        tallest = np.argsort(-heights, kind="stable")[: self.most_peaks]
        tallest = tallest[100 * heights[tallest] >= _LOWEST_SHOWN * highest]
        return tallest[np.argsort(~is_searched[tallest], kind="stable")], highest

    def _count_hidden(self, query: int, peaks: list[ExplainedPeak]) -> int:
        return len(self.queries.spectra[query].mz) - len(peaks)

    def _scale_and_mark_loose(self, peaks: list[ExplainedPeak], highest: float) -> list[ExplainedPeak]:
        is_fine = self.queries.settings.regime == "fine"

        def state(peak: ExplainedPeak) -> str:
            error = abs(peak.error_ppm or 0)
            return LOOSE if is_fine and error > _ACCURATE_PPM and error * peak.mz > 1e6 * _ACCURATE_DA else peak.state

        return [ExplainedPeak(peak.mz, 100 * peak.intensity / highest, state(peak), *peak[3:]) for peak in peaks]

    def _make_mirror(self, title: str, mz: np.ndarray, heights: np.ndarray, highest: float) -> Mirror:
        kept = np.argsort(-heights)[: self.most_peaks]
        kept = kept[100 * heights[kept] >= _LOWEST_SHOWN * highest]
        return Mirror(title, mz[kept], 100 * heights[kept] / highest)

    def _draw_plots(self, query: int, peaks: list[ExplainedPeak], mirrors: dict[str, Mirror]) -> dict[str, Markup]:
        if not peaks:
            return {}
        mz = [peak.mz for peak in peaks]
        heights = [peak.intensity for peak in peaks]
        states = [peak.state for peak in peaks]
        drawn: dict[str, Mirror | None] = {**mirrors} or {"alone": None}
        title = self.queries.spectra[query].id
        marked = self.marked[query] if self.marked else ()
        return {
            name: Markup(spectrum_svg(mz, heights, states, title, mirror, self.span, marked))
            for name, mirror in drawn.items()
        }

    def _choose_standard(self, query: int, hit: Hit) -> Standard | None:
        """Of the hit's standards, the one to draw: its own record, or else the one most like the query."""
        if hit.is_inherited or not (every := self.standards_of(hit)):
            return None
        references = [reference for reference in every if reference.id == hit.reference_id] or every
        settings = self.queries.settings
        count = len(references)
        theirs = weighted(reference_peaks(references, settings.fragment_tol, settings.deisotope), settings.fragment_tol)
        shifts = np.full(count, self._shift(hit))
        scores = compare_pairs(self.queries.for_similarities, theirs, np.full(count, query), np.arange(count), shifts)
        best = int(getattr(scores, settings.similarity).argmax())
        others = tuple(reference for reference in every if reference is not references[best])
        if self.queries.is_mass_list[query] or not references[best].has_intensities:
            return Standard(references[best], float(scores.nmp[best]), float(scores.nmp[best]), others)
        return Standard(references[best], float(scores.entropy[best]), float(scores.dot[best]), others)
