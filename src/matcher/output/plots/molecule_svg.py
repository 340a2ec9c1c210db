"""A structure as SVG, drawn by RDKit."""

import re
from functools import lru_cache

from rdkit import Chem
from rdkit.Chem import rdDepictor
from rdkit.Chem.Draw import rdMolDraw2D

from chopper.chemistry.structure import molecule_of, parse_structure
from chopper.edits.parts import atoms_of_part

_CLASS = re.compile(" class='[^']*'")
_STYLE = re.compile(" style='[^']*'")
_KEPT_STYLES = ("fill", "stroke", "stroke-width", "stroke-dasharray")


@lru_cache(maxsize=512)
def molecule_svg(
    smiles: str,
    size: tuple[int, int] = (340, 250),
    numbered: bool = False,
    lightable: bool = False,
    core: str = "",
    lit: tuple[int, ...] = (),
) -> str:
    """Draw a standardised SMILES. `lightable` puts a hidden glow under each atom and bond, for a script to show.

    `core` is the SMARTS of a part that is lit, and `lit` are atoms that are.
    """
    mol = Chem.Mol(molecule_of(smiles))
    if numbered:
        for atom in mol.GetAtoms():
            atom.SetProp("atomNote", str(atom.GetIdx() + 1))
    drawer = rdMolDraw2D.MolDraw2DSVG(*size, -1, -1, True)  # letters as text, which is far shorter than as outlines
    options = drawer.drawOptions()
    options.clearBackground = False
    options.padding = 0.08
    options.fixedBondLength = 34
    options.annotationFontScale = 0.9
    drawer.DrawMolecule(mol)
    drawer.FinishDrawing()
    body = drawer.GetDrawingText().partition("<!-- END OF HEADER -->")[2]
    body = _STYLE.sub(lambda style: _as_attributes(style[0]), _CLASS.sub("", body).replace("\n", ""))
    glow = ""
    always = set(atoms_of_part(mol, core) if core else lit)
    if lightable or always:
        at = [f"{point.x:.0f} {point.y:.0f}" for point in map(drawer.GetDrawCoords, range(mol.GetNumAtoms()))]
        first, second = Chem.GetAdjacencyMatrix(mol).nonzero()
        pairs = [(a, a) for a in range(len(at))] + [(a, b) for a, b in zip(first.tolist(), second.tolist()) if a < b]
        if always:
            pairs = [pair for pair in pairs if always.issuperset(pair)]
        lines = "".join(f'<path data-atoms="{a} {b}" d="M{at[a]}L{at[b]}"/>' for a, b in pairs)
        shown = 'class="core"' if always else 'class="glow" visibility="hidden"'
        glow = f'<g {shown} stroke="#ffc94d" stroke-width="17" stroke-linecap="round">{lines}</g>'
    frame = f'viewBox="0 0 {size[0]} {size[1]}" role="img" aria-label="structure" font-family="sans-serif"'
    return f'<svg xmlns="http://www.w3.org/2000/svg" class="molecule" {frame}>{glow}{body}'


@lru_cache(maxsize=1024)
def _as_attributes(style: str) -> str:
    """Turn an inline style into attributes, as the pages' security policy allows no inline styles."""
    declared = dict(part.split(":", 1) for part in style.split("'")[1].split(";") if ":" in part)
    return "".join(f" {name}='{declared[name]}'" for name in (*_KEPT_STYLES, "font-size") if name in declared)


def mol_file(smiles: str, title: str) -> str:
    """The structure as a mol block with 2D coordinates."""
    mol = Chem.Mol(parse_structure(smiles).mol)
    rdDepictor.Compute2DCoords(mol)
    mol.SetProp("_Name", " ".join(title.replace("$", " ").split())[:80])
    return str(Chem.MolToMolBlock(mol))
