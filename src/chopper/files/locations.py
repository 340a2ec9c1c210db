"""Where chopmatch keeps things."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """The folder for all that can be made again: compiled kernels, the starter library and downloads."""
    if chosen := os.environ.get("CHOPMATCH_CACHE"):
        return Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("chopmatch", appauthor=False)


def shipped(name: str) -> Path:
    """The path of a file of the project's libraries/ folder: as installed, or in the clone of an editable install."""
    beside_packages = Path(__file__).parents[2]
    installed = beside_packages / "chopmatch_libraries" / name
    return installed if installed.exists() else beside_packages.parent / "libraries" / name
