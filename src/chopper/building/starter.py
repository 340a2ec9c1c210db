"""The starter library, which ships ready built beside the weights."""

from pathlib import Path

from chopper.model.weights import SHIPPED


def starter_library() -> Path:
    """Find the library that is searched when you name none. It holds some 480 common compounds.

    Returns:
        The path of its file, which lies within the install and is for reading only.

    Example:
        >>> chopper.starter_library().name
        'starter.db'
    """
    return SHIPPED.with_name("starter.db")
