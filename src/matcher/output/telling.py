"""Which peaks of a spectrum speak for one of two candidates.

What was measured outranks what is predicted: a peak that is in one candidate's standard never speaks for a rival
whose standard lacks it, or that has none.
"""

from collections.abc import Sequence
from typing import NamedTuple

from matcher.inference.search.explain import ExplainedPeak
from matcher.output.card import Card

# All set by hand.
_LOWEST_EXPECTED = 0.5  # per cent; an ion below it is possible, but not predicted
_LOWEST_TELLING = 2.0  # per cent of the highest fragment
_TELLING_RATIO = 5  # of two heights that are expected of one peak


class TellingPeak(NamedTuple):
    """A peak, as each of two candidates explains it, and why it speaks for one of them."""

    first: ExplainedPeak
    second: ExplainedPeak
    winner: int  # 0 or 1
    fault: str  # what the peak is for the other one


def telling_peaks(first: Card, second: Card) -> list[TellingPeak]:
    """The peaks of one spectrum that speak for one of two candidates."""
    telling = []
    for peaks in _high_peaks(first, second):
        judge = _judge_by_standards if any(peak.in_standard for peak in peaks) else _judge_by_predictions
        if (winner := judge((first, second), peaks)) is not None:
            telling.append(TellingPeak(*peaks, winner, _fault_of(peaks[1 - winner], peaks[winner])))
    return telling


def unaccounted_peaks(first: Card, second: Card) -> list[ExplainedPeak]:
    """The high fragments that neither candidate's standard has, and that neither is predicted to show."""
    return [
        peaks[0]
        for peaks in _high_peaks(first, second)
        if peaks[0].state != "left out" and not any(_height_for(peak) >= _LOWEST_EXPECTED for peak in peaks)
    ]


def _high_peaks(first: Card, second: Card) -> list[tuple[ExplainedPeak, ExplainedPeak]]:
    return [peaks for peaks in zip(first.peaks, second.peaks) if peaks[0].intensity >= _LOWEST_TELLING]


def _height_for(peak: ExplainedPeak) -> float:
    return peak.in_standard or (peak.expected if peak.has_ion else 0.0)


def _fault_of(of_loser: ExplainedPeak, of_winner: ExplainedPeak) -> str:
    if of_winner.in_standard and not of_loser.in_standard:
        return "not measured for"
    if not (of_loser.has_ion or of_loser.in_standard):
        return "not explained by"
    return "too weak for" if _height_for(of_loser) > _height_for(of_winner) else "too strong for"


def _judge_by_standards(cards: Sequence[Card], peaks: Sequence[ExplainedPeak]) -> int | None:
    """The winner of a peak that is in at least one of the standards."""
    heights = [peak.in_standard for peak in peaks]
    if all(heights):
        have_heights = all(card.standard and card.standard.reference.has_intensities for card in cards)
        return _much_nearer(peaks[0].intensity, heights) if have_heights else None
    holder = 0 if heights[0] else 1
    rival = 1 - holder
    if not peaks[rival].has_ion or (cards[rival].standard and heights[holder] >= _LOWEST_TELLING):
        return holder
    heights[rival] = peaks[rival].expected
    return holder if _much_nearer(peaks[0].intensity, heights) == holder else None


def _judge_by_predictions(cards: Sequence[Card], peaks: Sequence[ExplainedPeak]) -> int | None:
    """The winner of a peak that is in no standard."""
    have_ions = [peak.has_ion for peak in peaks]
    if all(have_ions):
        return _much_nearer(peaks[0].intensity, [peak.expected for peak in peaks])
    if not any(have_ions):
        return None
    winner = have_ions.index(True)
    # A rival without a structure can be compared by standards alone, and both lack the peak.
    return None if cards[winner].standard and not cards[1 - winner].molecule else winner


def _much_nearer(measured: float, expected: list[float]) -> int | None:
    """Which of two expected heights is nearer to the measured one, if they differ widely."""
    if max(expected) < _LOWEST_TELLING or max(expected) <= _TELLING_RATIO * min(expected):
        return None
    gaps = [abs(measured**0.5 - height**0.5) for height in expected]  # the score compares square roots too
    return gaps.index(min(gaps))
