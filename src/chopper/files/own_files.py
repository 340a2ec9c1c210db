"""Know the files that chopmatch wrote, so that a command replaces no other without being told to."""

import hashlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from chopper.errors import InputError
from chopper.files.locations import cache_folder

_MOST_REMEMBERED = 5000  # files; set by hand


def digest_of(path: Path) -> str:
    """The SHA-256 of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def remember(path: Path) -> None:
    """Note that chopmatch has written a file as it now is. Without a writable cache, nothing is noted."""
    with suppress(OSError):
        folder = _ledger()
        folder.mkdir(parents=True, exist_ok=True)
        (folder / digest_of(path)).touch()
        entries = list(folder.iterdir())
        if len(entries) > _MOST_REMEMBERED:
            for entry in sorted(entries, key=lambda entry: entry.stat().st_mtime)[: _MOST_REMEMBERED // 5]:
                entry.unlink()


def is_remembered(path: Path) -> bool:
    """Whether a file has the very content of one that chopmatch wrote."""
    try:
        return (_ledger() / digest_of(path)).exists()
    except OSError:
        return False


def protect_foreign(paths: Iterable[Path]) -> None:
    """Raise an InputError if any of these files has something in it that chopmatch did not write."""
    for path in paths:
        if path.is_file() and path.stat().st_size and not is_remembered(path):
            raise not_own(path)


def not_own(path: Path) -> InputError:
    """The refusal to replace a file."""
    return InputError(f"{path}: the file exists, and is not as chopmatch wrote it. Give --overwrite to replace it.")


def _ledger() -> Path:
    return cache_folder() / "written"
