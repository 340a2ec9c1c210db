"""One HTML file with a whole search, for someone who has nothing installed."""

from collections.abc import Iterable
from typing import IO, Any

from chopper.fragments.explain import ATOMS_ONLY
from matcher.candidates.hits import Hit, Result
from matcher.inference.search.searcher import Searcher
from matcher.output.card import Cards
from matcher.output.packs import PACK, packed
from matcher.output.summary import Summary
from matcher.output.tables import flattened
from matcher.output.templating import render, render_to
from matcher.scores.queries import prepare_queries
from matcher.settings.search import Settings, resolve

# Set by hand, to keep the file small.
REPORTED_PEAKS = 40  # drawn of a spectrum
_MOST_HITS = 10  # listed for a spectrum


def overview_row(result: Result) -> dict[str, Any]:
    """A spectrum's line in the table of a report or a batch."""
    row = result._replace(hits=result.hits[:1]).rows()[0]
    measured = max(
        (hit for hit in result.hits if hit.entropy is not None), key=lambda hit: hit.entropy or 0, default=None
    )
    tied = sum(hit.rank == 1 for hit in result.hits)
    return row | {
        "predicted_hit": result.favoured or _title(_best_predicted(result)),
        "measured_hit": _title(measured),
        "tied": tied,
    }


def _best_predicted(result: Result) -> Hit | None:
    """The top hit, if the prediction had a say in it."""
    top = result.hits[0] if result.hits else None
    return top if top and (top.predicted_score is not None or result.agreement == "both") else None


def _title(hit: Hit | None) -> str:
    return (hit.name or hit.id) if hit else ""


def write_report(results: Iterable[Result], file: IO[str], searcher: Searcher, settings: Settings) -> None:
    """Write the results, with the evidence for each top hit worked out anew. A short report is plain HTML."""
    libraries = searcher.open_libraries
    resolved = resolve(settings)
    summary = Summary()
    rows = []
    kept = []
    for result in summary.watching(results):
        rows.append({name: value for name, value in overview_row(result).items() if value not in (None, "")})
        kept.append(result._replace(hits=result.hits[:_MOST_HITS]))

    def details(numbers: list[int]) -> list[str]:
        chosen = [kept[number] for number in numbers]
        queries = prepare_queries([result.spectrum for result in chosen], resolved)
        cards = Cards(queries, libraries.compound_of, libraries.all_standards_of, REPORTED_PEAKS, ATOMS_ONLY)
        card_of = cards.of_hits({query: result.hits[0] for query, result in enumerate(chosen) if result.hits})
        return [
            render("report_details.html", result=result, card=card_of.get(query)) for query, result in enumerate(chosen)
        ]

    is_short = 0 < len(kept) <= PACK
    packs = None if is_short else packed([result.hits[0].smiles if result.hits else "" for result in kept], details)
    render_to(
        file,
        "report.html",
        summary=summary.lines(libraries.has_both_kinds, with_wrong_share=False),  # the table gives it, as filtered
        data={"rows": rows, "packed": packs, "bothKinds": libraries.has_both_kinds},
        details=details(list(range(len(kept)))) if is_short else [],
        provenance=list(flattened(searcher.provenance(settings))),
    )
