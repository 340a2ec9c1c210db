"""Make a batch's nodes: the likely formulas, those that only a candidate brings, and none."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np

from chopper.chemistry.adducts import parse_adduct, protonation
from chopper.chemistry.formula import format_formula, parse_formula
from chopper.chemistry.formula_space import elements_only
from matcher.candidates.features.batch import FeatureBatch
from matcher.inference.hypotheses.formulas import JudgedFormulas
from matcher.inference.hypotheses.tree import Nodes, StructureSet, distinct_texts, objects, stack_rows
from matcher.scores.background.finding import find_background
from matcher.scores.formulas.candidates import has_exact_masses
from matcher.scores.formulas.judging import mz_errors
from matcher.scores.marks.lipids import find_lipid, species_by_formula
from matcher.scores.marks.rules import Rule
from matcher.scores.marks.spotting import PeakFinder, spot_marks
from matcher.scores.queries import Queries
from matcher.spectra.signal import views_of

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
    "occurrence": 0.0,
    "structure_set": None,
    "marks": False,
    "mark_with_atoms": 0.0,
    "mark_without_atoms": 0.0,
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
        formula=objects(
            [_text_of(tuple(counts), judged.space.added) for counts in judged.formulas.counts[rows].tolist()]
        ),
        adduct=objects([adduct.name for adduct in ions.adducts])[ions.adduct[ion]],
        error_ppm=1e6 * error / (queries.precursors[judged.query[rows]] - error),
        is_judged=np.ones(len(rows), np.bool_),
        formula_log_odds=judged.log_odds[rows],
        adduct_log_odds=ions.log_odds[ion],
        accurate=judged.accurate[rows],
        isotope_log_odds=judged.isotope_log_odds[rows],
        stated=judged.stated[rows],
    )


@lru_cache(maxsize=20_000)
def _text_of(counts: tuple[int, ...], added_elements: tuple[str, ...]) -> str:
    return format_formula(dict(zip(elements_only(added_elements).species, counts)))


def unjudged_nodes(batch: FeatureBatch, pair: np.ndarray) -> tuple[Nodes, np.ndarray]:
    """Make a node of each query, formula and ion type among some pairs (n,), and give each pair's place (n,) there."""
    candidates = batch.candidates
    pairs = candidates.pairs
    formulas = candidates.formulas[pairs.structure[pair]]
    distinct, formula = distinct_texts(formulas)
    ion = pairs.query[pair] * (len(candidates.adducts) + 1) + pairs.adduct[pair] + 1
    _, first, place = np.unique(ion * len(distinct) + formula, return_index=True, return_inverse=True)
    query = pairs.query[pair[first]]
    difference = pairs.mz_difference[pair[first]]
    adduct_log_odds = np.full(len(first), -np.inf)
    np.maximum.at(adduct_log_odds, place, batch.ion_log_odds[pair])
    nodes = new_nodes(
        query,
        formula=formulas[first],
        adduct=objects([*(adduct.name for adduct in candidates.adducts), ""])[pairs.adduct[pair[first]]],
        error_ppm=1e6 * difference / (batch.queries.precursors[query] - difference),
        adduct_log_odds=adduct_log_odds,
    )
    return nodes, place


def is_lipid_formula(judged: JudgedFormulas) -> np.ndarray:
    """Which of the formulas (formulas,) are those of a lipid species."""
    return np.isin(judged.formulas.counts @ judged.space.elements.strides, _lipid_keys(judged.space.added))


@cache
def _lipid_keys(added_elements: tuple[str, ...]) -> np.ndarray:
    space = elements_only(added_elements)
    counts = [space.counts_of(parse_formula(formula)) for formula in species_by_formula()]
    return np.array(counts) @ space.elements.strides


def with_background(nodes: Nodes, queries: Queries, chosen: np.ndarray) -> Nodes:
    """Give each chosen query's background, if any, to the node of that formula and ion, or else to a new node."""
    found = find_background(queries, chosen)
    known = {key: node for node, key in enumerate(zip(nodes.feature.tolist(), nodes.formula, nodes.adduct))}
    sets = nodes.structure_set.copy()
    new = {}
    for query, background in found.items():
        structure_set = StructureSet(
            kind=background.kind,
            name=background.name,
            compound_class=background.compound_class,
            skeleton=_skeleton_of(background.smiles),
            peaks=background.peaks,
            share=background.share,
        )
        if (node := known.get((query, background.formula, background.adduct))) is None:
            new[query] = structure_set
        else:
            sets[node] = structure_set
    added = new_nodes(
        np.array(list(new), np.int64),
        formula=objects([found[query].formula for query in new]),
        adduct=objects([found[query].adduct for query in new]),
        error_ppm=np.array([found[query].error_ppm for query in new], np.float64),
        structure_set=objects(list(new.values())),
    )
    return stack_rows([nodes._replace(structure_set=sets), added])


@cache
def _skeleton_of(smiles: str) -> str:
    if not smiles:
        return ""
    from chopper.chemistry.structure import parse_structure  # it brings in RDKit

    return parse_structure(smiles).inchikey[:14]


def with_marks(nodes: Nodes, queries: Queries, rules: Sequence[Rule]) -> Nodes:
    """Add the rules that hold for each node, and the lipid species that they bear out."""
    plain = np.where(queries.polarity[nodes.feature] < 0, protonation(-1).name, protonation(1).name)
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
                )
    return _with_mark_ratios(nodes._replace(marks=marks, structure_set=sets), rules)


def _with_mark_ratios(nodes: Nodes, rules: Sequence[Rule]) -> Nodes:
    """Note each judged formula's strongest mark of a class that it has the atoms for, and of one that it lacks."""
    with_atoms = np.zeros(len(nodes.feature))
    without_atoms = np.zeros(len(nodes.feature))
    marked = np.flatnonzero(nodes.is_judged & nodes.marks.any(axis=1))
    elements = tuple(sorted({element for rule in rules for element in rule.core}))
    atoms = np.array([_count_atoms(formula, elements) for formula in nodes.formula[marked]])
    for holds, rule in zip(nodes.marks[marked].T, rules):
        if rule.compound_class and holds.any():
            has_atoms = (atoms[holds] >= [rule.core[element] for element in elements]).all(axis=1)
            for ratios, chosen in ((with_atoms, marked[holds][has_atoms]), (without_atoms, marked[holds][~has_atoms])):
                ratios[chosen] = ratios[chosen].clip(min=rule.log_ratio)
    return nodes._replace(mark_with_atoms=with_atoms, mark_without_atoms=without_atoms)


@lru_cache(maxsize=20_000)
def _count_atoms(formula: str, elements: tuple[str, ...]) -> tuple[int, ...]:
    atoms = parse_formula(formula)
    return tuple(atoms[element] for element in elements)
