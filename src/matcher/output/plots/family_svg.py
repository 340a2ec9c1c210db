"""A feature amid the members of its family that are most like it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from matcher.output.plots.bars_svg import BLUE, GREY

# In pixels, set by eye.
_WIDTH = 320
_HEIGHT = 130
_REACH = (120, 50)  # of the ring, across and up


class Node(NamedTuple):
    """A member of the family."""

    feature: int
    is_named: bool
    similarity: float


def family_svg(nodes: Sequence[Node], between: Sequence[tuple[int, int]]) -> str:
    """Draw the nodes in a ring, numbered from 1. `between` are the pairs of their features that are alike too."""
    centre = (_WIDTH / 2, _HEIGHT / 2)
    angles = (2 * math.pi * (place + 0.5) / len(nodes) for place in range(len(nodes)))
    places = {
        each.feature: (centre[0] + _REACH[0] * math.sin(angle), centre[1] - _REACH[1] * math.cos(angle))
        for each, angle in zip(nodes, angles)
    }
    parts = [_draw_line(places[first], places[second], 0.6) for first, second in between]
    parts += [_draw_line(centre, places[each.feature], 1 + 8 * (each.similarity - 0.7)) for each in nodes]
    for number, each in enumerate(nodes, 1):
        node = _draw_node(places[each.feature], str(number), BLUE if each.is_named else GREY)
        parts.append(f'<g data-relative="{each.feature}" cursor="pointer">{node}</g>')
    parts.append(_draw_node(centre, "", "#222"))
    frame = f'class="bars" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="its family"'
    return f'<svg {frame} font-size="11" text-anchor="middle">{"".join(parts)}</svg>'


def _draw_line(start: tuple[float, float], end: tuple[float, float], width: float) -> str:
    path = f"M{start[0]:.0f} {start[1]:.0f}L{end[0]:.0f} {end[1]:.0f}"
    return f'<path d="{path}" stroke="#c5cad3" stroke-width="{width:.1f}"/>'


def _draw_node(place: tuple[float, float], label: str, colour: str) -> str:
    x, y = place
    dot = f'<circle cx="{x:.0f}" cy="{y:.0f}" r="10" fill="{colour}"/>'
    return f'{dot}<text x="{x:.0f}" y="{y + 4:.0f}" fill="#fff">{label}</text>'
