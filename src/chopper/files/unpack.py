"""Open a file whatever it is packed in. The packing is told by content, never by name."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import IO, Any

from chopper.errors import InputError

FilePath = str | PathLike[str]

# The limits are set by hand. Real files unpack to at most some 30 times their size.
MAX_UNPACK_RATIO = 200
_USUAL_RATIO = 10  # once what has been read goes beyond this, a file is measured before more of it is parsed
ALWAYS_UNPACKED = 128 * 2**20
_MAX_NESTING = 3  # a gzip within a zip is two
_HEAD = 65_536  # bytes, from which the format is told
_PACKINGS: tuple[tuple[bytes, Callable[[IO[bytes]], Any]], ...] = (
    (rb"\x1f\x8b", gzip.open),
    (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),  # the level, then the mark of a block or of the end
    (rb"\xfd7zXZ\x00", lzma.open),
)
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


@dataclass(frozen=True)
class Member:
    """One unpacked file."""

    name: str
    head: bytes  # its first bytes, for telling the format; `stream` still begins with them
    stream: IO[bytes]
    in_collection: bool = False  # one of several in a folder or archive, where a stray file is no error


class _Allowance:
    """How many more bytes one file may unpack to. `watch` gets the number spent, until it says that it is done."""

    def __init__(self, limit: float, watch: Callable[[int], bool] | None = None) -> None:
        self.left = limit
        self._spent = 0
        self._watch = watch

    def spend(self, size: int, name: str) -> None:
        self.left = self.left - size
        self._spent = self._spent + size
        if self.left < 0:
            raise _too_large(name)
        if self._watch and self._watch(self._spent):
            self._watch = None


class _Guarded(io.RawIOBase):
    """A stream that puts its head back, holds the size limit, and turns damage into a message."""

    def __init__(self, name: str, stream: IO[bytes], allowance: _Allowance) -> None:
        self._name = name
        self._stream = stream
        self._allowance = allowance
        self.head = self._unread = self._read(_HEAD)

    def _read(self, size: int) -> bytes:
        try:
            data = self._stream.read(size)
        except _DAMAGE as error:
            raise _damaged(self._name, error) from None
        self._allowance.spend(len(data), self._name)
        return data

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unread[: len(buffer)] or self._read(len(buffer))
        self._unread = self._unread[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


def _damaged(name: str, error: Exception) -> InputError:
    return InputError(f"{name}: the file is damaged or cut short ({error}). Copy or download it again.")


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name}: it unpacks to over {MAX_UNPACK_RATIO} times its size, which is the limit. "
        "If you trust it, unpack it yourself and give the result."
    )


def readable(name: str) -> str:
    """A file's name as text that can be written anywhere. Bytes that are not UTF-8 become replacement characters."""
    return re.sub("[\ud800-\udfff]", "\ufffd", name)


def as_paths(files: FilePath | Iterable[FilePath]) -> list[Path]:
    """One file or several, as a list."""
    return [Path(files)] if isinstance(files, str | PathLike) else [Path(file) for file in files]


def files_under(path: Path) -> list[Path]:
    """The file itself, or a folder's files in a fixed order."""
    if not path.is_dir():
        if not path.exists():
            raise InputError(f"{path}: there is no such file. Check the name and the folder.")
        return [path]
    files = [file for file in path.rglob("*") if file.is_file() and not _is_hidden(file.relative_to(path).parts)]
    if not files:
        raise InputError(f"{path}: the folder has no files.")
    return sorted(files, key=Path.as_posix)


def _is_hidden(parts: Iterable[str]) -> bool:
    return any(part.startswith((".", "__MACOSX", "~$")) for part in parts)


def members(path: Path) -> Iterator[Member]:
    """Each file in a folder or archive, or the file itself. A member is open until the next is asked for."""
    for file in files_under(path):
        with ExitStack() as stack:
            try:
                stream = stack.enter_context(file.open("rb"))
            except OSError as error:
                raise InputError(f"{file}: cannot be read ({error.strerror}). Check its permissions.") from None
            yield from stream_members(readable(str(file)), stream, file.stat().st_size, file != path)


def stream_members(name: str, stream: IO[bytes], size: int, in_collection: bool = False) -> Iterator[Member]:
    """Each file in an open stream of `size` bytes, as `members` gives them. Messages call it `name`."""
    if not stream.seekable():
        return _unpack(name, stream, _Allowance(float("inf")), in_collection, 0)
    limit = max(ALWAYS_UNPACKED, MAX_UNPACK_RATIO * size)
    start = stream.tell()

    def measure_if_unusual(spent: int) -> bool:
        """Unpack the whole file if it is unusually dense, and say whether that was done.

        Unpacking alone is far faster than parsing, so a file beyond the limit is refused that much sooner.
        """
        position = stream.tell()
        if spent <= _USUAL_RATIO * min(max(position - start, _HEAD), size):
            return False
        stream.seek(start)
        for member in _unpack(name, stream, _Allowance(limit), in_collection, 0):
            while member.stream.read(2**20):
                pass
        stream.seek(position)
        return True

    return _unpack(name, stream, _Allowance(limit, measure_if_unusual if size else None), in_collection, 0)


def _unpack(name: str, stream: IO[bytes], allowance: _Allowance, among: bool, depth: int) -> Iterator[Member]:
    if depth > _MAX_NESTING:
        raise InputError(f"{name}: it is packed more than {_MAX_NESTING} times over. Unpack it first.")
    guarded = _Guarded(name, stream, allowance)
    head = guarded.head
    whole = io.BufferedReader(guarded, _HEAD)
    for magic, opener in _PACKINGS:
        if re.match(magic, head):
            yield from _unpack(name, opener(whole), allowance, among, depth + 1)
            return
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        yield Member(name, head, whole, among)
        return
    seekable = stream if depth == 0 and stream.seekable() else io.BytesIO(whole.read())
    try:
        archive = zipfile.ZipFile(seekable)
        entries = [e for e in archive.infolist() if not e.is_dir() and not _is_hidden(e.filename.split("/"))]
        if sum(entry.file_size for entry in entries) > allowance.left:
            raise _too_large(name)
        if "xl/workbook.xml" in archive.namelist():  # a spreadsheet, which its reader unpacks
            seekable.seek(0)
            yield Member(name, head, seekable, among)
            return
        if not entries:
            raise InputError(f"{name}: the archive has no files.")
        for entry in sorted(entries, key=lambda entry: entry.filename):
            with archive.open(entry) as inner:
                yield from _unpack(f"{name}/{entry.filename}", inner, allowance, among or len(entries) > 1, depth + 1)
    except (*_DAMAGE, NotImplementedError, RuntimeError, UnicodeError) as error:  # RuntimeError: encrypted
        raise _damaged(name, error) from None


def library_name(path: Path) -> str:
    """Name a library or a list by its file, without the endings of its format and its packing."""
    name = re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name, flags=re.IGNORECASE)
    return readable(re.sub(r"(?<=.)\.[A-Za-z]\w*$", "", name))
