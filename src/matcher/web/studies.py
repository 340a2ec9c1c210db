"""The routes of studies: the workbench, decisions, exports and dropped runs. They serve our own pages only."""

import base64
import binascii
import tempfile
from dataclasses import asdict
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from fastapi import APIRouter, Depends, Request
from fastapi import Query as Parameter
from fastapi.responses import HTMLResponse, JSONResponse, Response
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from chopper.errors import InputError
from chopper.files.unpack import stream_members
from matcher.annotation.annotate import Progress, annotate
from matcher.annotation.study import Study
from matcher.formats.detect import spectra_in
from matcher.formats.feature_table import read_feature_table, warn_of_strays
from matcher.formats.sample_sheet import SheetColumns, read_sheet_from
from matcher.results import metaboanalyst
from matcher.results.accepted import LIBRARY_FORMATS, write_accepted
from matcher.results.annotations import STUDY_FORMATS, write_annotations
from matcher.results.workbench import ROW_FIELDS, about_study, row_differences
from matcher.results.writing import FORMATS
from matcher.review.decisions import Decision
from matcher.review.study_file import Outdated
from matcher.search.settings import resolve
from matcher.web.api import Libraries, with_defaults
from matcher.web.jobs import Upload
from matcher.web.pages import download, page
from matcher.web.query import Options
from matcher.web.shelf import OpenStudy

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


def _reviewed(opened: Opened, first: str = "", second: str = "") -> Study:
    """The study with its decisions, and with two groups compared if the page names any."""
    study = opened.reviewed()
    return study.comparing(first, second) if first or second else study


Reviewed = Annotated[Study, Depends(_reviewed)]


@router.get("/studies/{name}")
def workbench(name: str, study: Reviewed) -> HTMLResponse:
    return page("study.html", title=name, name=name, **about_study(study))


@router.get("/api/studies/{name}/rows")
def rows(opened: Opened, since: int | None = None, first: str = "", second: str = "") -> JSONResponse:
    state = {"edition": opened.edition, "revision": opened.revision}  # first, so that no later decision is missed
    differences = row_differences(_reviewed(opened, first, second)) if since is None else []
    return JSONResponse(state | {"fields": ROW_FIELDS, "rows": opened.rows(since), "differences": differences})


@router.get("/api/studies/{name}/summary")
def summary(study: Reviewed) -> HTMLResponse:
    return page("summary.html", **about_study(study))


@router.get("/api/studies/{name}/features/{number}")
def feature(opened: Opened, feature: FeatureNumber, claim: str = "") -> HTMLResponse:
    return HTMLResponse(opened.page(feature, claim))


class _Change(BaseModel):
    action: Literal["accept", "reject", "clear", "comment", "ungroup"]
    revision: int  # of the feature's decision, as the page shows it
    claim: str = ""
    comment: str = Field("", max_length=5000)


@router.post("/api/studies/{name}/features/{number}", status_code=204)
def decide(opened: Opened, feature: FeatureNumber, change: _Change, response: Response) -> None:
    claim = opened.claim(feature, change.claim) if change.action in ("accept", "reject") else None

    def changed(before: Decision) -> Decision:
        if claim:
            return before.accepting(claim) if change.action == "accept" else before.rejecting(claim)
        if change.action == "ungroup":
            return before._replace(is_ungrouped=True)
        return before.cleared() if change.action == "clear" else before._replace(comment=change.comment.strip())

    response.headers["x-revision"] = str(opened.decide(opened.edition, feature, change.revision, changed))


@router.delete("/api/studies/{name}", status_code=204)
def remove(request: Request, name: str) -> None:
    request.app.state.shelf.remove(name)


