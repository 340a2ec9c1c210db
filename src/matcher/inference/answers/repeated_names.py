"""Note a name that is given at several retention times of one run. All but one of its features may be isomers."""

from collections.abc import Sequence

from matcher.candidates.hits import joined
from matcher.inference.answers.records import Annotation
from matcher.settings.hand_set import APART_SECONDS

_ALSO_GIVEN = "this name is also given at"


def with_repeats_noted(annotations: Sequence[Annotation]) -> list[Annotation]:
    """Give each annotation the note that it now needs, in place of any that it has."""
    noted = [_without_note(each) for each in annotations]
    claims: dict[tuple[str, int, int], list[int]] = {}
    for number, each in enumerate(noted):
        spectrum = each.result.spectrum
        if each.is_named and not each.role and spectrum.retention_time is not None:
            claims.setdefault((each.result.hits[0].key, spectrum.polarity, each.feature.run), []).append(number)
    for numbers in claims.values():
        times = [noted[number].result.spectrum.retention_time or 0.0 for number in numbers]
        for number, own in zip(numbers, times):
            others = sorted({round(time / 60, 1) for time in times if abs(time - own) > APART_SECONDS})
            if others and noted[number].level != "1":
                remark = f"{_ALSO_GIVEN} {', '.join(map(str, others))} min, so some may be isomers"
                noted[number] = noted[number]._replace(remark=joined(noted[number].remark, remark))
    return noted


def _without_note(each: Annotation) -> Annotation:
    if _ALSO_GIVEN not in each.remark:
        return each
    return each._replace(remark=joined(*(part for part in each.remark.split("; ") if not part.startswith(_ALSO_GIVEN))))
