"""A spectrum as SVG, mirrored against another. static/evidence.js zooms it by the data-mz of its parts."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from html import escape
from typing import Any, NamedTuple

import numpy as np

# In pixels, set by eye.
_WIDTH = 720
_LEFT = 44
_RIGHT = 704
_HALF = 130  # the height of the highest peak
_BASE = 164  # the y of the m/z axis
_RED = "#c62828"
_GREY = "#767b85"
_BLUE = "#1f5fa8"
_LABELS_ACROSS = 11
_MOST_TICKS = 10
# Matched peaks are thicker as well as red, so that colour is never the only signal.
_STROKES: dict[str, dict[str, Any]] = {
    "mirror": {"stroke": _BLUE, "stroke_width": 1.5},
    "left out": {"stroke": _GREY, "stroke_dasharray": "1 3"},
    "unmatched": {"stroke": _GREY},
    "loose": {"stroke": _GREY},
    "noise": {"stroke": _GREY},
    "standard": {"stroke": _BLUE, "stroke_width": 2.5},
    "predicted": {"stroke": _RED, "stroke_width": 1.5, "stroke_dasharray": "3 2"},
    "matched": {"stroke": _RED, "stroke_width": 2.5},
}


class Mirror(NamedTuple):
    """The spectrum that is drawn below the axis."""

    title: str
    mz: np.ndarray
    intensity: np.ndarray  # per cent


def labelled_peaks(mz: Sequence[float], heights: Sequence[float], apart: float) -> list[int]:
    """The highest peaks whose labels would not touch."""
    chosen: list[int] = []
    least = 0.03 * min(max(heights, default=0), 100)
    for peak in sorted(range(len(mz)), key=lambda peak: -heights[peak])[:25]:
        if heights[peak] >= least and all(abs(mz[peak] - mz[other]) > apart for other in chosen):
            chosen.append(peak)
    return chosen


def spectrum_svg(
    mz: list[float],
    heights: list[float],
    states: Sequence[str],
    title: str,
    mirror: Mirror | None,
    span: tuple[float, float] | None = None,
    marked: Sequence[float] = (),
) -> str:
    """Peaks, each drawn as its state says. Heights are per cents; one above 100 is cut off, and its label says so.

    `span` is the lowest and the highest m/z to show. The peaks at the m/z `marked` get a yellow band.
    """
    low, high = span or _whole_span(mz + (mirror.mz.tolist() if mirror else []))
    bottom = _BASE + (_HALF + 30 if mirror else 0)
    scale = (_RIGHT - _LEFT) / (high - low)

    def x(value: float) -> str:
        return f"{_LEFT + (value - low) * scale:.1f}"

    bands = (
        f'<rect class="mark" x="-5" y="{_BASE - _HALF}" width="10" height="{_HALF}" fill="#ffe08a" '
        f'data-mz="{value:.4f}" transform="translate({x(value)})"/>'
        for value in marked
    )
    parts = [
        _draw_grid(bottom),
        *bands,
        _draw_caption(title, 12, "#222"),
        *_draw_peaks(mz, heights, states, x, low, high),
    ]
    if mirror:
        parts.append(_draw_caption(mirror.title, bottom - 2, _BLUE))
        parts += _draw_peaks(mirror.mz.tolist(), mirror.intensity.tolist(), ["mirror"] * len(mirror.mz), x, low, high)
    ticks = "".join(f'<text x="{x(at)}" y="{bottom + 16}">{at:.10g}</text>' for at in _ticks(low, high))
    parts.append(_write_element("g", ticks, class_="ticks"))
    frame = {"xmlns": "http://www.w3.org/2000/svg", "class_": "spectrum", "viewBox": f"0 0 {_WIDTH} {bottom + 34}"}
    matched = sum(map(states.count, ("matched", "predicted", "standard")))
    spoken = {"role": "img", "aria_label": _escape_text(f"{matched} of {len(mz)} peaks matched in {title}")}
    axis = {"data_low": f"{low:.3f}", "data_high": f"{high:.3f}", "data_left": _LEFT, "data_right": _RIGHT}
    font = {"font_family": "sans-serif", "font_size": 12, "text_anchor": "middle", "fill": "#222"}
    return _write_element("svg", "".join(parts), **frame, **spoken, **axis, **font)


def _whole_span(mz: list[float]) -> tuple[float, float]:
    margin = 0.07 * (max(mz) - min(mz)) + 5
    return max(min(mz) - margin, 0), max(mz) + margin


def _ticks(low: float, high: float) -> list[float]:
    """Round values from `low` to `high`."""
    least_step = (high - low) / _MOST_TICKS
    power = 10.0 ** math.floor(math.log10(least_step))
    step = next((size * power for size in (1, 2, 5) if size * power >= least_step), 10 * power)
    return [count * step for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


@cache
def _draw_grid(bottom: int) -> str:
    parts = [_write_element("rect", width="100%", height="100%", fill="#fff")]
    for share in (1, 0.5, 0, -0.5, -1) if bottom > _BASE else (1, 0.5, 0):
        y = round(_BASE - share * _HALF)
        parts.append(_write_element("line", x1=_LEFT, x2="98%", y1=y, y2=y, stroke="#e6e8ec" if share else "#222"))
        parts.append(_write_element("text", f"{abs(share):.0%}", x=_LEFT - 6, y=y + 4, text_anchor="end"))
    return "".join(parts) + _write_element("text", "m/z", x="52%", y=bottom + 30, font_style="italic")


def _draw_peaks(
    mz: list[float], heights: list[float], states: Sequence[str], x: Callable[[float], str], low: float, high: float
) -> Iterator[str]:
    """Draw the peaks that are in sight, and their labels. A report has a million, so their SVG is spelt out."""
    sign = -1 if "mirror" in states else 1
    lines = {state: list[str]() for state in _STROKES}
    ends = [round(_BASE - sign * max(_HALF * min(height, 100) / 100, 1.5)) for height in heights]
    places = [f'data-mz="{value:.4f}" transform="translate({x(value)})"' for value in mz]
    in_sight = [peak for peak, value in enumerate(mz) if low <= value <= high]
    for peak in in_sight:
        state = states[peak]
        end = ends[peak]
        place = places[peak]
        lines[state].append(f'<path d="M0 {_BASE}V{end}" {place}' + (f' data-peak="{peak}"/>' if sign > 0 else "/>"))
    yield from (_write_element("g", "".join(found), **_STROKES[state]) for state, found in lines.items() if found)
    apart = (high - low) / _LABELS_ACROSS
    labelled = labelled_peaks([mz[peak] for peak in in_sight], [heights[peak] for peak in in_sight], apart)
    for peak in (in_sight[number] for number in labelled):
        arrow = "↑" if sign > 0 else "↓"
        beyond = arrow if heights[peak] > 100.5 else ""
        yield f'<text y="{ends[peak] + (-4 if sign > 0 else 13)}" {places[peak]}>{mz[peak]:.4f}{beyond}</text>'


def _draw_caption(text: str, y: int, colour: str) -> str:
    return _write_element(
        "text", _escape_text(text), x=_LEFT, y=y, text_anchor="start", font_weight="bold", fill=colour
    )


def _write_element(tag: str, content: str = "", /, **attributes: object) -> str:
    """Write an SVG element. Nothing is escaped here: users' text goes through `_escape_text` first."""
    written = " ".join(f'{name.rstrip("_").replace("_", "-")}="{value}"' for name, value in attributes.items())
    return f"<{tag} {written}>{content}</{tag}>" if content else f"<{tag} {written}/>"


def _escape_text(text: str) -> str:
    return escape("".join(character for character in text[:100] if character.isprintable()))
