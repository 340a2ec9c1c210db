"""Make a batch's nodes: the likely formulas, those that only a candidate brings, and none."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from chopper.chemistry.adducts import parse_adduct, protonation
from chopper.chemistry.formula import parse_formula
from chopper.chemistry.formula_space import formula_space
from chopper.chemistry.structure import parse_structure
from matcher.inference.hypotheses.formulas import JudgedFormulas
from matcher.inference.hypotheses.tree import Nodes, StructureSet, objects, stack_rows
from matcher.scores.background.finding import find_background
from matcher.scores.formulas.candidates import has_exact_masses
from matcher.scores.formulas.judging import mz_errors
from matcher.scores.marks.lipids import find_lipid, species_by_formula
from matcher.scores.marks.rules import Rule
from matcher.scores.marks.spotting import PeakFinder, spot_marks
from matcher.scores.queries import Queries
from matcher.settings.hand_set import RATIO_OF_A_MARK
from matcher.spectra.signal import views_of

_BY_CHAINS_ALONE = float(np.log(RATIO_OF_A_MARK))
_BEFORE_ITS_PEAKS = -20.0  # log odds: next to none, as the source of background then gives what it earns
_BLANKS: dict[str, Any] = {
    "formula": "",
    "adduct": "",
    "error_ppm": np.nan,
    "is_judged": False,
    "formula_log_odds": 0.0,
    "adduct_log_odds": 0.0,
    "accurate": 0.0,
    "isotope_log_odds": 0.0,
    "stated": 0.0,
    "pruned_scores": -np.inf,
    "pruned_odds": 0.0,
    "structure_set": None,
    "marks": False,
}


def new_nodes(feature: np.ndarray, **columns: np.ndarray) -> Nodes:
    """Make nodes of the features (n,), with blanks in the columns that are not given."""
    blanks = {
        name: np.full(len(feature), blank, object if isinstance(blank, str) else None)
        for name, blank in _BLANKS.items()
    }
    return Nodes(feature=feature, **blanks | columns)


def judged_nodes(queries: Queries, judged: JudgedFormulas, rows: np.ndarray) -> Nodes:
    """Make a node of each of the formulas that `rows` (n,) numbers."""
    ions = judged.ions
    ion = judged.formulas.ion[rows]
    error = mz_errors(queries, ions, judged.formulas, judged.space)[rows]
    return new_nodes(
        judged.query[rows],
        formula=objects([judged.space.text_of(counts) for counts in judged.formulas.counts[rows]]),
        adduct=objects([adduct.name for adduct in ions.adducts])[ions.adduct[ion]],
        error_ppm=1e6 * error / (queries.precursors[judged.query[rows]] - error),
        is_judged=np.ones(len(rows), np.bool_),
        formula_log_odds=judged.log_odds[rows],
        adduct_log_odds=ions.log_odds[ion],
        accurate=judged.accurate[rows],
        isotope_log_odds=judged.isotope_log_odds[rows],
        stated=judged.stated[rows],
    )


def is_lipid_formula(judged: JudgedFormulas) -> np.ndarray:
    """Which of the formulas (formulas,) are those of a lipid species."""
    return np.isin(judged.formulas.counts @ judged.space.elements.strides, _lipid_keys(judged.space.added))


@cache
def _lipid_keys(added_elements: tuple[str, ...]) -> np.ndarray:
    space = formula_space(added_elements)
    counts = [space.counts_of(parse_formula(formula)) for formula in species_by_formula()]
    return np.array(counts) @ space.elements.strides


def with_background(nodes: Nodes, queries: Queries) -> Nodes:
    """Give each query's background, if it has any, to the node of that formula and ion, or else to a new node."""
    found = find_background(queries)
    known = {key: node for node, key in enumerate(zip(nodes.feature.tolist(), nodes.formula, nodes.adduct))}
    sets = nodes.structure_set.copy()
    new = {}
    for query, (background, probability) in found.items():
        structure_set = StructureSet(
            kind=background.kind,
            name=background.name,
            compound_class=background.compound_class,
            skeleton=_skeleton_of(background.smiles),
            peaks=background.peaks,
            probability=probability,
        )
        if (node := known.get((query, background.formula, background.adduct))) is None:
            new[query] = structure_set
        else:
            sets[node] = structure_set
    added = new_nodes(
        np.array(list(new), np.int64),
        formula=objects([found[query][0].formula for query in new]),
        adduct=objects([found[query][0].adduct for query in new]),
        error_ppm=np.array([found[query][0].error_ppm for query in new], np.float64),
        formula_log_odds=np.full(len(new), _BEFORE_ITS_PEAKS),
        structure_set=objects(list(new.values())),
    )
    return stack_rows([nodes._replace(structure_set=sets), added])


@cache
def _skeleton_of(smiles: str) -> str:
    return parse_structure(smiles).inchikey[:14] if smiles else ""


def with_marks(nodes: Nodes, queries: Queries, rules: Sequence[Rule]) -> Nodes:
    """Add the rules that hold for each node, and the lipid species that they bear out."""
    plain = [protonation(polarity or 1).name for polarity in queries.polarity[nodes.feature].tolist()]
    names, adduct = np.unique(np.where(nodes.adduct == "", plain, nodes.adduct).astype(str), return_inverse=True)
    adducts = list(map(parse_adduct, names.tolist()))
    ions, ion = np.unique(nodes.feature * len(adducts) + adduct, return_inverse=True)
    tolerance = queries.settings.fragment_tol
    marks = spot_marks(queries.signal, tolerance, ions // len(adducts), adducts, ions % len(adducts), rules)[ion]
    sets = nodes.structure_set.copy()
    finder = PeakFinder(queries.signal.peaks, tolerance)
    core_mz = views_of(queries.precursors, nodes.feature, adducts, adduct).core_mz
    species = species_by_formula() if has_exact_masses(queries) else {}
    for node, formula in enumerate(nodes.formula):
        if formula in species and nodes.is_judged[node] and sets[node] is None:
            held = sorted(
                (rules[number] for number in np.flatnonzero(marks[node]).tolist()), key=lambda rule: rule.log_ratio
            )
            shown = {rule.name: rule.log_ratio for rule in held}
            exact_core = core_mz[node] * (1 - 1e-6 * nodes.error_ppm[node])
            if lipid := find_lipid(formula, adducts[adduct[node]], shown, finder, nodes.feature[node], exact_core):
                sets[node] = StructureSet(
                    kind="lipid",
                    name=lipid.name,
                    compound_class=lipid.series.compound_class,
                    hides_chains=lipid.hides_chains,
                    peaks=lipid.chain_peaks,
                    log_ratio=max((shown.get(name, 0) for name in lipid.series.marks), default=_BY_CHAINS_ALONE),
                )
    return nodes._replace(marks=marks, structure_set=sets)
