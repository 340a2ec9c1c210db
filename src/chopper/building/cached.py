"""Build a short list of structures into the user's cache, so that it needs no build of its own."""

import hashlib
import json
from pathlib import Path

from chopper.building.build import build
from chopper.files.locations import cache_folder
from chopper.library.draft import files_signature
from chopper.model.weights import load_model


def built_in_cache(path: Path, model: Path | None = None) -> Path:
    """Return the path of a list's library, which is built unless the cache has it. A library is taken as it is."""
    if path.suffix == ".db":
        return path
    key = hashlib.sha256(json.dumps([files_signature([path]), load_model(model).id]).encode()).hexdigest()[:16]
    library = cache_folder() / "lists" / key / f"{path.stem}.db"
    if not library.exists():
        library.parent.mkdir(parents=True, exist_ok=True)
        build(path, library, model=model)
    return library
