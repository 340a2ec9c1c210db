"""Build a predicted library."""

import hashlib
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import asdict
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeVar

from chopper.building.chopping import Chopping
from chopper.building.upgrading import upgrade_before_appending
from chopper.building.workers import chunks, ordered_map
from chopper.errors import InputError, LibraryError, log
from chopper.files.download import Progress, find_source
from chopper.files.unpack import FilePath, readable
from chopper.fragments.rules import MAX_FRAGMENTS
from chopper.library.draft import Draft, Job, check_target, drafting, existing_settings, files_signature
from chopper.library.reader import Index, Skipped
from chopper.model.weights import load_model
from chopper.reactions.products import warn_of_idle_rules
from chopper.reactions.table import Reaction, read_reactions
from chopper.reactions.templates import check_reactions
from chopper.readers.detect import read_structures, records_of
from chopper.readers.given import structure_paths
from chopper.readers.record import ReadOptions, Record
from chopper.readers.sources import read_source, source_file

T = TypeVar("T")
# These three are set by hand; none changes the library.
_CHUNK = 200  # records for a worker at a time: some tenths of a second
_QUICK_TO_COUNT = 20_000_000  # bytes of input, which are read once beforehand for the progress bar's sake
_COMMIT_EVERY = 1.0  # seconds, and so the most work that an interruption loses


def build(
    files: Any,
    output: FilePath,
    *,
    sources: Iterable[str] = (),
    reactions: bool | FilePath = False,
    intensities: bool = True,
    model: FilePath | None = None,
    read_options: ReadOptions | None = None,
    append: bool = False,
    overwrite: bool = False,
    shard_width: float | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> dict[str, Any]:
    """Chop structures into a library of predicted fragments.

    Args:
        files: Mol files, SDF, SMILES lists or tables, or folders and archives of them.
            Or structures in memory: SMILES, RDKit molecules, a mapping of names to those, or a DataFrame.
        output: The library to write.
        sources: The names of public databases to add, such as "chebi".
        reactions: True to list the products of the shipped reactions too, or the path of your own table.
        intensities: Whether to predict intensities. Without them, the library holds mass lists alone.
        model: A model file, in place of the shipped one.
        read_options: The files' columns and encoding, if they are not found rightly.
        append: Whether to add to a library that exists.
        overwrite: Whether to replace a library that exists.
        shard_width: In Da. The library is then a folder, with a file for each such range of masses.
        jobs: How many processes may work. Above 1, a script must call this under `if __name__ == "__main__":`.
        scheduler: The address of a Dask scheduler, whose workers then do the chopping.
        progress: Called with the records done, and their number if it is known.

    Returns:
        The library's `info`.

    Example:
        >>> chopper.build("examples/suspects.smi", "mine.db")["compounds"]
        6
    """
    paths = structure_paths(files)
    output = Path(output)
    options = read_options or ReadOptions()
    named = [find_source(name, "structures") for name in ([sources] if isinstance(sources, str) else sources)]
    if not paths and not named:
        raise InputError("There is nothing to build from. Give structure files, or --source.")
    if shard_width is not None and not 1 <= shard_width < float("inf"):
        raise InputError(f"--shard-width is {shard_width:g}; give at least 1 Da.")
    table = check_reactions(read_reactions(None if reactions is True else reactions)) if reactions else ()
    model_id = load_model(model).id if intensities else None
    settings: dict[str, Any] = {"model": model_id, "reactions": _digest_reactions(table), "shard_width": shard_width}
    settings |= {"max_fragments": MAX_FRAGMENTS}
    check_target(output, append, overwrite)
    if append and intensities:
        upgrade_before_appending(output, model, jobs)
    if append and (earlier := existing_settings(output, "predicted")):
        settings, table = _adopt_earlier_settings(output, earlier, settings)
    fetched = [source_file(source, progress) for source in named]

    def records() -> Iterator[Record]:
        from_sources = (records_of(read_source(source, file)) for source, file in zip(named, fetched))
        return chain(read_structures(paths, options), chain.from_iterable(from_sources))

    signature: list[Any] = [files_signature(paths + fetched), asdict(options)]
    job = Job(
        "predicted",
        settings,
        [readable(p.name) for p in paths] + [s.title for s in named],
        signature,
        append,
        overwrite,
    )
    work = Chopping(settings["model"], str(Path(model).resolve()) if model else None, table)
    with drafting(output, job) as draft:
        draft.set_reactions(table)
        results = ordered_map(work, chunks(islice(records(), draft.done, None), _CHUNK), jobs, scheduler)
        input_bytes = sum(size for _, size, _ in signature[0])
        total = _count_records(records()) if progress and input_bytes < _QUICK_TO_COUNT else None
        store_in_order(draft, results, Draft.add, progress, total)
    with Index(output) as library:
        if any(reaction.own_row for reaction in table):
            warn_of_idle_rules(table, library.reactions_with_products())
        return library.info()


def store_in_order(
    draft: Draft,
    results: Iterator[list[T | Skipped]],
    add: Callable[[Draft, int, T], None],
    progress: Progress | None,
    total: int | None = None,
) -> None:
    """Write chunks of results, one for each record, into the draft with `add`, and commit as they come.

    Each record's key is its number, so the library is the same however the work was shared out.
    """
    waiting = 0
    committed = time.monotonic()
    with closing(result for result in results) as ordered:
        for chunk in ordered:
            for key, result in enumerate(chunk, draft.records + waiting + 1):
                if isinstance(result, Skipped):
                    draft.skip(key, result)
                else:
                    add(draft, key, result)
            waiting += len(chunk)
            if progress:
                progress(draft.done + waiting, total)
            if time.monotonic() - committed > _COMMIT_EVERY:
                draft.commit(waiting)
                waiting = 0
                committed = time.monotonic()
    draft.commit(waiting)


def _count_records(records: Iterator[Record]) -> int:
    log.disabled = True  # the build itself gives the same warnings
    try:
        return sum(1 for _ in records)
    finally:
        log.disabled = False


def _digest_reactions(table: tuple[Reaction, ...]) -> str | None:
    return hashlib.sha256(repr(table).encode()).hexdigest()[:12] if table else None


def _adopt_earlier_settings(
    output: Path, earlier: dict[str, Any], asked: dict[str, Any]
) -> tuple[dict[str, Any], tuple[Reaction, ...]]:
    """Return the library's own settings and reactions, so that what is appended is treated as the rest was.

    LibraryError if this build asks for others.
    """
    for setting, what in (("model", "model"), ("reactions", "reaction table"), ("shard_width", "shard width")):
        required = earlier[setting] if setting == "model" else asked[setting]
        if required and asked[setting] != earlier[setting]:
            upgrading = " `chopper upgrade` changes a library's model." if setting == "model" else ""
            raise LibraryError(
                f"{output}: its {what} is {earlier[setting] or 'none'}, and this build's is "
                f"{asked[setting] or 'none'}. "
                f"Append with the options that built it, or build a second library and search both.{upgrading}"
            )
    with Index(output) as library:
        return earlier, tuple(library.reactions().values())
