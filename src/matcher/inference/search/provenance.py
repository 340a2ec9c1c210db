"""What made a result: versions, model, settings and libraries."""

import platform
from typing import Any

from chopper.files.unpack import readable
from chopper.version import __version__
from matcher.candidates.libraries import OpenLibraries
from matcher.settings.search import Settings


def provenance_of(libraries: OpenLibraries, settings: Settings) -> dict[str, Any]:
    """Describe what makes a search's results, as plain values that are fit for JSON."""
    from importlib.metadata import version

    packages = {name: version(name) for name in ("rdkit", "numpy", "numba")}
    return {
        "versions": {"chopmatch": __version__, "python": platform.python_version(), **packages},
        "model": libraries.model.id,
        "settings": settings.resolved(),
        **({"parents": libraries.parents.name} if libraries.parents else {}),
        "libraries": [
            library.info() | {"name": library.name, "path": readable(str(library.path))} for library in libraries.all
        ],
    }
