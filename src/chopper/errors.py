"""The errors that a user can mend, and the log that warnings go to."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType

log = logging.getLogger("chopmatch")


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the place and the remedy."""


class StructureError(InputError):
    """One structure cannot be used. A build lists it and goes on."""


class LibraryError(InputError):
    """A library cannot be opened or written."""


def counted(number: int, noun: str) -> str:
    """Write a number with its noun: 1 record, 2 records; 1 spectrum, 2 spectra."""
    plural = noun.replace("spectrum", "spectra") if "spectrum" in noun else f"{noun}s"
    return f"{number:,} {noun if number == 1 else plural}"


def missing_extra(package: str, extra: str) -> InputError:
    """The error that says which extra installs a package."""
    return InputError(
        f'This needs {package}, which is not installed. In the chopmatch folder, run: pip install ".[{extra}]"'
    )


def import_extra(module: str, extra: str) -> ModuleType:
    """Import a module, or raise the error that names the extra which installs it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise missing_extra(module, extra) from error


@contextmanager
def interruptible() -> Iterator[None]:
    """Turn Ctrl-C back into a KeyboardInterrupt. One that meets a compiled kernel comes out as a SystemError."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while cause and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        if cause:
            raise cause from None
        raise


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []
        self._thread = threading.get_ident()

    def emit(self, record: logging.LogRecord) -> None:
        if record.thread == self._thread:
            self.messages.append(record.getMessage())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect this thread's warnings in a list, for a page to show."""
    log.addHandler(collector := _Collector())
    try:
        yield collector.messages
    finally:
        log.removeHandler(collector)
