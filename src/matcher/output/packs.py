"""A report's pieces of HTML, packed so that its page opens at once. static/packs.js unpacks them."""

import base64
import gzip
from collections.abc import Callable, Sequence
from typing import Any

from chopper.building.workers import chunks

PACK = 40  # pieces; set by hand, to keep both the file small and the page quick


def packed(structures: Sequence[str], render: Callable[[list[int]], list[str]]) -> dict[str, Any]:
    """The packs, and each piece's place among them. `render` makes the pieces of some numbers.

    They go in the order of `structures`, so that each is chopped and drawn once, and its copies pack well.
    """
    order = sorted(range(len(structures)), key=structures.__getitem__)
    packs = [_pack(render(numbers)) for numbers in chunks(order, PACK)]
    return {"packs": packs, "size": PACK, "places": sorted(range(len(order)), key=order.__getitem__)}


def _pack(pieces: list[str]) -> str:
    """Join pieces, and compress them. NUL parts the pieces. HTML cannot hold one, and so it spares escaping them."""
    text = "\0".join(piece.replace("\0", "") for piece in pieces)
    return base64.b64encode(gzip.compress(text.encode(errors="replace"), 4, mtime=0)).decode()
