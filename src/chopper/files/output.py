"""Write a file whole or not at all."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path
from urllib.parse import quote

from chopper.errors import InputError

_SQLITE_MAGIC = b"SQLite format 3\0"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that takes the place of `path` if all goes well, so that a failure leaves the old one."""
    if path.is_dir():
        raise InputError(f"{path}: that is a folder. Give the name of a file.")
    if path.exists() and not path.is_file():  # a pipe or a device, which must stay what it is
        yield path
        return
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        scratch.touch()
        yield scratch
        scratch.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def make_folder(path: Path) -> Path:
    """Create a folder and those above it, and return its path."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(path, error) from None
    return path


def cannot_write(path: Path, error: OSError) -> InputError:
    """The message for a failure to write `path`, with its remedy."""
    if isinstance(error, FileNotFoundError):
        return InputError(f"{path}: its folder does not exist. Create it, or choose another.")
    return InputError(
        f"{path}: cannot be written ({error.strerror or error}). "
        "Check that the folder is writable and has room, and that no other program has the file open."
    )


def protect_inputs(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output that would replace an input or a library."""
    if not output.is_file():
        return
    if any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: the output would overwrite an input. Choose another name.")
    if is_database(output):
        raise InputError(f"{output}: the output would overwrite a library or a study. Choose another name.")


def is_database(path: Path) -> bool:
    """Whether the file begins as an SQLite database does."""
    with suppress(OSError), path.open("rb") as file:
        return file.read(len(_SQLITE_MAGIC)) == _SQLITE_MAGIC
    return False


def database_owner(path: Path) -> int:
    """The application id in an SQLite file's header; 0 if it has none."""
    if not is_database(path):
        return 0
    with path.open("rb") as file:
        return int.from_bytes(file.read(72)[68:])


def sqlite_uri(path: Path, mode: str) -> str:
    """For opening a database without ever creating one."""
    # An empty authority keeps a Windows network path, which begins with //, a path.
    location = quote(os.fsencode(path.resolve().as_posix()), safe="/:")
    return f"file://{'' if location.startswith('/') else '/'}{location}?mode={mode}"


def one_line(text: object) -> str:
    """For formats in which a line break would begin a new field."""
    return " ".join(str(text).replace("\t", " ").splitlines())


def plain_decimal(value: float) -> str:
    """All the digits, and never an exponent: MS-DIAL reads 5e-05 as 5, and mzTab forbids it."""
    text = repr(float(value))
    return format(Decimal(text), "f") if "e" in text else text