@router.get("/studies/{name}/export.{suffix}")
def export(name: str, study: Reviewed, suffix: str, only: str = "") -> Response:
    """Download the study in the format of `suffix`. `only` has a bit for each feature, in base64."""
    if suffix not in (*FORMATS, *STUDY_FORMATS, *LIBRARY_FORMATS, _FOR_METABOANALYST):
        raise HTTPException(404, "There is no such format.")
    if only:
        study = _selection(study, only, whole_compounds=suffix in _OF_COMPOUNDS)
    is_library = suffix in LIBRARY_FORMATS
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{name}-accepted.{suffix}" if is_library else f"{name}.{suffix}")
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


class _RunOptions(Options):
    """How to annotate a dropped run, and how to split the request's body, which is its files end to end."""

    names: list[Annotated[str, Field(min_length=1, max_length=255)]] = Field(min_length=1, max_length=200)
    sizes: list[Annotated[int, Field(ge=0)]]
    has_table: bool = False  # as the last file
    tables: int = Field(0, ge=0)  # or so many
    has_sheet: bool = False  # as the last file, after the tables
    group_by: str = Field("", max_length=200)
    injections: str = Field("", max_length=20)
    min_confidence: float = Field(0.8, ge=0, le=1)
    rt_tol: str = Field("", max_length=40)


@router.post("/api/studies")
async def drop(request: Request, given: Annotated[_RunOptions, Parameter()], searcher: Libraries) -> dict[str, Any]:
    searcher.open_libraries.check(resolve(given.settings()))
    tables = given.tables or given.has_table
    exports = len(given.names) - tables - given.has_sheet
    if given.has_sheet and not tables:
        raise InputError("A sample sheet needs the feature table too.")
    if exports < 1:
        raise InputError("Give the run's spectra too.")
    uploads = await _receive(request, given.names, given.sizes)
    state = request.app.state

    def work(progress: Progress) -> str:
        runs = [stream_members(*upload) for upload in uploads]
        sheet = (
            read_sheet_from(runs.pop(), given.names[-1], None, SheetColumns(given.group_by))
            if given.has_sheet
            else None
        )
        read = [read_feature_table(run, None, sheet) for run in runs[exports:]]
        if sheet:
            warn_of_strays(sheet, read)
        named = zip(runs[:exports], given.names)
        spectra = chain.from_iterable(spectra_in(run, name, with_ms1=True) for run, name in named)
        options: dict[str, Any] = {
            "table": read,
            "injections": given.injections or None,
            "min_confidence": given.min_confidence,
            "rt_tol": given.rt_tol.strip() or None,
        }
        settled = (with_defaults(spectrum, given) for spectrum in spectra)
        study = annotate(settled, searcher, given.settings(), jobs=state.processes, progress=progress, **options)
        if not any(each.result.spectrum.precursor_mz for each in study):
            raise InputError(
                f"{given.names[0]} has no spectrum with a precursor m/z. If it is a feature table, drop it "
                "together with the run's spectra."
            )
        progress("Saving", 0, None)
        return state.shelf.add(study, given.names[0])

    return asdict(state.jobs.start(uploads, work))


async def _receive(request: Request, names: list[str], sizes: list[int]) -> list[Upload]:
    """Split the request's body into a scratch file for each of the names."""
    uploads = [Upload(name, tempfile.TemporaryFile(), size) for name, size in zip(names, sizes)]  # noqa: SIM115
    try:
        received = 0
        async for block in request.stream():
            received += len(block)
            for upload in uploads:
                room = upload.size - upload.content.tell()
                written = upload.content.write(block[:room])
                block = block[written:]
        if len(names) != len(sizes) or received != sum(sizes):
            raise InputError("The files did not arrive whole. Drop them again.")
    except BaseException:
        for upload in uploads:
            upload.content.close()
        raise
    for upload in uploads:
        upload.content.seek(0)
    return uploads


@router.get("/api/jobs")
def jobs(request: Request) -> list[dict[str, Any]]:
    return list(map(asdict, list(request.app.state.jobs.by_id.values())))


@router.delete("/api/jobs/{id}", status_code=204)
def stop(request: Request, id: str) -> None:
    request.app.state.jobs.dismiss(id)
