"""A spectrum as SVG, mirrored against another. static/evidence.js zooms it by the data-mz of its parts."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from html import escape
from typing import Any, NamedTuple

import numpy as np

# In pixels, set by eye.
_WIDTH, _LEFT, _RIGHT = 720, 44, 704
_HALF, _BASE = 130, 164  # the height of the highest peak, and the place of the m/z axis
_RED, _GREY, _BLUE = "#c62828", "#767b85", "#1f5fa8"
# Matched peaks are thicker as well as red, so that colour is never the only signal.
_STROKES: dict[str, dict[str, Any]] = {
    "mirror": {"stroke": _BLUE, "stroke_width": 1.5},
    "left out": {"stroke": _GREY, "stroke_dasharray": "1 3"},
    "unmatched": {"stroke": _GREY},
    "loose": {"stroke": _GREY},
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
    mz: list[float], heights: list[float], states: Sequence[str], title: str, mirror: Mirror | None
) -> str:
    """Peaks, each drawn as its state says. Heights are per cents; one above 100 is cut off, and its label says so."""
    everything = mz + (mirror.mz.tolist() if mirror else [])
    margin = 0.07 * (max(everything) - min(everything)) + 5
    low, high = max(min(everything) - margin, 0), max(everything) + margin
    bottom, scale = _BASE + (_HALF + 30 if mirror else 0), (_RIGHT - _LEFT) / (high - low)

    def x(value: float) -> str:
        return f"{_LEFT + (value - low) * scale:.1f}"

    parts = [_grid(bottom), _caption(title, 12, "#222"), *_peaks(mz, heights, states, x, (high - low) / 11)]
    if mirror:
        parts.append(_caption(mirror.title, bottom - 2, _BLUE))
        parts += _peaks(
            mirror.mz.tolist(), mirror.intensity.tolist(), ["mirror"] * len(mirror.mz), x, (high - low) / 11
        )
    step = next(size for size in (2, 5, 10, 20, 50, 100, 200, 500, 5000, 500_000) if (high - low) / size <= 10)
    ticks = range(math.ceil(low / step) * step, math.ceil(high), step)
    parts.append(
        _element("g", "".join(f'<text x="{x(at)}" y="{bottom + 16}">{at}</text>' for at in ticks), class_="ticks")
    )
    frame = {"xmlns": "http://www.w3.org/2000/svg", "class_": "spectrum", "viewBox": f"0 0 {_WIDTH} {bottom + 34}"}
    spoken = {"role": "img", "aria_label": _plain(f"{states.count('matched')} of {len(mz)} peaks matched in {title}")}
    axis = {"data_low": f"{low:.3f}", "data_high": f"{high:.3f}", "data_left": _LEFT, "data_right": _RIGHT}
    font = {"font_family": "sans-serif", "font_size": 12, "text_anchor": "middle", "fill": "#222"}
    return _element("svg", "".join(parts), **frame, **spoken, **axis, **font)


@cache
def _grid(bottom: int) -> str:
    parts = [_element("rect", width="100%", height="100%", fill="#fff")]
    for share in (1, 0.5, 0, -0.5, -1) if bottom > _BASE else (1, 0.5, 0):
        y = round(_BASE - share * _HALF)
        parts.append(_element("line", x1=_LEFT, x2="98%", y1=y, y2=y, stroke="#e6e8ec" if share else "#222"))
        parts.append(_element("text", f"{abs(share):.0%}", x=_LEFT - 6, y=y + 4, text_anchor="end"))
    return "".join(parts) + _element("text", "m/z", x="52%", y=bottom + 30, font_style="italic")


def _peaks(
    mz: list[float], heights: list[float], states: Sequence[str], x: Callable[[float], str], apart: float
) -> Iterator[str]:
    """A report has a million of these, so they are spelt out."""
    sign, lines = -1 if "mirror" in states else 1, {state: list[str]() for state in _STROKES}
    ends = [round(_BASE - sign * max(_HALF * min(height, 100) / 100, 1.5)) for height in heights]
    places = [f'data-mz="{value:.4f}" transform="translate({x(value)})"' for value in mz]
    for peak, (state, end, place) in enumerate(zip(states, ends, places)):
        lines[state].append(f'<path d="M0 {_BASE}V{end}" {place}' + (f' data-peak="{peak}"/>' if sign > 0 else "/>"))
    yield from (_element("g", "".join(found), **_STROKES[state]) for state, found in lines.items() if found)
    for peak in labelled_peaks(mz, heights, apart):
        beyond = ("↑" if sign > 0 else "↓") * (heights[peak] > 100.5)
        yield f'<text y="{ends[peak] + (-4 if sign > 0 else 13)}" {places[peak]}>{mz[peak]:.4f}{beyond}</text>'


def _caption(text: str, y: int, colour: str) -> str:
    return _element("text", _plain(text), x=_LEFT, y=y, text_anchor="start", font_weight="bold", fill=colour)


def _element(tag: str, content: str = "", /, **attributes: object) -> str:
    """Nothing is escaped here: users' text goes through `_plain` first."""
    written = " ".join(f'{name.rstrip("_").replace("_", "-")}="{value}"' for name, value in attributes.items())
    return f"<{tag} {written}>{content}</{tag}>" if content else f"<{tag} {written}/>"


def _plain(text: str) -> str:
    return escape("".join(character for character in text[:100] if character.isprintable()))
