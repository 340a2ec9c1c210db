"""The elements of a large XML file, one at a time and in bounded memory."""

from collections.abc import Iterator, Sequence
from typing import Any

from lxml import etree

from chopper.errors import InputError
from chopper.files.unpack import Member

Element = Any  # lxml's, which has no public type
_READ = 2**16  # bytes at a time
_MOST_BYTES = 100 * 10**6  # of one scan's XML: twice what a scan at the limit on points takes uncompressed


def elements(member: Member, head: str, names: Sequence[str]) -> Iterator[Element]:
    """Each element of one of the `names`, in any namespace, once it has ended. It then leaves the tree."""
    if "<!DOCTYPE" in head or "<!ENTITY" in head:
        raise InputError(f"{member.name}: it declares XML entities, which no converter writes. Convert the run again.")
    # The index has an entry for each scan, which would pile up.
    wanted = [f"{{*}}{name}" for name in (*names, "offset", "chromatogram")]
    parser = etree.XMLPullParser(tag=wanted, huge_tree=True, resolve_entities=False, remove_comments=True)
    count = pending = 0
    try:
        while data := member.stream.read(_READ):
            parser.feed(data if count or pending else data.lstrip(b" \t\r\n"))
            pending += len(data)
            for _, element in parser.read_events():
                pending = 1
                if local_name(element) in names:
                    count += 1
                    yield element
                if (parent := element.getparent()) is not None:
                    parent.remove(element)
            if pending > _MOST_BYTES:
                raise InputError(
                    f"{member.name}: a scan takes over {_MOST_BYTES // 10**6} MB, far beyond the limit on peaks. "
                    "Centroid the run first."
                )
        parser.close()
    except etree.LxmlError as error:
        raise InputError(f"{member.name}: the run is damaged or cut short ({error}). Convert it again.") from None


def local_name(element: Element) -> str:
    """An element's name without its namespace."""
    return str(element.tag).rpartition("}")[2]


def number_in(text: str | None) -> float | None:
    """The value of an attribute, or None if it is missing or no finite number."""
    try:
        value = float(text or "")
    except ValueError:
        return None
    return value if abs(value) < 1e30 else None
