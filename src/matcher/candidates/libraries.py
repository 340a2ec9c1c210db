"""The libraries of a search, open, with the model that they are searched with."""

import os
import shlex
import subprocess
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from chopper.errors import InputError, log
from chopper.files.unpack import readable
from chopper.library.opening import is_list
from chopper.model.weights import SHIPPED, Model
from chopper.prediction.compound import Compound
from matcher.candidates.hits import Hit
from matcher.candidates.records import OF_A_GIVEN_PARENT
from matcher.candidates.reference.library import Reference, ReferenceIndex
from matcher.candidates.reference.peak_index import PeakIndex
from matcher.settings.choices import SCORES
from matcher.settings.search import ResolvedSettings
from matcher.spectra.tolerance import Tolerance

if TYPE_CHECKING:
    from chopper.building.pathways import Pathways
    from chopper.lists.list_index import ListIndex, Stages

AnyIndex: TypeAlias = "ReferenceIndex | ListIndex"


class Traced(NamedTuple):
    """Parents whose products are candidates."""

    pathways: "Pathways"
    library: str  # the name of the one that has them
    basis: str  # as in `Origin`


@dataclass(frozen=True)
class OpenLibraries:
    """Threads may share them. Each tuple is in the order that the user gave."""

    model: Model
    all: tuple[AnyIndex, ...]
    predicted: tuple[AnyIndex, ...]
    with_products: tuple[ReferenceIndex, ...]
    measured: tuple[ReferenceIndex, ...]
    # Over all measured spectra, for a fragment tolerance and whether to deisotope. The last one made is kept.
    peak_index: Callable[[Tolerance, bool], PeakIndex]
    parents: "AnyIndex | None" = None  # it is among the predicted
    traced: Traced | None = None
    _last_traced: dict[tuple[int, str], Traced] = field(default_factory=dict)
    scheduler: str | None = None  # the address of a Dask cluster, whose workers open the libraries too

    @property
    def has_both_kinds(self) -> bool:
        return bool(self.predicted and self.measured)

    @property
    def built(self) -> list[ReferenceIndex]:
        return [library for library in self.all if isinstance(library, ReferenceIndex)]

    @property
    def lists(self) -> list["ListIndex"]:
        """Those that are not built."""
        return [library for library in self.all if not isinstance(library, ReferenceIndex)]

    @property
    def sizes(self) -> dict[str, int]:
        """Each library's number of compounds, by its name."""
        return {library.name: library.info()["compounds"] for library in self.all}

    @property
    def list_sizes(self) -> dict[str, int]:
        """The same for the predicted libraries alone. To have a standard is not to be on someone's list."""
        return {library.name: library.info()["compounds"] for library in self.predicted}

    @property
    def scores(self) -> list[str]:
        """The scores that these libraries can be ranked by."""
        return [name for name in SCORES if name != "ramp" or self.measured]

    def with_pathways(
        self, settings: ResolvedSettings, jobs: int = 1, progress: Callable[[int, int], None] | None = None
    ) -> "OpenLibraries":
        """Trace the given parents' routes, unless there are none or that was done."""
        if self.parents is None or self.traced or settings.reactions == "never":
            return self
        from chopper.building.pathways import rules_named, trace_pathways, warn_of_large_parents
        from chopper.prediction.predict import predicted_anew  # these bring in RDKit

        rules = rules_named(settings.rules)
        key = settings.steps, repr(rules)
        if not (traced := self._last_traced.get(key)):
            is_current = self.parents.model_id == self.model.id
            parents = [each if is_current else predicted_anew(each, self.model) for each in self.parents if each.pieces]
            pathways = trace_pathways(parents, rules, settings.steps, jobs=jobs, progress=progress)
            warn_of_large_parents(pathways)
            traced = Traced(pathways, self.parents.name, OF_A_GIVEN_PARENT)
            self._last_traced.clear()
            self._last_traced[key] = traced
        return replace(self, traced=traced)

    def embed_lists(self) -> None:
        """Make the embeddings that seeds are found by, so that no worker has to. It warns of a list too long."""
        for library in self.lists:
            if not library.is_embedded and not library.embed():
                log.warning(f"{library.name} is too long to give seeds for proposals. The other libraries give them.")

    def check(self, settings: ResolvedSettings) -> None:
        """Raise an InputError if the settings ask for what no library holds."""
        if not self.measured and settings.over_whole_library:
            option = "--open" if settings.open else "--score ramp"
            raise InputError(f"{option} needs measured spectra. Give a library from `matcher import` with -l.")
        if not self.with_products and self.parents is None and settings.reactions in ("always", "only"):
            raise InputError("No library has products. Give --parents, or build one with `chopper build --reactions`.")
        if settings.prior and not any(library.has_column(settings.prior) for library in self.predicted):
            raise _no_such_column(settings.prior)
        for name in settings.known:
            if name not in (library.name for library in self.predicted):
                raise InputError(f"--known {name}: it must name a library of structures that is also given with -l.")
        if settings.propose and (settings.precursor_tol.is_coarse or settings.fragment_tol.is_coarse):
            raise InputError("--propose needs a formula, which unit resolution does not give. Test a --guess instead.")
        for name in settings.library_columns:
            in_spectra = any(library.has_record_field(name) for library in self.measured)
            if not in_spectra and not any(library.has_column(name) for library in self.predicted):
                raise _no_such_column(name)

    def compound_of(self, hit: Hit) -> Compound:
        """A hit's structure with this model's predictions: as a library has them, or else made anew."""
        for library in self.built:
            if library.model_id == self.model.id and (found := library.drawn_as(hit.inchikey, hit.smiles)):
                return found
        from chopper.prediction.predict import chop_text  # it brings in RDKit

        return chop_text(hit.smiles, self.model)

    def standards_of(self, hit: Hit) -> list[Reference]:
        """The measured spectra that have the hit's `reference_id` and adduct. A file may give several one id."""
        return [reference for reference in self.all_standards_of(hit) if reference.id == hit.reference_id]

    def all_standards_of(self, hit: Hit) -> list[Reference]:
        """Find `standards_of` a hit, and the other measured spectra of the hit's compound as that adduct."""
        measured = self.measured if hit.reference_id else ()
        of_compound = (each.spectra_of(each.inchikeys_of(hit.key) if hit.inchikey else [hit.name]) for each in measured)
        of_tautomers = (each.spectra_named(hit.reference_id, hit.formula) for each in measured)  # slower to look up
        for references in (of_compound, of_tautomers):
            found = [each for each in chain.from_iterable(references) if each.adduct == hit.adduct]
            if any(each.id == hit.reference_id for each in found):
                return found
        return []

    def close(self) -> None:
        """Close every library."""
        for library in self.all:
            library.close()


