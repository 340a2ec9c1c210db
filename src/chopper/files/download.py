"""The catalogue of public sources, and fetching from it."""

import logging
import os
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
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
    """Download a source, once, and return its path. Only a whole file that is no error page enters the cache."""
    import pooch
    import requests

    pooch.get_logger().setLevel(logging.ERROR)
    http = pooch.HTTPDownloader(progressbar=_Bar(progress), timeout=60, chunk_size=2**16)

    def checked(url: str, scratch: str, pooch_instance: object) -> None:
        for attempts_left in reversed(range(_ATTEMPTS)):
            try:
                http(url, scratch, pooch_instance)
                break
            except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError):
                if not attempts_left:
                    raise
        _check_download(Path(scratch))

    try:
        return Path(pooch.retrieve(source.url, None, path=cache_folder() / "downloads", downloader=checked))
    except (OSError, ValueError) as error:
        raise InputError(
            f"{source.title} could not be downloaded from {urlsplit(source.url).netloc}: {error}\n"
            f"Try again later, or fetch {source.url} in a browser and give that file in place of --source."
        ) from None


def _check_download(path: Path) -> None:
    try:
        for member in members(path):
            if not member.head or member.head.lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"<", b"{")):
                raise ValueError("the server sent a web page or nothing, in place of the data")
            while member.stream.read(2**20):  # an archive that was cut short fails here
                pass
    except InputError:
        raise ValueError("the file arrived damaged or cut short") from None


class _Bar:
    """The part of tqdm's interface that pooch calls."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress
        self._done = 0
        self.total = 0

    def update(self, size: int) -> None:
        self._done += size
        if self._progress:
            self._progress(min(self._done, self.total or self._done), self.total or None)

    def reset(self, *_: Any) -> None:
        self._done = 0

    def close(self) -> None:
        pass
