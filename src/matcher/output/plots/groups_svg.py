"""A feature's areas by group of samples: a dot for each sample, and a line at each group's median."""

from collections.abc import Mapping, Sequence
from html import escape
from statistics import median

from matcher.output.plots.bars_svg import BASE, BLUE, GREY, LEFT, TOP, WIDTH, draw_labels, draw_scale, short_number


def groups_svg(groups: Mapping[str, Sequence[tuple[str, float]]], quiet: Sequence[str] = ()) -> str:
    """Draw each group's samples, given by their names and areas. Those of the `quiet` groups are grey."""
    highest = max((area for samples in groups.values() for _, area in samples), default=0) or 1
    step = (WIDTH - LEFT) / max(len(groups), 1)
    parts = draw_scale(highest, short_number)

    def y(area: float) -> str:
        return f"{BASE - (BASE - TOP) * max(area, 0) / highest:.1f}"

    for place, (group, samples) in enumerate(groups.items()):
        centre = LEFT + (place + 0.5) * step
        colour = GREY if group in quiet else BLUE
        for number, (name, area) in enumerate(samples):
            x = centre + min(0.6 * step, 44) * ((number + 0.5) / len(samples) - 0.5)
            tip = escape(f"{name}: {area:,.0f}")
            dot = f'cx="{x:.1f}" cy="{y(area)}" r="2.4" fill="{colour}" opacity=".75"'
            parts.append(f"<circle {dot}><title>{tip}</title></circle>")
        half = min(0.38 * step, 28)
        parts.append(
            f'<path d="M{centre - half:.1f} {y(median(area for _, area in samples))}h{2 * half:.1f}" stroke="#222"/>'
        )
    labels, depth = draw_labels(list(groups), step)
    frame = f'class="bars" viewBox="0 0 {WIDTH} {BASE + depth:.0f}" role="img" aria-label="peak areas by group"'
    return f'<svg {frame} font-size="11" text-anchor="end">{"".join(parts + labels)}</svg>'
