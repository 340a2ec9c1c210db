"""Figures that are saved as files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text

from chopper.errors import InputError
from chopper.files.output import check_output, replacing
from matcher.output.plots.spectrum_svg import labelled_peaks
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance

RED = "#c62828"
GREY = "#8a8f98"
BLUE = "#1f5fa8"
MARKERS = "osD^v<>P"
_LINES = ("-", "--", "-.", ":")


def new_figure(x: str, y: str, size: tuple[float, float] = (6.4, 4.6)) -> tuple[Figure, Any]:
    """A figure of `size` inches, and its axes with the labels `x` and `y`."""
    figure = Figure(size, dpi=130, layout="constrained")
    axes = figure.add_subplot(xlabel=x, ylabel=y)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def save_figure(figure: Figure, path: Path) -> None:
    """Write PNG, SVG or PDF, as the name asks."""
    kind = path.suffix.lower().lstrip(".")
    if kind not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: the name of a figure must end in .png, .svg or .pdf.")
    for text in figure.findobj(Text):
        text.set_parse_math(False)  # a name may hold dollar signs
    check_output(path)
    with replacing(path) as scratch:
        figure.savefig(scratch, format=kind)


def mirror_figure(a: Spectrum, b: Spectrum, tolerance: Tolerance, title: str) -> Figure:
    """Draw `a` above and `b` below, with the peaks that they share thick."""
    figure, axes = new_figure("m/z", "relative intensity (%)", (8, 4.8))
    span = np.ptp(np.concatenate([a.mz, b.mz])) + 10
    for spectrum, other, sign in ((a, b, 1), (b, a, -1)):
        heights = sign * 100 * spectrum.heights / spectrum.heights.max()
        others = np.sort(other.mz)
        reach = tolerance.at(spectrum.mz)
        shared = np.searchsorted(others, spectrum.mz + reach, "right") > np.searchsorted(others, spectrum.mz - reach)
        axes.vlines(
            spectrum.mz[~shared],
            0,
            heights[~shared],
            GREY,
            linewidth=1,
            label="in one only (thin)" if sign > 0 else None,
        )
        axes.vlines(
            spectrum.mz[shared], 0, heights[shared], RED, linewidth=2, label="in both (thick)" if sign > 0 else None
        )
        for peak in labelled_peaks(spectrum.mz.tolist(), np.abs(heights).tolist(), span / 13):
            axes.text(
                spectrum.mz[peak],
                heights[peak] + 2 * sign,
                f"{spectrum.mz[peak]:.4f}",
                ha="center",
                va="bottom" if sign > 0 else "top",
                size=7,
            )
        axes.text(
            0.01,
            0.5 + 0.49 * sign,
            spectrum.id[:80],
            transform=axes.transAxes,
            va="top" if sign > 0 else "bottom",
            size=9,
        )
    axes.axhline(0, color="black", linewidth=0.8)
    axes.set(ylim=(-128, 128), title=title)
    axes.set_yticks([-100, -50, 0, 50, 100], ["100", "50", "0", "50", "100"])
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def roc_figure(curves: Mapping[str, np.ndarray], areas: Mapping[str, float | None]) -> Figure:
    """A curve for each score, from the rows that `roc_curve` gives."""
    figure, axes = new_figure("1 - specificity", "sensitivity", (6, 5.2))
    axes.plot((0, 1), (0, 1), color=GREY, linewidth=0.6)
    drawn = [(score, curve) for score, curve in curves.items() if len(curve)]
    for number, (score, curve) in enumerate(drawn):
        axes.plot(curve[:, 1], curve[:, 2], _LINES[number % len(_LINES)], label=f"{score}, area {areas[score]:.3f}")
    if drawn:
        axes.legend(loc="lower right", frameon=False)
    axes.set(
        xlim=(-0.01, 1),
        ylim=(0, 1.01),
        title="Is the top hit right?" if drawn else "A curve needs both right and wrong answers",
    )
    return figure


def similarity_figure(cosines: Mapping[str, Sequence[float]]) -> Figure:
    """Draw a row of points for each kind of spectrum, with its median and its middle half."""
    figure, axes = new_figure("cosine of square roots, predicted against measured", "", (7, 1.4 + 0.34 * len(cosines)))
    scatter = np.random.default_rng(0)
    for row, values in enumerate(cosines.values()):
        low, median, high = np.quantile(values, (0.25, 0.5, 0.75))
        heights = row + scatter.uniform(-0.28, 0.28, len(values))
        axes.plot(values, heights, ".", color=GREY, alpha=min(0.7, 12 / len(values) ** 0.6), markersize=4)
        axes.plot((low, high), (row, row), color=BLUE, linewidth=3)
        axes.plot(median, row, "o", color=BLUE, markeredgecolor="white", markersize=8)
    axes.set_yticks(range(len(cosines)), [f"{kind} ({len(values):,})" for kind, values in cosines.items()])
    axes.set(xlim=(0, 1.01), ylim=(len(cosines) - 0.4, -0.6), title="The median, and the middle half")
    return figure
