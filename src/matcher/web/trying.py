"""Test a reviewer's own structures on one feature of a study, and propose others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from chopper.building.starter import starter_library
from matcher.candidates.guesses import read_guess
from matcher.inference.answers.records import Annotation
from matcher.inference.search.searcher import Searcher
from matcher.settings.search import Settings
from matcher.study.review.claims import Claim, structure_claim

_MOST_PROPOSALS = 5  # a limit of display


def seeds_note(searcher: Searcher) -> str:
    """Say so if proposals can start only from the starter library."""
    if any(library.path != starter_library() for library in searcher.open_libraries.all):
        return ""
    return "Only the starter library gives seeds for proposals. Start `matcher serve` with larger ones, by -l."


def tried_claims(
    each: Annotation, settings: Settings, searcher: Searcher, guesses: Sequence[str], propose: bool
) -> list[Claim]:
    """Search a feature again, and give the guesses in their order, and then the best proposals.

    The server may lack the study's libraries. So each is weighed against what the study left to the unlisted.
    """
    plain = {"prior": None, "library_columns": (), "known": (), "reactions": "never", "explain": False}
    settings = replace(settings, **plain, top=0, guesses=guesses, propose=propose)  # type: ignore[arg-type]
    (result,) = searcher.search([each.result.spectrum], settings)
    stored = {hit.key: hit for hit in each.result.hits}
    found = {hit.key: hit for hit in result.hits}
    keys = dict.fromkeys(read_guess(text, searcher.open_libraries.model).skeleton for text in guesses)
    own = [found[key] for key in keys if key in found and key not in stored]
    proposals = [hit for hit in result.hits if hit.kind == "proposal" and hit.key not in stored][:_MOST_PROPOSALS]
    unlisted = max(1 - sum(hit.confidence for hit in stored.values()), 0)
    total = 1 + unlisted * sum(np.exp(hit.score) for hit in own)
    weighed = {
        hit.key: hit._replace(confidence=round(min(float(unlisted * np.exp(hit.score) / total), hit.confidence), 6))
        for hit in (*own, *proposals)
    }
    hits = weighed | stored
    return [structure_claim(hits[key]) for key in (*keys, *(hit.key for hit in proposals)) if key in hits]
