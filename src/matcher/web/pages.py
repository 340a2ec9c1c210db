"""The pages of one spectrum, which are made from their address alone, and the forms."""

import re
from collections.abc import Mapping
from typing import Annotated, Any
from urllib.parse import parse_qsl, quote

from fastapi import APIRouter, Request
from fastapi import Query as Parameter
from fastapi.responses import HTMLResponse, RedirectResponse, Response
from markupsafe import Markup
from starlette.concurrency import run_in_threadpool

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.structure import parse_structure
from chopper.errors import InputError
from chopper.prediction.fragmentation import Fragmentation
from chopper.prediction.predict import chop_text
from matcher.candidates.hits import Result
from matcher.inference.search.explain import ExplainedPeak
from matcher.inference.search.searcher import Searcher
from matcher.output.card import Card, Cards
from matcher.output.plots.molecule_svg import mol_file, molecule_svg
from matcher.output.telling import telling_peaks, unaccounted_peaks
from matcher.output.templating import render
from matcher.scores.queries import prepare_queries
from matcher.settings.search import resolve
from matcher.spectra.adducts import common_adducts
from matcher.web import api
from matcher.web.api import Libraries, Smiles, result_of
from matcher.web.form import SEVERAL_SPECTRA, form_values, form_values_of_query, query_from_form
from matcher.web.guard import MAX_UPLOAD_BYTES
from matcher.web.open_study import MOST_PEAKS, MOST_PIECES
from matcher.web.polarity_hint import find_polarity_hint
from matcher.web.query import MAX_GUESS_TEXT, FieldErrors, Options, Query, from_token
from matcher.web.trying import seeds_note

router = APIRouter(include_in_schema=False)
_MOST_PREVIEWED = 60  # set by hand, to keep the pages quick
_NARROWEST_PLOT = 0.01  # the least range of m/z that a plot shows
_HIGHEST_PLOT = 1e7  # the m/z at which a plot must end
_SVG = "image/svg+xml"
# Illustrative: calculated masses of caffeine's well-known fragments, with made-up intensities.
_EXAMPLE = {
    "precursor_mz": "195.0877",
    "adduct": "[M+H]+",
    "peaks": "42.0338 9\n69.0447 5\n83.0604 6\n110.0713 24\n123.0427 5\n138.0662 100\n195.0877 62",
}


def page(template: str, status: int = 200, **values: Any) -> HTMLResponse:
    """A template as a response, with the helpers that every page uses."""
    return HTMLResponse(render(template, **values), status)


def _render_form(
    template: str, searcher: Searcher, values: Mapping[str, str], errors: Mapping[str, str] | None = None, **more: Any
) -> HTMLResponse:
    scores = searcher.open_libraries.scores
    offered = {
        "adducts": [*common_adducts(0), "[M]+"],
        "scores": scores,
        "has_products": bool(searcher.open_libraries.with_products),
    }
    return page(
        template,
        422 if errors else 200,
        values=values,
        errors=errors or {},
        upload_limit=MAX_UPLOAD_BYTES,
        **offered,
        **more,
    )


@router.get("/")
def home(request: Request, searcher: Libraries, q: str = "") -> Response:
    if not q and (given := request.app.state.shelf.given):
        return RedirectResponse(f"/studies/{next(iter(given))}", 303)
    return spectrum_form(searcher, q)


@router.get("/spectrum")
def spectrum_form(searcher: Libraries, q: str = "") -> HTMLResponse:
    if q:
        return _render_form("search.html", searcher, form_values_of_query(from_token(q)))
    return _render_form("search.html", searcher, form_values(Options(polarity="positive")))  # type: ignore[call-arg]


def example_query() -> Query:
    """The query behind the link to an example."""
    return query_from_form(_EXAMPLE | {"deisotope": "on"}).model_copy(update={"id": "illustrative example"})


@router.get("/example")
def example() -> RedirectResponse:
    return RedirectResponse(f"/result?q={example_query().token()}", 303)


@router.post("/")
async def submit(request: Request, searcher: Libraries) -> Response:
    form = dict(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))
    try:
        query = query_from_form(form)
    except FieldErrors as error:
        return _render_form(
            "search.html", searcher, form, error.messages, is_batch=SEVERAL_SPECTRA in error.messages.values()
        )
    return RedirectResponse(f"/result?q={query.token()}", 303)


@router.get("/batch")
def batch(request: Request, searcher: Libraries) -> HTMLResponse:
    shelf = request.app.state.shelf
    values = form_values(Options()) | {"min_confidence": "0.8"}  # type: ignore[call-arg]
    return _render_form("batch.html", searcher, values, studies=shelf.listed(), folder=shelf.folder.name)


@router.get("/result")
def result(q: str, searcher: Libraries) -> HTMLResponse:
    query = from_token(q)
    found = result_of(query, searcher)
    hint = find_polarity_hint(query.model_copy(update={"propose": False, "guesses": ""}), found, searcher)
    return page("result.html", q=q, query=query, result=found, hint=hint, seeds_note=seeds_note(searcher))


@router.post("/result")
async def try_structures(request: Request, q: str, searcher: Libraries) -> Response:
    """Search a link's query again, with the user's guesses, and with proposals if those are asked for."""
    form = dict(parse_qsl((await request.body()).decode(errors="replace"), keep_blank_values=True))
    query = from_token(q)
    typed = form.get("guesses", "")[:MAX_GUESS_TEXT]
    wider = query.model_copy(update={"guesses": typed, "propose": query.propose or "propose" in form})
    try:
        searcher.search([wider.spectrum()], wider.settings())
    except InputError as error:
        found = await run_in_threadpool(result_of, query, searcher)
        return page("result.html", 422, q=q, query=query, result=found, typed=typed, guess_error=str(error))
    return RedirectResponse(f"/result?q={wider.token()}", 303)


