"""Keep compiled kernels in the user's cache, behind checksums, and load them quickly.

This is the only module that uses numba's internals. `jit` works without it if they change.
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
from typing import Any, ClassVar

import numba
from numba.core import caching
from numba.core.runtime import rtsys

from chopper.errors import log
from chopper.files.kernel_folders import kernel_folder, module_folder

# Set by hand. Another environment may still use an older build, and then compiles it again once a month.
_SUPERSEDED_KEPT_SECONDS = 30 * 24 * 3600
_NEWEST_TRIED = (0, 68)  # of numba


def keep_in_cache(compiled: Any) -> None:
    """Do for a compiled function what numba's cache=True does. Raises AttributeError if its internals have changed."""
    needed = (
        (compiled, ("_cache",)),
        (caching.FunctionCache, ("_impl_class", "_load_overload", "load_overload", "save_overload", "flush")),
        (caching.CompileResultCacheImpl, ("_locator_classes",)),
        (caching.IndexDataCacheFile, ("_save_data", "_load_data", "_dump", "_open_for_write", "_data_path")),
    )
    for owner, names in needed:
        for name in names:
            getattr(owner, name)
    compiled._cache = _LazyCache(compiled.py_func)  # noqa: SLF001


class _Locator(caching.InTreeCacheLocator):
    """Never within the install: pip leaves behind what it did not put there, and Python takes that for a package."""

    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        self._cache_path = str(module_folder(function.__module__))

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
        try:
            if numba.version_info[:2] > _NEWEST_TRIED:
                return super().load_overload(signature, context)
            rtsys.initialize(context)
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
        except Exception:  # no folder can be made, or numba wants other arguments
            _warn_not_kept(kernel_folder())
            return caching.NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)


@cache
def _warn_not_kept(folder: Path) -> None:
    log.warning(f"{folder} is not writable, so every run compiles its kernels again. Set CHOPMATCH_CACHE.")
