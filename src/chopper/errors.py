"""The errors that a user can mend, and the log that warnings go to."""

import logging
from importlib import import_module
from types import ModuleType

log = logging.getLogger("chopmatch")


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the place and the remedy."""


class StructureError(InputError):
    """One structure cannot be used. A build lists it and goes on."""


class LibraryError(InputError):
    """A library cannot be opened or written."""


def missing_extra(package: str, extra: str) -> InputError:
    return InputError(
        f"This needs {package}, which is not installed. "
        f'In the chopmatch folder, run: pip install ".[{extra}]"'
    )


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise missing_extra(module, extra) from error
