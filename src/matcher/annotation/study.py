"""A whole run, annotated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from matcher.annotation.records import Annotation, annotation_columns
from matcher.formats.feature_table import Sample
from matcher.hand_set import SURE_LINK
from matcher.learning.ion_profiles import IonProfile
from matcher.reference.library import Reference
from matcher.search.hits import Hit

_BLANK_COLUMNS = ("in_blank", "blank_ratio")
_IN_BLANK = 1 / 3  # of the samples' mean area, as the usual threefold rule has it


class RetentionFacts(NamedTuple):
    """How well predicted retention describes one of a study's columns."""

    phase: str
    hits: int
    correlation: float  # of ranks, between the sure hits' indices and times


class FeatureLink(NamedTuple):
    """Two features, by their numbers, that have to do with each other."""

    first: int
    second: int
    kind: str  # "ions" for those of one compound, and "spectra" for like spectra
    what: str  # their ion types or role, or their difference as a formula
    strength: float  # a probability, or a similarity


@dataclass(frozen=True)
class RunFacts:
    """What was found out about the run as a whole."""

    spectra: int  # MS/MS, before they were merged
    profiles: dict[int, IonProfile]  # by polarity, for those that had enough sure hits to learn from
    library_share: float | None  # of the features searched, those that the libraries hold; None if not learned
    table_rows: int = 0
    matched_rows: int = 0
    matched_by: str = ""
    passed_over: list[str] = field(default_factory=list)  # the table's columns of numbers that are no samples
    input_files: list[str] = field(default_factory=list)  # absolute, so that no export replaces one
    retention: list[RetentionFacts] = field(default_factory=list)  # of the columns that an index describes


@dataclass(frozen=True)
class Study:
    """A run's annotations, one for each feature, with their areas. Iterating gives the annotations."""

    annotations: list[Annotation]
    samples: tuple[Sample, ...]
    areas: np.ndarray  # (features, samples), with NaN where the table has none
    facts: RunFacts
    provenance: dict[str, Any]  # the searcher's, with the options of `annotate` and the input files
    standards: dict[tuple[str, str], list[Reference]]  # those of the hits, by `reference_id` and adduct
    links: list[FeatureLink] = field(default_factory=list)
    selection_of: "Study | None" = None  # the whole study, if this holds only some of its features

    def __iter__(self) -> Iterator[Annotation]:
        return iter(self.annotations)

    def __len__(self) -> int:
        return len(self.annotations)

    def __getitem__(self, number: int) -> Annotation:
        return self.annotations[number]

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the result table's columns, in order."""
        return (*self._own_columns, *self.amount_columns)

    @property
    def _own_columns(self) -> tuple[str, ...]:
        return annotation_columns(
            self.provenance["settings"]["explain"], self.provenance["settings"]["library_columns"]
        )

    @property
    def amount_columns(self) -> list[str]:
        """The names of the cells of `amounts`. A sample keeps its column's, unless that is taken."""
        names, taken = list(_BLANK_COLUMNS * any(sample.is_blank for sample in self.samples)), set(self._own_columns)
        for name in (sample.column for sample in self.samples):
            while name in taken or name in names:
                name = f"area {name}"
            names.append(name)
        return names

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of the result table."""
        names = self.amount_columns
        return (each.row() | dict(zip(names, self.amounts(areas))) for each, areas in zip(self, self.areas))

    def amounts(self, areas: np.ndarray) -> list[Any]:
        """The last cells of a row: what the blanks hold, if there are any, and the `areas` (samples,)."""
        cells = [None if area != area else area for area in areas.tolist()]
        if not any(sample.is_blank for sample in self.samples):
            return cells
        return [*self.in_blank(areas), *cells]

    def in_blank(self, areas: np.ndarray) -> tuple[bool | None, float | None]:
        """Whether the blanks hold a feature too, and their mean area over the samples'. A missing area counts as 0."""
        is_blank = np.array([sample.is_blank for sample in self.samples], np.bool_)
        if not is_blank.any() or is_blank.all() or np.isnan(areas).all():
            return None, None
        blanks, samples = (float(np.nan_to_num(areas[chosen]).mean()) for chosen in (is_blank, ~is_blank))
        return blanks > 0 and blanks >= _IN_BLANK * samples, round(blanks / samples, 4) if samples > 0 else None

    def standards_of(self, hit: Hit) -> list[Reference]:
        """The measured spectra that a hit was compared with."""
        return self.standards.get((hit.reference_id, hit.adduct), [])

    def compounds(self) -> list[list[int]]:
        """For each compound, the numbers of its features, the main ion first. A feature without a group is one."""
        found: dict[object, list[int]] = {}
        for number, each in enumerate(self.annotations):
            members = found.setdefault(each.group or (number,), [])
            members.insert(len(members) if each.role else 0, number)
        return list(found.values())

    def summed_areas(self, numbers: Sequence[int]) -> np.ndarray:
        """Add up the areas (samples,) of a compound's ions that are sure to be its. NaN where none has any."""
        areas = self.areas[[number for number in numbers if (self[number].link_confidence or 1) >= SURE_LINK]]
        return np.where(np.isnan(areas).all(axis=0), np.nan, np.nansum(areas, axis=0))

    def select(self, numbers: Sequence[int]) -> "Study":
        """Keep only some features. The summary and the methods still speak of the whole study."""
        annotations = [self.annotations[number] for number in numbers]
        place = {number: new for new, number in enumerate(numbers)}
        links = [
            link._replace(first=place[link.first], second=place[link.second])
            for link in self.links
            if link.first in place and link.second in place
        ]
        areas = self.areas[list(numbers)]
        return replace(self, annotations=annotations, areas=areas, links=links, selection_of=self.whole)

    @property
    def whole(self) -> "Study":
        """The study that this is a selection of, or else itself."""
        return self if self.selection_of is None else self.selection_of
