"""Pages from the templates. Everything that goes into one is escaped."""

import re
from functools import cache
from typing import IO, Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from chopper.version import __version__
from matcher.candidates.hits import shown_confidence
from matcher.output.bundling import STATIC, bundled
from matcher.output.plots.ion_rows import formula_html, ion_rows

_DATABASES = (
    (r"HMDB\d+", "HMDB", "https://hmdb.ca/metabolites/{}"),
    (r"CHEBI:\d+", "ChEBI", "https://www.ebi.ac.uk/chebi/searchId.do?chebiId={}"),
    (r"[A-Z]{14}-[A-Z]{10}-[A-Z]", "PubChem", "https://pubchem.ncbi.nlm.nih.gov/#query={}"),
)


def render(template: str, **values: Any) -> str:
    """The page that a file of templates/ makes of the values."""
    return _environment().get_template(template).render(values)


def render_to(file: IO[str], template: str, **values: Any) -> None:
    """Piece by piece, for a page that may be large."""
    file.writelines(_environment().get_template(template).generate(values))


def _number(value: float | None, layout: str = ".3f") -> str:
    return "–" if value is None else format(value, layout.replace(".", "z."))  # z: no minus before a zero


def _database_links(id: str, inchikey: str) -> list[tuple[str, str]]:
    """The name and the address of each public database that knows the id or the InChIKey."""
    return [
        (name, address.format(key))
        for pattern, name, address in _DATABASES
        for key in {id, inchikey}
        if re.fullmatch(pattern, key, re.ASCII)
    ]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("matcher.output"),
        autoescape=True,
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        number=_number, formula=formula_html, percent=lambda confidence: f"{shown_confidence(confidence):.0%}"
    )
    environment.globals.update(
        version=__version__,
        ion_rows=ion_rows,
        links=_database_links,
        bundled=lambda name: Markup(bundled(name)),
        inline=lambda name: Markup((STATIC / name).read_text(encoding="utf-8")),
    )
    return environment
