"""Bring a library to the current format and model, from the structures that it stores."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from chopper.building.workers import chunks, ordered_map
from chopper.errors import counted, log
from chopper.files.download import Progress
from chopper.files.unpack import FilePath
from chopper.library import schema
from chopper.library.draft import Job, drafting
from chopper.library.reader import Index, Library
from chopper.model.weights import FORMERLY_SHIPPED, load_model
from chopper.prediction.compound import Compound
from chopper.prediction.predict import predicted_anew

_CHUNK = 500  # compounds for a worker at a time, and so the most work that an interruption loses; set by hand


def upgrade(
    library: FilePath, *, model: FilePath | None = None, jobs: int = 1, progress: Progress | None = None
) -> dict[str, Any]:
    """Bring a library of either kind to the current format and model, by predicting every compound again.

    The library is replaced only once its successor is whole, and an interrupted upgrade resumes.

    Args:
        library: The library's path.
        model: A model file, in place of the shipped one.
        jobs: How many processes may work, as for `build`.
        progress: Called with the compounds done, and their number.

    Returns:
        The library's `info`.

    Example:
        >>> _ = chopper.build("examples/suspects.smi", "plain.db", intensities=False)
        >>> chopper.upgrade("plain.db")["compounds"]
        6
    """
    path = Path(library)
    model_id = load_model(model).id
    with Library(path) as old:
        info = old.info()
    if (info["settings"]["model"], info["format_version"]) == (model_id, schema.FORMAT_VERSION):
        log.info(f"{path} is up to date.")
        return info
    job = Job(info["kind"], info["settings"] | {"model": model_id}, [], "upgrade", append=True, adds_records=False)
    work = _Predicting(str(Path(model).resolve()) if model else None)
    unusable = 0
    with drafting(path, job) as draft, Index(path) as old:
        batches = list(chunks(old.handles()[draft.done :], _CHUNK))
        results = ordered_map(work, _fetch_compounds(old, batches), jobs)
        with closing(result for result in results) as ordered:
            for handles, compounds in zip(batches, ordered):
                draft.replace_predictions(handles, compounds)
                draft.commit(len(handles))
                unusable += sum(bool(compound.pieces) and not compound.embedding for compound in compounds)
                if progress:
                    progress(draft.done, info["compounds"])
    if unusable:
        log.warning(
            f"{path}: {counted(unusable, 'stored structure')} cannot be predicted, and will rank by mass alone. "
            "Build the library from its files again to see why."
        )
    with Library(path) as new:
        return new.info()


def upgrade_before_appending(path: Path, model: FilePath | None, jobs: int) -> None:
    """Upgrade a library that an earlier release built with its shipped model, so that it can grow."""
    if not model and path.exists():
        with Library(path) as library:
            is_outdated = library.model_id in FORMERLY_SHIPPED and library.model_id != load_model().id
        if is_outdated:
            log.info(f"{path} has the model of an earlier release, so it is upgraded first.")
            upgrade(path, jobs=jobs)


def _fetch_compounds(library: Index, batches: list[list[int]]) -> Iterator[list[Compound]]:
    for handles in batches:
        compounds = library.compounds(handles)
        yield [compounds[handle] for handle in handles]


@dataclass(frozen=True)
class _Predicting:
    """The work on a chunk: predict its compounds anew. Picklable, for workers."""

    model_path: str | None

    def __call__(self, compounds: list[Compound]) -> list[Compound]:
        model = load_model(self.model_path)
        return [predicted_anew(compound, model) for compound in compounds]
