"""The JSON API."""

import json
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import IO, Annotated, Any, NamedTuple

from fastapi import APIRouter, Depends, Request
from fastapi import Query as Parameter
from fastapi.responses import Response, StreamingResponse

from chopper.building.workers import chunks
from chopper.chemistry.adducts import parse_adduct
from chopper.errors import InputError, collected_warnings
from chopper.files.unpack import stream_members
from chopper.prediction.fragmentation import Fragmentation
from chopper.prediction.predict import chop_text
from matcher.candidates.hits import Result
from matcher.inference.search.explain import adduct_of, explain_peaks
from matcher.inference.search.searcher import Searcher
from matcher.output.report import overview_row
from matcher.output.summary import Summary
from matcher.scores.queries import prepare_queries
from matcher.settings.search import resolve
from matcher.spectra.formats.detect import spectra_in
from matcher.spectra.spectrum import Spectrum
from matcher.web.query import MAX_PEAKS, Options, Query, query_of

router = APIRouter(prefix="/api")
# Set by hand, to keep the pages quick.
_STEP = 100  # spectra between two reports of progress
_MOST_FOUND = 50
_FOUND_FIELDS = ("id", "name", "formula", "mass", "inchikey", "smiles")


def _searcher(request: Request) -> Searcher:
    return request.app.state.searcher


Libraries = Annotated[Searcher, Depends(_searcher)]
Smiles = Annotated[str, Parameter(max_length=5000, description="A SMILES or an InChI.")]
Offset = Annotated[int, Parameter(ge=0, le=10**9, description="How many to pass over.")]


def result_of(query: Query, searcher: Searcher) -> Result:
    """Search one query, with its own settings."""
    return next(searcher.search([query.spectrum()], query.settings()))


@router.post("/search")
def search(query: Query, searcher: Libraries) -> dict[str, Any]:
    """Rank the candidates for one spectrum. Each hit has the columns of the result table."""
    result = result_of(query, searcher)
    hits = [hit._asdict() for hit in result.hits]
    return {
        "status": result.status,
        "candidates": result.candidates,
        "agreement": result.agreement,
        "hits": hits,
        "link": f"/result?q={query.token()}",
    }


@router.post("/explain")
def explain(query: Query, smiles: Smiles, searcher: Libraries) -> list[dict[str, Any]]:
    """Each peak of a spectrum, with the ion and the pieces of a structure that match it."""
    spectrum = query.spectrum()
    candidate = Fragmentation(chop_text(smiles, searcher.open_libraries.model), adduct_of(query.adduct, spectrum))
    peaks = explain_peaks(prepare_queries([spectrum], resolve(query.settings())), 0, candidate, pieces=5)
    rows = [peak._asdict() | {"pieces": list(map(asdict, peak.pieces))} for peak in peaks]
    return [{name: value for name, value in row.items() if name != "in_standard"} for row in rows]


@router.get("/libraries")
def libraries(searcher: Libraries) -> list[dict[str, Any]]:
    """What is loaded."""
    return [
        {key: value for key, value in library.info().items() if key != "path"}
        for library in searcher.open_libraries.all
    ]


class FoundCompounds(NamedTuple):
    """One page of a look-up."""

    rows: list[dict[str, Any]]
    total: int
    offset: int
    page_size: int = _MOST_FOUND


def find_compounds(text: str, searcher: Searcher, offset: int) -> FoundCompounds:
    """Look in all libraries, and give the page that begins after `offset` compounds. The best matches come first."""
    every = searcher.open_libraries.all
    end = offset + _MOST_FOUND
    matches = [(match, library) for library in every for match in library.matches(text, end)]
    matches.sort(key=lambda found: (found[0].rank, found[0].name_length))
    rows = []
    for match, library in matches[offset:end]:
        compound = library.compound_at(match.handle)
        rows.append({"library": library.name, **{field: getattr(compound, field) for field in _FOUND_FIELDS}})
    return FoundCompounds(rows, sum(library.count_matches(text) for library in every), offset)


