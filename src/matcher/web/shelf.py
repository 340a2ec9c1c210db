"""The studies that a server has: those it was given, and those in its folder."""

import re
import threading
import unicodedata
from collections.abc import Iterable
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import NamedTuple

from starlette.exceptions import HTTPException

from chopper.files.output import cannot_write, make_folder
from matcher.study.review.study_file import StudyFile
from matcher.study.study import Study
from matcher.web.open_study import OpenStudy

_MOST_OPEN = 3  # studies in memory; set by hand
_LONGEST_NAME = 60  # characters, of up to four bytes each
_FILE_ENDINGS = re.compile(r"(\.[a-z][a-z0-9]{0,8})?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
REMOVED = "removed"  # the folder to which a study goes that the user removes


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
            path = self._own_path(name)
            removed = make_folder(self.folder / REMOVED)
            target = removed / f"{_free_name(name, [other.stem for other in removed.iterdir()])}.db"
            self._move(name, path, target)

    def rename(self, name: str, wanted: str) -> str:
        """Give one of the folder's studies, and its file, a name like the wanted one. Returns that name."""
        with self._lock:
            path = self._own_path(name)
            others = {*self.given, *(other.stem for other in self.folder.iterdir() if other != path)}
            new = _free_name(wanted, others)
            self._move(name, path, self.folder / f"{new}.db")
        return new

    def _own_path(self, name: str) -> Path:
        path = self.paths().get(name)
        if not path or name in self.given:
            raise HTTPException(404, "This server's folder has no such study.")
        return path

    def _move(self, name: str, path: Path, target: Path) -> None:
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
            self._open = dict([*self._open.items(), (name, study)][-_MOST_OPEN:])
            return study

    def add(self, study: Study, upload_name: str) -> str:
        """Store it in the folder, never over another file, and return its name."""
        with self._lock:
            taken = {*self.given, *(path.stem for path in make_folder(self.folder).iterdir())}
            name = _free_name(_FILE_ENDINGS.sub("", upload_name), taken)
            StudyFile(self.folder / f"{name}.db").write(study)
        return name


def _free_name(wanted: str, taken: Iterable[str]) -> str:
    """A name that is not taken, and is fit for an address and for a file on any system. Some systems ignore case."""
    used = {name.casefold() for name in taken}
    plain = re.sub(r"[^\w.-]+|\.{2,}", "-", unicodedata.normalize("NFC", wanted))[:_LONGEST_NAME].strip("-.") or "study"
    if re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d", plain.lower().partition(".")[0]):  # Windows keeps these for devices
        plain = re.sub(r"^\w+", r"\g<0>-study", plain)
    names = (f"{plain}-{number}" if number > 1 else plain for number in count(1))
    return next(name for name in names if name.casefold() not in used)
