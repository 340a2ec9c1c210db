"""How every kernel is compiled."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from chopper.errors import log
from chopper.files.kernel_folders import module_folder

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    """Decorate a function of arrays, so that it is compiled on first use and kept in the user's cache."""
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    folder = module_folder(function.__module__)  # now, while the files on disk are still the ones that were imported
    try:
        from chopper.kernel_cache import keep_in_cache

        keep_in_cache(compiled)
    except (ImportError, AttributeError, TypeError):
        _keep_by_numba(compiled, folder / "plain")
    return cast(F, compiled)


def _keep_by_numba(compiled: Any, folder: Path) -> None:
    """Use numba's own cache, which is slower to load and has no checksums. Failing that, compile in every run."""
    with suppress(Exception):
        folder.mkdir(parents=True, exist_ok=True)
        usual = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = usual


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
