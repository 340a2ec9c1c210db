"""A table for people to read."""

from collections.abc import Iterable, Iterator
from typing import Any

import click

from chopper.commands.console import aligned, printable
from chopper.errors import counted
from matcher.candidates.hits import Hit, Result, shown_confidence


def terminal_lines(results: Iterable[Result]) -> Iterator[str]:
    """For each result, a heading and a table of its hits."""
    marked = False
    for result in results:
        spectrum = result.spectrum
        facts = [f"m/z {spectrum.precursor_mz:.4f}"] if spectrum.precursor_mz else []
        facts += [f"{spectrum.retention_time / 60:.2f} min"] if spectrum.retention_time is not None else []
        facts.append(counted(result.candidates, "candidate") if result.hits else result.status)
        facts += ["standard and prediction in conflict"] if result.agreement == "conflict" else []
        yield f"{click.style(printable(spectrum.id), bold=True)}  ({', '.join(facts)})"
        if result.hits:
            yield from _hit_lines(result)
            marked |= any(hit.good_fit for hit in result.hits)
    if marked:
        yield "* fit of 0.700 or more"


def _hit_lines(result: Result) -> Iterator[str]:
    # Site isomers that tie are one line.
    groups: dict[object, tuple[int, list[Hit]]] = {}
    for place, hit in enumerate(result.hits):
        key = (hit.rank, hit.parent_id, hit.reaction) if hit.site_group else place
        _, isomers = groups.setdefault(key, (place, []))
        isomers.append(hit)
    table = [
        _cells(hits) | (result.library_values[place] if result.library_values else {})
        for place, hits in groups.values()
    ]
    header = [name for name in table[0] if any(row[name] for row in table)]
    lines = aligned(header, [[row[name] for name in header] for row in table])
    yield f"  {lines[0]}"
    for line, (place, _) in zip(lines[1:], groups.values()):
        yield f"  {line}"
        if result.explanations and result.explanations[place]:
            peaks = [text.split(" ") for text in result.explanations[place].split("; ")]
            yield from (f"        {line}" for line in aligned(["m/z", "ion", "error", "fragment"], peaks))
            yield f"        {len(peaks)} of the spectrum's {len(result.spectrum.mz)} peaks are matched"
    yield ""


def _write_id(hit: Hit) -> str:
    """Write a hit's id, with the count of its other ids. A product goes by its parent's."""
    if hit.id.startswith(f"{hit.parent_id}/"):
        return hit.parent_id
    return f"{hit.id} +{hit.other_ids.count(';') + 1}" if hit.other_ids else hit.id


def _mark_fit(hit: Hit) -> str:
    """A star after a good fit, and a space after any other so that the digits line up."""
    if hit.good_fit:
        return "*"
    return "" if hit.fit is None else " "


def _cells(hits: list[Hit]) -> dict[str, str]:
    def number(value: Any, layout: str) -> str:
        return "" if value is None else format(value, layout)

    hit = hits[0]
    name = f"{hit.parent_name or hit.parent_id}, {hit.reaction} at {hit.site_group}" if hit.site_group else hit.name
    origin = (
        f"from {hit.parent_name or hit.parent_id} by {hit.reaction}"
        if hit.reaction and hit.reaction not in name
        else ""
    )
    return {
        "rank": str(hit.rank),
        "name": name if len(name) <= 60 else name[:57] + "...",
        "id": _write_id(hit),
        "formula": hit.formula,
        "adduct": hit.adduct,
        "ppm": number(hit.error_ppm, "+z.1f"),
        "shift": number(hit.mass_difference, "+z.4f"),
        "score": number(hit.score, ".3f"),
        "fit": number(hit.fit, ".3f") + _mark_fit(hit),
        "entropy": number(hit.entropy, ".3f"),
        "confidence": number(shown_confidence(sum(isomer.confidence for isomer in hits)), ".2f"),
        "kind": hit.kind,
        "verdict": hit.verdict,
        "note": "; ".join(filter(None, (origin, hit.note))),
    }
