"""Break structures into libraries of predicted fragments.

The names in __all__ are the public API; docs/api.md describes them. Every module beneath is internal.
"""

from typing import TYPE_CHECKING

from chopper.lazy import lazy_names
from chopper.version import __version__ as __version__

if TYPE_CHECKING:
    from chopper.building.build import build
    from chopper.building.starter import starter_library
    from chopper.building.upgrading import upgrade
    from chopper.chemistry.classes import classes_of
    from chopper.errors import InputError, LibraryError, StructureError
    from chopper.exports.exporting import export
    from chopper.exports.products import Product, products, products_of
    from chopper.fragments.explain import Piece
    from chopper.library.reader import Library
    from chopper.prediction.fragmentation import Fragment, fragment_ions
    from chopper.readers.record import ReadOptions

__all__ = [
    "Fragment",
    "InputError",
    "Library",
    "LibraryError",
    "Piece",
    "Product",
    "ReadOptions",
    "StructureError",
    "build",
    "classes_of",
    "export",
    "fragment_ions",
    "products",
    "products_of",
    "starter_library",
    "upgrade",
]
__getattr__ = lazy_names(
    __name__,
    {
        "Fragment": "chopper.prediction.fragmentation",
        "InputError": "chopper.errors",
        "Library": "chopper.library.reader",
        "LibraryError": "chopper.errors",
        "Piece": "chopper.fragments.explain",
        "Product": "chopper.exports.products",
        "ReadOptions": "chopper.readers.record",
        "StructureError": "chopper.errors",
        "build": "chopper.building.build",
        "classes_of": "chopper.chemistry.classes",
        "export": "chopper.exports.exporting",
        "fragment_ions": "chopper.prediction.fragmentation",
        "products": "chopper.exports.products",
        "products_of": "chopper.exports.products",
        "starter_library": "chopper.building.starter",
        "upgrade": "chopper.building.upgrading",
    },
)
