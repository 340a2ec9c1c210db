"""A feature amid the members of its family that are most like it."""

import math
from collections.abc import Sequence
from html import escape
from typing import NamedTuple

from matcher.plots.bars_svg import BLUE, GREY

# In pixels, set by eye.
_WIDTH = 320
_HEIGHT = 190
_REACH = (108, 66)  # of the ring, across and up
_LONGEST_LABEL = 17  # letters


class Relative(NamedTuple):
    """A member of the family."""

    feature: int
    label: str
    is_named: bool
    similarity: float
    tip: str


def family_svg(label: str, relatives: Sequence[Relative], between: Sequence[tuple[int, int]]) -> str:
    """Draw the relatives in a ring. `between` are the pairs of their features that are alike too."""
    centre = (_WIDTH / 2, _HEIGHT / 2)
    angles = (2 * math.pi * (place + 0.5) / len(relatives) for place in range(len(relatives)))
    places = {
        each.feature: (centre[0] + _REACH[0] * math.sin(angle), centre[1] - _REACH[1] * math.cos(angle))
        for each, angle in zip(relatives, angles)
    }
    parts = [_draw_line(places[first], places[second], 0.6) for first, second in between]
    parts += [_draw_line(centre, places[each.feature], 1 + 8 * (each.similarity - 0.7)) for each in relatives]
    for each in relatives:
        node = _draw_node(places[each.feature], each.label, BLUE if each.is_named else GREY)
        parts.append(f'<g data-feature="{each.feature}" cursor="pointer"><title>{escape(each.tip)}</title>{node}</g>')
    parts.append(_draw_node(centre, label, "#222"))
    frame = f'class="bars" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="its family"'
    return f'<svg {frame} font-size="11" text-anchor="middle">{"".join(parts)}</svg>'


def _draw_line(start: tuple[float, float], end: tuple[float, float], width: float) -> str:
    path = f"M{start[0]:.0f} {start[1]:.0f}L{end[0]:.0f} {end[1]:.0f}"
    return f'<path d="{path}" stroke="#c5cad3" stroke-width="{width:.1f}"/>'


def _draw_node(place: tuple[float, float], label: str, colour: str) -> str:
    x, y = place
    text = escape(label if len(label) <= _LONGEST_LABEL else f"{label[: _LONGEST_LABEL - 1]}…")
    baseline = y - 10 if y < _HEIGHT / 2 else y + 18
    halo = 'stroke="#fff" stroke-width="3" paint-order="stroke"'
    dot = f'<circle cx="{x:.0f}" cy="{y:.0f}" r="6" fill="{colour}"/>'
    return f'{dot}<text x="{x:.0f}" y="{baseline:.0f}" {halo}>{text}</text>'
