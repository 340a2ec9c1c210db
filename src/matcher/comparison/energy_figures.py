"""The figures of an energy comparison."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from matcher.comparison.conversion import USED, Conversion, Line
from matcher.comparison.series import Series
from matcher.output.plots.figures import BLUE, GREY, MARKERS, RED, new_figure

_INDEX = "similarity index"


def heat_map(conversion: Conversion) -> Figure:
    """The similarity for every pair of energies, with the ridge."""
    a = conversion.a
    b = conversion.b
    used = conversion.state == USED
    figure, axes = new_figure(a.axis, b.axis, (6.4, 5.2))
    figure.colorbar(
        axes.pcolormesh(a.energies, b.energies, conversion.similarity.T, shading="nearest", vmax=1), label=_INDEX
    )
    axes.plot(a.energies, conversion.ridge, color="black", linewidth=0.8)
    axes.plot(a.energies[used], conversion.ridge[used], "o", color=RED, markeredgecolor="white", label="ridge")
    if not used.all():
        axes.plot(
            a.energies[~used],
            conversion.ridge[~used],
            "X",
            color="black",
            markeredgecolor="white",
            markersize=8,
            label="at the edge or flat",
        )
    axes.set_title(conversion.compound)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def surface(conversion: Conversion) -> Figure:
    """The heat map as a surface."""
    a = conversion.a
    b = conversion.b
    figure = Figure((6.4, 5.2), dpi=130)
    axes: Any = figure.add_axes((0, 0.04, 1, 0.9), projection="3d", title=conversion.compound)
    axes.plot_surface(
        *np.meshgrid(a.energies, b.energies), conversion.similarity.T, cmap="viridis", edgecolor="white", linewidth=0.2
    )
    axes.set(xlabel=f"A ({a.unit or 'no unit'})", ylabel=f"B ({b.unit or 'no unit'})", zlabel=_INDEX)
    axes.view_init(32, -118)
    return figure


def conversion_figure(conversions: Sequence[Conversion], line: Line | None) -> Figure:
    """The ridges' points, and the line through them if there is one."""
    figure, axes = new_figure(conversions[0].a.axis, conversions[0].b.axis)
    for number, conversion in enumerate(conversions):
        label = None
        if number < len(MARKERS) and conversion.compound:
            label = f" {conversion.compound}"  # a leading _ would hide it
        axes.plot(*conversion.used.T, MARKERS[number % len(MARKERS)], label=label)
    left_out = np.concatenate([np.column_stack([c.a.energies, c.ridge])[c.state != USED] for c in conversions])
    if len(left_out):
        axes.plot(*left_out.T, "x", color=GREY, label=" left out: edge or flat")
    if line:
        used = np.concatenate([conversion.used[:, 0] for conversion in conversions])
        ends = np.array([used.min(), used.max()])
        axes.plot(ends, line.slope * ends + line.intercept, color="black", linewidth=1)
    axes.set_title(
        f"slope {line.slope:.3f}, intercept {line.intercept:.2f}, R² {line.r_squared:.3f}"
        if line
        else "Too few usable points for a line"
    )
    axes.legend(frameon=False, fontsize=8)
    return figure


def _similarity_figure(series: Series, values: np.ndarray, title: str) -> Figure:
    figure, axes = new_figure(series.axis, _INDEX)
    axes.plot(series.energies, values, "o-", color=BLUE)
    for limit in (0.99, 0.9, 0.5):
        if limit > values.min() - 0.1:
            axes.axhline(limit, color=GREY, linestyle=":", linewidth=1)
            axes.annotate(f" {limit:.2f}", (1, limit), xycoords=("axes fraction", "data"), va="center", size=8)
    axes.set_title(title)
    return figure


def best_similarity(conversion: Conversion) -> Figure:
    """The height of the ridge at each of A's energies."""
    return _similarity_figure(
        conversion.a, conversion.similarity.max(axis=1), "The best that any of B's energies reaches"
    )


def profile_figure(conversion: Conversion) -> Figure:
    """The similarity of A's one spectrum at each of B's energies."""
    return _similarity_figure(conversion.b, conversion.similarity[0], conversion.compound)


def main_ions(series: Series) -> np.ndarray:
    """The precursor and the strongest fragments, by falling m/z."""
    highest = series.shares.max(axis=0)
    strongest = np.argsort(-(highest + series.is_precursor))[: len(MARKERS)]
    return np.sort(strongest[highest[strongest] > 0])[::-1]


def breakdown(series: Series) -> Figure:
    """The main ions' shares against the energy."""
    figure, axes = new_figure(series.axis, "share of all ions (%)")
    for marker, ion in zip(MARKERS, main_ions(series)):
        label = f"{series.mz[ion]:.4f}{' precursor' if series.is_precursor[ion] else ''}"
        axes.plot(series.energies, 100 * series.shares[:, ion], marker=marker, markersize=4, label=label)
    figure.legend(loc="outside right upper", frameon=False, fontsize=8, title="m/z")
    return figure


def survival(series: Series) -> Figure:
    """The precursor's share against the energy, with the point at 50 %."""
    figure, axes = new_figure(series.axis, "survival yield (%)")
    axes.plot(series.energies, 100 * series.survival_yield, "o-", color=BLUE)
    axes.axhline(50, color=GREY, linestyle=":", linewidth=1)
    if (half := series.half_energy) is not None:
        axes.plot(half, 50, "D", color=RED)
    axes.set(
        ylim=(-3, 103),
        title="50 % lies outside the measured range" if half is None else f"50 % at {half:.3g} {series.unit}",
    )
    return figure