def _make_cards(
    q: str, keys: list[str], searcher: Searcher, span: tuple[float, float] | None = None
) -> tuple[Result, list[Card]]:
    """Search a link's query, and make the cards of the hits with these keys; without a key, the top hit's."""
    query = from_token(q)
    found = result_of(query, searcher)
    by_key = {hit.key: hit for hit in reversed(found.hits)}
    if not found.hits or not all(key in by_key for key in keys):
        raise InputError("That candidate is not among this spectrum's hits. Was the link made with other libraries?")
    hits = [by_key[key] for key in keys] or found.hits[:1]
    libraries = searcher.open_libraries
    queries = prepare_queries([found.spectrum], resolve(query.settings()))
    cards = Cards(queries, libraries.compound_of, libraries.all_standards_of, MOST_PEAKS, MOST_PIECES, span)
    return found, [cards.of_hit(0, hit) for hit in hits]


Keys = Annotated[list[str], Parameter(default_factory=list)]


@router.get("/hit")
def hit(q: str, c: Keys, searcher: Libraries) -> HTMLResponse:
    found, (card,) = _make_cards(q, c[:1], searcher)
    return page("hit.html", q=q, result=found, card=card)


@router.get("/compare")
def compare(q: str, c: Keys, searcher: Libraries) -> HTMLResponse:
    if len(c) != 2:
        query = from_token(q)
        return page(
            "result.html",
            422,
            q=q,
            query=query,
            result=result_of(query, searcher),
            compare_error="Tick exactly two candidates.",
        )
    found, cards = _make_cards(q, c, searcher)
    peaks = {"telling": telling_peaks(*cards), "unaccounted": unaccounted_peaks(*cards)}
    return page("compare.html", 200, q=q, result=found, cards=cards, **peaks)


@router.get("/plot.svg")
def plot(q: str, c: Keys, searcher: Libraries, against: str = "", low: float = 0, high: float = 0) -> Response:
    is_zoomed = bool(low or high)
    if is_zoomed and not 0 <= low <= high - _NARROWEST_PLOT < _HIGHEST_PLOT:
        raise InputError(f"The plot cannot show m/z {low:g} to {high:g}. Give a range such as low=100&high=150.")
    found, (card,) = _make_cards(q, c[:1], searcher, (low, high) if is_zoomed else None)
    drawn = card.plots.get(against or "predicted") or next(iter(card.plots.values()))
    candidate = (card.hit.name or card.hit.id) if card.hit else ""
    return download(drawn, _SVG, f"{_file_stem(found.spectrum.id, 'spectrum')}-{_file_stem(candidate, 'hit')}.svg")


@router.get("/structure.svg")
def drawing(smiles: Smiles) -> Response:
    return Response(
        molecule_svg(parse_structure(smiles).smiles, (220, 150)),
        media_type=_SVG,
        headers={"cache-control": "max-age=86400"},
    )


@router.get("/structure.mol")
def mol(smiles: Smiles, name: str = "structure") -> Response:
    return download(mol_file(smiles, name), "chemical/x-mdl-molfile", f"{_file_stem(name, 'structure')}.mol")


def _file_stem(text: str, fallback: str) -> str:
    return re.sub(r"\W+", "-", text)[:60].strip("-") or fallback


def download(content: str | bytes, media_type: str, name: str) -> Response:
    """Offer a file to be saved under any `name`: in full as RFC 6266 has it, and in ASCII for older clients."""
    name = "".join(letter if letter.isprintable() and letter not in "/\\" else "_" for letter in name)
    plain = re.sub(r"[^A-Za-z0-9 ._()+-]", "_", name)
    header = f'attachment; filename="{plain}"'
    if plain != name:
        header += f"; filename*=UTF-8''{quote(name, safe='')}"
    return Response(content, media_type=media_type, headers={"content-disposition": header})


@router.get("/libraries")
def libraries(
    searcher: Libraries, find: str = "", offset: api.Offset = 0, smiles: str = "", adduct: str = ""
) -> HTMLResponse:
    errors = {}
    preview = None
    ion_type = None
    try:
        ion_type = parse_adduct(adduct[:60]) if adduct.strip() else None
    except InputError as error:
        errors["adduct"] = str(error)
    try:
        if smiles.strip() and not errors:
            preview = _make_preview(Fragmentation(chop_text(smiles, searcher.open_libraries.model), ion_type))
    except InputError as error:
        errors["smiles"] = f"This structure cannot be used: {str(error).removesuffix('.')}."
    found = api.find_compounds(find[:200], searcher, offset) if find.strip() else None
    values = {"find": find, "smiles": smiles, "adduct": adduct}
    return page(
        "libraries.html",
        422 if errors else 200,
        loaded=api.libraries(searcher),
        found=found,
        preview=preview,
        values=values,
        errors=errors,
    )


def _make_preview(fragmentation: Fragmentation) -> dict[str, Any]:
    ions = fragmentation.all()
    strongest = sorted(ions, key=lambda ion: -ion.intensity)[:_MOST_PREVIEWED]
    drawn = Markup(molecule_svg(fragmentation.compound.smiles, lightable=True))
    rows = [
        ExplainedPeak(i.mz, i.intensity, "" if i.pieces else "predicted", i.formula, None, i.pieces) for i in strongest
    ]
    return {"of": fragmentation, "ions": rows, "total": len(ions), "molecule": drawn}
