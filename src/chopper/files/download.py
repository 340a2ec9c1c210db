"""The catalogue of public sources, and fetching from it."""

import hashlib
import os
import shutil
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

from chopper.errors import InputError, log
from chopper.files.locations import cache_folder, shipped
from chopper.files.unpack import members

Progress = Callable[[int, int | None], None]  # done, and of how many
_ATTEMPTS = 3  # set by hand: enough for a dropped connection, and a dead server is soon given up


@dataclass(frozen=True)
class Source:
    """A public database, as libraries/sources.toml describes it. One without a `url` is on the machine."""

    name: str
    title: str
    holds: str  # structures or spectra
    terms: str
    url: str = ""


def catalogue() -> dict[str, Source]:
    """The shipped sources, and over them those of the file that CHOPMATCH_SOURCES names."""
    entries: dict[str, dict[str, str]] = {}
    try:
        for path in filter(None, (str(shipped("sources.toml")), os.environ.get("CHOPMATCH_SOURCES"))):
            for name, entry in tomllib.loads(Path(path).read_text(encoding="utf-8-sig")).items():
                entries[name] = entries.get(name, {}) | entry
        return {name: Source(name, **entry) for name, entry in entries.items()}
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"{path}: not a catalogue ({error}). A source has title, holds, terms and url.") from None


def find_source(name: str, holds: str) -> Source:
    """Look a source up and tell the user its terms."""
    fitting = {key: source for key, source in catalogue().items() if source.holds == holds}
    if name.lower() not in fitting:
        raise InputError(f"There is no source of {holds} named {name!r}. Choose from: {', '.join(fitting)}.")
    source = fitting[name.lower()]
    log.info(f"{source.title}. Terms: {source.terms}")
    return source


def fetch(source: Source, progress: Progress | None = None) -> Path:
    """Download a source, once, and return its path. Only a whole file that is no error page enters the cache.

    What has arrived is kept, so that a later try goes on from there.
    """
    from filelock import FileLock

    digest = hashlib.md5(source.url.encode(), usedforsecurity=False).hexdigest()
    path = downloads_folder() / f"{digest}-{PurePosixPath(urlsplit(source.url).path).name[-200:]}"
    part = path.with_name(f"{path.name}.part")
    if path.exists():
        return path
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_name(f"{path.name}.lock")):
            if not path.exists():
                _download_with_retries(source, part, progress)
                try:
                    _check_download(part)
                except ValueError:
                    part.unlink()
                    raise
                part.replace(path)
                _version_file(part).unlink(missing_ok=True)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{source.title} could not be downloaded from {urlsplit(source.url).netloc}: {error}\n"
            f"Try again later, or fetch {source.url} in a browser and give that file in place of the source's name."
        ) from None
    return path


def downloads_folder() -> Path:
    """Where the downloads are kept."""
    return cache_folder() / "downloads"


def _version_file(part: Path) -> Path:
    """Where it is noted which version of the server's file a part is of."""
    return part.with_suffix(".version")


def _download_with_retries(source: Source, part: Path, progress: Progress | None) -> None:
    """A try that brought more of the file does not count."""
    import requests

    failures = 0
    while True:
        before = part.stat().st_size if part.exists() else 0
        try:
            return _download_rest(source, part, progress)
        except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
            failures += not (part.exists() and part.stat().st_size > before)
            if failures == _ATTEMPTS:
                raise


def _download_rest(source: Source, part: Path, progress: Progress | None) -> None:
    import requests

    version = _version_file(part)
    done = part.stat().st_size if part.exists() and version.exists() else 0
    headers = {"Accept-Encoding": "identity"}
    if done:
        headers |= {"Range": f"bytes={done}-", "If-Range": version.read_text(encoding="utf-8")}
    with requests.get(source.url, headers=headers, stream=True, timeout=60) as response:
        if response.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:  # it was whole already
            return
        response.raise_for_status()
        done = done if response.status_code == HTTPStatus.PARTIAL_CONTENT else 0
        length = int(response.headers.get("Content-Length", 0))
        total = done + length if length else None
        size = f"{total / 1e6:,.1f} MB" if total else "the server does not say how much"
        log.info(f"Downloading {source.title}: {size}{f', of which {done / 1e6:,.1f} MB are here' if done else ''}.")
        if length > shutil.disk_usage(part.parent).free:
            raise OSError(f"{part.parent} has no room for {size}. Free some, or set CHOPMATCH_CACHE")
        with part.open("ab" if done else "wb") as file:
            version.unlink(missing_ok=True)
            if stamp := response.headers.get("ETag") or response.headers.get("Last-Modified"):
                version.write_text(stamp, encoding="utf-8")
            for block in response.iter_content(2**16):
                done += file.write(block)
                if progress:
                    progress(min(done, total or done), total)


def _check_download(path: Path) -> None:
    try:
        for member in members(path):
            if not member.head or member.head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"<", b"{")):
                raise ValueError("the server sent a web page or nothing, in place of the data")
            while member.stream.read(2**20):  # an archive that was cut short fails here
                pass
    except InputError:
        raise ValueError("the file arrived damaged or cut short") from None
