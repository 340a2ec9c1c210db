"""Decode a file into lines. Every reader of text gets them from here."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain

from chopper.errors import InputError, log
from chopper.files.unpack import Member

MAX_LINE = 1_000_000  # characters; set by hand, far above the longest InChI or line of peaks
_BLOCK = 2**18  # characters decoded at a time; it must stay under MAX_LINE
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]+")
# Files joined end to end leave marks in the middle; old Windows tools end a file with Ctrl-Z.
_INVISIBLE = re.compile("[\ufeff\u200b\x1a\x00]")


def encoding_of(head: bytes, chosen: str | None = None) -> str:
    """A file's encoding: what its first bytes declare, else the user's choice, else UTF-8."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if chosen:
        try:
            b"x".decode(chosen, "replace")
        except (LookupError, UnicodeError):
            raise InputError(f"{chosen!r} is no encoding. Try one like cp1252, cp1251 or shift_jis.") from None
        return chosen
    even = head[0:400:2].count(0)
    odd = head[1:400:2].count(0)
    if max(even, odd) > min(len(head), 400) * 0.35 and min(even, odd) <= max(even, odd) // 10:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def head_text(member: Member, encoding: str | None = None) -> str | None:
    """The beginning of the file, or None if it is not text."""
    text = member.head.decode(encoding_of(member.head, encoding), "replace")
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:4000])) > max(2, len(text[:4000]) // 100):
        return None
    return _drop_invisible(text).replace("\r\n", "\n").replace("\r", "\n")


def _drop_invisible(text: str) -> str:
    return _INVISIBLE.sub("", text).replace("\xa0", " ")


def text_blocks(member: Member, encoding: str | None = None) -> Iterator[str]:
    """The text in pieces, with \\n for every kind of line end."""
    name = encoding_of(member.head, encoding)
    reader = io.TextIOWrapper(member.stream, name, "surrogateescape" if name.startswith("utf-8") else "replace")
    line = 1
    warned = False
    while block := reader.read(_BLOCK):
        if not block.isascii() and (found := _UNDECODED.search(block)):
            block = _UNDECODED.sub(lambda m: m[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace"), block)
            if not warned:
                warned = True
                at = line + block.count("\n", 0, found.start())
                log.warning(
                    f"{member.name}, line {at}: not UTF-8, so {block[found.start()]!r} and its like were read as "
                    "Windows-1252. If names look wrong, give --encoding."
                )
        line += block.count("\n")
        yield block if block.isascii() and "\x1a" not in block and "\x00" not in block else _drop_invisible(block)


def text_lines(member: Member, encoding: str | None = None) -> Iterator[str]:
    """The file's lines, decoded and without their ends."""
    return chain.from_iterable(_line_lists(member, encoding))


def _line_lists(member: Member, encoding: str | None) -> Iterator[list[str]]:
    rest = ""
    count = 0
    for block in text_blocks(member, encoding):
        lines = (rest + block).split("\n")
        if len(lines[0]) > MAX_LINE:  # the others lie within one block
            raise InputError(
                f"{member.name}, line {count + 1}: longer than the limit of {MAX_LINE:,} characters. "
                "Check that this is the right file and that its line ends are intact."
            )
        rest = lines.pop()
        count += len(lines)
        yield lines
    if rest:
        yield [rest]


def plain_key(text: str) -> str:
    """A column or field name without case, spaces or punctuation."""
    return re.sub(r"[^a-z0-9#]", "", text.lower())


class Warnings:
    """Names the first few faults of each kind in a file, and counts the rest."""

    SHOWN = 5

    def __init__(self, file: str) -> None:
        self.file = file
        self._counts: dict[str, int] = {}

    def add(self, kind: str, line: int, message: str) -> None:
        """Note a fault. `kind` is a plural, such as "damaged lines", and `line` is 0 where there is none."""
        self._counts[kind] = self._counts.get(kind, 0) + 1
        if self._counts[kind] <= self.SHOWN:
            log.warning(f"{self.file}, line {line}: {message}" if line else f"{self.file}: {message}")

    def close(self) -> None:
        """Say how many faults of each kind went unnamed."""
        for kind, count in self._counts.items():
            if count > self.SHOWN:
                log.warning(f"{self.file}: {count - self.SHOWN:,} more {kind}")
