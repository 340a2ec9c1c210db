"""What the run as a whole adds to each feature's row."""

from collections.abc import Sequence

from matcher.annotation.records import Annotation
from matcher.grouping.groups import Member
from matcher.grouping.links import FRAGMENT
from matcher.search.ranking.notes import joined

_APART_SECONDS = 12.0  # two features of one name that lie closer may be one compound; set by hand


def with_groups(annotations: Sequence[Annotation], groups: Sequence[Sequence[Member]]) -> list[Annotation]:
    """Groups are numbered from 1."""
    marked = list(annotations)
    for number, group in enumerate(groups, 1):
        for place, member in enumerate(group):
            each, parent = marked[member.feature], annotations[member.parent if member.role else group[0].feature]
            is_fragment = bool(place) and member.relation.startswith(FRAGMENT)
            remark = f"{FRAGMENT} of {parent.result.spectrum.id}, which elutes with it" * is_fragment
            marked[member.feature] = each._replace(
                group=number, relation=member.relation * bool(place), remark=joined(each.remark, remark)
            )
    return marked


def without_group_remark(remark: str) -> str:
    """A feature's remark, less what `with_groups` added."""
    return joined(*(part for part in remark.split("; ") if not part.startswith(FRAGMENT)))


def with_repeats_noted(annotations: Sequence[Annotation]) -> list[Annotation]:
    """A name that is given at several retention times stands for isomers, which the spectra do not tell apart."""
    times: dict[tuple[str, int], list[float]] = {}

    def key(each: Annotation) -> tuple[str, int] | None:
        spectrum = each.result.spectrum
        is_counted = each.is_named and not each.relation and spectrum.retention_time is not None
        return (each.result.hits[0].key, spectrum.polarity) if is_counted else None

    for each in annotations:
        if found := key(each):
            times.setdefault(found, []).append(each.result.spectrum.retention_time or 0.0)
    noted = []
    for each in annotations:
        own, found = each.result.spectrum.retention_time or 0.0, key(each)
        others = sorted(
            {f"{t / 60:.1f}" for t in times[found] if abs(t - own) > _APART_SECONDS} if found else (), key=float
        )
        listed = ", ".join(others[:3] + ["…"] * (len(others) > 3))
        remark = (
            f"this name is also given at {listed} min, so some may be isomers" if others and each.level != "1" else ""
        )
        noted.append(each._replace(remark=joined(each.remark, remark)) if remark else each)
    return noted
