"""The starter library, built once into the user's cache."""

import atexit
import hashlib
import shutil
import tempfile
from functools import cache
from pathlib import Path

from chopper.errors import log
from chopper.files.locations import cache_folder, shipped
from chopper.library.reader import Index
from chopper.model.weights import load_model
from chopper.version import __version__


def starter_path() -> Path:
    """Where it is kept, once it is built."""
    ingredients = shipped("starter.tsv").read_bytes() + f"{__version__} {load_model().id}".encode()
    return cache_folder() / hashlib.sha256(ingredients).hexdigest()[:12] / "starter.db"


def starter_library() -> Path:
    """The path of the starter library, which is built if it is missing or damaged."""
    path = starter_path()
    if _is_whole(path):
        return path
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        return _build_once(path)
    except OSError:
        log.warning(f"{cache_folder()} is not writable, so the starter library is not kept. Set CHOPMATCH_CACHE.")
        return _build_once(_scratch_folder() / path.name)


def _is_whole(path: Path) -> bool:
    try:
        return path.with_suffix(".crc").read_text(encoding="ascii") == _checksum(path)
    except (OSError, ValueError):
        return False


def _checksum(path: Path) -> str:
    with Index(path) as library:
        return f"{library.checksum():08x}"


def _build_once(path: Path) -> Path:
    from filelock import FileLock

    from chopper.building.build import build

    with FileLock(path.with_suffix(".wait")):  # a second search waits for the first one's build
        if not _is_whole(path):
            log.info("Building the starter library. This happens once.")
            path.unlink(missing_ok=True)
            build(shipped("starter.tsv"), path)
            path.with_suffix(".crc").write_text(_checksum(path), encoding="ascii")
    return path


@cache
def _scratch_folder() -> Path:
    folder = tempfile.mkdtemp(prefix="chopmatch-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
