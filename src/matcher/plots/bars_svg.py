"""Small bar charts: an isotope pattern, and a feature's areas."""

from collections.abc import Sequence
from html import escape

BLUE, GREY = "#1f5fa8", "#9aa1ad"
_WIDTH, _HEIGHT, _BASE = 320, 96, 78  # in pixels, set by eye


def bars_svg(groups: Sequence[tuple[str, Sequence[tuple[float, str, str]]]], title: str) -> str:
    """Each group has a label, and bars of a height, a colour and a tooltip."""
    highest, step = max((bar[0] for _, bars in groups for bar in bars), default=0) or 1, _WIDTH / max(len(groups), 1)
    parts = [f'<path d="M0 {_BASE}H{_WIDTH}" stroke="#222"/>']
    for place, (label, bars) in enumerate(groups):
        width = min(0.8 * step / len(bars), 22)
        for number, (value, colour, tip) in enumerate(bars):
            x, height = (place + 0.5) * step + (number - len(bars) / 2) * width, (_BASE - 4) * max(value, 0) / highest
            box = f'x="{x:.1f}" y="{_BASE - height:.1f}" width="{0.92 * width:.1f}" height="{height:.1f}"'
            parts.append(f'<rect {box} fill="{colour}"><title>{escape(tip)}</title></rect>')
        parts.append(f'<text x="{(place + 0.5) * step:.0f}" y="{_HEIGHT - 4}">{escape(label)}</text>' * bool(label))
    frame = f'class="bars" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(title)}"'
    return f'<svg {frame} font-size="12" text-anchor="middle">{"".join(parts)}</svg>'
