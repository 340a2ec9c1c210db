"""How likely each formula is: by its peaks' subformulas, its mass error, and how usual such a formula is."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chopper.chemistry.formula_space import CARBONS, ELEMENTS, FIRST_HETERO, HYDROGENS, FormulaSpace
from chopper.model.weights import Arrays, Model, load_model
from matcher.scores.formulas.candidates import Formulas, Ions, ion_changes, usual_precursor_error
from matcher.scores.formulas.subformulas import MOST_PEAKS, IonFormulas, explain
from matcher.scores.formulas.tables import Counted, FormulaTables, look_up_all
from matcher.scores.queries import Queries
from matcher.spectra.denoise import strongest_peaks, without_salt_clusters
from matcher.spectra.signal import survival, views_of

_NEIGHBOURS = ({"C": 1, "H": 2}, {"H": 2}, {"O": 1})  # a formula one such step from known ones is likely too
_ROWS_AT_ONCE = 4000  # it limits memory


class FormulaFeatures(NamedTuple):
    """The judge's inputs (n, features), and three of them (n,) that other stages ask for."""

    inputs: np.ndarray
    explained: np.ndarray  # the share of the signal that has a subformula
    accurate: np.ndarray  # the same, falling off with the mass errors
    is_known: np.ndarray  # some molecule of a public list has it


@dataclass(frozen=True)
class FormulaJudge:
    """A network of two hidden layers over `formula_features`."""

    tables: FormulaTables
    weights: Arrays

    def log_odds(self, features: np.ndarray) -> np.ndarray:
        """Each row's log odds (n,) against the answer's being none of its spectrum's formulas.

        The adduct's odds are not in them.
        """
        parts = np.array_split(features, 1 + len(features) // _ROWS_AT_ONCE)
        return np.concatenate(list(map(self._log_odds_of_part, parts)))

    def _log_odds_of_part(self, features: np.ndarray) -> np.ndarray:
        values = (features - self.weights["mean"]) / self.weights["spread"]
        for layer in ("first", "second"):
            values = np.maximum(values @ self.weights[layer].T + self.weights[f"{layer}_bias"], 0)
        return (values @ self.weights["output"][0] + self.weights["output_bias"]).astype(np.float64)


def judging_model(model: Model) -> Model:
    """The model if it can judge formulas, and otherwise the shipped one."""
    return model if model.part("formula") and model.part("class") else load_model()


@lru_cache(maxsize=4)
def formula_judge(model: Model) -> FormulaJudge:
    """The judge of formulas of a model which has one."""
    return FormulaJudge(FormulaTables.of(model.part("formula")), model.part("formula"))


def ion_formulas(queries: Queries, ions: Ions, formulas: Formulas, space: FormulaSpace) -> IonFormulas:
    """The ion that each formula's fragments come from: of one molecule, and with all that its adduct gains or loses."""
    query = ions.query[formulas.ion]
    adduct = ions.adduct[formulas.ion]
    views = views_of(queries.precursors, query, ions.adducts, adduct)
    return IonFormulas(
        query, views.polarity, views.metal_shift, formulas.counts + ion_changes(ions, space)[formulas.ion]
    )


def mz_errors(queries: Queries, ions: Ions, formulas: Formulas, space: FormulaSpace) -> np.ndarray:
    """The precursor's m/z less each formula's (n,)."""
    scale, offset = np.array([(a.mz(1.0) - a.mz(0.0), a.mz(0.0)) for a in ions.adducts]).reshape(-1, 2)[ions.adduct].T
    calculated = scale[formulas.ion] * (formulas.counts @ space.elements.masses) + offset[formulas.ion]
    return queries.precursors[ions.query[formulas.ion]] - calculated


def formula_features(
    queries: Queries,
    ions: Ions,
    formulas: Formulas,
    space: FormulaSpace,
    tables: FormulaTables,
    as_unknown: np.ndarray | bool = False,
) -> FormulaFeatures:
    """Compute what the judge sees of each formula.

    Formulas marked `as_unknown` (n,) are taken to be of no known molecule.
    """
    # Else C3O2Na+ would explain the commonest of those clusters, for any sodium adduct.
    peaks = strongest_peaks(without_salt_clusters(queries.signal.peaks), MOST_PEAKS)
    whole = ion_formulas(queries, ions, formulas, space)
    explained = explain(peaks, queries.settings.fragment_tol.at(peaks.mz), whole, space.elements, tables)
    precursor = queries.precursors[whole.spectrum]
    error = mz_errors(queries, ions, formulas, space)
    against_fragments = (error - 1e-6 * explained.mean_ppm * precursor) * (explained.peaks > 0)
    *shares, peak_count, _, spread = explained
    kinds = [
        (a.has_metal, a.molecules > 1, min(a.change.values()) < -1, a.change["N"] > 0, bool(a.carriers))
        for a in ions.adducts
    ]
    known = _known_molecule_features(formulas.counts, space, tables.molecules, as_unknown)
    columns = (
        *shares,
        spread,
        np.log1p(peak_count),
        np.log1p(np.diff(peaks.start)[whole.spectrum] - peak_count),
        np.log1p(peaks.sums(np.sqrt(peaks.intensity)))[whole.spectrum],
        survival(queries.signal.precursor_height)[whole.spectrum],
        np.log1p((error / usual_precursor_error(precursor)) ** 2),
        np.log1p((against_fragments / usual_precursor_error(precursor)) ** 2),
        whole.polarity,
        ions.log_odds[formulas.ion],
        *np.array(kinds).reshape(-1, 5)[ions.adduct[formulas.ion]].T,
        *_composition_features(formulas.counts, space),
        *known,
    )
    return FormulaFeatures(np.array(columns, np.float32).T, explained.share, explained.accurate, known[0] > 0)


def _composition_features(counts: np.ndarray, space: FormulaSpace) -> list[np.ndarray]:
    """The features of the formula alone. An added element has no column, and so costs nothing but its mass."""
    hetero = counts[:, FIRST_HETERO : len(ELEMENTS)].T.astype(np.float32)
    (nitrogens, oxygens, phosphorus, sulfurs, *halogens, _) = hetero
    carbons = counts[:, CARBONS].clip(min=1)
    unsaturation = (1 + counts @ (space.elements.valences - 2) / 2).clip(min=0)
    return [
        np.log(counts @ space.elements.masses),
        *np.log1p(hetero),
        *(hetero > 0),
        *(
            np.minimum(atoms / carbons, 3)
            for atoms in (counts[:, HYDROGENS], nitrogens, oxygens, sum(halogens), unsaturation)
        ),
        np.log1p(unsaturation),
        (oxygens - 4 * phosphorus).clip(-4, 0),
        (oxygens - 3 * sulfurs).clip(-3, 0),
    ]


def _known_molecule_features(
    counts: np.ndarray, space: FormulaSpace, molecules: Counted, as_unknown: np.ndarray | bool
) -> list[np.ndarray]:
    """The features that say how many known molecules have each formula, or one a step from it."""
    keys = counts @ space.elements.strides
    known = look_up_all(molecules, keys) * np.logical_not(as_unknown)
    steps = [space.counts_of(step) @ space.elements.strides for step in _NEIGHBOURS]
    nearby = np.array([look_up_all(molecules, keys + sign * step) for step in steps for sign in (1, -1)])
    return [known, known > 0, (nearby > 0).sum(axis=0), nearby.sum(axis=0)]
