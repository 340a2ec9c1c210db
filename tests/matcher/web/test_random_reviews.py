"""Random clicks, keys, comments and reloads must save what a plain model says that the user saw."""

import random
import time
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import matcher
from matcher.study.review.claims import answer_of, claims_of
from matcher.study.review.study_file import StudyFile

expect = pytest.importorskip("playwright.sync_api").expect
STEPS = 45


@dataclass
class Said:
    accepted: str = ""
    rejected: set = field(default_factory=set)
    comment: str = ""


class Reviewer:
    """Acts on the page, and on the model. Keys never wait for the page; a click notes what is on the screen."""

    def __init__(self, page, study, rng):
        self.page = page
        self.rng = rng
        self.numbers = {each.result.spectrum.id: number for number, each in enumerate(study)}
        self.study = study
        self.said = {}
        self.settle()
        self.ids = page.locator(".rows tr[class] td:first-child").all_inner_texts()[:6]
        self.place = 0

    @property
    def own(self):
        return self.said.setdefault(self.numbers[self.ids[self.place]], Said())

    @property
    def candidates(self):
        claims = claims_of(self.study[self.numbers[self.ids[self.place]]]).values()
        return [claim.key for claim in sorted((c for c in claims if c.hit), key=lambda claim: -claim.confidence)]

    def go_to(self, place):
        self.place = place
        self.claim = self.own.accepted or answer_of(self.study[self.numbers[self.ids[place]]]).key

    def settle(self):
        expect(self.page.locator("#feature")).to_have_attribute("aria-busy", "false")
        self.claim = self.page.locator("#feature article").get_attribute("data-shown")

    def decide(self, action):
        if action == "accept":
            self.own.accepted = self.claim
            self.own.rejected.discard(self.claim)
        elif action == "reject":
            self.own.accepted = "" if self.own.accepted == self.claim else self.own.accepted
            self.own.rejected.add(self.claim)
        else:
            self.own.accepted = ""
            self.own.rejected = set()

    def press_arrow(self):
        by = 1 if self.place == 0 else -1 if self.place == len(self.ids) - 1 else self.rng.choice([1, -1])
        self.page.keyboard.press("ArrowDown" if by > 0 else "ArrowUp")
        self.go_to(self.place + by)

    def press_digit(self):
        rank = self.rng.randrange(len(self.candidates))
        self.page.keyboard.press(str(rank + 1))
        self.claim = self.candidates[rank]

    def press_decision(self):
        action = self.rng.choice(["accept", "accept", "reject", "clear"])
        self.page.keyboard.press({"accept": "a", "reject": "r", "clear": "u"}[action])
        self.decide(action)

    def type_comment(self):
        text = self.rng.choice(["a", "r2", "u1", "<b>"])
        self.page.keyboard.press("c")
        self.page.keyboard.press("End")
        self.page.keyboard.type(text)
        self.own.comment += text
        self.rng.choice([self.click_decision, self.click_candidate, self.click_row, self.press_enter])()

    def press_enter(self):
        self.page.keyboard.press("Enter")

    def click_row(self):
        place = self.rng.randrange(len(self.ids))
        self.page.locator(".rows tr[class] td:first-child").nth(place).click(delay=self.rng.choice([0, 60]))
        self.go_to(place)

    def click_candidate(self):
        self.settle()
        rank = self.rng.randrange(len(self.candidates))
        self.page.locator(f"[data-key='{rank + 1}']").click(delay=self.rng.choice([0, 60]))
        self.claim = self.candidates[rank]

    def click_decision(self):
        expected = self.claim
        self.settle()
        assert self.claim == expected
        action = self.rng.choice(["accept", "reject"])
        self.page.locator(f"[data-action={action}]").click(delay=self.rng.choice([0, 60]))
        self.decide(action)

    def reload(self):
        self.wait_until_saved()
        self.page.wait_for_url(f"**feature={self.numbers[self.ids[self.place]]}")
        self.page.reload()
        self.settle()
        self.go_to(self.place)

    def wait_until_saved(self):
        """An export waits for the decisions before it."""
        with self.page.expect_download():
            self.page.get_by_role("link", name="CSV", exact=True, include_hidden=True).dispatch_event("click")
        expect(self.page.locator("#fault")).to_have_text("")


@pytest.mark.parametrize("seed", range(2))
def test_what_is_saved_is_what_was_on_the_screen(page, serving, study, seed):
    rivals = [n for n, each in enumerate(study) if each.is_named and not each.group and len(each.result.hits) > 1]
    study = study.select(rivals)
    assert len(study) >= 3
    matcher.write_annotations(study, "study.db")
    rng = random.Random(seed)
    delays = random.Random(seed)

    def delay(route):
        """Hold some requests back, so that keys overtake answers. Nothing relies on how long this takes."""
        time.sleep(delays.choice([0, 0, 0.03, 0.12]))
        route.continue_()

    with serving("study.db") as (_, address):
        page.route("**/api/**", delay)
        page.goto(f"{address}studies/study#sort=Feature")  # an order that decisions do not change
        user = Reviewer(page, study, rng)
        keys = [user.press_arrow, user.press_digit, user.press_decision, user.type_comment]
        for step in rng.choices([*keys * 3, user.click_row, user.click_candidate, user.reload], k=STEPS):
            step()
        user.wait_until_saved()
        page.unroute_all(behavior="ignoreErrors")
    file = StudyFile(Path("study.db"))
    saved = {
        number: Said(each.accepted.key if each.accepted else "", {claim.key for claim in each.rejected}, each.comment)
        for number, each in file.decisions(file.read()[1]).items()
    }
    assert without_empty(saved) == without_empty(user.said) != {}


def without_empty(said):
    return {number: each for number, each in said.items() if each != Said()}
