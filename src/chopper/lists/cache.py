"""The folders of the user's cache that hold lists: a list's index, and what each model has predicted of it."""

import hashlib
import json
import os
import shutil
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from chopper.errors import InputError, log
from chopper.files.download import downloads_folder
from chopper.files.locations import cache_folder
from chopper.files.unpack import files_under
from chopper.version import __version__

INDEX_FILE = "index.db"
_NAME_FILE = "name.txt"  # its time says when the list was last used
_USUAL_LIMIT = 20.0  # GB, which hold PubChem's index and the work of some runs
_READ_WHOLE = 16_000_000  # bytes; a smaller list is known by its content, and a larger one by its size and time
_IN_USE = 3600  # seconds since it was opened, in which another process may still be searching a list


class Cached(NamedTuple):
    """A list or a download in the cache."""

    name: str
    kind: str
    size: int  # in bytes
    last_used: float
    path: Path


def folder_for(path: Path, version: int) -> Path:
    """Name the folder of a file or folder of structures as it is now. `version` is that of the index."""
    files = files_under(path)
    stats = [file.stat() for file in files]
    digest = hashlib.sha256(json.dumps([__version__, version, str(path.name)]).encode(errors="replace"))
    is_small = sum(stat.st_size for stat in stats) <= _READ_WHOLE
    for file, stat in zip(files, stats):
        if is_small:
            digest.update(os.fsencode(file.relative_to(path.parent)) + hashlib.sha256(file.read_bytes()).digest())
        else:
            digest.update(os.fsencode(f"{file.resolve()} {stat.st_size} {stat.st_mtime_ns} {stat.st_ctime_ns}"))
    return cache_folder() / "lists" / digest.hexdigest()[:20]


def mark_used(folder: Path, name: str) -> None:
    """Note a list's name and that it is in use, if the cache can be written."""
    with suppress(OSError):
        (folder / _NAME_FILE).write_text(name, encoding="utf-8")


def size_limit() -> float:
    """Return the most bytes that the lists may take."""
    text = os.environ.get("CHOPMATCH_CACHE_LIMIT") or str(_USUAL_LIMIT)
    with suppress(ValueError):
        if float(text) >= 0:
            return 1e9 * float(text)
    raise InputError(f"CHOPMATCH_CACHE_LIMIT is {text!r}. Give a number of GB, such as 20.")


def cached() -> list[Cached]:
    """List the lists and the downloads, the one that was used last first."""
    found = []
    for folder in (cache_folder() / "lists").glob("*/"):
        with suppress(OSError):  # another process may be removing it
            marker = folder / _NAME_FILE
            name = marker.read_text(encoding="utf-8", errors="replace") if marker.exists() else folder.name
            used = (marker if marker.exists() else folder).stat().st_mtime
            found.append(Cached(name, "list", sum(file.stat().st_size for file in folder.iterdir()), used, folder))
    for file in downloads_folder().glob("*"):
        if file.suffix not in (".lock", ".version"):
            with suppress(OSError):  # likewise, or renaming it
                status = file.stat()
                found.append(Cached(file.name.partition("-")[2], "download", status.st_size, status.st_mtime, file))
    return sorted(found, key=lambda each: -each.last_used)


def make_room() -> float:
    """Remove the lists that were used longest ago until the rest are within the limit. Returns the bytes to spare."""
    lists = [each for each in cached() if each.kind == "list"]
    room = size_limit() - sum(each.size for each in lists)
    while room < 0 and lists and lists[-1].last_used < time.time() - _IN_USE:
        oldest = lists.pop()
        shutil.rmtree(oldest.path, ignore_errors=True)
        log.info(f"The cache is over its limit, so {oldest.name} was removed from it.")
        room += oldest.size
    return room


def clear(names: Sequence[str] = ()) -> list[Cached]:
    """Remove those of these names, or else all lists and downloads, and return what they were."""
    every = cached()
    for name in names:
        if name not in (each.name for each in every):
            raise InputError(f"The cache has nothing named {name!r}. `chopper cache` lists what it has.")
    chosen = [each for each in every if not names or each.name in names]
    for each in chosen:
        if each.kind == "list":
            shutil.rmtree(each.path)
        else:
            each.path.unlink()
    return chosen
