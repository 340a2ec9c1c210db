"""The routes that take a dropped run, and follow its annotation. They serve our own pages only."""

import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Request
from fastapi import Query as Parameter
from pydantic import Field

from chopper.errors import InputError
from chopper.files.unpack import Member, stream_members
from matcher.inference.search.searcher import Searcher
from matcher.settings.search import resolve
from matcher.spectra.formats.detect import spectra_in
from matcher.spectra.formats.feature_table import read_feature_table, warn_of_strays
from matcher.spectra.formats.sample_sheet import SheetColumns, read_sheet_from
from matcher.spectra.formats.study_files import sort_files
from matcher.study.annotating import annotate
from matcher.study.run_annotator import Progress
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
    has_parents: bool = False  # the last file is a list of them
    steps: int = Field(2, ge=1, le=3)
    rules: Literal["all", "human", "environment", "mycompoundid"] = "all"  # never a path on the server


@router.post("/api/studies")
async def drop(request: Request, given: Annotated[_RunOptions, Parameter()], searcher: Libraries) -> dict[str, Any]:
    settings = replace(given.settings(), steps=given.steps, rules=given.rules)
    searcher.open_libraries.check(resolve(replace(settings, reactions="never") if given.has_parents else settings))
    if given.has_parents and len(given.names) < 2:
        raise InputError("Give the run's spectra too, beside the known compounds.")
    uploads = await _receive(request, given.names, given.sizes)
    state = request.app.state

    def work(progress: Progress) -> str:
        found = sort_files(partial(_members_of, uploads[: -1 if given.has_parents else None]))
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
        with _with_parents(searcher, uploads[-1]) if given.has_parents else nullcontext(searcher) as chosen:
            study = annotate(settled, chosen, settings, jobs=state.processes, progress=progress, **options)
        if not any(each.result.spectrum.precursor_mz for each in study):
            raise InputError(f"{run_name} has no spectrum with a precursor m/z. Drop the run's MS/MS spectra.")
        progress("Saving", 0, None)
        return state.shelf.add(study, run_name)

    return asdict(state.jobs.start(uploads, work))


@contextmanager
def _with_parents(searcher: Searcher, parents: Upload) -> Iterator[Searcher]:
    """Open the server's libraries again, with a list of parents that was sent."""
    libraries = searcher.open_libraries
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, re.sub(r"[^\w .-]|^\.", "_", parents.name)[-100:])
        parents.content.seek(0)
        with path.open("wb") as file:
            shutil.copyfileobj(parents.content, file)
        paths = [each.path for each in libraries.all]
        try:
            opened = Searcher(paths, model=libraries.model.path, parents=path)
        except InputError as error:
            raise InputError(str(error).replace(str(path), parents.name)) from None
        with opened:
            yield opened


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
