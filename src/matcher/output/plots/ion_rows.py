"""The rows of a table of ions. A report has a quarter of a million, for which a template is too slow."""

import re
from collections.abc import Iterable
from functools import lru_cache
from html import escape

from markupsafe import Markup

from chopper.fragments.explain import Piece

# By a peak's state: what follows its ion's formula, and what stands there without an ion.
_REMARKS = {
    "predicted": " (formula only)",
    "loose": " (far off)",
    "standard": " (far off)",
    "noise": " (within the noise)",
}
_WITHOUT_ION = {"standard": "in the standard", "noise": "within the noise"}


@lru_cache(maxsize=20_000)
def formula_html(text: str) -> Markup:
    """Write a formula as HTML, with subscripts and the charge raised."""
    body, sign = re.split(r"((?<=\])\d[+-]|[+-]|)$", text, maxsplit=1)[:2]
    shown = re.sub(r"(?<=[A-Za-z\]])(\d+)", r"<sub>\1</sub>", escape(body, quote=False))
    return Markup(f"{shown}<sup>{sign.replace('-', '−')}</sup>" if sign else shown)


def ion_rows(
    ions: Iterable[tuple[float, float, str, str, float | None, tuple[Piece, ...], float, float]],
    with_errors: bool = True,
    with_standard: bool = False,
) -> Markup:
    """Write a table's row for each `ExplainedPeak`. static/evidence.js lights up a row's pieces."""
    rows = []
    for number, (mz, intensity, state, formula, error, pieces, _, in_standard) in enumerate(ions):
        lit = ""
        if pieces:
            atoms = [list(piece.atoms) for piece in pieces]
            smiles = " ".join(piece.smiles for piece in pieces)
            lit = f' data-pieces="{atoms}" data-smiles="{escape(smiles)}"'
        ion = f"{formula_html(formula)!s}{_REMARKS.get(state, '')}" if formula else _WITHOUT_ION.get(state, state)
        cells = f'<td><button type="button">{mz:.4f}</button><td class="n">{intensity:.1f}<td>{ion}'
        if with_errors:
            cells += '<td class="n">–' if error is None else f'<td class="n">{error:+z.1f}'
        if with_standard:
            cells += f'<td class="n">{in_standard:.1f}' if in_standard else '<td class="n">–'
        rows.append(f'<tr data-peak="{number}" class="{state}"{lit}>{cells}')
    return Markup("".join(rows))
