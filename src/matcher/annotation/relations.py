"""Add each feature's series, its family, and its nearest named relative."""

from collections.abc import Iterator, Sequence

from matcher.annotation.records import Annotation
from matcher.annotation.study import FeatureLink
from matcher.evidence.case import Run
from matcher.relatives.differences import Change, change_between, change_of_mass, describe_change
from matcher.relatives.families import gather_families

# Limits of display.
_SURE_FORMULA = 0.8  # a probability
_CO_ISOLATED = 3.1  # m/z; an ion or its isotope peak within this may be in the other's isolation window


def with_relatives(annotations: Sequence[Annotation], run: Run) -> list[Annotation]:
    """Series and families are numbered from 1. A feature that is named, or is another's ion, needs no lead."""
    related = list(annotations)
    for number, series in enumerate(run.series, 1):
        for feature in series.features:
            related[feature] = related[feature]._replace(series=f"{number} ({series.unit})")
    links = list(family_links(annotations, run))
    family_of = gather_families([(link.first, link.second) for link in links])
    for feature, family in family_of.items():
        related[feature] = related[feature]._replace(family=family)
    for link in links:  # the most alike first
        for feature, other in ((link.first, link.second), (link.second, link.first)):
            own = related[feature]
            named = annotations[other]
            wants_lead = not (
                own.related_to or own.is_named or own.role or own.background or own.annotation_kind == "lipid"
            )
            if wants_lead and named.is_named and not named.role and family_of.get(feature) == family_of.get(other):
                related[feature] = own._replace(related_to=f"{named.annotation} {_difference(named, own, run)}")
    return related


def family_links(annotations: Sequence[Annotation], run: Run) -> Iterator[FeatureLink]:
    """The pairs of like spectra that are two compounds' own, the most alike first."""
    for first, second, similarity in zip(*(column.tolist() for column in run.like_spectra)):
        one = annotations[first]
        other = annotations[second]
        is_one_compound = one.group is not None and one.group == other.group
        is_mixed = one.mixed_spectrum or other.mixed_spectrum
        if not (is_one_compound or is_mixed or _may_be_co_isolated(one, other, run)):
            yield FeatureLink(first, second, "spectra", _difference(one, other, run), similarity)


def _difference(before: Annotation, after: Annotation, run: Run) -> str:
    """By their formulas if both are sure, else by a usual change of that mass, and else as the mass."""
    if min(before.formula_confidence or 0, after.formula_confidence or 0) >= _SURE_FORMULA:
        change = change_between(before.best_formula, after.best_formula)
        if change is not None:
            return describe_change(change)
    shift, change = _shift_between(before, after, run)
    return f"{shift:+.4f} Da" if change is None else describe_change(change)


def _may_be_co_isolated(one: Annotation, other: Annotation, run: Run) -> bool:
    """Whether two precursors are close, by no usual change. Their spectra may then be alike for being of one ion."""
    first, second = (each.result.spectrum.precursor_mz or 0 for each in (one, other))
    return abs(second - first) < _CO_ISOLATED and _shift_between(one, other, run)[1] is None


def _shift_between(before: Annotation, after: Annotation, run: Run) -> tuple[float, Change | None]:
    """The difference of the precursors in m/z, and the usual change of that mass if there is one."""
    first, second = (each.result.spectrum.precursor_mz or 0 for each in (before, after))
    return second - first, change_of_mass(second - first, run.settings.precursor_tol.at(max(first, second)) / 2)
