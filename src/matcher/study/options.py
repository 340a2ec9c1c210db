"""The options of `annotate`, beyond the settings of a search."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any

from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula_space import elements_only
from chopper.errors import InputError
from chopper.files.unpack import FilePath, as_paths, members, readable
from matcher.inference.hypotheses.own_standards import parse_time_tolerance
from matcher.scores.marks.rules import read_marks
from matcher.spectra.formats.feature_table import (
    FeatureTable,
    read_feature_table,
    warn_of_strays,
    with_sheet,
    with_subjects,
)
from matcher.spectra.formats.sample_sheet import SampleSheet, SheetColumns, read_sample_sheet
from matcher.study.differences import check_groups

Table = FilePath | FeatureTable


@dataclass(frozen=True, kw_only=True)
class AnnotationOptions:
    """Each has the meaning of the parameter of `annotate` that has its name."""

    min_confidence: float = 0.8
    table: Table | Sequence[Table] | None = None
    table_encoding: str | None = None
    samples: FilePath | SampleSheet | None = None
    group_by: str | None = None
    subject_by: str | None = None
    injections: str | None = None
    compare: Sequence[str] | None = None
    learn: bool = True
    retention: bool = True
    rt_tol: str | float | None = None
    rt_libraries: FilePath | Sequence[FilePath] = ()
    elements: str | Sequence[str] = ()
    class_table: FilePath | None = None
    marks: FilePath | None = None

    def __post_init__(self) -> None:
        if not 0 <= self.min_confidence <= 1:
            raise InputError(f"the least confidence is {self.min_confidence}; give a probability from 0 to 1.")
        if self.samples and not self._given_tables:
            raise InputError("--samples names the columns of a feature table. Give the file of that with --table.")
        if (self.group_by or self.subject_by) and not self.samples:
            raise InputError("--group-by and --subject-by name columns of a sample sheet. Give that with --samples.")
        if self.rt_libraries and self.rt_tol is None:
            raise InputError("--rt-library needs --rt-tol, such as --rt-tol 6s.")
        # So that their faults show now.
        self.resolved()
        elements_only(self.added_elements)
        read_classes(self.class_path)
        read_marks(self.marks_path)

    @property
    def added_elements(self) -> tuple[str, ...]:
        texts = [self.elements] if isinstance(self.elements, str) else self.elements
        return tuple(word for text in texts for word in text.replace(",", " ").split())

    @property
    def class_path(self) -> Path | None:
        return Path(self.class_table).absolute() if self.class_table else None

    @property
    def marks_path(self) -> Path | None:
        return Path(self.marks).absolute() if self.marks else None

    @property
    def _given_tables(self) -> list[Table]:
        if isinstance(self.table, Sequence) and not isinstance(self.table, str):
            return list(self.table)
        return [self.table] if self.table else []

    @property
    def other_inputs(self) -> list[str]:
        """The files that are read besides the spectra, the libraries and the feature tables."""
        sheet = self.samples.file if isinstance(self.samples, SampleSheet) else self.samples
        return [str(file) for file in (sheet, self.class_table, self.marks) if file]

    def for_workers(self) -> "AnnotationOptions":
        """Drop the tables, which have been joined, and make the paths hold in any working folder."""
        return replace(
            self,
            table=None,
            samples=None,
            group_by=None,
            subject_by=None,
            class_table=self.class_path,
            marks=self.marks_path,
        )

    def read_tables(self) -> list[FeatureTable]:
        """Read the feature tables, with the sample sheet's word on their columns, and check the groups to compare."""
        sheet = None if all(map(_has_had_sheet, self._given_tables)) else self._read_sheet()
        tables = [self._read_table(table, sheet) for table in self._given_tables]
        if sheet:
            warn_of_strays(sheet, tables)
        if self.injections:
            tables = [with_subjects(table, self.injections) for table in tables]
        if self.compare:
            check_groups([sample for table in tables for sample in table.samples], self.compare)
        return tables

    def _read_sheet(self) -> SampleSheet | None:
        if isinstance(self.samples, SampleSheet):
            return self.samples
        columns = SheetColumns(self.group_by, self.subject_by, self.compare or ())
        return read_sample_sheet(Path(self.samples), self.table_encoding, columns) if self.samples else None

    def _read_table(self, table: Table, sheet: SampleSheet | None) -> FeatureTable:
        if not isinstance(table, FeatureTable):
            return read_feature_table(members(Path(table)), self.table_encoding, sheet)
        return with_sheet(table, sheet) if sheet and not table.entered else table

    def resolved(self) -> dict[str, Any]:
        """As plain values, fit for JSON."""
        tables = [each.file if isinstance(each, FeatureTable) else readable(str(each)) for each in self._given_tables]
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "table": "; ".join(tables) or None,
            "samples": readable(self.other_inputs[0]) if self.samples else None,
            "compare": list(self.compare) if self.compare else None,
            "rt_tol": None if self.rt_tol is None else f"{parse_time_tolerance(self.rt_tol):g}s",
            "rt_libraries": [readable(str(path)) for path in as_paths(self.rt_libraries)],
            "elements": list(self.added_elements),
            "class_table": self.class_path and readable(str(self.class_path)),
            "marks": self.marks_path and readable(str(self.marks_path)),
        }


def _has_had_sheet(table: Table) -> bool:
    return isinstance(table, FeatureTable) and bool(table.entered)
