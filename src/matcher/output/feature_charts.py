"""The small charts of a feature's panel: its isotope pattern and its areas."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from markupsafe import Markup

from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import parse_formula
from chopper.chemistry.isotopes import isotope_patterns
from chopper.errors import InputError
from matcher.inference.answers.records import Annotation
from matcher.output.plots.bars_svg import BLUE, GREY, Bar, bars_svg, short_number
from matcher.output.plots.groups_svg import groups_svg
from matcher.scores.formulas.isotope_fit import ion_counts
from matcher.spectra.chromatography.feature import Feature
from matcher.study.review.claims import Claim
from matcher.study.study import Study


def areas_chart(study: Study, numbers: Sequence[int]) -> Markup | None:
    """Draw the summed areas of a feature and some other ions: by group if the samples have any, else by sample."""
    summed = study.summed_areas(numbers) if len(numbers) > 1 else study.areas[numbers[0]]
    if not np.isfinite(summed).any():
        return None
    areas = [(sample, area) for sample, area in zip(study.samples, summed.tolist()) if not np.isnan(area)]
    if not any(sample.is_compared for sample, _ in areas):
        bars = [
            (sample.name, [Bar(area, GREY if sample.is_blank else BLUE, f"{sample.name}: {area:,.0f}")])
            for sample, area in areas
        ]
        return Markup(bars_svg(bars, "peak areas", short_number))
    groups: dict[str, list[tuple[str, float]]] = {}
    for sample, area in sorted(areas, key=lambda each: (not each[0].is_compared, each[0].shown_group)):
        groups.setdefault(sample.shown_group, []).append((sample.name, area))
    return Markup(groups_svg(groups, [sample.shown_group for sample in study.samples if not sample.is_compared]))


def isotopes_chart(each: Annotation, shown: Claim | None) -> Markup | None:
    """Draw the measured pattern, beside that of the formula that is shown."""
    spectrum = each.result.spectrum
    if not isinstance(spectrum, Feature) or not spectrum.isotopes:
        return None
    series = [(spectrum.isotopes.heights, BLUE, "measured")]
    if shown and shown.formula and shown.adduct:
        with suppress(InputError, RuntimeError):  # a reference's formula is whatever its file said
            atoms = parse_formula(shown.formula)
            first = np.zeros(1, np.int64)
            counts = ion_counts(np.array([list(atoms.values())]), tuple(atoms), [parse_adduct(shown.adduct)], first)
            series.append((isotope_patterns(*counts)[0][0].tolist(), GREY, "calculated"))
    groups = [
        (
            f"M+{step}" if step else "M",
            [Bar(heights[step], colour, f"{name}: {heights[step]:.1%}") for heights, colour, name in series],
        )
        for step in range(len(spectrum.isotopes.heights))
    ]
    return Markup(bars_svg(groups, "isotope pattern", "{:.0%}".format))
