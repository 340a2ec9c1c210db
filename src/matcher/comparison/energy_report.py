"""The folder that `matcher energy` writes: each figure with its table, and one page."""

import base64
import json
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from chopper.files.output import make_folder, save_text
from matcher.comparison import energy_figures as plots
from matcher.comparison.conversion import Conversion, Line, line_through
from matcher.output.plots.figures import save_figure
from matcher.output.tables import save_csv
from matcher.output.templating import render

Part = tuple[str, str, Figure, Sequence[Any], list[Sequence[Any]]]  # file name, caption, figure, header, rows
_REPORT_FILE = re.compile(
    r"index\.html|summary\.json"
    r"|((pooled_)?conversion|(best_)?similarity|heat_map|surface|(breakdown|survival_yield)_[ab])\.(png|csv)"
)


def write_energy_report(
    folder: Path, conversions: list[Conversion], pooled: Line | None, summary: dict[str, Any]
) -> None:
    """Write the figures, the tables and the page into an existing folder.

    `summary` is what `compare_energies` returns.
    """
    sections = []
    if pooled:
        rows: list[Sequence[Any]] = [
            (described["compound"], *(described[name] for name in Line._fields)) for described in summary["compounds"]
        ]
        figure = plots.conversion_figure(
            [conversion for conversion in conversions if len(conversion.a.energies) > 1], pooled
        )
        part = (
            "pooled_conversion",
            "The conversion over all compounds",
            figure,
            ("compound", *Line._fields),
            [*rows, ("pooled", *pooled)],
        )
        sections.append({"title": "All compounds", "ridge": [], "figures": [_save_part(part, folder, folder)]})
    for number, (conversion, described) in enumerate(zip(conversions, summary["compounds"]), 1):
        name = re.sub(r"[^A-Za-z0-9]+", "-", conversion.compound)[:40].strip("-")
        place = make_folder(folder / f"{number}-{name}") if len(conversions) > 1 else folder
        figures = [_save_part(part, place, folder) for part in _make_parts(conversion, described["ridge"])]
        sections.append({"title": conversion.compound, "ridge": described["ridge"], "figures": figures})
    save_text(folder / "summary.json", json.dumps(summary, indent=2, ensure_ascii=False) + "\n")
    save_text(folder / "index.html", render("energy.html", sections=sections, summary=summary))


def report_files(folder: Path) -> list[Path]:
    """The files in a folder that a report would replace."""
    candidates = [*folder.glob("*.*"), *folder.glob("[0-9]*-*/*.*")]
    return [path for path in candidates if _REPORT_FILE.fullmatch(path.name)]


def _save_part(part: Part, place: Path, folder: Path) -> dict[str, str]:
    name, caption, figure, header, rows = part
    save_figure(figure, place / f"{name}.png")
    save_csv(place / f"{name}.csv", header, rows)
    picture = base64.b64encode((place / f"{name}.png").read_bytes()).decode()  # so that the page can be sent alone
    return {"caption": caption, "picture": picture, "table": (place / f"{name}.csv").relative_to(folder).as_posix()}


def _make_parts(conversion: Conversion, ridge: list[dict[str, Any]]) -> Iterator[Part]:
    a = conversion.a
    b = conversion.b
    similarity = conversion.similarity.round(6).tolist()
    long_header = ("energy_a", "energy_b", "similarity")
    long: list[Sequence[Any]] = [
        (x, y, value) for x, row in zip(a.energies.tolist(), similarity) for y, value in zip(b.energies.tolist(), row)
    ]
    if len(a.energies) == 1:
        yield (
            "similarity",
            "Similarity to A at each of B's energies",
            plots.profile_figure(conversion),
            long_header,
            long,
        )
    else:
        wide: list[Sequence[Any]] = [(energy, *row) for energy, row in zip(a.energies.tolist(), similarity)]
        yield (
            "heat_map",
            "Similarity for every pair of energies, with the ridge",
            plots.heat_map(conversion),
            ("energy_a / energy_b", *b.energies.tolist()),
            wide,
        )
        yield "surface", "The same as a surface", plots.surface(conversion), long_header, long
        line = line_through([conversion])
        points: list[Sequence[Any]] = [
            (p["energy_a"], p["energy_b"], p["state"], *(line[:3] if line else [None] * 3)) for p in ridge
        ]
        yield (
            "conversion",
            "The conversion function",
            plots.conversion_figure([conversion], line),
            ("energy_a", "energy_b", "state", *Line._fields[:3]),
            points,
        )
        yield (
            "best_similarity",
            "The best similarity at each energy",
            plots.best_similarity(conversion),
            tuple(ridge[0]),
            [tuple(p.values()) for p in ridge],
        )
    for side, series in (("a", a), ("b", b)):
        if len(series.energies) > 1:
            ions = plots.main_ions(series)
            energies = series.energies.tolist()
            curves: list[Sequence[Any]] = [
                (energy, *row) for energy, row in zip(energies, series.shares[:, ions].round(6).tolist())
            ]
            yield (
                f"breakdown_{side}",
                f"Breakdown curves of {series.label}",
                plots.breakdown(series),
                ("energy", *series.mz[ions].round(4).tolist()),
                curves,
            )
            left: list[Sequence[Any]] = [
                (energy, value, series.half_energy)
                for energy, value in zip(energies, series.survival_yield.round(6).tolist())
            ]
            yield (
                f"survival_yield_{side}",
                f"Survival yield of {series.label}",
                plots.survival(series),
                ("energy", "survival_yield", "energy_at_50_percent"),
                left,
            )
