"""Give rivals to the suspects that only the run's evidence has made likely, as it does most products."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from chopper.building.workers import chunks, release_freed_memory
from matcher.candidates.libraries import OpenLibraries
from matcher.inference.evidence.priors import rival_terms
from matcher.inference.run_evidence.posterior import Posterior
from matcher.inference.search.challenging import suspects_of
from matcher.inference.search.pipeline import map_with_libraries
from matcher.inference.weighting import LeafWeights
from matcher.scores.calibration import linear
from matcher.settings.search import ResolvedSettings

if TYPE_CHECKING:
    from matcher.inference.proposals.rivals import Challenge, Rivals

_AT_ONCE = 2  # challenges for a worker; it changes no result


def with_late_rivals(posterior: Posterior, weights: LeafWeights, libraries: OpenLibraries) -> Posterior:
    """Make the missing rivals, and weigh the column `rivals` again. Nothing is learned anew from the run."""
    run = posterior.run
    tree = posterior.tree
    lacks_rivals = tree.of_structures(np.isnan(tree.structures.rival_leads[:, 0]))
    if not (groups := suspects_of(tree, posterior.probability * lacks_rivals)):
        return posterior
    from matcher.inference.proposals.rivals import with_rivals  # its kernels are needed only now

    def make(challenges: "list[Challenge]") -> "Iterable[Rivals | None]":
        work = partial(_make_rivals, settings=run.settings)
        return map_with_libraries(work, chunks(challenges, _AT_ONCE), libraries, run.jobs)

    release_freed_memory()  # their tables are large, and come on top
    tree = with_rivals(tree, run.features, groups, make)
    if not (terms := {name: values for name, values in rival_terms(tree).items() if values.any()}):
        return posterior
    judged, rough = (linear({name: each["rivals"][name] for name in terms}, terms) for each in weights)
    return replace(
        posterior, tree=tree, columns={**posterior.columns, "rivals": np.where(tree.is_rough, rough, judged)}
    )


def _make_rivals(
    challenges: "list[Challenge]", libraries: OpenLibraries, settings: ResolvedSettings
) -> "list[Rivals | None]":
    from matcher.inference.proposals.rivals import make_rivals

    return make_rivals(challenges, settings, libraries.model)
