"""Give a run's annotations their proposals. These change no other column."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from chopper.building.workers import chunks
from matcher.candidates.hits import Hit
from matcher.candidates.libraries import OpenLibraries
from matcher.inference.answers.compounds import link_of
from matcher.inference.answers.hits import name_of
from matcher.inference.answers.records import Annotation
from matcher.inference.proposals.choosing import Choice, Option, Proposal
from matcher.inference.proposals.proposing import OpenFormula, Proposed, open_formulas, propose
from matcher.inference.proposals.weights import load_weights
from matcher.inference.run_evidence.posterior import Posterior
from matcher.inference.run_evidence.vetoes import apply_run_vetoes
from matcher.inference.search.pipeline import PROPOSED_AT_ONCE, map_with_libraries
from matcher.scores.queries import prepare_queries
from matcher.settings.hand_set import FAMILY_SEED, NAMED_SEED, SURE_HIT
from matcher.settings.search import ResolvedSettings
from matcher.spectra.spectrum import Spectrum


class Task(NamedTuple):
    """All that one feature's proposal is made from."""

    spectrum: Spectrum
    formulas: list[OpenFormula]
    listed: list[Option]
    favoured: Mapping[str, float]  # as in `SeedIndex.nearest`

    def search(self, libraries: OpenLibraries, settings: ResolvedSettings) -> list[Proposed]:
        """Make its structures."""
        if not self.formulas:
            return []
        return propose(prepare_queries([self.spectrum], settings), 0, self.formulas, libraries, self.favoured)


def proposal_tasks(annotations: Sequence[Annotation], posterior: Posterior) -> dict[int, Task]:
    """Make a task, by its number, of each feature that has a likely formula and is its compound's best ion."""
    formulas = open_formulas(posterior.tree, apply_run_vetoes(posterior).probability)
    named = {each.hit.key: NAMED_SEED for each in annotations if each.is_named and each.hit}
    families: dict[int | None, dict[str, float]] = {}
    for each in annotations:
        if each.family and each.is_named and each.hit:
            families.setdefault(each.family, dict(named))[each.hit.key] = FAMILY_SEED
    best_ions = _best_ions(posterior)
    tasks = {}
    for number, each in enumerate(annotations):
        listed = [_option_of(hit) for hit in each.result.hits if hit.smiles]
        is_likely = formulas[number] or sum(option.probability for option in listed) >= SURE_HIT
        if is_likely and best_ions.get(number, number) == number and each.annotation_kind != "background":
            tasks[number] = Task(each.result.spectrum, formulas[number], listed, families.get(each.family, named))
    return tasks


def proposals_of(
    tasks: Sequence[Task], libraries: OpenLibraries, settings: ResolvedSettings, jobs: int
) -> Iterator[Proposal]:
    """Give each task's proposal, in order."""
    return map_with_libraries(partial(_choose, settings=settings), chunks(tasks, PROPOSED_AT_ONCE), libraries, jobs)


def with_proposals(
    annotations: Sequence[Annotation], posterior: Posterior, found: Mapping[int, Proposal]
) -> list[Annotation]:
    """Fill in the proposals that were `found`, by feature. Another ion has its compound's, as far as it belongs."""
    best_ions = _best_ions(posterior)
    links = {member.feature: link_of(member, group) for group in posterior.groups for member in group.members}
    filled = []
    for number, each in enumerate(annotations):
        proposal = found.get(best_ions.get(number, number), Proposal())
        if proposal.proposal_confidence is not None:
            proposal = proposal._replace(
                proposal_confidence=round(proposal.proposal_confidence * links.get(number, 1), 4)
            )
        filled.append(each._replace(**proposal._asdict()))
    return filled


def _best_ions(posterior: Posterior) -> dict[int, int]:
    return {member.feature: group.best_ion.feature for group in posterior.groups for member in group.members}


def _option_of(hit: Hit) -> Option:
    origin = f"{name_of(hit)}, which {hit.library} has" if hit.kind in ("predicted", "reference") else name_of(hit)
    return Option(hit.smiles, origin, hit.confidence, formula=hit.formula, predicted=hit.predicted_score)


def _choose(tasks: list[Task], libraries: OpenLibraries, settings: ResolvedSettings) -> Iterator[Proposal]:
    weights = load_weights()
    return (Choice(task.listed, task.search(libraries, settings), weights).proposal() for task in tasks)
