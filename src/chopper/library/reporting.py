"""Tell the user what became of a list's records."""

from typing import Any, Protocol

from chopper.errors import counted, log
from chopper.library.reader import Changed, Skipped
from chopper.library.schema import CHANGE_KINDS

_MOST_NAMED = 20  # records that were skipped, or changed doubtfully
_FEW = 10  # harmless changes; of more, none is listed


class Reported(Protocol):
    """A library, or a list that is not built."""

    def info(self) -> dict[str, Any]: ...

    def skipped(self, most: int | None = None) -> list[Skipped]: ...

    def changed(self, most: int | None = None, *, only_doubtful: bool = False) -> list[Changed]: ...


def report_records(library: Reported, is_brief: bool = False) -> None:
    """Log the first records that were skipped or doubted; and unless it `is_brief`, other changes and the counts."""

    def about(record: Any, verb: str, detail: str) -> str:
        what = f"{verb} {record.id}" if record.id else verb
        return f"{record.file}, line {record.line}: {what}: {detail}"

    info = library.info()
    skipped = library.skipped(_MOST_NAMED)
    doubtful = library.changed(only_doubtful=True)
    changed = library.changed(_FEW + 1)
    for record in skipped:
        log.warning(about(record, "skipped", record.reason))
    if info["skipped"] > len(skipped):
        more = info["skipped"] - len(skipped)
        log.warning(f"{more:,} more were skipped. `chopper info {info['path']} --skipped` lists all.")
    for change in doubtful[:_MOST_NAMED]:
        log.warning(about(change, change.kind, change.change))
    if len(doubtful) > _MOST_NAMED:
        log.warning(f"{len(doubtful) - _MOST_NAMED:,} more may not be what their names say.")
    if is_brief:
        return
    if len(changed) <= _FEW:
        for change in changed:
            if not change.is_doubtful:
                log.info(about(change, change.kind, change.change))
    nouns = {"spectra": "spectrum", "compounds": "compound", "products": "product", "duplicates": "duplicate"}
    states = {state: state for state in ("skipped", "flagged", *CHANGE_KINDS, "doubted")} | {
        "limited": "chopped less deep"
    }
    counts = [counted(info[key], noun) for key, noun in nouns.items() if info.get(key)]
    if info.get("parts"):
        counts[0] += f" (with {counted(info['parts'], 'further part')} of salts and mixtures)"
    counts += [f"{info[key]:,} {state}" for key, state in states.items() if info.get(key)]
    log.info(f"{info['path']}: {counted(info['records'], 'record')} read; {', '.join(counts)}.")
    if len(changed) > _FEW:
        log.info(f"`chopper info {info['path']} --changed` lists what was done to each structure.")