def open_libraries(
    paths: Sequence[Path], model: Model, parents: Path | None = None, jobs: int = 1, progress: "Stages | None" = None
) -> OpenLibraries:
    """Open each path once, and warn of a library that another model built. The `parents` are one more.

    `jobs` and `progress` are for the indexing of a list.
    """

    def opened(path: Path) -> AnyIndex:
        if not is_list(path):
            return ReferenceIndex(path)
        from chopper.lists.opening import open_list  # it brings in RDKit

        return open_list(path, model, jobs, progress)

    with ExitStack() as stack:
        distinct = {path.resolve(): path for path in filter(None, (parents, *paths))}.values()
        libraries: list[AnyIndex] = []
        for path in distinct:
            libraries.append(opened(path))
            stack.callback(libraries[-1].close)
        stack.pop_all()
    names = [library.name for library in libraries]
    for library in libraries:
        if names.count(library.name) > 1:
            library.name = readable(str(library.path))
        if library.model_id != model.id:
            built_with = f"the model {library.model_id}" if library.model_id else "no intensities"
            log.warning(
                f"{library.path} was built with {built_with}, and this search uses the model {model.id}. "
                f"Candidates are predicted anew, which is slower. To avoid it, run: {_upgrade_command(library, model)}"
            )
    built = [library for library in libraries if isinstance(library, ReferenceIndex)]
    predicted = tuple(library for library in libraries if library.kind == "predicted")
    measured = tuple(library for library in built if library.kind == "reference")
    with_products = tuple(library for library in built if library.info()["products"])
    peak_index = lru_cache(maxsize=1)(partial(PeakIndex, measured))
    given = libraries[0] if parents else None
    return OpenLibraries(model, tuple(libraries), predicted, with_products, measured, peak_index, given)


def _upgrade_command(library: AnyIndex, model: Model) -> str:
    words = ["chopper", "upgrade", str(library.path)]
    if model.path != SHIPPED.resolve():
        words += ["--model", str(model.path)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def _no_such_column(name: str) -> InputError:
    return InputError(
        f"No library has a column named {name!r}. It must be in the file that was built from, beside the id and name."
    )
