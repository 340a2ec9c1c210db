"""Files that stand for what a program gave in memory, so that it takes the same way as a file does."""

import atexit
import shutil
import tempfile
from functools import cache
from pathlib import Path
from typing import Any


def scratch_file(name: str) -> Path:
    """Name a new file that lasts as long as this process."""
    return Path(tempfile.mkdtemp(dir=_folder()), name)


def is_frame(given: Any) -> bool:
    """Whether it is a pandas DataFrame. pandas is optional, so it is not imported to ask."""
    return any(kind.__name__ == "DataFrame" for kind in type(given).__mro__) and hasattr(given, "to_csv")


def frame_as_file(frame: Any, name: str) -> Path:
    """Write a DataFrame as a table, with its index if that has a name."""
    path = scratch_file(name)
    frame.to_csv(path, sep="\t", index=any(frame.index.names))
    return path


@cache
def _folder() -> str:
    folder = tempfile.mkdtemp(prefix="chopmatch-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
