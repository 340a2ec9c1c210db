"""A study that a server has in memory, with what its decisions make of it."""

import threading
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from chopper.errors import InputError
from matcher.output.workbench import FeaturePages, Panel, workbench_row
from matcher.study.review.claims import Claim
from matcher.study.review.decisions import Decision
from matcher.study.review.reviewed import Review, answers_of_group, review
from matcher.study.review.same_feature import identity_of
from matcher.study.review.study_file import StudyFile
from matcher.study.study import Study

# Both set by hand, to keep a page quick.
MOST_PEAKS = 300  # shown of a spectrum
MOST_PIECES = 5  # structures shown for a peak


class Revision(NamedTuple):
    """A study after some decision. It never changes, so a request sees one state throughout."""

    number: int
    review: Review
    pages: FeaturePages
    rows: list[list[Any]]  # the workbench's
    changed_at: list[int]  # for each row, the revision that last changed it
    regrouped_at: int  # the last revision that changed a compound's area

    def rows_since(self, since: int) -> list[list[Any]]:
        """The rows that a later revision has changed."""
        return [row for row, changed in zip(self.rows, self.changed_at) if changed > since]


class OpenStudy:
    """One edition of a study. Its file has the last word on decisions."""

    def __init__(self, file: StudyFile) -> None:
        self.file = file
        self.study, self.edition = file.read()
        self._decisions = file.decisions(self.edition) or {}
        self._tried: dict[int, dict[str, Claim]] = {}  # by feature; only one that is decided on is stored
        self._lock = threading.Lock()
        self.latest = self._revised(None)

    def catch_up(self) -> bool:
        """Take in the file's new decisions. False if it has been annotated anew."""
        with self._lock:
            new = self.file.decisions(self.edition, self.latest.number)
            if new:
                self._decisions |= new
                self.latest = self._revised(self.latest)
        return new is not None

    def page(self, feature: int, claim: str) -> str:
        """The panel of a feature, showing the evidence for one claim."""
        return self.latest.pages.of([self._panel(feature, claim)])[0]

    def claim(self, feature: int, key: str) -> Claim:
        """The claim of that key, among those that the feature's page offers."""
        claims = self.latest.pages.claims(self._panel(feature, key))
        if key not in claims:
            raise InputError("That is none of this feature's candidates. Reload the page.")
        return claims[key]

    def offer(self, feature: int, claims: Sequence[Claim]) -> None:
        """List some guesses or proposals on a feature's page."""
        self._tried[feature] = self._tried.get(feature, {}) | {claim.key: claim for claim in claims}

    def answers_of_group(self, feature: int) -> list[Claim]:
        """What an ion must not contradict, to be put back in the group that it was annotated in."""
        if not self.study[feature].role:
            raise InputError("It was in no other ion's group.")
        return answers_of_group(self.study, self.latest.review.study, feature)

    def decide(self, edition: str, feature: int, seen: int, change: Callable[[Decision], Decision]) -> int:
        """Change a feature's decision as `StudyFile.decide` does, and take the change in."""
        revision = self.file.decide(edition, feature, seen, identity_of(self.study[feature].result.spectrum), change)
        self.catch_up()
        return revision

    def _panel(self, feature: int, claim: str) -> Panel:
        return Panel(
            feature,
            claim,
            self.latest.review.decisions.get(feature, Decision()),
            tuple(self._tried.get(feature, {}).values()),
        )

    def _revised(self, earlier: Revision | None) -> Revision:
        """Without an earlier revision, nothing is known of what a page has seen, so all counts as changed."""
        number = max((each.revision for each in self._decisions.values()), default=0)
        found = review(self.study, self._decisions)
        pages = FeaturePages(found.study, MOST_PEAKS, MOST_PIECES)
        rows = list(earlier.rows) if earlier else [[] for _ in self.study]
        changed_at = list(earlier.changed_at) if earlier else [number] * len(rows)
        for feature, each in enumerate(found.study):
            if not earlier or each is not earlier.review.study[feature]:
                row = workbench_row(found.study, feature, each, found.decisions.get(feature))
                if row != rows[feature]:
                    rows[feature] = row
                    changed_at[feature] = number
        regrouped_at = number
        if earlier and _grouping(earlier.review.study) == _grouping(found.study):
            regrouped_at = earlier.regrouped_at
        return Revision(number, found, pages, rows, changed_at, regrouped_at)


def _grouping(study: Study) -> list[tuple[int | None, float | None]]:
    return [(each.group, each.link_confidence) for each in study]