@router.get("/compounds")
def compounds(
    find: Annotated[str, Parameter(min_length=1, max_length=200)],
    searcher: Libraries,
    response: Response,
    offset: Offset = 0,
) -> list[dict[str, Any]]:
    """Look compounds up by id, InChIKey, formula or a part of the name.

    It gives 50 at a time, and the header `X-Total-Count` says how many there are.
    """
    found = find_compounds(find, searcher, offset)
    response.headers["x-total-count"] = str(found.total)
    return found.rows


@router.get("/fragments")
def fragments(
    smiles: Smiles, searcher: Libraries, adduct: Annotated[str, Parameter(max_length=60)] = ""
) -> list[dict[str, Any]]:
    """The fragment ions of a structure, with their predicted intensities."""
    compound = chop_text(smiles, searcher.open_libraries.model)
    return [asdict(ion) for ion in Fragmentation(compound, parse_adduct(adduct) if adduct else None).all()]


class _BatchOptions(Options):
    name: str = "upload"  # only ever shown in messages


_FILE_BODY = {
    "requestBody": {
        "required": True,
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}},
    }
}


@router.post("/batch", openapi_extra=_FILE_BODY)
async def batch(
    request: Request, given: Annotated[_BatchOptions, Parameter()], searcher: Libraries
) -> StreamingResponse:
    """Search a whole file, sent as the request's body, in any format that `matcher search` reads.

    The answer is a stream of JSON lines. Each has `progress`, `rows` and `warnings`; the last has `summary` or `error`.
    """
    options = Options.model_validate(given.model_dump(exclude={"name"}))
    searcher.open_libraries.check(resolve(options.settings()))
    upload = tempfile.TemporaryFile()  # noqa: SIM115 - the stream closes it
    try:
        async for block in request.stream():
            upload.write(block)
    except BaseException:
        upload.close()
        raise
    lines = (json.dumps(line) + "\n" for line in _batch_lines(upload, given.name[:200], options, searcher))
    return StreamingResponse(lines, media_type="application/x-ndjson")


def _batch_lines(upload: IO[bytes], name: str, options: Options, searcher: Searcher) -> Iterator[dict[str, Any]]:
    with upload:
        size = upload.tell()
        summary = Summary()
        upload.seek(0)
        steps = chunks(spectra_in(stream_members(name, upload, size), name), _STEP)
        while True:
            try:
                with collected_warnings() as warnings:  # anew for each step, since each may run in another thread
                    spectra = [with_defaults(spectrum, options) for spectrum in next(steps, [])]
            except InputError as error:
                yield {"error": str(error)}
                return
            rows = [
                overview_row(result) | {"link": _make_link(result, options)}
                for result in summary.watching(searcher.search(spectra, options.settings()))
            ]
            yield {"progress": upload.tell() / max(size, 1), "rows": rows, "warnings": warnings}
            if not spectra:
                yield {"summary": summary.lines(searcher.open_libraries.has_both_kinds)}
                return


def with_defaults(spectrum: Spectrum, options: Options) -> Spectrum:
    """The spectrum with the form's ion type and polarity, where it states none."""
    polarity = spectrum.polarity or {"positive": 1, "negative": -1, "": 0}[options.polarity]
    adduct = spectrum.adduct
    if options.adduct and not adduct and parse_adduct(options.adduct).polarity * polarity >= 0:
        adduct = parse_adduct(options.adduct)
    return replace(spectrum, adduct=adduct, polarity=polarity)


def _make_link(result: Result, options: Options) -> str:
    if not result.spectrum.precursor_mz or not 0 < len(result.spectrum.mz) <= MAX_PEAKS:
        return ""
    return f"/result?q={query_of(result.spectrum, options.model_copy(update={'adduct': ''})).token()}"
