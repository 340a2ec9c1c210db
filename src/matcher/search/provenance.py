"""The versions that made a result."""

import platform
from importlib.metadata import version

from chopper.version import __version__


def versions() -> dict[str, str]:
    libraries = {name: version(name) for name in ("rdkit", "numpy", "numba")}
    return {"chopmatch": __version__, "python": platform.python_version(), **libraries}
