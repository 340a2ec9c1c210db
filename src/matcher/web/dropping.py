"""The routes that take a dropped run, and follow its annotation. They serve our own pages only."""

import tempfile
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from typing import Annotated, Any

from fastapi import APIRouter, Request
from fastapi import Query as Parameter
from pydantic import Field

from chopper.errors import InputError
from chopper.files.unpack import Member, stream_members
from matcher.settings.search import resolve
from matcher.spectra.formats.detect import spectra_in
from matcher.spectra.formats.feature_table import read_feature_table, warn_of_strays
from matcher.spectra.formats.sample_sheet import SheetColumns, read_sheet_from
from matcher.spectra.formats.study_files import sort_files
from matcher.study.annotating import Progress, annotate
from matcher.web.api import Libraries, with_defaults
from matcher.web.jobs import Upload
from matcher.web.query import Options

router = APIRouter(include_in_schema=False)


class _RunOptions(Options):
    """How to annotate a dropped run, and how to split the request's body, which is its files end to end."""

    names: list[Annotated[str, Field(min_length=1, max_length=255)]] = Field(min_length=1, max_length=200)
    sizes: list[Annotated[int, Field(ge=0)]]
    group_by: str = Field("", max_length=200)
    injections: str = Field("", max_length=20)
    min_confidence: float = Field(0.8, ge=0, le=1)
    rt_tol: str = Field("", max_length=40)


@router.post("/api/studies")
async def drop(request: Request, given: Annotated[_RunOptions, Parameter()], searcher: Libraries) -> dict[str, Any]:
    searcher.open_libraries.check(resolve(given.settings()))
    uploads = await _receive(request, given.names, given.sizes)
    state = request.app.state

    def work(progress: Progress) -> str:
        found = sort_files(partial(_members_of, uploads))
        sheet = None
        for place, name in found.sheets.items():
            sheet = read_sheet_from(found.opened([place]), name, None, SheetColumns(given.group_by))
        read = [read_feature_table(found.opened([place]), None, sheet) for place in found.tables]
        if sheet:
            warn_of_strays(sheet, read)
        run_name = next(iter(found.spectra.values())).partition("/")[0]  # a zip's, for what is in one
        spectra = spectra_in(found.opened(found.spectra), run_name, with_ms1=True)
        options: dict[str, Any] = {
            "table": read,
            "injections": given.injections or None,
            "min_confidence": given.min_confidence,
            "rt_tol": given.rt_tol.strip() or None,
        }
        settled = (with_defaults(spectrum, given) for spectrum in spectra)
        study = annotate(settled, searcher, given.settings(), jobs=state.processes, progress=progress, **options)
        if not any(each.result.spectrum.precursor_mz for each in study):
            raise InputError(f"{run_name} has no spectrum with a precursor m/z. Drop the run's MS/MS spectra.")
        progress("Saving", 0, None)
        return state.shelf.add(study, run_name)

    return asdict(state.jobs.start(uploads, work))


def _members_of(uploads: list[Upload]) -> Iterator[Member]:
    for upload in uploads:
        upload.content.seek(0)
        yield from stream_members(*upload)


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
