"""What a source of a run's evidence may look at, and what it gives."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from matcher.inference.grouping.groups import Member
from matcher.inference.grouping.links import Link
from matcher.inference.grouping.readings import Abundances, Reading
from matcher.inference.hypotheses.properties import ClassList, Properties
from matcher.inference.hypotheses.tree import Tree
from matcher.inference.learning.ion_profiles import IonProfile
from matcher.inference.learning.mixed import Intruder
from matcher.inference.learning.parents import Ancestry
from matcher.inference.learning.retention import RetentionFit
from matcher.inference.relatives.families import Likenesses
from matcher.inference.relatives.series import Series
from matcher.scores.calibration import Features
from matcher.scores.marks.rules import Rule
from matcher.settings.search import ResolvedSettings
from matcher.spectra.chromatography.feature import Feature


@dataclass(frozen=True)
class Run:
    """The features of a run, or of a few that go together, with all that does not depend on what they are taken for."""

    features: Sequence[Feature]
    settings: ResolvedSettings
    abundances: Abundances
    links: Sequence[Link]
    library_sizes: np.ndarray  # (libraries,), in compounds
    rules: Sequence[Rule]
    classes: ClassList
    learned_classes: Sequence[str]  # the columns of `Spectra.class_log_odds`
    series: Sequence[Series]
    like_spectra: Likenesses
    learns: bool = True
    uses_retention: bool = True
    jobs: int = 1

    @cached_property
    def seconds(self) -> np.ndarray:
        """The features' times (features,), with NaN where there is none."""
        return np.array([feature.retention_time for feature in self.features], np.float64)

    @cached_property
    def precursors(self) -> np.ndarray:
        """Their m/z (features,), likewise."""
        return np.array([feature.precursor_mz for feature in self.features], np.float64)


class IonGroup(NamedTuple):
    """The ions of one compound."""

    members: list[Member]  # the main ion first
    best_ion: Member  # the one whose spectrum says most, and gives the compound's answer


@dataclass(frozen=True)
class Posterior:
    """A run and its tree, with what the rounds so far have made of them."""

    run: Run
    tree: Tree
    columns: Mapping[str, np.ndarray]  # each source's log ratios (leaves,) so far
    properties: Properties
    profiles: Mapping[int, IonProfile] = field(default_factory=dict)  # by polarity
    retention: Sequence[RetentionFit] = ()
    ancestry: Ancestry | None = None
    intruders: Mapping[int, Intruder] = field(default_factory=dict)  # by the feature whose spectrum is mixed
    readings: Sequence[Reading] = ()
    groups: Sequence[IonGroup] = ()

    @cached_property
    def probability(self) -> np.ndarray:
        """Each leaf's (leaves,), by the evidence so far."""
        return self.tree.normalise(sum((self.columns[name] for name in sorted(self.columns)), np.zeros(len(self.tree))))

    @cached_property
    def is_in_void(self) -> np.ndarray:
        """Which features (features,) elute with the void of a column that an index describes."""
        is_in_void = np.zeros(len(self.run.features), np.bool_)
        for fit in self.retention:
            is_in_void[fit.features] = fit.is_in_void(self.run.seconds[fit.features])
        return is_in_void

    @cached_property
    def own_probability(self) -> np.ndarray:
        """`probability`, with 0 for the features whose spectrum is another ion's."""
        return np.where(np.isin(self.tree.feature, list(self.intruders)), 0, self.probability)


class RunEvidence(NamedTuple):
    """One source of the evidence that a run gives. Those of one name add up to one column."""

    name: str
    terms: Callable[[Posterior], Features]  # each (leaves,); it may give none
