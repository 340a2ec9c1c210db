import pytest

import matcher
from matcher.study.review.claims import answer_of, claims_of
from matcher.study.review.same_feature import identity_of
from matcher.study.review.study_file import StudyFile


@pytest.fixture
def decide(study, tmp_path):
    """It stores the example study as study.db, and decides on a feature's answer, or on the claim that is named."""
    matcher.write_annotations(study, "study.db")
    file = StudyFile(tmp_path / "study.db")

    def decide_on(query, verb, text=None):
        stored, edition = file.read()
        number, each = next((n, each) for n, each in enumerate(stored) if each.result.spectrum.id == query)
        claim = next((c for c in claims_of(each).values() if c.text == text), answer_of(each))
        change = {
            "accept": lambda before: before.accepting(claim),
            "reject": lambda before: before.rejecting(claim),
            "ungroup": lambda before: before.ungrouping(),
            "regroup": lambda before: before.regrouping([]),
            "clear": lambda before: before.cleared(),
            "comment": lambda before: before._replace(comment=text),
        }[verb]
        seen = getattr(file.decisions(edition).get(number), "revision", 0)
        file.decide(edition, number, seen, identity_of(each.result.spectrum), change)

    return decide_on


@pytest.fixture
def rows():
    return lambda: {row["query"]: row for row in matcher.read_study("study.db").rows()}
