"""What a column's heading says: the kind of value that it holds, and of which compound."""

import re
from functools import lru_cache
from typing import NamedTuple

from chopper.files.text import plain_key
from chopper.readers.record import FORMULA_FIELDS, ID_FIELDS, MASS_FIELDS, NAME_FIELDS, STRUCTURE_FIELDS

_FIELDS = {
    "structure": STRUCTURE_FIELDS,
    "id": ID_FIELDS,
    "name": NAME_FIELDS,
    "formula": FORMULA_FIELDS,
    "mass": MASS_FIELDS,
}
_KNOWN = {key: (kind, rank) for kind, keys in _FIELDS.items() for rank, key in enumerate(keys)}
_WORD = re.compile(r"(?i:inchi(?: ?key)?|pubchem|chebi|chembl)|[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+")
PRODUCTS = frozenset(("tp", "product", "transformationproduct", "metabolite", "successor", "daughter"))
PARENTS = frozenset(("parent", "parentcompound", "precursor", "predecessor", "substrate", "reactant", "educt", "drug"))


class Heading(NamedTuple):
    """A heading in its parts: "TP_name" is of the kind name and has the subject "tp"."""

    kind: str  # structure, id, name, formula or mass; empty if it is none of them
    subject: str  # empty in a plain heading, such as "SMILES"
    rank: int = 0  # among the headings of its kind, the best first


@lru_cache(maxsize=4096)
def parse_heading(text: str) -> Heading:
    """Split a heading into a known field, at its end or its start, and the words that remain."""
    words = [plain_key(word) for word in _WORD.findall(text)]
    for cut in range(len(words)):
        for field, subject in ((words[cut:], words[:cut]), (words[: len(words) - cut], words[len(words) - cut :])):
            if found := _KNOWN.get("".join(field)):
                return Heading(found[0], "".join(word for word in subject if word != "of"), found[1])
    return Heading("", "".join(words))
