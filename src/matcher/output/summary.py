"""Counts over a whole search."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from chopper.errors import counted
from matcher.candidates.hits import Result
from matcher.scores.queries import DATA_INDEPENDENT

DIA_ADVICE = (
    "DIA and all-ion scans mix the fragments of many compounds, so they get no name. "
    "Deconvolve the run first, with MS-DIAL or mzmine, and search its export."
)


def wrong_share(confidences: Sequence[float | None]) -> str:
    """The expected share of wrong answers, as a per cent that is never rounded down to none."""
    share = 1 - sum(confidence or 0 for confidence in confidences) / len(confidences)
    return f"{share:.0%}" if share >= 0.005 else "under 1%"


@dataclass
class Summary:
    """The counts over a search. They grow as the results stream past `watching`."""

    spectra: int = 0
    statuses: Counter[str] = field(default_factory=Counter)
    kinds: Counter[str] = field(default_factory=Counter)  # of the top hits
    agreements: Counter[str] = field(default_factory=Counter)
    confidences: list[float] = field(default_factory=list)  # of the top hits
    outside_model: int = 0

    def watching(self, results: Iterable[Result]) -> Iterator[Result]:
        """Pass the results on, counting them."""
        for result in results:
            self.spectra += 1
            self.statuses[result.status] += 1
            self.agreements[result.agreement] += 1
            if result.hits:
                top = result.hits[0]
                self.kinds[top.kind] += 1
                self.confidences.append(top.confidence)
                self.outside_model += "model's range" in top.note or "unit resolution" in top.note
            yield result

    def lines(self, both_kinds: bool, with_wrong_share: bool = True) -> list[str]:
        """The counts as sentences. `both_kinds` says that predicted and measured libraries were searched together."""
        named = self.statuses["ok"]
        others = [f"{count:,} {status}" for status, count in self.statuses.most_common() if status != "ok"]
        lines = [f"{counted(self.spectra, 'spectrum')}: {', '.join([f'{named:,} with a hit', *others])}."]
        if self.kinds["product"]:
            counts = named - self.kinds["product"], self.kinds["product"], self.spectra - named
            lines.append("By top hit: {:,} known, {:,} product, {:,} unmatched.".format(*counts))
        if self.kinds["proposal"]:
            lines.append(f"Top hits that are only proposals, which no library has: {self.kinds['proposal']:,}.")
        if both_kinds:
            ways = self.agreements
            lines.append(
                f"Named by both kinds of library: {ways['both']:,}; by a standard only: {ways['reference only']:,}; "
                f"by prediction only: {ways['predicted only']:,}; in conflict: {ways['conflict']:,}."
            )
        if named and with_wrong_share:
            lines.append(f"Expected share of wrong names among the top hits kept: {wrong_share(self.confidences)}.")
        if self.statuses[DATA_INDEPENDENT]:
            lines.append(DIA_ADVICE)
        if self.outside_model:
            lines.append(f"Outside the model's range: {counted(self.outside_model, 'top hit')}. See their notes.")
        return lines
