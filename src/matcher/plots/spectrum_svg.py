"""A spectrum as SVG, mirrored against another. static/evidence.js zooms it by the data-mz of its parts."""

from collections.abc import Callable, Iterator, Sequence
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
    "predicted": {"stroke": _RED, "stroke_width": 1.5, "stroke_dasharray": "3 2"},
    "matched": {"stroke": _RED, "stroke_width": 2.5},
}


class Mirror(NamedTuple):
    """The spectrum that is drawn below the axis."""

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
    """The SVG of peaks (n,), each drawn as its state says: matched, predicted, unmatched or left out."""
    everything = np.concatenate([mz, mirror.mz if mirror else []])
    margin = 0.05 * np.ptp(everything) + 5
    low, high = max(everything.min() - margin, 0), everything.max() + margin
    bottom = _BASE + (_HALF + 30 if mirror else 0)

    def x(value: float) -> str:
        return f"{_LEFT + (value - low) / (high - low) * (_RIGHT - _LEFT):.1f}"

    parts = [_element("rect", width=_WIDTH, height=bottom + 34, fill="#fff")]
    for share in (1, 0.5, 0, -0.5, -1) if mirror else (1, 0.5, 0):
        y = round(_BASE - share * _HALF)
        parts.append(_element("path", d=f"M{_LEFT} {y}H{_RIGHT}", stroke="#e6e8ec" if share else "#222"))
        parts.append(_element("text", f"{abs(share):.0%}", x=_LEFT - 6, y=y + 4, text_anchor="end"))
    parts += [_caption(title, 12, "#222"), *_peaks(mz, intensity, states, x, (high - low) / 11)]
    if mirror:
        parts.append(_caption(mirror.title, bottom - 2, _BLUE))
        parts += _peaks(mirror.mz, mirror.intensity, ["mirror"] * len(mirror.mz), x, (high - low) / 11)
    step = next(size for size in (2, 5, 10, 20, 50, 100, 200, 500, 5000, 500_000) if (high - low) / size <= 10)
    ticks = np.arange(np.ceil(low / step) * step, high, step)
    parts.append(
        _element("g", "".join(_element("text", f"{at:g}", x=x(at), y=bottom + 16) for at in ticks), class_="ticks")
    )
    parts.append(_element("text", "m/z", x=(_LEFT + _RIGHT) // 2, y=bottom + 30, font_style="italic"))
    frame = {"xmlns": "http://www.w3.org/2000/svg", "class_": "spectrum", "viewBox": f"0 0 {_WIDTH} {bottom + 34}"}
    spoken = {"role": "img", "aria_label": _plain(f"{states.count('matched')} of {len(mz)} peaks matched in {title}")}
    axis = {"data_low": f"{low:.3f}", "data_high": f"{high:.3f}", "data_left": _LEFT, "data_right": _RIGHT}
    font = {"font_family": "sans-serif", "font_size": 11, "text_anchor": "middle", "fill": "#222"}
    return _element("svg", "".join(parts), **frame, **spoken, **axis, **font)


def _peaks(
    mz: np.ndarray, intensity: np.ndarray, states: Sequence[str], x: Callable[[float], str], apart: float
) -> Iterator[str]:
    sign = -1 if "mirror" in states else 1
    ends = np.rint(_BASE - sign * np.maximum(_HALF * intensity / max(intensity.max(initial=0), 1e-300), 1.5)).astype(
        int
    )
    places = [{"data_mz": f"{value:.4f}", "transform": f"translate({x(value)})"} for value in mz]
    for state, stroke in _STROKES.items():
        lines = [
            _element(
                "path", d=f"M0 {_BASE}V{ends[peak]}", **places[peak], **({"data_peak": str(peak)} if sign > 0 else {})
            )
            for peak in range(len(mz))
            if states[peak] == state
        ]
        yield _element("g", "".join(lines), **stroke) if lines else ""
    for peak in labelled_peaks(mz, intensity, apart):
        yield _element("text", f"{mz[peak]:.4f}", y=ends[peak] + (-4 if sign > 0 else 12), **places[peak])


def _caption(text: str, y: int, colour: str) -> str:
    return _element("text", _plain(text), x=_LEFT, y=y, text_anchor="start", font_weight="bold", fill=colour)


def _element(tag: str, content: str = "", /, **attributes: object) -> str:
    """Nothing is escaped here: users' text goes through `_plain` first."""
    written = " ".join(f'{name.rstrip("_").replace("_", "-")}="{value}"' for name, value in attributes.items())
    return f"<{tag} {written}>{content}</{tag}>" if content else f"<{tag} {written}/>"


def _plain(text: str) -> str:
    return escape("".join(character for character in text[:100] if character.isprintable()))
