"""The options of `annotate`, beyond the settings of a search."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from chopper.chemistry.classes import read_classes
from chopper.chemistry.formula_space import formula_space
from chopper.errors import InputError
from chopper.files.unpack import FilePath, as_paths, members, readable
from matcher.formats.feature_table import FeatureTable, read_feature_table
from matcher.formats.sample_sheet import read_sample_sheet
from matcher.hypotheses.own_standards import parse_time_tolerance
from matcher.marks.rules import read_marks


@dataclass(frozen=True, kw_only=True)
class AnnotationOptions:
    """Each has the meaning of the `matcher annotate` option of its name; see docs/commands.md."""

    min_confidence: float = 0.8
    table: FilePath | FeatureTable | None = None
    table_encoding: str | None = None
    samples: FilePath | None = None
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
        if self.samples and (not self.table or isinstance(self.table, FeatureTable)):
            raise InputError("--samples names the columns of a feature table. Give the file of that with --table.")
        if self.rt_libraries and self.rt_tol is None:
            raise InputError("--rt-library needs --rt-tol, such as --rt-tol 6s.")
        # So that their faults show now.
        self.resolved()
        formula_space(self.added_elements)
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

    def read_table(self) -> FeatureTable | None:
        """The feature table, if there is one."""
        if isinstance(self.table, FeatureTable):
            return self.table
        sheet = read_sample_sheet(Path(self.samples), self.table_encoding) if self.samples else None
        return read_feature_table(members(Path(self.table)), self.table_encoding, sheet) if self.table else None

    def resolved(self) -> dict[str, Any]:
        """As plain values, fit for JSON."""
        return {field.name: getattr(self, field.name) for field in fields(self)} | {
            "table": self.table.file
            if isinstance(self.table, FeatureTable)
            else self.table and readable(str(self.table)),
            "samples": self.samples and readable(str(self.samples)),
            "rt_tol": None if self.rt_tol is None else f"{parse_time_tolerance(self.rt_tol):g}s",
            "rt_libraries": [readable(str(path)) for path in as_paths(self.rt_libraries)],
            "elements": list(self.added_elements),
            "class_table": self.class_path and readable(str(self.class_path)),
            "marks": self.marks_path and readable(str(self.marks_path)),
        }
