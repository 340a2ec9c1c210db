"""The studies that a server has: those it was given, and those in its folder."""

import re
import threading
import unicodedata
from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from starlette.exceptions import HTTPException

from chopper.errors import InputError
from chopper.files.output import cannot_write, make_folder
from matcher.annotation.study import Study
from matcher.results.workbench import FeaturePages, Panel, workbench_row
from matcher.review.claims import Claim
from matcher.review.decisions import Decision, ReviewedIon, apply_decisions, offered_claims, review_compound
from matcher.review.same_feature import identity_of
from matcher.review.study_file import StudyFile

# Both set by hand, to keep a page quick.
MOST_PEAKS = 300  # shown of a spectrum
MOST_PIECES = 5  # structures shown for a peak
_MOST_OPEN = 3  # studies in memory; set by hand
_LONGEST_NAME = 60  # characters, of up to four bytes each
REMOVED = "removed"  # the folder to which a study goes that the user removes


class OpenStudy:
    """One edition of a study, in memory. Its file has the last word on decisions."""

    def __init__(self, file: StudyFile) -> None:
        self.file = file
        self.decisions = dict[int, Decision]()
        self.revision = 0
        self.study, self.edition = file.read()
        self._pages = FeaturePages(self.study, MOST_PEAKS, MOST_PIECES)
        self._lock = threading.Lock()

    def catch_up(self) -> bool:
        """Take in the file's new decisions. False if it has been annotated anew."""
        with self._lock:
            new = self.file.decisions(self.edition, self.revision)
            self.decisions = self.decisions | (new or {})  # a new dict, as other threads may be reading the old
            self.revision = max((self.revision, *(each.revision for each in (new or {}).values())))
        return new is not None

    def reviewed(self) -> Study:
        """The study with its decisions."""
        return apply_decisions(self.study, self.decisions)

    def rows(self, since: int | None = None) -> list[list[Any]]:
        """The workbench's rows: all, or those that a decision after the revision `since` has touched."""
        decisions = self.decisions
        if since is None:
            reviewed = apply_decisions(self.study, decisions)
            return [
                workbench_row(self.study, number, each, decisions.get(number)) for number, each in enumerate(reviewed)
            ]
        changed = {self._pages.ions_of(number)[0] for number, each in decisions.items() if each.revision > since}
        ions = [ion for main in changed for ion in review_compound(self.study, self._pages.ions_of(main), decisions)]
        return [workbench_row(self.study, ion.number, ion.annotation, ion.decision) for ion in ions]

    def page(self, feature: int, claim: str) -> str:
        """The panel of a feature, showing the evidence for one claim."""
        compound = self._compound(feature)
        return self._pages.of([Panel(feature, compound, claim, is_editable=True)])[0]

    def claim(self, feature: int, key: str) -> Claim:
        """The claim of that key, among those that the feature's page offers."""
        ion = next(ion for ion in self._compound(feature) if ion.number == feature)
        claims = offered_claims(self.study[feature], ion.annotation, ion.decision)
        if key not in claims:
            raise InputError("That is none of this feature's candidates. Reload the page.")
        return claims[key]

    def decide(self, edition: str, feature: int, seen: int, change: Callable[[Decision], Decision]) -> int:
        """Change a feature's decision as `StudyFile.decide` does, and take the change in."""
        revision = self.file.decide(edition, feature, seen, identity_of(self.study[feature].result.spectrum), change)
        self.catch_up()
        return revision

    def _compound(self, feature: int) -> list[ReviewedIon]:
        return review_compound(self.study, self._pages.ions_of(feature), self.decisions)


class ListedStudy(NamedTuple):
    """A line of the list of studies."""

    name: str
    changed: datetime
    is_removable: bool  # one that the server was given is the user's to remove


class Shelf:
    """The studies that a server has. A request names one only by a key of `paths`, and never by a path."""

    def __init__(self, given: Iterable[Path], folder: Path) -> None:
        self.folder = folder.absolute()
        self.given = dict[str, Path]()
        self._open = dict[str, OpenStudy]()
        self._lock = threading.Lock()
        for path in given:
            StudyFile(path).check()
            self.given[_free_name(path.stem, self.given)] = path.absolute()

    def paths(self) -> dict[str, Path]:
        """The studies' files by name: the given ones, and then the folder's, the newest first."""
        found = dict(self.given)
        for path in sorted(filter(Path.is_file, self.folder.glob("*.db")), key=lambda path: -path.stat().st_mtime):
            if path not in self.given.values() and StudyFile(path).is_study():
                found[_free_name(path.stem, found)] = path
        return found

    def listed(self) -> list[ListedStudy]:
        """Describe each study, in the order of `paths`."""
        return [
            ListedStudy(name, datetime.fromtimestamp(path.stat().st_mtime).astimezone(), name not in self.given)
            for name, path in self.paths().items()
            if path.exists()
        ]

    def remove(self, name: str) -> None:
        """Take one of the folder's studies off the list. Its file is only moved, as it may hold decisions."""
        with self._lock:
            path = self.paths().get(name)
            if not path or name in self.given:
                raise HTTPException(404, "This server's folder has no such study.")
            removed = make_folder(self.folder / REMOVED)
            target = removed / f"{_free_name(name, [other.stem for other in removed.iterdir()])}.db"
            self._open.pop(name, None)
            try:
                path.rename(target)
            except OSError as error:
                raise cannot_write(target, error) from None

    def open(self, name: str) -> OpenStudy:
        """Open a study, as its file now stands."""
        with self._lock:
            study = self._open.pop(name, None)
            if not (study and study.catch_up()):
                if not (path := self.paths().get(name)):
                    raise HTTPException(404, "This server has no such study. Start it with `matcher serve STUDY.db`.")
                study = OpenStudy(StudyFile(path))
                study.catch_up()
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
    """A name that is not taken, and is fit for an address and for a file on any system. Some systems ignore case."""
    used = {name.casefold() for name in taken}
    plain = re.sub(r"[^\w-]+", "-", unicodedata.normalize("NFC", wanted)).strip("-")[:_LONGEST_NAME] or "study"
    if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", plain.lower()):  # Windows keeps these for devices
        plain += "-study"
    names = (f"{plain}-{number}" if number > 1 else plain for number in count(1))
    return next(name for name in names if name.casefold() not in used)
