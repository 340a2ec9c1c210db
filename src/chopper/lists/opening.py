"""Open a file of structures, or a source by its name, and index it unless the cache has done so."""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

from filelock import FileLock, Timeout

from chopper.errors import InputError, log
from chopper.files.download import catalogue, find_source
from chopper.files.locations import cache_folder
from chopper.files.unpack import library_name
from chopper.library.reporting import report_records
from chopper.lists import cache
from chopper.lists.indexing import CHECKED_WHOLE, INDEX_VERSION, write_index
from chopper.lists.list_index import ListIndex, Stages
from chopper.model.weights import Model
from chopper.readers.detect import read_parts
from chopper.readers.record import Record
from chopper.readers.sources import read_source, source_file
from chopper.readers.table import Table


def open_list(path: Path, model: Model, jobs: int = 1, progress: Stages | None = None) -> ListIndex:
    """Open a list. Its faults are told when it is indexed, and those of a short list every time."""
    progress = progress or (lambda *_: None)
    if path.exists():
        file = path.resolve()
        name = library_name(file)
        parts = partial(read_parts, path)
    else:
        if (known := catalogue().get(str(path).lower())) and known.holds != "structures":
            raise InputError(
                f"{path} has spectra. Make it a library first: matcher import --source {path} -o {path}.db"
            )
        source = find_source(str(path), "structures")
        file = source_file(source, partial(progress, f"Downloading {source.name}"))
        name = source.name
        parts = partial(read_source, source, file)
    folder = cache.folder_for(file, INDEX_VERSION)
    opener = partial(ListIndex, path, name, folder, model, jobs, progress)
    if not (opened := _open_if_sound(opener)):
        try:
            folder.mkdir(parents=True, exist_ok=True)
            cache.mark_used(folder, name)
            with _lock(folder, name):
                if not (opened := _open_if_sound(opener)):
                    _index(parts, file, folder, jobs, lambda done: progress(f"Indexing {name}", done, None))
                    opened = opener()
                    opened.is_new = True
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{path} cannot be indexed in {cache_folder()} ({error}). "
                "Free some space there, or set CHOPMATCH_CACHE to another folder."
            ) from None
    cache.mark_used(folder, name)
    if opened.is_new:
        cache.make_room()
    if opened.is_new or opened.size <= CHECKED_WHOLE:
        report_records(opened, is_brief=not opened.is_new)
    return opened


def _open_if_sound(opener: Callable[[], ListIndex]) -> ListIndex | None:
    with suppress(sqlite3.Error, KeyError, ValueError):
        return opener()
    return None


def _lock(folder: Path, name: str) -> FileLock:
    lock = FileLock(folder / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        log.info(f"Waiting for another process, which is indexing {name}.")
    else:
        lock.release()
    return lock


def _index(
    parts: Callable[[], Iterator[Table | Record]], file: Path, folder: Path, jobs: int, progress: Callable[[int], None]
) -> None:
    """Write the index beside its place, where it comes only when it is whole and the list has not changed meanwhile."""
    draft = folder / f"{cache.INDEX_FILE}.partial"
    draft.unlink(missing_ok=True)
    try:
        write_index(parts(), draft, jobs, progress)
        if cache.folder_for(file, INDEX_VERSION) != folder:
            raise InputError(f"{file} changed while it was being read. Try again once it is whole.")
        # Predictions go by the numbers of an index's rows.
        for stale in folder.glob("predicted-*"):
            stale.unlink()
        draft.replace(folder / cache.INDEX_FILE)
    finally:
        draft.unlink(missing_ok=True)
