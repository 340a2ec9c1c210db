"""The user's own guesses as candidates."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from chopper.errors import InputError, StructureError
from chopper.fragments.ions import has_atoms_for
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from matcher.candidates.by_precursor import mass_windows
from matcher.candidates.collector import CandidateCollector
from matcher.candidates.records import Origin
from matcher.scores.queries import Queries
from matcher.spectra.adducts import IonType

_NO_PARENT = Compound("", "", "", "", "")


@lru_cache(maxsize=256)
def read_guess(text: str, model: Model) -> Compound:
    """Predict a guess. What follows a SMILES after a space is its name."""
    from chopper.prediction.predict import chop_text  # it brings in RDKit

    is_line = "\n" not in text.strip()
    structure, *name = text.strip().split(None, 1) if is_line and text.strip() else [text]
    try:
        compound = chop_text(structure, model)
    except StructureError as error:
        shown = repr(structure) if is_line else "in the mol block"
        raise InputError(f"cannot use the guess {shown}: {error}. Give SMILES, an InChI or a mol block.") from None
    return compound._replace(name=name[0] if name else f"your guess {compound.smiles}")


def add_guesses(collector: CandidateCollector, guesses: Sequence[str]) -> None:
    """Offer each guess to the queries that it has the mass of, as any ion type."""
    for compound in (read_guess(text, collector.model) for text in guesses):
        for query, ion_type, is_fallback in _fitting_ions(collector.queries, compound):
            collector.offer(
                np.array([query]),
                collector.structure_number(compound, True, is_made=True),
                collector.adduct_number(ion_type.adduct),
                ion_type.adduct.mz(compound.mass),
                log_odds=ion_type.log_odds,
                origin=collector.origin_number(Origin("guess", compound, _NO_PARENT, (), "")),
                is_fallback=is_fallback,
            )


def wrong_mass(queries: Queries, compound: Compound) -> str:
    """Say why a guess fits none of the queries. No text if it fits one."""
    if _fitting_ions(queries, compound):
        return ""
    what = f"The guess {compound.smiles} is {compound.formula}"
    if len(queries) > 1 or not len(queries.with_precursor):
        return f"{what}, of {compound.mass:.4f} Da, and no spectrum has a precursor of that mass."
    adduct = next(each for each, _ in queries.adducts(0))
    adduct = (compound.charge and adduct.for_charged(compound.charge)) or adduct
    mz = adduct.mz(compound.mass)
    gap = queries.precursors[0] - mz
    return (
        f"{what}, which as {adduct.name} has m/z {mz:.4f}. The precursor is {queries.precursors[0]:.4f}, or "
        f"{abs(gap):.4f} {'higher' if gap > 0 else 'lower'}, and no other usual ion type fits."
    )


def _fitting_ions(queries: Queries, compound: Compound) -> list[tuple[int, IonType, bool]]:
    """List each query and ion type that a compound could be, and whether that is another than the query states."""
    found = []
    for as_fallback in (False, True):
        windows = mass_windows(queries, queries.with_precursor, as_fallback=as_fallback)
        for window in np.flatnonzero((windows.masses.low <= compound.mass) & (compound.mass <= windows.masses.high)):
            ion_type = windows.ion_types[windows.ion_type[window]]
            suits = ion_type.suits(np.array(compound.charge), np.array("+]" in compound.smiles))
            if suits and has_atoms_for(compound.formula, ion_type.adduct):
                found.append((int(windows.query[window]), ion_type, as_fallback))
    return found


def split_guesses(text: str) -> list[str]:
    """Split pasted text into guesses: mol blocks, or else a structure on each line."""
    if "M  END" in text:
        blocks = (
            block.removeprefix("\n") if place else block
            for place, block in enumerate(text.replace("\r", "").split("$$$$"))
        )
        return [block for block in blocks if block.strip()]
    return [line.strip() for line in text.splitlines() if line.strip()]
