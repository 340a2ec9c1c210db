"""Pages from the templates. Everything that goes into one is escaped."""

import re
from functools import cache, lru_cache
from pathlib import Path
from typing import IO, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from chopper.version import __version__
from matcher.search.hits import shown_confidence

STATIC = Path(__file__).parent / "static"


def render(template: str, **values: Any) -> str:
    """The page that a file of templates/ makes of the values."""
    return _environment().get_template(template).render(values)


def render_to(file: IO[str], template: str, **values: Any) -> None:
    """Piece by piece, for a page that may be large."""
    file.writelines(_environment().get_template(template).generate(values))


@lru_cache(maxsize=4096)
def _number(value: float | None, layout: str = ".3f") -> str:
    return "–" if value is None else format(value, re.sub(r"(?=\.\d+f)", "z", layout))  # z: no minus before a zero


@lru_cache(maxsize=4096)
def _formula(text: str) -> Markup:
    """With subscripts, and the charge raised."""
    body, sign = re.split(r"((?<=\])\d[+-]|[+-]|)$", text, maxsplit=1)[:2]
    parts = re.split(r"(?<=[A-Za-z\]])(\d+)", body)
    shown = Markup().join(
        Markup("<sub>{}</sub>").format(part) if place % 2 else escape(part) for place, part in enumerate(parts)
    )
    return shown + Markup("<sup>{}</sup>").format(sign.replace("-", "−")) if sign else shown


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("matcher"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=_number, formula=_formula)
    environment.globals.update(
        version=__version__,
        shown_confidence=shown_confidence,
        inline=lambda name: Markup((STATIC / name).read_text(encoding="utf-8")),
    )
    return environment
