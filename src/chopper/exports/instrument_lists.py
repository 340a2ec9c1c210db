"""Write an inclusion list, or a list of transitions for Skyline."""

import csv
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chopper.chemistry.adducts import Adduct
from chopper.exports.list_columns import list_columns
from chopper.files.output import as_text, one_line, replacing
from chopper.prediction.compound import Compound
from chopper.prediction.energies import EV, Energy

INCLUSION_COLUMNS = ("name", "id", "formula", "adduct", "mz", "charge", "polarity", "rt_min", "cas", "inchikey")
# Under the names by which Skyline knows them.
TRANSITION_COLUMNS = (
    *("MoleculeGroup", "PrecursorName", "PrecursorFormula", "PrecursorAdduct", "PrecursorMz", "PrecursorCharge"),
    *("ProductMz", "ProductCharge", "PrecursorRT", "PrecursorCE", "CAS", "InChiKey", "SMILES", "Note"),
)
# Set by hand.
_KEPT_IF_SHARED = 0.4  # of its worth, by a fragment that an isomer has at least as high
_SAME_MZ_DIGITS = 3


class Target(NamedTuple):
    """A compound as one ion type, with its strongest fragments (n,), the highest first."""

    compound: Compound
    adduct: Adduct
    mz: np.ndarray
    intensity: np.ndarray
    outside: str = ""  # as in `SpectrumShaper`


def write_inclusion_list(targets: Iterable[Target], path: Path) -> int:
    """Write a row for each target, and return their number."""

    def row(target: Target) -> Sequence[Any]:
        compound, adduct = target.compound, target.adduct
        cas, seconds, _ = list_columns(compound)
        ion = (adduct.name, f"{adduct.mz(compound.mass):.5f}", abs(adduct.charge))
        mode = "positive" if adduct.polarity > 0 else "negative"
        return (
            compound.name or compound.id,
            compound.id,
            compound.formula,
            *ion,
            mode,
            _minutes(seconds),
            cas,
            compound.inchikey,
        )

    return _write(path, INCLUSION_COLUMNS, map(row, targets))


def write_transitions(targets: Sequence[Target], path: Path, count: int, energy: Energy, group: str) -> int:
    """Write so many transitions for each target, and return their number."""
    # For each formula and ion type, and each fragment: its height in each skeleton.
    heights: dict[tuple[str, Adduct], dict[float, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for each in targets:
        for mz, height in zip(each.mz.round(_SAME_MZ_DIGITS).tolist(), each.intensity.tolist()):
            heights[each.compound.formula, each.adduct][mz][each.compound.skeleton] = height

    def rows() -> Iterator[Sequence[Any]]:
        for target in targets:
            in_isomers = heights[target.compound.formula, target.adduct]
            of_others = []
            for mz in target.mz.round(_SAME_MZ_DIGITS).tolist():
                others = [height for skeleton, height in in_isomers[mz].items() if skeleton != target.compound.skeleton]
                of_others.append(max(others, default=0))
            yield from _transitions_of(target, np.array(of_others), count, energy, group)

    return _write(path, TRANSITION_COLUMNS, rows())


def _transitions_of(
    target: Target, of_others: np.ndarray, count: int, energy: Energy, group: str
) -> Iterator[Sequence[Any]]:
    """Give the rows of a target's best `count` fragments. `of_others` (n,) is each one's greatest height in an isomer.

    The strongest fragment comes first, as the quantifier. After it, those that isomers lack are preferred.
    """
    compound, adduct = target.compound, target.adduct
    shared = (of_others / target.intensity).clip(max=1)
    worth = target.intensity * _KEPT_IF_SHARED**shared
    worth[:1] = np.inf
    cas, seconds, _ = list_columns(compound)
    # Skyline writes labels and losses in its own way, and needs no formula where it has the m/z.
    has_label = "[" in compound.formula
    has_one_term = adduct.name.count("+") + adduct.name.count("-") == 2  # the other sign is the charge's
    is_plain = not has_label and not compound.charge and has_one_term
    ion = (compound.formula, adduct.name[:-1]) if is_plain and abs(adduct.charge) == 1 else ("", "")
    precursor = (group, compound.name or compound.id, *ion, f"{adduct.mz(compound.mass):.5f}", adduct.charge)
    about = (
        _minutes(seconds),
        f"{energy.mean:g}" if energy.scale == EV else "",
        cas,
        compound.inchikey,
        compound.smiles,
    )
    for peak in np.argsort(-worth, kind="stable")[:count].tolist():
        remarks = [f"predicted at {target.intensity[peak]:.0f} % of the strongest fragment, at {energy}"]
        if shared[peak] > 0.2:
            remarks.append("an isomer has it too")
        if target.outside:
            remarks.append(f"outside the model: {target.outside}")
        yield (*precursor, f"{target.mz[peak]:.5f}", adduct.polarity, *about, "; ".join(remarks))


def _minutes(seconds: float | None) -> str:
    return "" if seconds is None else f"{seconds / 60:g}"


def _write(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> int:
    count = 0
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        for row in rows:
            writer.writerow(as_text(one_line(cell)) for cell in row)
            count += 1
    return count
