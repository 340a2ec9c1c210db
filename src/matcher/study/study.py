"""A whole run, annotated."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from chopper.errors import import_extra
from matcher.candidates.hits import Hit
from matcher.candidates.reference.library import Reference
from matcher.inference.answers.records import Annotation, FeatureLink, annotation_columns
from matcher.inference.learning.ion_profiles import IonProfile
from matcher.settings.hand_set import SURE_LINK
from matcher.settings.search import Settings, resolve
from matcher.spectra.chromatography.measured_run import MeasuredRun
from matcher.spectra.formats.feature_table import Sample
from matcher.spectra.tolerance import Tolerance
from matcher.study import differences

_BLANK_COLUMNS = ("in_blank", "blank_ratio")
_IN_BLANK = 1 / 3  # of the samples' mean area, as the usual threefold rule has it


class RetentionFacts(NamedTuple):
    """How well predicted retention describes one of a study's columns."""

    phase: str
    hits: int
    correlation: float  # of ranks, between the sure hits' indices and times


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
    areas: np.ndarray  # (features, samples): 0 where a feature was not detected, and NaN where it was not measured
    facts: RunFacts
    provenance: dict[str, Any]  # the searcher's, with the options of `annotate` and the input files
    standards: dict[tuple[str, str], list[Reference]]  # those of the hits, by `reference_id` and adduct
    links: list[FeatureLink] = field(default_factory=list)
    runs: tuple[MeasuredRun, ...] = ()
    selection_of: "Study | None" = None  # the whole study, if this holds only some of its features
    selected: Sequence[int] = ()  # then their numbers there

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

    @cached_property
    def precursor_tol(self) -> Tolerance:
        """The tolerance that it was annotated with."""
        return resolve(Settings(**self.provenance["settings"])).precursor_tol

    @property
    def _own_columns(self) -> tuple[str, ...]:
        settings = self.provenance["settings"]
        return annotation_columns(settings["explain"], settings["library_columns"], settings.get("propose", False))

    @cached_property
    def amount_columns(self) -> list[str]:
        """The names of the cells of `amounts`. A sample keeps its column's, unless that is taken."""
        names = list(self.statistic_columns)
        taken = {*self._own_columns, *names}
        for name in (sample.column for sample in self.samples):
            while name in taken:
                name = f"area {name}"
            names.append(name)
            taken.add(name)
        return names

    @cached_property
    def statistic_columns(self) -> tuple[str, ...]:
        """The names of the cells of `statistics`."""
        return (
            *(differences.COLUMNS if self.compared else ()),
            *(_BLANK_COLUMNS if any(sample.is_blank for sample in self.samples) else ()),
            *(("qc_cv",) if any(sample.is_qc for sample in self.samples) else ()),
        )

    def rows(self) -> Iterator[dict[str, Any]]:
        """The rows of the result table."""
        for number, each in enumerate(self):
            amounts = self.amounts(self.areas[number], self.difference_of(number))
            yield each.row() | dict(zip(self.amount_columns, amounts))

    def to_frame(self) -> Any:
        """Make the result table a pandas DataFrame.

        Returns:
            A row for each feature, under the study's `columns`.

        Example:
            >>> matcher.read_study("study.db").to_frame().columns[:2].tolist()
            ['query', 'annotation']
        """
        return import_extra("pandas", "notebook").DataFrame(list(self.rows()), columns=list(self.columns))

    def amounts(self, areas: np.ndarray, difference: Sequence[float | None] = (None, None, None)) -> list[Any]:
        """The last cells of a row: its statistics, and the `areas` (samples,)."""
        return [*self.statistics(areas, difference), *(None if area != area else area for area in areas.tolist())]

    def statistics(self, areas: np.ndarray, difference: Sequence[float | None]) -> list[Any]:
        """How the groups differ, what the blanks hold, and how the QC samples vary, as far as the study has those."""
        cells: list[Any] = list(difference) if self.compared else []
        if _BLANK_COLUMNS[0] in self.statistic_columns:
            cells += self.in_blank(areas)
        if "qc_cv" in self.statistic_columns:
            cells.append(differences.qc_variation(areas, self.samples))
        return cells

    @property
    def compared(self) -> Sequence[str]:
        """The two groups that are compared, or none."""
        return self.provenance["annotate"].get("compare") or ()

    def comparing(self, first: str, second: str) -> "Study":
        """The same study, in which each feature and compound says how the first group differs from the second."""
        differences.check_groups(self.samples, (first, second))
        return self._with_compared([first, second])

    def without_comparison(self) -> "Study":
        """The same study, in which no groups are compared."""
        return self._with_compared(None)

    def _with_compared(self, groups: list[str] | None) -> "Study":
        provenance = self.provenance | {"annotate": self.provenance["annotate"] | {"compare": groups}}
        whole = self.selection_of and self.selection_of._with_compared(groups)  # noqa: SLF001
        return replace(self, provenance=provenance, selection_of=whole)

    def difference_of(self, number: int, as_compound: bool = False) -> list[float | None]:
        """The fold change, p and q of a feature, or of the compound whose main ion it is, in the whole study."""
        if not self.compared:
            return [None] * len(differences.COLUMNS)
        number = self.selected[number] if self.selection_of else number
        return (self.whole.compound_differences if as_compound else self.whole.feature_differences).cells(number)

    @cached_property
    def feature_differences(self) -> differences.Differences:
        """How the compared groups differ in each feature."""
        return differences.compare_groups(self.areas, self.samples, self.compared)

    @cached_property
    def compound_differences(self) -> differences.Differences:
        """The same for each compound, in the row of its main ion."""
        areas = np.full(self.areas.shape, np.nan)
        for numbers in self.compounds():
            areas[numbers[0]] = self.summed_areas(numbers)
        return differences.compare_groups(areas, self.samples, self.compared)

    @cached_property
    def measured_polarities(self) -> list[int]:
        """The polarities that have areas, the positive first."""
        has_areas = np.isfinite(self.areas).any(axis=1)
        return sorted(
            {self[number].result.spectrum.polarity for number in np.flatnonzero(has_areas).tolist()}, reverse=True
        )

    def in_blank(self, areas: np.ndarray) -> tuple[bool | None, float | None]:
        """Whether the blanks of a feature's run hold it too, and their mean area over the samples'."""
        was_run = np.isfinite(areas)
        of_blanks, of_samples = areas[was_run & self._is_blank], areas[was_run & ~self._is_blank]
        if not len(of_blanks) or not len(of_samples):
            return None, None
        blanks, samples = float(of_blanks.mean()), float(of_samples.mean())
        return blanks > 0 and blanks >= _IN_BLANK * samples, round(blanks / samples, 4) if samples > 0 else None

    @cached_property
    def _is_blank(self) -> np.ndarray:
        return np.array([sample.is_blank for sample in self.samples], np.bool_)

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

    def summed_areas(self, numbers: Sequence[int], polarity: int | None = None) -> np.ndarray:
        """Add up the areas (samples,) of a compound's ions that are sure to be its. NaN where none has any.

        Areas of two polarities do not compare, so only one counts: that of the first ion, unless another is given.
        """
        wanted = self[numbers[0]].result.spectrum.polarity if polarity is None else polarity
        counted = [
            number
            for number in numbers
            if (self[number].link_confidence or 1) >= SURE_LINK and self[number].result.spectrum.polarity * wanted >= 0
        ]
        areas = self.areas[counted]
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
        selected = [self.selected[number] for number in numbers] if self.selection_of else list(numbers)
        return replace(
            self, annotations=annotations, areas=areas, links=links, selection_of=self.whole, selected=selected
        )

    @property
    def whole(self) -> "Study":
        """The study that this is a selection of, or else itself."""
        return self if self.selection_of is None else self.selection_of
