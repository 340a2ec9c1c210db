"""How every kernel is compiled, and where the result is kept.

This is the only module that uses numba's internals, which is why pyproject.toml bounds numba's version.
"""

import os
import pickle
import shutil
import time
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, event
from numba.core.runtime import rtsys

from chopper.errors import log
from chopper.files.locations import cache_folder
from chopper.files.source_digest import source_digest

F = TypeVar("F", bound=Callable[..., Any])
# Set by hand. Another environment may still use an older build, and then compiles it again once a month.
_SUPERSEDED_KEPT_SECONDS = 30 * 24 * 3600


def kernel(function: F) -> F:
    """Decorate a function of arrays, so that it is compiled on first use and kept in the user's cache."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    _folder_name(function.__module__)  # now, while the files on disk are still the ones that were imported
    # All that cache=True does is to set this.
    compiled._cache = _LazyCache(function)  # noqa: SLF001
    return cast(F, compiled)


def kernel_folder() -> Path:
    """The folder that holds a subfolder of compiled kernels for each module."""
    return Path(os.environ.get("NUMBA_CACHE_DIR") or cache_folder()) / "kernels"


@cache
def _folder_name(module: str) -> str:
    """Numba watches only a kernel's own file, though it compiles in the kernels and constants of others."""
    built_with = f"{numba.__version__} {np.__version__} with checksums"
    return f"{module}-{source_digest(module, built_with)}"


class _Locator(caching.InTreeCacheLocator):
    """Never within the install: pip leaves behind what it did not put there, and Python takes that for a package."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        self._cache_path = str(kernel_folder() / _folder_name(function.__module__))

    def get_source_stamp(self) -> int:
        return 0  # the folder's name says it all

    def ensure_cache_path(self) -> None:
        """A folder that exists need not be writable: a container's image may hold the kernels."""
        os.makedirs(self._cache_path, exist_ok=True)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Stores each kernel behind its checksum. Damaged machine code would crash the process without a word."""

    def _save_data(self, name: str, data: Any) -> None:
        pickled = self._dump(data)
        with self._open_for_write(self._data_path(name)) as file:
            file.write(zlib.crc32(pickled).to_bytes(4) + pickled)

    def _load_data(self, name: str) -> Any:
        stored = Path(self._data_path(name)).read_bytes()
        if zlib.crc32(stored[4:]).to_bytes(4) != stored[:4]:
            return None  # as for a kernel that was never compiled
        return pickle.loads(stored[4:])


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes: ClassVar[list[type]] = [_Locator]


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, source_stamp=0)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba would set up its compiler first, a third of a short search. Finished code needs only its runtime."""
        rtsys.initialize(context)
        try:
            return self._load_overload(signature, context)
        except Exception:  # a damaged file can raise anything when it is unpickled
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # a full or read-only disk, or a damaged index on one, costs only the next run its time
            _warn_not_kept(kernel_folder())
        with suppress(OSError):
            _remove_superseded(Path(self.cache_path))


@cache
def _remove_superseded(folder: Path) -> None:
    for other in folder.parent.glob(f"{folder.name.rpartition('-')[0]}-*"):
        if other != folder and time.time() - other.stat().st_mtime > _SUPERSEDED_KEPT_SECONDS:
            shutil.rmtree(other, ignore_errors=True)


class _LazyCache:
    """Setting a cache up touches the disk, and most kernels are only called by others."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _cache(self) -> Any:
        try:
            return _Cache(self._function)
        except RuntimeError:
            _warn_not_kept(kernel_folder())
            return caching.NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)


@cache
def _warn_not_kept(folder: Path) -> None:
    log.warning(f"{folder} is not writable, so every run compiles its kernels again. Set CHOPMATCH_CACHE.")


class _CompileNotice(event.Listener):
    told = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__
        if not self.told and module.startswith(("chopper.", "matcher.")):
            self.told = True
            log.info("Compiling kernels for this machine, which takes some seconds. Each is compiled once.")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
