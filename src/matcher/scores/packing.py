"""Compounds and ion forms in flat arrays, as the kernel in predicted.py takes them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.chemistry.isotopes import HALOGENS
from chopper.fragments.codes import H, codec_for
from chopper.fragments.ions import IonForm
from chopper.prediction.compound import Compound

_ION_FORM = np.dtype(
    [
        *((name, np.float64) for name in ("offset", "protons", "carrier_hydrogens", "charge", "share")),
        ("heavy_halogens", np.int64),
    ]
)


class PackedCompounds(NamedTuple):
    """Compounds in flat arrays.

    Compound `i` has its pieces, positive ions and negative ions in `data`, at `start[3 * i]` and the next two.
    """

    start: np.ndarray
    data: np.ndarray
    formula: np.ndarray  # (compounds,): the number of its formula, which the arrays below go by
    species_start: np.ndarray  # (formulas + 1,), into the next three
    radices: np.ndarray
    masses: np.ndarray
    is_halogen: np.ndarray
    whole: np.ndarray  # (formulas,): the molecule's code
    hydrogens: np.ndarray  # (formulas,)


class FormSets(NamedTuple):
    """Sets of ion forms, one for each adduct. Set `i` is `forms[start[i]:start[i + 1]]`; the rest are (sets,)."""

    start: np.ndarray
    forms: np.ndarray  # records with the numbers of an IonForm
    polarity: np.ndarray
    molecules: np.ndarray
    more_hydrogens: np.ndarray  # that the precursor holds beyond its molecules'
    charge: np.ndarray  # unsigned
    heavy_halogens: np.ndarray


def pack_compounds(compounds: Sequence[Compound]) -> PackedCompounds:
    """The compounds' stored ions and their codecs, in flat arrays."""
    blobs = [blob for compound in compounds for blob in (compound.pieces, compound.positive, compound.negative)]
    places: dict[str, int] = {}
    formula = [places.setdefault(compound.formula if compound.pieces else "", len(places)) for compound in compounds]
    codecs = [codec_for(text) for text in places or [""]]
    return PackedCompounds(
        start=np.cumsum([0, *map(len, blobs)], dtype=np.int64),
        data=np.frombuffer(b"".join(blobs), np.uint8),
        formula=np.array(formula, np.int64),
        species_start=np.cumsum([0, *(len(codec.radices) for codec in codecs)], dtype=np.int64),
        radices=np.concatenate([codec.radices for codec in codecs]),
        masses=np.concatenate([codec.masses for codec in codecs]),
        is_halogen=np.array([name in HALOGENS for codec in codecs for name in codec.species], np.bool_),
        whole=np.array([codec.whole for codec in codecs], np.int64),
        hydrogens=np.array([codec.counts[H] for codec in codecs], np.int64),
    )


def pack_forms(sets: Sequence[tuple[Adduct, Sequence[IonForm]]]) -> FormSets:
    """Pack each adduct, with the forms that its fragments take, into flat arrays."""
    every = [form for _, forms in sets for form in forms]
    return FormSets(
        start=np.cumsum([0, *(len(forms) for _, forms in sets)], dtype=np.int64),
        forms=np.array([tuple(getattr(form, name) for name in _ION_FORM.names or ()) for form in every], _ION_FORM),
        polarity=np.array([adduct.polarity for adduct, _ in sets], np.int64),
        molecules=np.array([adduct.molecules for adduct, _ in sets], np.int64),
        more_hydrogens=np.array([adduct.change["H"] for adduct, _ in sets], np.int64),
        charge=np.array([abs(adduct.charge) for adduct, _ in sets], np.int64),
        heavy_halogens=np.array([adduct.heavy_halogens for adduct, _ in sets], np.int64),
    )
