"""A study as a network for Cytoscape: features as nodes, and like spectra, series and a compound's ions as edges."""

import re
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import IO, Any
from xml.sax.saxutils import escape, quoteattr

from matcher.study.study import Study

_TYPES = {bool: "boolean", int: "long", float: "double"}
_OF_EDGES = {"interaction": "string", "difference": "string", "strength": "double"}
_NOT_XML = re.compile(r"[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def write_graphml(study: Study, file: IO[str]) -> None:
    """Write the nodes under the user's own ids, each with its row of the table."""
    # Cytoscape labels a node by `name`, and joins other tables on it.
    rows = [row | {"structure_name": row["name"], "name": row["query"]} for row in study.rows()]
    types = {name: _type_of([row[name] for row in rows]) for name in (rows[0] if rows else ())}
    file.write('<?xml version="1.0" encoding="UTF-8"?>\n<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
    keys = {}
    for owner, columns in (("node", types), ("edge", _OF_EDGES)):
        keys[owner] = {name: f"{owner[0]}{number}" for number, name in enumerate(columns)}
        for name, kind in columns.items():
            file.write(f'<key id="{keys[owner][name]}" for="{owner}" attr.name={_quote(name)} attr.type="{kind}"/>\n')
    file.write('<graph id="study" edgedefault="undirected">\n')
    for row in rows:
        file.write(f"<node id={_quote(row['query'])}>{_write_data(row, keys['node'])}</node>\n")
    for first, second, values in _edges(study):
        ends = f"source={_quote(rows[first]['query'])} target={_quote(rows[second]['query'])}"
        file.write(f"<edge {ends}>{_write_data(values, keys['edge'])}</edge>\n")
    file.write("</graph>\n</graphml>\n")


def _edges(study: Study) -> Iterator[tuple[int, int, dict[str, Any]]]:
    """Yield each edge's two features and its values. The ions are as the review has left them."""
    for link in study.links:
        if link.kind == "spectra" and study[link.first].family == study[link.second].family:
            yield (
                link.first,
                link.second,
                {"interaction": "like spectra", "difference": link.what, "strength": link.strength},
            )
    for main, *others in study.compounds():
        for other in others:
            ion = study[other]
            yield main, other, {"interaction": "ion", "difference": ion.relation, "strength": ion.link_confidence}
    series: dict[str, list[int]] = {}
    for number in sorted(range(len(study)), key=lambda number: study[number].result.spectrum.precursor_mz or 0):
        series.setdefault(study[number].series, []).append(number)
    for name, numbers in series.items():
        if name:
            for first, second in pairwise(numbers):
                yield first, second, {"interaction": "series", "difference": name}


def _type_of(values: list[Any]) -> str:
    kinds = {type(value) for value in values if value is not None}
    if kinds == {int, float}:
        return "double"
    return _TYPES.get(kinds.pop(), "string") if len(kinds) == 1 else "string"


def _write_data(values: Mapping[str, Any], keys: Mapping[str, str]) -> str:
    texts = {
        name: str(value).lower() if isinstance(value, bool) else str(value)
        for name, value in values.items()
        if value is not None
    }
    return "".join(
        f'<data key="{keys[name]}">{escape(_as_xml_text(text))}</data>' for name, text in texts.items() if text
    )


def _quote(text: str) -> str:
    return quoteattr(_as_xml_text(text))


def _as_xml_text(text: str) -> str:
    """Spell out the characters that XML cannot hold, so that ids which differ by them stay apart."""
    return _NOT_XML.sub(lambda found: ascii(found[0]).strip("'"), text)
