"""The routes of studies: the workbench, decisions and exports. They serve our own pages only."""

import base64
import binascii
import tempfile
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from fastapi import APIRouter, Depends, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from chopper.errors import InputError
from matcher.candidates.guesses import split_guesses
from matcher.output import metaboanalyst
from matcher.output.accepted import LIBRARY_FORMATS, write_accepted
from matcher.output.annotations import STUDY_FORMATS, write_annotations
from matcher.output.workbench import ROW_FIELDS, about_study, row_differences
from matcher.output.writing import FORMATS
from matcher.settings.search import Settings
from matcher.study.review.decisions import Decision
from matcher.study.review.study_file import Outdated
from matcher.study.study import Study
from matcher.web.api import Libraries
from matcher.web.open_study import OpenStudy
from matcher.web.pages import download, page
from matcher.web.query import MAX_GUESS_TEXT
from matcher.web.trying import seeds_note, tried_claims

router = APIRouter(include_in_schema=False)
_FOR_METABOANALYST = metaboanalyst.SUFFIX.lstrip(".")
_OF_COMPOUNDS = ("xlsx", "mztab", "html", _FOR_METABOANALYST)  # these list compounds, which need all their ions


def _open(request: Request, name: str) -> OpenStudy:
    return request.app.state.shelf.open(name)


Opened = Annotated[OpenStudy, Depends(_open)]


def _feature(opened: Opened, number: int, edition: str) -> int:
    """Check a feature's number, which holds for one edition only."""
    if edition != opened.edition:
        raise Outdated("The study has been annotated anew. Reload the page.")
    if not 0 <= number < len(opened.study):
        raise HTTPException(404, "The study has no such feature.")
    return number


FeatureNumber = Annotated[int, Depends(_feature)]


def _reviewed(opened: Opened, first: str | None = None, second: str | None = None) -> Study:
    return _comparing(opened.latest.review.study, first, second)


def _comparing(study: Study, first: str | None, second: str | None) -> Study:
    """Compare the groups that the page names. If it names none, the study's own stand; empty names turn those off."""
    if first is None and second is None:
        return study
    return study.comparing(first or "", second or "") if first or second else study.without_comparison()


Reviewed = Annotated[Study, Depends(_reviewed)]


@router.get("/studies/{name}")
def workbench(name: str, study: Reviewed) -> HTMLResponse:
    return page("study.html", title=name, name=name, **about_study(study))


@router.get("/api/studies/{name}/rows")
def rows(opened: Opened, since: int | None = None, first: str | None = None, second: str | None = None) -> JSONResponse:
    """The table's rows, or those that have changed `since` a revision. `differences` is null if those have not."""
    latest = opened.latest
    differences = None
    if since is None or since < latest.regrouped_at:
        differences = row_differences(_comparing(latest.review.study, first, second))
    changed = latest.rows if since is None else latest.rows_since(since)
    state = {"edition": opened.edition, "revision": latest.number}
    return JSONResponse(state | {"fields": ROW_FIELDS, "rows": changed, "differences": differences})


@router.get("/api/studies/{name}/summary")
def summary(study: Reviewed) -> HTMLResponse:
    return page("summary.html", **about_study(study))


@router.get("/api/studies/{name}/features/{number}")
def feature(opened: Opened, feature: FeatureNumber, claim: str = "") -> HTMLResponse:
    return HTMLResponse(opened.page(feature, claim))


class _Change(BaseModel):
    action: Literal["accept", "reject", "clear", "comment", "ungroup", "regroup"]
    revision: int  # of the feature's decision, as the page shows it
    claim: str = ""
    comment: str = Field("", max_length=5000)


@router.post("/api/studies/{name}/features/{number}", status_code=204)
def decide(opened: Opened, feature: FeatureNumber, change: _Change, response: Response) -> None:
    claim = opened.claim(feature, change.claim) if change.action in ("accept", "reject") else None
    of_group = opened.answers_of_group(feature) if change.action == "regroup" else []

    def changed(before: Decision) -> Decision:
        if claim:
            return before.accepting(claim) if change.action == "accept" else before.rejecting(claim)
        if change.action == "ungroup":
            return before.ungrouping()
        if change.action == "regroup":
            return before.regrouping(of_group)
        return before.cleared() if change.action == "clear" else before._replace(comment=change.comment.strip())

    response.headers["x-revision"] = str(opened.decide(opened.edition, feature, change.revision, changed))


class _Trial(BaseModel):
    guesses: str = Field("", max_length=MAX_GUESS_TEXT)
    propose: bool = False


@router.post("/api/studies/{name}/features/{number}/structures")
def try_structures(opened: Opened, feature: FeatureNumber, trial: _Trial, searcher: Libraries) -> dict[str, str]:
    """Rank guesses or proposals among a feature's candidates. Gives the key of the first, and a note."""
    guesses = split_guesses(trial.guesses)
    if not guesses and not trial.propose:
        raise InputError("Paste a structure first: SMILES, an InChI or a mol block.")
    settings = Settings(**opened.study.provenance["settings"])
    claims = tried_claims(opened.study[feature], settings, searcher, guesses, trial.propose)
    if not claims:
        raise InputError("Nothing could be proposed: this feature has no likely formula that is still open.")
    opened.offer(feature, claims)
    return {"claim": claims[0].key, "note": seeds_note(searcher) if trial.propose else ""}


@router.delete("/api/studies/{name}", status_code=204)
def remove(request: Request, name: str) -> None:
    request.app.state.shelf.remove(name)


class _Name(BaseModel):
    name: str = Field(min_length=1, max_length=255)


@router.patch("/api/studies/{name}")
def rename(request: Request, name: str, wanted: _Name) -> _Name:
    return _Name(name=request.app.state.shelf.rename(name, wanted.name))


@router.get("/studies/{name}/export.{suffix}")
def export(name: str, study: Reviewed, suffix: str, only: str = "") -> Response:
    """Download the study in the format of `suffix`. `only` has a bit for each feature, in base64."""
    if suffix not in (*FORMATS, *STUDY_FORMATS, *LIBRARY_FORMATS, _FOR_METABOANALYST):
        raise HTTPException(404, "There is no such format.")
    if only:
        study = _selection(study, only, whole_compounds=suffix in _OF_COMPOUNDS)
    is_library = suffix in LIBRARY_FORMATS
    with tempfile.TemporaryDirectory() as folder:
        parts = (name, "accepted" if is_library else "", "selection" if only else "")
        path = Path(folder, f"{'-'.join(filter(None, parts))}.{suffix}")
        write = write_accepted if is_library else write_annotations
        write(study, path)
        return download(path.read_bytes(), "application/octet-stream", path.name)


def _selection(study: Study, only: str, whole_compounds: bool) -> Study:
    try:
        bits = np.unpackbits(np.frombuffer(base64.b64decode(only), np.uint8), count=len(study), bitorder="little")
    except (binascii.Error, ValueError):
        raise InputError("This link is damaged. Export again from the study's page.") from None
    if whole_compounds:
        for numbers in study.compounds():
            bits[numbers] = bits[numbers].any()
    return study.select(np.flatnonzero(bits).tolist())
