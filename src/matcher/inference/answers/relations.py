"""Add each feature's series, its family, and its nearest named relative."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

from chopper.chemistry.adducts import Adduct, parse_adduct, protonation
from chopper.errors import InputError
from matcher.inference.answers.records import Annotation, FeatureLink
from matcher.inference.relatives.differences import change_between, change_of_mass, describe_change
from matcher.inference.relatives.families import Likenesses, gather_families
from matcher.inference.relatives.series import Series
from matcher.spectra.ion_pairs import is_loss
from matcher.spectra.tolerance import Tolerance

LIKE_SPECTRA = "spectra"  # the kind of a family's links
# Limits of display.
_SURE_FORMULA = 0.8  # a probability
_LIKELY_FORMULA = 0.5
_CO_ISOLATED = 3.1  # m/z; an ion or its isotope peak within this may be in the other's isolation window


def with_series(annotations: Sequence[Annotation], all_series: Sequence[Series]) -> list[Annotation]:
    """Give each member its series, numbered from 1."""
    related = list(annotations)
    for number, series in enumerate(all_series, 1):
        for feature in series.features:
            related[feature] = related[feature]._replace(series=f"{number} ({series.unit})")
    return related


def with_families(
    annotations: Sequence[Annotation], links: Sequence[FeatureLink], tolerance: Tolerance
) -> list[Annotation]:
    """Give each feature the family and the lead that `family_links` make. Families are numbered from 1."""
    families = gather_families([(link.first, link.second) for link in links])
    related = [each._replace(family=families.get(number)) for number, each in enumerate(annotations)]
    leads = find_leads(related, links, tolerance)
    return [each._replace(related_to=leads.get(number, "")) for number, each in enumerate(related)]


def find_leads(annotations: Sequence[Annotation], links: Iterable[FeatureLink], tolerance: Tolerance) -> dict[int, str]:
    """For each feature that needs a lead, its most alike named relative and their difference.

    The most alike of `links` come first. A feature that is named, or is another's ion, needs no lead.
    """
    leads: dict[int, str] = {}
    for link in links:
        for feature, other in ((link.first, link.second), (link.second, link.first)):
            own = annotations[feature]
            named = annotations[other]
            wants_lead = not (own.is_named or own.role or own.background or own.annotation_kind == "lipid")
            gives_lead = named.is_named and not named.role and named.family == own.family
            gives_lead &= named.annotation not in own.rejected.split("; ")
            if wants_lead and gives_lead and feature not in leads:
                leads[feature] = f"{named.annotation} {difference_between(named, own, tolerance)}"
    return leads


def family_links(
    annotations: Sequence[Annotation], like_spectra: Likenesses, tolerance: Tolerance
) -> Iterator[FeatureLink]:
    """The pairs of like spectra that are two compounds' own, the most alike first."""
    for first, second, similarity in zip(*(column.tolist() for column in like_spectra)):
        one = annotations[first]
        other = annotations[second]
        is_one_compound = one.group is not None and one.group == other.group
        is_mixed = one.mixed_spectrum or other.mixed_spectrum
        if not (is_one_compound or is_mixed or _may_be_co_isolated(one, other, tolerance)):
            yield FeatureLink(first, second, LIKE_SPECTRA, difference_between(one, other, tolerance), similarity)


def difference_between(before: Annotation, after: Annotation, tolerance: Tolerance) -> str:
    """Say what turns one feature's neutral molecule into another's.

    That is by their formulas if both are sure, else by a usual change of that mass, and else the mass.
    """
    if min(before.formula_confidence or 0, after.formula_confidence or 0) >= _SURE_FORMULA:
        change = change_between(before.best_formula, after.best_formula)
        if change is not None:
            return describe_change(change)
    shift = _neutral_mass(after, before) - _neutral_mass(before, after)
    change = change_of_mass(shift, _reach(before, after, tolerance))
    return f"{shift:+.4f} Da" if change is None else describe_change(change)


def _neutral_mass(each: Annotation, relative: Annotation) -> float:
    """A feature whose ion type is not known is taken for the same as its relative, but not for a loss."""
    spectrum = each.result.spectrum
    adduct = _likely_adduct(each)
    if not adduct:
        of_relative = _likely_adduct(relative)
        is_shared = of_relative and not is_loss(of_relative) and of_relative.molecules == abs(of_relative.charge) == 1
        adduct = of_relative if of_relative and is_shared else protonation(spectrum.polarity or 1)
    return adduct.mass(spectrum.precursor_mz or 0.0)


def _likely_adduct(each: Annotation) -> Adduct | None:
    with suppress(InputError):  # a reference's ion type is whatever its file said
        if each.best_adduct and (each.is_named or (each.formula_confidence or 0) >= _LIKELY_FORMULA):
            return parse_adduct(each.best_adduct)
    return None


def _may_be_co_isolated(one: Annotation, other: Annotation, tolerance: Tolerance) -> bool:
    """Whether two precursors are close, by no usual change. Their spectra may then be alike for being of one ion."""
    first, second = (each.result.spectrum.precursor_mz or 0 for each in (one, other))
    is_close = abs(second - first) < _CO_ISOLATED
    return is_close and change_of_mass(second - first, _reach(one, other, tolerance)) is None


def _reach(one: Annotation, other: Annotation, tolerance: Tolerance) -> float:
    """How far off, in Da, a difference within one run may be."""
    return float(tolerance.at(max(each.result.spectrum.precursor_mz or 0 for each in (one, other)))) / 2
