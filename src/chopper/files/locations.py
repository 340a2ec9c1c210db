"""Where chopmatch keeps things."""

import os
from importlib import resources
from pathlib import Path


def cache_folder() -> Path:
    if chosen := os.environ.get("CHOPMATCH_CACHE"):
        return Path(chosen)
    from platformdirs import user_cache_path

    return user_cache_path("chopmatch", appauthor=False)


def shipped(name: str) -> Path:
    """A file of the project's libraries/ folder."""
    return Path(str(resources.files("chopmatch_libraries"))) / name
