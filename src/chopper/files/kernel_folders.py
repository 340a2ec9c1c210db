"""Where compiled kernels are kept."""

import os
from functools import cache
from pathlib import Path

import numba
import numpy as np

from chopper.files.locations import cache_folder
from chopper.files.source_digest import source_digest


def kernel_folder() -> Path:
    """The folder that holds a subfolder of compiled kernels for each module."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "kernels"


def module_folder(module: str) -> Path:
    """The subfolder for a module's kernels, as its source and that of its imports stood when this was first called."""
    return kernel_folder() / _folder_name(module)


@cache
def _folder_name(module: str) -> str:
    """Name it by a digest, since numba watches only a kernel's own file, though it compiles in parts of others."""
    built_with = f"{numba.__version__} {np.__version__} with checksums"
    return f"{module}-{source_digest(module, built_with)}"
