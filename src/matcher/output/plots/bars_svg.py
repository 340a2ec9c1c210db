"""Small bar charts: an isotope pattern, and a feature's areas."""

from collections.abc import Callable, Sequence
from html import escape
from math import ceil
from typing import NamedTuple

BLUE = "#1f5fa8"
GREY = "#9aa1ad"
# In pixels, set by eye.
WIDTH = 320
LEFT = 42
TOP = 8
BASE = 84
_LETTER = 6.5
_LINE = 12
_LONGEST_LABEL = 14  # letters


class Bar(NamedTuple):
    """One bar, with the text that pointing at it shows."""

    height: float
    colour: str
    tip: str


def short_number(value: float) -> str:
    """Write a number in a few letters, such as 1.2M."""
    for size, suffix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= 0.9995 * size:
            return f"{value / size:.3g}{suffix}"
    return f"{value:.3g}"


def bars_svg(groups: Sequence[tuple[str, Sequence[Bar]]], title: str, write_height: Callable[[float], str]) -> str:
    """Draw labelled groups of bars against a scale. Where the labels are crowded, only every few get one."""
    highest = max((bar.height for _, bars in groups for bar in bars), default=0) or 1
    step = (WIDTH - LEFT) / max(len(groups), 1)
    parts = draw_scale(highest, write_height)
    for place, (_, bars) in enumerate(groups):
        width = min(0.8 * step / len(bars), 22)
        for number, bar in enumerate(bars):
            x = LEFT + (place + 0.5) * step + (number - len(bars) / 2) * width
            height = (BASE - TOP) * max(bar.height, 0) / highest
            box = f'x="{x:.1f}" y="{BASE - height:.1f}" width="{0.92 * width:.1f}" height="{height:.1f}"'
            parts.append(f'<rect {box} fill="{bar.colour}"><title>{escape(bar.tip)}</title></rect>')
    labels, depth = draw_labels([label for label, _ in groups], step)
    frame = f'class="bars" viewBox="0 0 {WIDTH} {BASE + depth:.0f}" role="img" aria-label="{escape(title)}"'
    return f'<svg {frame} font-size="11" text-anchor="end">{"".join(parts + labels)}</svg>'


def draw_scale(highest: float, write_height: Callable[[float], str]) -> list[str]:
    """Draw the axes, with three heights written out."""
    parts = [f'<path d="M{LEFT} {TOP}V{BASE}H{WIDTH}" fill="none" stroke="#222"/>']
    for share in (0, 0.5, 1):
        y = BASE - share * (BASE - TOP)
        parts.append(f'<text x="{LEFT - 4}" y="{y + 4:.0f}">{write_height(share * highest)}</text>')
    return parts


def draw_labels(labels: Sequence[str], step: float) -> tuple[list[str], float]:
    """Draw the texts below the axis, and return the room that they take too. Long ones stand upright."""
    short = [label if len(label) <= _LONGEST_LABEL else f"…{label[1 - _LONGEST_LABEL :]}" for label in labels]
    longest = _LETTER * max(map(len, short), default=0)
    centres = [LEFT + (place + 0.5) * step for place in range(len(short))]
    if longest <= step:
        layout = '<text x="{x:.0f}" y="{y}" text-anchor="middle">{text}</text>'
        return [layout.format(x=x, y=BASE + 14, text=escape(text)) for x, text in zip(centres, short)], 18
    shown = list(zip(centres, short))[:: ceil(_LINE / step)]
    layout = '<text transform="translate({x:.0f} {y}) rotate(-90)">{text}</text>'
    return [layout.format(x=x + 4, y=BASE + 4, text=escape(text)) for x, text in shown], longest + 8
