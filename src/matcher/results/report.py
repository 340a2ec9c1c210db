"""One HTML file with a whole search, for someone who has nothing installed."""

import base64
import gzip
import json
from collections.abc import Iterable
from typing import IO, Any

from chopper.building.workers import chunks
from matcher.results.card import card_of, database_links
from matcher.results.summary import Summary
from matcher.results.tables import flattened
from matcher.search.hits import Hit, Result
from matcher.search.libraries import OpenLibraries
from matcher.search.searcher import Searcher
from matcher.search.settings import ResolvedSettings, Settings, resolve
from matcher.templating import render, render_to

# A short report shows every hit as plain HTML. A long one packs them, and the page unpacks the one that is asked for.
_PACK = 40  # spectra; set by hand, like the next two, to keep the page quick
_MOST_PEAKS, _MOST_HITS = 40, 10


def overview_row(result: Result) -> dict[str, Any]:
    """A spectrum's line in the table of a report or a batch."""
    row = result._replace(hits=result.hits[:1]).rows()[0]
    by_prediction = [hit for hit in result.hits if hit.predicted_score is not None]
    predicted = max(by_prediction, key=lambda hit: hit.predicted_score or 0, default=None)
    measured = max(
        (hit for hit in result.hits if hit.entropy is not None), key=lambda hit: hit.entropy or 0, default=None
    )
    tied = sum(hit.rank == 1 for hit in result.hits)
    return row | {"predicted_hit": _title(predicted), "measured_hit": _title(measured), "tied": tied}


def _title(hit: Hit | None) -> str:
    return (hit.name or hit.id) if hit else ""


def write_report(results: Iterable[Result], file: IO[str], searcher: Searcher, settings: Settings) -> None:
    """Write the results, with the evidence for each top hit worked out anew."""
    libraries, resolved = searcher.open_libraries, resolve(settings)
    summary, rows, packs, first = Summary(), [], [], []
    for number, chunk in enumerate(chunks(summary.watching(results), _PACK)):
        details = [_details(result, libraries, resolved) for result in chunk]
        first = details if number == 0 else []
        packs.append(base64.b64encode(gzip.compress(json.dumps(details).encode(), 6, mtime=0)).decode())
        rows += [
            {name: value for name, value in overview_row(result).items() if value not in (None, "")} for result in chunk
        ]
    render_to(
        file,
        "report.html",
        summary=summary.lines(libraries.has_both_kinds),
        data={"rows": rows, "packs": [] if first else packs, "packSize": _PACK, "bothKinds": libraries.has_both_kinds},
        details=first,
        provenance=list(flattened(searcher.provenance(settings))),
    )


def _details(result: Result, libraries: OpenLibraries, settings: ResolvedSettings) -> str:
    card = card_of(result.spectrum, result.hits[0], libraries, settings, _MOST_PEAKS, 1) if result.hits else None
    return render("report_details.html", result=result, hits=result.hits[:_MOST_HITS], card=card, links=database_links)
