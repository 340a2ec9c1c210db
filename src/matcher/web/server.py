"""Put the app together and run it."""

import os
import socket
from collections.abc import Iterable
from pathlib import Path

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.types import Scope

from chopper.errors import InputError, log
from chopper.files.unpack import FilePath, as_paths
from chopper.version import __version__
from matcher.inference.search.searcher import Searcher
from matcher.output.bundling import STATIC
from matcher.study.review.study_file import Outdated
from matcher.web import api, dropping, pages
from matcher.web import studies as study_routes
from matcher.web.guard import Guard, is_loopback
from matcher.web.jobs import Jobs
from matcher.web.query import MAX_QUERY_BYTES
from matcher.web.shelf import Shelf

_STUDY_FOLDER = "chopmatch-studies"
_MEDIA_TYPES = {".js": "text/javascript; charset=utf-8", ".css": "text/css; charset=utf-8", ".svg": "image/svg+xml"}


class _TypedFiles(StaticFiles):
    """Serves each file as its own type. Python asks Windows' registry, where .js may be text/plain."""

    async def get_response(self, path: str, scope: Scope) -> Response:
        response = await super().get_response(path, scope)
        if media_type := _MEDIA_TYPES.get(Path(path).suffix):
            response.headers["content-type"] = media_type
        return response


def create_app(
    searcher: Searcher, remote_host: str | None = None, shelf: Shelf | None = None, processes: int = 1
) -> FastAPI:
    """Put the web app together. `processes` is how many annotate a dropped run."""
    app = FastAPIOffline(
        title="chopmatch", version=__version__, redoc_url=None, swagger_ui_parameters={"validatorUrl": None}
    )
    app.state.searcher = searcher
    app.state.shelf = shelf or Shelf((), Path(_STUDY_FOLDER))
    app.state.jobs = Jobs()
    app.state.processes = processes
    app.include_router(api.router)
    app.include_router(pages.router)
    app.include_router(study_routes.router)
    app.include_router(dropping.router)
    app.mount("/static", _TypedFiles(directory=STATIC))
    for kind in (InputError, RequestValidationError, HTTPException):
        app.add_exception_handler(kind, _answer_refusal)
    app.add_middleware(Guard, remote_host=remote_host)
    return app


def _answer_refusal(request: Request, error: Exception) -> Response:
    """Answer a request that cannot be met: with JSON for the API, and else with a page."""
    if isinstance(error, HTTPException):
        status = error.status_code
        message = error.detail
    else:
        status = 409 if isinstance(error, Outdated) else 422
        message = str(error)
    fields = {}
    if isinstance(error, RequestValidationError):
        fields = {
            ".".join(map(str, fault["loc"][1:])): fault["msg"].removeprefix("Value error, ") for fault in error.errors()
        }
        message = "; ".join(f"{name}: {text}" for name, text in fields.items())
    if request.url.path.startswith("/api/"):
        return JSONResponse({"detail": message.encode(errors="replace").decode(), "fields": fields}, status)
    return pages.page("error.html", status, message=message)


def serve(
    searcher: Searcher,
    *,
    port: int = 8765,
    host: str = "127.0.0.1",
    allow_remote: bool = False,
    studies: FilePath | Iterable[FilePath] = (),
    study_folder: FilePath = _STUDY_FOLDER,
    jobs: int = 1,
) -> None:
    """Run the web app until it is interrupted.

    Args:
        searcher: Its libraries give the candidates.
        port: Where to listen, or 0 for any port that is free.
        host: The address to listen on. Any but this machine's own needs `allow_remote`.
        allow_remote: Whether other machines may be let in. There is no login.
        studies: Studies' files to review. The app opens on the first.
        study_folder: Where the studies of dropped runs are kept.
        jobs: How many processes may annotate a dropped run.

    Example:
        >>> with matcher.Searcher("suspects.db") as searcher:  # doctest: +SKIP
        ...     matcher.serve(searcher, studies="study.db")
    """
    shelf = Shelf(as_paths(studies), Path(study_folder))
    if not is_loopback(host):
        if not allow_remote:
            raise InputError(
                f"{host} would let other machines in, and there is no login. If you mean that, add --allow-remote."
            )
        log.warning(
            f"Anyone who can reach {host} can search your libraries, and read and change your studies. "
            "There is no login and no encryption."
        )
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        why = os.strerror(error.errno) if error.errno and error.errno > 0 else error
        raise InputError(f"Cannot listen on {host}, port {port} ({why}). Choose another with --port.") from None
    with listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        app = create_app(searcher, None if is_loopback(host) else host, shelf, jobs)
        api.result_of(pages.example_query(), searcher)  # so that the first visitor does not wait for the kernels
        address = f"[{host}]" if ":" in host else host
        log.info(f"Open http://{address}:{listener.getsockname()[1]}/ in a browser. Ctrl-C stops the server.")
        # An address holds a whole spectrum, so it may be long, and it stays out of any log.
        config = uvicorn.Config(
            app,
            log_level="warning",
            access_log=False,
            http="h11",
            h11_max_incomplete_event_size=2 * MAX_QUERY_BYTES,
            timeout_graceful_shutdown=2,
        )
        uvicorn.Server(config).run([listener])
