"""How every kernel is compiled."""

import sys
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

from chopper.errors import log

F = TypeVar("F", bound=Callable[..., Any])


class _QuickCache(caching.FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba sets up its whole compiler first, a third of a short search. Finished code needs only its runtime."""
        try:
            rtsys.initialize(context)
            _import_array_math()
            return self._load_overload(signature, context)
        except Exception:  # these are numba's internals; its own way knows what to make of any fault
            return super().load_overload(signature, context)


@cache
def _import_array_math() -> None:
    """Where SciPy is installed, this module of numba's imports its BLAS, for np.correlate: a sixth of a second."""
    blas = "scipy.linalg.cython_blas"
    if "scipy.linalg" not in sys.modules:
        sys.modules[blas] = None  # type: ignore[assignment]
        try:
            import numba.np.arraymath  # noqa: F401
        finally:
            del sys.modules[blas]


class _CacheWhenNeeded:
    """Finding a writable folder takes half a millisecond, and most kernels are only ever called by others."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _cache(self) -> Any:
        try:
            return _QuickCache(self._function)
        except RuntimeError:  # neither the install nor the home folder is writable
            return caching.NullCache()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)


def kernel(function: F) -> F:
    """Compile on first use and keep the result on disk."""
    compiled = numba.njit(nogil=True, error_model="numpy")(function)
    compiled._cache = _CacheWhenNeeded(function)  # all that cache=True does is to set this
    return cast(F, compiled)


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
