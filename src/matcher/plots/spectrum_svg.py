"""A spectrum as SVG, mirrored against another. static/evidence.js zooms it by the data-mz of its parts."""

from collections.abc import Sequence
from html import escape
from typing import NamedTuple

import numpy as np

WIDTH, LEFT, RIGHT = 720, 44, 16
_HALF, _TOP = 130, 34
# Matched peaks are thicker as well as red, so that colour is never the only signal.
_STROKES = {
    "matched": 'stroke="#c62828" stroke-width="2.5"',
    "predicted": 'stroke="#c62828" stroke-width="1.5" stroke-dasharray="3 2"',
    "unmatched": 'stroke="#767b85" stroke-width="1"',
    "left out": 'stroke="#767b85" stroke-width="1" stroke-dasharray="1 3"',
    "mirror": 'stroke="#1f5fa8" stroke-width="1.5"',
}


class Mirror(NamedTuple):
    title: str
    mz: np.ndarray
    intensity: np.ndarray


def labelled_peaks(mz: np.ndarray, heights: np.ndarray, apart: float) -> list[int]:
    """The highest peaks whose labels would not touch."""
    chosen: list[int] = []
    for peak in np.argsort(-heights, kind="stable")[:25].tolist():
        if heights[peak] >= 0.03 * heights.max() and all(abs(mz[peak] - mz[other]) > apart for other in chosen):
            chosen.append(peak)
    return chosen


def spectrum_svg(
    mz: np.ndarray, intensity: np.ndarray, states: Sequence[str], title: str, mirror: Mirror | None
) -> str:
    everything = np.concatenate([mz, mirror.mz if mirror else []])
    margin = 0.05 * np.ptp(everything) + 5
    low, high = max(everything.min() - margin, 0), everything.max() + margin
    base = _TOP + _HALF
    bottom = base + (_HALF + 30 if mirror else 0)

    def x(value: float) -> str:
        return f"{LEFT + (value - low) / (high - low) * (WIDTH - LEFT - RIGHT):.1f}"

    def half(own_mz: np.ndarray, own: np.ndarray, kinds: Sequence[str], sign: int) -> list[str]:
        ends = base - sign * np.maximum(_HALF * own / max(own.max(initial=0), 1e-300), 1.5)
        parts = []
        for kind, stroke in reversed(_STROKES.items()):
            lines = [
                f'<path data-mz="{own_mz[i]:.4f}"{f" data-peak={chr(34)}{i}{chr(34)}" if sign > 0 else ""} transform="translate({x(own_mz[i])})" d="M0 {base}V{ends[i]:.0f}"/>'
                for i in range(len(own_mz))
                if kinds[i] == kind
            ]
            parts += [f"<g {stroke}>", *lines, "</g>"] if lines else []
        for i in labelled_peaks(own_mz, own, (high - low) / 11):
            y = ends[i] + (-4 if sign > 0 else 12)
            parts.append(
                f'<text data-mz="{own_mz[i]:.4f}" transform="translate({x(own_mz[i])})" y="{y:.0f}">{own_mz[i]:.4f}</text>'
            )
        return parts

    step = next(size for size in (2, 5, 10, 20, 50, 100, 200, 500, 5000, 500_000) if (high - low) / size <= 10)
    ticks = [
        f'<text x="{x(value)}" y="{bottom + 16}">{value:g}</text>'
        for value in np.arange(np.ceil(low / step) * step, high, step)
    ]
    levels = [(base - share * _HALF, abs(share)) for share in ((1, 0.5, 0, -0.5, -1) if mirror else (1, 0.5, 0))]
    description = escape(f"{title}: {sum(state == 'matched' for state in states)} of {len(mz)} peaks matched")
    return "".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" class="spectrum" viewBox="0 0 {WIDTH} {bottom + 34}" role="img" aria-label="{description}" '
            f'data-low="{low:.3f}" data-high="{high:.3f}" data-left="{LEFT}" data-right="{WIDTH - RIGHT}" font-family="sans-serif" font-size="11" text-anchor="middle" fill="#222">',
            f'<rect width="{WIDTH}" height="{bottom + 34}" fill="#fff"/>',
            *(
                f'<path d="M{LEFT} {y:.0f}H{WIDTH - RIGHT}" stroke="{"#e6e8ec" if share else "#222"}"/><text x="{LEFT - 6}" y="{y + 4:.0f}" text-anchor="end">{share:.0%}</text>'
                for y, share in levels
            ),
            f'<text x="{LEFT}" y="12" text-anchor="start" font-weight="bold">{escape(_fit_for_xml(title))}</text>',
            f'<text x="{LEFT}" y="{bottom - 2}" text-anchor="start" font-weight="bold" fill="#1f5fa8">{escape(_fit_for_xml(mirror.title))}</text>'
            if mirror
            else "",
            *half(mz, intensity, states, 1),
            *(half(mirror.mz, mirror.intensity, ["mirror"] * len(mirror.mz), -1) if mirror else ()),
            f'<g class="ticks">{"".join(ticks)}</g><text x="{(LEFT + WIDTH) // 2}" y="{bottom + 30}" font-style="italic">m/z</text></svg>',
        ]
    )


def _fit_for_xml(text: str) -> str:
    return "".join(character for character in text[:100] if character.isprintable())
