"""One step of a route, as it is told."""

from typing import NamedTuple


class Step(NamedTuple):
    """One change to a structure."""

    reaction: str
    site: str  # the atoms that react, such as O7: element, and place in the parent's SMILES, from 1
    region: str = ""  # of the parent, such as "dichlorophenyl ring"
