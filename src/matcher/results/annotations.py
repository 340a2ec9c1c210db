"""Annotations as files, as a table for the terminal, and as counts."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from chopper.commands.console import aligned
from chopper.errors import counted
from chopper.files.unpack import FilePath
from matcher.annotation.records import KINDS, Annotation, annotation_columns
from matcher.results.mztab import write_mztab
from matcher.results.summary import DIA_ADVICE
from matcher.results.tables import flattened
from matcher.results.writing import write_rows, write_table
from matcher.search.hits import DATA_INDEPENDENT
from matcher.search.searcher import Searcher
from matcher.search.settings import Settings
from matcher.templating import render_to

_AS = {
    "standard": "by a standard",
    "structure": "as a structure",
    "lipid": "as a lipid species",
    "class": "as a class",
    "formula": "as a formula",
}


def write_annotations(
    annotations: Iterable[Annotation],
    output: FilePath,
    searcher: Searcher,
    settings: Settings | None = None,
    **options: Any,
) -> None:
    """As `write_results`. `options` are those given to `annotate`, which are saved with the settings."""
    settings = settings or Settings()
    plain = {name: str(value) if isinstance(value, Path) else value for name, value in options.items()}
    provenance = searcher.provenance(settings) | {"annotate": plain}
    by_format = {
        "html": lambda file: _write_page(annotations, file, provenance),
        "mztab": lambda file: write_mztab(annotations, file, provenance, annotated=True),
    }
    write_table(*_table(annotations, settings), Path(output), provenance, by_format)


def stream_annotations(annotations: Iterable[Annotation], file: IO[str], name: str, settings: Settings) -> None:
    """Write to an open file, as csv, tsv or json."""
    write_rows(*_table(annotations, settings), file, name)


def _table(annotations: Iterable[Annotation], settings: Settings) -> tuple[tuple[str, ...], Iterator[list[Any]]]:
    header = annotation_columns(settings.explain, settings.library_columns)
    return header, ([row[name] for name in header] for row in map(Annotation.row, annotations))


def _write_page(annotations: Iterable[Annotation], file: IO[str], provenance: dict[str, Any]) -> None:
    summary = AnnotationSummary()
    every = sorted(summary.watching(annotations), key=lambda each: (*KINDS, "").index(each.annotation_kind))
    rows = [cells_of(annotation) for annotation in every]
    render_to(file, "annotations.html", summary=summary.lines(), rows=rows, provenance=list(flattened(provenance)))


def cells_of(annotation: Annotation) -> dict[str, str]:
    """What people read of one spectrum. Beside a formula or a structure that is not sure stands how likely it is."""

    def rounded_down(confidence: float | None) -> str:
        return "" if confidence is None else f"{int(100 * confidence + 1e-6) / 100:.2f}"

    spectrum, hits = annotation.result.spectrum, annotation.result.hits
    formula = f"{annotation.best_formula} {annotation.best_adduct} ({rounded_down(annotation.formula_confidence)})"
    is_named = annotation.annotation_kind in ("standard", "structure")
    return {
        "query": spectrum.id,
        "m/z": f"{spectrum.precursor_mz:.4f}" if spectrum.precursor_mz else "",
        "annotation": annotation.annotation,
        "kind": annotation.annotation_kind,
        "level": annotation.level,
        "confidence": rounded_down(annotation.annotation_confidence),
        "likeliest formula": formula if annotation.best_formula else "",
        "likeliest structure": f"{(hits[0].name or hits[0].id)[:40]} ({rounded_down(hits[0].confidence)})"
        if hits and not is_named
        else "",
        "note": "; ".join(filter(None, (annotation.remark, hits[0].note if is_named else "")))
        or annotation.result.status * (annotation.result.status not in ("ok", "no candidate")),
    }


def annotation_lines(annotations: Iterable[Annotation]) -> Iterator[str]:
    """A table for the terminal, with each peak's formula below its row if those were asked for."""
    if not (every := list(annotations)):
        return
    table = [cells_of(annotation) for annotation in every]
    header = [name for name in table[0] if name == "annotation" or any(row[name] for row in table)]
    heading, *lines = aligned(header, [[row[name] for name in header] for row in table])
    yield heading
    for line, annotation in zip(lines, every):
        yield line
        if annotation.peak_formulas:
            peaks = [text.split(" ") for text in annotation.peak_formulas.split("; ")]
            yield from (f"    {line}" for line in aligned(["m/z", "ion", "error"], peaks))


@dataclass
class AnnotationSummary:
    """It grows as the annotations stream past `watching`."""

    kinds: Counter[str] = field(default_factory=Counter)  # the empty one for spectra without an annotation
    remarks: Counter[str] = field(default_factory=Counter)
    expected_wrong: float = 0.0

    def watching(self, annotations: Iterable[Annotation]) -> Iterator[Annotation]:
        """Pass the annotations on, counting them."""
        for annotation in annotations:
            self.kinds[annotation.annotation_kind] += 1
            self.remarks[annotation.remark or annotation.result.status] += 1
            self.expected_wrong += 1 - (annotation.annotation_confidence or 0) if annotation.annotation else 0
            yield annotation

    def lines(self) -> list[str]:
        """The count of each kind, the share that is expected to be wrong, and any advice."""
        annotated, kinds = (
            self.kinds.total() - self.kinds[""],
            ", ".join(f"{self.kinds[kind]:,} {_AS[kind]}" for kind in KINDS),
        )
        lines = [f"{counted(self.kinds.total(), 'spectrum')}, {annotated:,} annotated: {kinds}."]
        if annotated:
            lines.append(f"Expected share of wrong annotations: {self.expected_wrong / annotated:.0%}.")
        if any("unit resolution" in remark for remark in self.remarks):
            lines.append("No formula can be given at unit resolution, so names and classes come from candidates alone.")
        return lines + [DIA_ADVICE] * bool(self.remarks[DATA_INDEPENDENT])
