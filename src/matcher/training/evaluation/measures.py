"""Accuracy with fair ties, and the ROC curve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np


class Outcome(NamedTuple):
    """How one query fared."""

    answerable: bool
    ahead: int  # hits that beat the answer
    tied: int  # hits tied with it, itself included; 0 if it is missing
    score: float  # the top hit's; minus infinity without one
    confidence: float

    def within(self, k: int) -> float:
        """The chance of the answer being among the first k, if ties were drawn by lot."""
        return min(max((k - self.ahead) / self.tied, 0), 1) if self.tied else 0


def wilson_interval(share: float, count: int) -> tuple[float, float]:
    """The ends of the 95 % interval of a share of `count` trials."""
    z = 1.959964
    count = max(count, 1)
    centre = share + z * z / (2 * count)
    half = z * np.sqrt(share * (1 - share) / count + z * z / (4 * count**2))
    return max(centre - half, 0) / (1 + z * z / count), (centre + half) / (1 + z * z / count)


def roc_curve(outcomes: Sequence[Outcome], ratings: np.ndarray) -> np.ndarray:
    """Rows of cut-off, false positive rate and sensitivity. Empty if there are no negatives or no positives.

    As in Oberacher's paper, the negatives are the queries that the libraries lack, and a wrong top hit is never a
    true positive. Where the libraries lack none, the negatives are the wrong top hits.
    """
    answerable, right = np.array([(o.answerable, o.answerable * o.within(1)) for o in outcomes], float).T
    if answerable.all():
        negative = 1 - right
        positives = right.sum()
    else:
        negative = 1 - answerable
        positives = answerable.sum()
    if not negative.sum() or not positives:
        return np.empty((0, 3))
    cut_offs, place = np.unique(-ratings, return_inverse=True)
    rates = [
        np.bincount(place, counts).cumsum() / total
        for counts, total in ((negative, negative.sum()), (right, positives))
    ]
    return np.vstack([(np.inf, 0, 0), np.column_stack([-cut_offs, *rates])])


def _sensitivity_at_95(outcomes: Sequence[Outcome], ratings: np.ndarray) -> float | None:
    """The per cent of answers found above the rating that 95 % of the unanswerable queries stay within."""
    answerable = np.array([outcome.answerable for outcome in outcomes])
    if answerable.all() or not answerable.any():
        return None
    limit = np.sort(ratings[~answerable])[int(0.95 * (~answerable).sum())]
    right = sum(o.within(1) for o, rating in zip(outcomes, ratings) if o.answerable and rating > limit)
    return round(100 * right / int(answerable.sum()), 1)


def summarise(outcomes: Sequence[Outcome], by_confidence: bool) -> tuple[dict[str, Any], np.ndarray]:
    """The figures, and the ROC curve. `by_confidence` says what the curve's cut-offs are of."""
    known = [outcome for outcome in outcomes if outcome.answerable]
    figures: dict[str, Any] = {"queries": len(outcomes), "answerable": len(known)}
    for k in (1, 3, 10):
        share = sum(outcome.within(k) for outcome in known) / max(len(known), 1)
        figures[f"top{k}"] = round(100 * share, 1)
        figures[f"top{k}_interval"] = [round(100 * float(end), 1) for end in wilson_interval(share, len(known))]
    figures["reached"] = round(100 * sum(outcome.tied > 0 for outcome in known) / max(len(known), 1), 1)
    confidences = np.array([outcome.confidence for outcome in outcomes])
    ratings = confidences if by_confidence else np.array([outcome.score for outcome in outcomes])
    curve = roc_curve(outcomes, ratings)
    usable = curve[np.isfinite(curve[:, 0])]
    figures["roc_area"] = round(float(np.trapezoid(curve[:, 2], curve[:, 1])), 4) if len(curve) else None
    # The point nearest the top left corner.
    figures["best_cut_off"] = (
        float(usable[np.hypot(usable[:, 1], 1 - usable[:, 2]).argmin(), 0]) if len(usable) else None
    )
    figures["sensitivity_at_95"] = _sensitivity_at_95(outcomes, confidences)
    figures["sensitivity_by_score"] = _sensitivity_at_95(outcomes, ratings)
    return figures, curve
