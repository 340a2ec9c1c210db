"""A study as a table for the terminal."""

from collections.abc import Iterable, Iterator

from chopper.commands.console import aligned
from matcher.candidates.hits import shown_confidence
from matcher.inference.answers.records import Annotation


def cells_of(annotation: Annotation) -> dict[str, str]:
    """What people read of one feature. Beside a formula or a structure that is not sure stands how likely it is."""

    def rounded_down(confidence: float | None) -> str:
        return "" if confidence is None else f"{shown_confidence(confidence):.2f}"

    spectrum = annotation.result.spectrum
    hits = annotation.result.hits
    formula = f"{annotation.best_formula} {annotation.best_adduct} ({rounded_down(annotation.formula_confidence)})"
    is_named = annotation.is_named
    seconds = spectrum.retention_time
    is_proposed = annotation.proposal and not is_named
    structure = ""
    if hits and not is_named:
        structure = f"{(hits[0].name or hits[0].id)[:40]} ({rounded_down(hits[0].confidence)})"
    note = "; ".join(filter(None, (annotation.full_remark, hits[0].note if is_named else "")))
    if not note and annotation.result.status not in ("ok", "no candidate"):
        note = annotation.result.status
    return {
        "query": spectrum.id,
        "m/z": f"{spectrum.precursor_mz:.4f}" if spectrum.precursor_mz else "",
        "min": "" if seconds is None else f"{seconds / 60:.2f}",
        "annotation": annotation.annotation,
        "kind": annotation.annotation_kind,
        "level": annotation.level,
        "confidence": rounded_down(annotation.annotation_confidence),
        "group": f"{annotation.group or ''} {annotation.relation}".strip(),
        "likeliest formula": formula if annotation.best_formula else "",
        "likeliest structure": structure,
        "proposal": f"{annotation.proposal} ({rounded_down(annotation.proposal_confidence)})" if is_proposed else "",
        "note": note,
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
