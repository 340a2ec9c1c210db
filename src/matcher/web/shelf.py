"""The studies that a server has: those it was given, and those in its folder."""

import re
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from starlette.exceptions import HTTPException

from chopper.errors import InputError
from chopper.files.output import make_folder
from matcher.annotation.records import Annotation
from matcher.annotation.study import Study
from matcher.results.workbench import FeaturePages, workbench_row
from matcher.review.claims import Claim, claims_of
from matcher.review.decisions import Decision, decided, group_decisions, reviewed
from matcher.review.same_feature import identity_of
from matcher.review.study_file import StudyFile

MOST_PEAKS, MOST_PIECES = 300, 5  # that a page shows; set by hand, to keep it quick
_MOST_OPEN = 3  # studies in memory; set by hand


class OpenStudy:
    """One edition of a study, in memory. Its file has the last word on decisions."""

    def __init__(self, file: StudyFile) -> None:
        self.file, self.decisions, self.revision = file, dict[int, Decision](), 0
        self.study, self.edition = file.read()
        self._pages, self._lock = FeaturePages(self.study, MOST_PEAKS, MOST_PIECES), threading.Lock()

    def catch_up(self) -> bool:
        """Take in the file's new decisions. False if it has been annotated anew."""
        with self._lock:
            new = self.file.decisions(self.edition, self.revision)
            self.decisions = self.decisions | (new or {})  # a new dict, as other threads may be reading the old
            self.revision = max((self.revision, *(each.revision for each in (new or {}).values())))
        return new is not None

    def reviewed(self) -> Study:
        """The study with its decisions."""
        return reviewed(self.study, self.decisions)

    def rows(self, since: int | None = None) -> list[list[Any]]:
        """All, or those that a decision after the revision `since` has touched."""
        if since is None:
            return [workbench_row(self.study, number, each) for number, each in enumerate(self.reviewed())]
        changed = {self._pages.ions_of(number)[0] for number, each in self.decisions.items() if each.revision > since}
        return [workbench_row(self.study, number, each) for main in changed for number, each, _ in self._compound(main)]

    def page(self, feature: int, claim: str) -> str:
        """The panel of a feature, showing the evidence for one claim."""
        each, decision = next(found[1:] for found in self._compound(feature) if found[0] == feature)
        return self._pages.of([(feature, each, decision, claim)])[0]

    def claim(self, feature: int, key: str) -> Claim:
        """One that the feature's page offers."""
        decision = next(found[2] for found in self._compound(feature) if found[0] == feature)
        claims = {each.key: each for each in (decision.accepted, *decision.rejected) if each} | claims_of(
            self.study[feature]
        )
        if key not in claims:
            raise InputError("That is none of this feature's candidates. Reload the page.")
        return claims[key]

    def decide(self, edition: str, feature: int, seen: int, change: Callable[[Decision], Decision]) -> None:
        """As `StudyFile.decide`."""
        self.file.decide(edition, feature, seen, identity_of(self.study[feature].result.spectrum), change)
        self.catch_up()

    def _compound(self, feature: int) -> Iterator[tuple[int, Annotation, Decision]]:
        numbers = self._pages.ions_of(feature)
        for number, decision in zip(numbers, group_decisions(self.study, numbers, self.decisions)):
            yield number, decided(self.study[number], decision), decision


class Shelf:
    """A request names a study only by a key of `paths`, and never by a path."""

    def __init__(self, given: Iterable[Path], folder: Path) -> None:
        self.folder, self.given = folder.absolute(), dict[str, Path]()
        self._open, self._lock = dict[str, OpenStudy](), threading.Lock()
        for path in given:
            StudyFile(path).check()
            self.given[_free_name(path.stem, self.given)] = path.absolute()

    def paths(self) -> dict[str, Path]:
        """By name; of the folder's, the newest first."""
        found = dict(self.given)
        for path in sorted(filter(Path.is_file, self.folder.glob("*.db")), key=lambda path: -path.stat().st_mtime):
            with suppress(InputError):
                if path not in self.given.values():
                    StudyFile(path).check()
                    found[_free_name(path.stem, found)] = path
        return found

    def open(self, name: str) -> OpenStudy:
        """As its file now stands."""
        with self._lock:
            study = self._open.pop(name, None)
            if not (study and study.catch_up()):
                if not (path := self.paths().get(name)):
                    raise HTTPException(404, "This server has no such study. Start it with `matcher serve STUDY.db`.")
                (study := OpenStudy(StudyFile(path))).catch_up()
            self._open = dict([*self._open.items(), (name, study)][-_MOST_OPEN:])
            return study

    def add(self, study: Study, upload_name: str) -> str:
        """Store it in the folder, never over another file, and return its name."""
        with self._lock:
            taken = {*self.given, *(path.stem for path in make_folder(self.folder).iterdir())}
            name = _free_name(upload_name.partition(".")[0], taken)
            StudyFile(self.folder / f"{name}.db").write(study)
        return name


def _free_name(wanted: str, taken: Iterable[str]) -> str:
    """Fit for an address and a file on any system, some of which ignore case."""
    plain, used = re.sub(r"[^A-Za-z0-9_-]+", "-", wanted).strip("-")[:60] or "study", {name.lower() for name in taken}
    plain += "-study" * bool(re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", plain.lower()))
    return next(
        name for number in count(1) if (name := f"{plain}-{number}" if number > 1 else plain).lower() not in used
    )
