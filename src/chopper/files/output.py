"""Write a file whole or not at all."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from pathlib import Path

from chopper.errors import InputError
from chopper.files.databases import is_database, remove_journals
from chopper.files.own_files import remember

_SCRATCH_NAME = re.compile(r"\.(.+)\.(\d{1,9})\.tmp")

_FORMULA_STARTS = frozenset("=+-@\t\r\n")
_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?")


@contextmanager
def replacing(path: Path, is_output: bool = True) -> Iterator[Path]:
    """Give a scratch file that takes the place of `path` if all goes well, so that a failure leaves the old one.

    It lies in a folder of its own, which may hold a writer's temporary files too. A user's output is
    remembered, so that a command may replace it later.
    """
    if _is_stream(path):
        yield path
        return
    target = path.resolve()  # a link stays a link
    try:
        with _scratch_folder(target) as folder:
            scratch = folder / target.name
            scratch.touch()
            yield scratch
            copy_permissions(target, scratch)
            remove_journals(target)
            scratch.replace(target)
        if is_output:
            remember(target)
    except OSError as error:
        raise cannot_write(path, error) from None


def save_text(path: Path, text: str) -> None:
    """Write a whole file as UTF-8."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def _is_stream(path: Path) -> bool:
    """Whether it is a pipe or a device, which must stay what it is. InputError for a folder."""
    if path.is_dir():
        raise InputError(f"{path}: that is a folder. Give the name of a file.")
    return path.exists() and not path.is_file()


@contextmanager
def _scratch_folder(target: Path) -> Iterator[Path]:
    folder = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    _remove_abandoned_scratch(target)
    folder.mkdir(0o777 if os.name == "nt" else 0o700)  # on Windows, the file would keep a private folder's rights
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _remove_abandoned_scratch(target: Path) -> None:
    """Remove what a killed process left of its try at writing the same file."""
    with suppress(OSError):
        for name in os.listdir(target.parent):
            found = _SCRATCH_NAME.fullmatch(name)
            if found and found[1] == target.name and not _is_other_writer(int(found[2])):
                abandoned = target.with_name(name)
                shutil.rmtree(abandoned, ignore_errors=True)
                abandoned.unlink(missing_ok=True)


def _is_other_writer(process: int) -> bool:
    # In a container every run has the same number. Windows itself keeps a file that is open from being removed.
    if process == os.getpid() or os.name == "nt":
        return False
    try:
        os.kill(process, 0)
    except ProcessLookupError:
        return False
    return True


def copy_permissions(old: Path, new: Path) -> None:
    """Give a file or folder the permissions of the one that it replaces, if there is any."""
    if old.exists() and old.is_dir() == new.is_dir():
        if new.is_dir():
            for file in new.iterdir():
                copy_permissions(old / file.name, file)
        with suppress(PermissionError):  # some file systems have none
            shutil.copymode(old, new)


def check_writable(path: Path) -> None:
    """Raise now the InputError that writing a file would end in, for want of a folder or of the right to write."""
    if not _is_stream(path):
        try:
            with _scratch_folder(path.resolve()):
                pass
        except OSError as error:
            raise cannot_write(path, error) from None


def make_folder(path: Path) -> Path:
    """Create a folder and those above it, check that it can be written to, and return its path."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        with _scratch_folder(path / "chopmatch"):
            pass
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


def check_output(output: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse an output that cannot be written, or that would replace an input, a library or a study."""
    protect_inputs(output, inputs)
    if is_database(output):
        raise InputError(f"{output}: the output would overwrite a library or a study. Choose another name.")
    check_writable(output)


def protect_inputs(output: Path, inputs: Iterable[Path]) -> None:
    """Refuse an output that is one of the inputs, under any name."""
    if output.is_file() and any(path.exists() and output.samefile(path) for path in inputs):
        raise InputError(f"{output}: the output would overwrite an input. Choose another name.")


def has_content(path: Path) -> bool:
    """Whether it is a file with something in it, which writing there would destroy."""
    return path.is_file() and path.stat().st_size > 0


def one_line(text: object) -> str:
    """Put text on one line, without tabs, for formats in which either would begin a new field."""
    return " ".join(str(text).replace("\t", " ").splitlines())


def plain_decimal(value: float) -> str:
    """Write a number with all its digits and no exponent: MS-DIAL reads 5e-05 as 5, and mzTab forbids it."""
    text = repr(float(value))
    return format(Decimal(text), "f") if "e" in text else text


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula. An apostrophe keeps it text."""
    return f"'{cell}" if cell.lstrip(" ")[:1] in _FORMULA_STARTS and not _PLAIN_NUMBER.fullmatch(cell) else cell
