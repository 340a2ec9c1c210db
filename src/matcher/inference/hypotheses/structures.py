"""Keep what a search measured of the candidates that get a leaf."""

from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

import numpy as np

from chopper.errors import StructureError
from matcher.candidates.features.batch import FeatureBatch, shortness
from matcher.candidates.listed_classes import listed_classes
from matcher.candidates.records import Candidates
from matcher.inference.hypotheses.own_standards import OwnStandards
from matcher.inference.hypotheses.pair_scores import PairScores
from matcher.inference.hypotheses.tree import Structures, Tree, objects
from matcher.scores.groups import places_within
from matcher.settings.hand_set import LIFT_THAT_NEEDS_RIVALS

IONISING_GROUPS = ("acid", "base", "alcohol")
# Limits of work, as RDKit takes a tenth of a millisecond to read a structure.
_INSPECTED_REACH = 3.0  # log odds behind the best
_MOST_INSPECTED = 4
_LIFT_OF_A_SET = 10.0  # log odds, more than marks or background can add


def measure_structures(
    batch: FeatureBatch, scores: PairScores, pair: np.ndarray, libraries: Sequence[str], own: OwnStandards | None
) -> Structures:
    """Gather the measures of some pairs (n,). `libraries` names the columns of `Structures.libraries`."""
    candidates = batch.candidates
    pairs = candidates.pairs
    origin = np.where(pairs.is_made, pairs.origin, len(candidates.origins))[pair]
    nothing = np.full(len(pair), None)
    return Structures(
        pair=pair,
        skeleton=candidates.skeletons[pairs.structure[pair]],
        smiles=candidates.smiles[pairs.structure[pair]],
        has_prediction=pairs.has_prediction[pair],
        predicted=scores.predicted[pair],
        fit=scores.fit[pair],
        repetition=batch.predicted.repetition[pair],
        explains_no_peak=batch.is_by_mass_alone[pair],
        occurrence=batch.occurrence[pair],
        user_prior=batch.log_prior[pair],
        libraries=_libraries_of(candidates, pair, libraries),
        list_size=batch.list_size[pair],
        made_as=np.array([*(each.kind for each in candidates.origins), ""], object)[origin],
        origins=objects([*(each.routes() if each.basis else () for each in candidates.origins), ()])[
            pairs.origin[pair]
        ],
        site_group=pairs.site_group[pair],
        is_compared=scores.is_compared[pair],
        is_match=scores.is_match[pair],
        match=scores.match[pair],
        entropy=batch.measured.signal_entropy[pair],
        energy_gap=batch.measured.energy_gap[pair],
        time_agrees=(own.pairs_that_agree(batch) & scores.is_match)[pair] if own else np.zeros(len(pair), np.bool_),
        own_time=own.times_elsewhere(batch, pair) if own else np.full(len(pair), np.nan),
        needs_rivals=_rests_on_a_short_list(batch, pair) & ~scores.is_match[pair],
        rival_leads=np.full((len(pair), 2), np.nan),
        best_rival=np.full(len(pair), "", object),
        is_inspected=np.zeros(len(pair), np.bool_),
        ionising_groups=np.zeros((len(pair), len(IONISING_GROUPS)), np.bool_),
        hit=nothing,
        library_values=nothing,
        left_out=pairs.left_out[pair],
        listed_classes=objects([listed_classes(candidates.structures[each]) for each in pairs.structure[pair].tolist()])
        if libraries
        else nothing,
    )


def _rests_on_a_short_list(batch: FeatureBatch, pair: np.ndarray) -> np.ndarray:
    """Mark the pairs (n,) that were made, or that a list lifts far above their occurrence.

    A list whose compounds are known to be in the sample is no guess.
    """
    candidates = batch.candidates
    pairs = candidates.pairs
    is_lifted = shortness(batch.list_size[pair]) - batch.occurrence[pair] > LIFT_THAT_NEEDS_RIVALS
    needs = (is_lifted | pairs.is_made[pair]) & pairs.has_prediction[pair]
    if known := batch.queries.settings.known:
        needs &= ~_libraries_of(candidates, pair, known).any(axis=1)
    return needs


def _libraries_of(candidates: Candidates, pair: np.ndarray, libraries: Sequence[str]) -> np.ndarray:
    """Mark which libraries (n, libraries) list each pair's structure, or have a standard of it."""
    pairs = candidates.pairs
    held = np.zeros((len(pair), len(libraries)), np.bool_)
    pair_of_standard = np.repeat(np.arange(len(candidates)), np.diff(pairs.standards_start))
    for column, name in enumerate(libraries):
        lists = np.array([name in each.libraries for each in candidates.structures], np.bool_)
        is_held = lists[pairs.structure] & pairs.is_listed
        is_its_own = np.array([each.library == name for each in candidates.standards], np.bool_)
        is_held[pair_of_standard[is_its_own[pairs.standards]]] = True
        held[:, column] = is_held[pair]
    return held


def likely_structures(tree: Tree) -> np.ndarray:
    """Choose the leaves (n,) that are worth a look at their structure: the best of each feature and of each set."""
    leaves = np.flatnonzero(tree.is_structure & tree.of_structures(tree.structures.has_prediction))
    structures = tree.structures
    nodes = tree.nodes
    node = tree.leaves.node[leaves]
    own = structures.predicted + structures.occurrence + structures.match.clip(min=0)
    rough = own[tree.leaves.structure[leaves]] + (nodes.adduct_log_odds + nodes.formula_log_odds)[node]
    has_set = np.array([each is not None for each in nodes.structure_set], np.bool_)
    is_likely = tree.of_structures(structures.is_match)[leaves]
    place, behind = places_within(tree.feature[leaves], rough)
    is_likely |= nodes.is_judged[node] & (place < _MOST_INSPECTED) & (behind < _INSPECTED_REACH)
    place_in_node, behind_in_node = places_within(node, rough)
    is_likely_member = (place_in_node < _MOST_INSPECTED) & (behind_in_node < _INSPECTED_REACH)
    is_likely |= has_set[node] & is_likely_member & (behind < _LIFT_OF_A_SET)
    return leaves[is_likely]


def inspected(tree: Tree, leaves: np.ndarray, class_table: Path | None) -> Tree:
    """Find the ionising groups of some leaves' (n,) structures, and which of all leaves belong to their node's set.

    An isomer of a lipid that is not looked at is taken to belong.
    """
    structures = tree.structures
    is_inspected = structures.is_inspected.copy()
    groups = structures.ionising_groups.copy()
    for number in tree.leaves.structure[leaves].tolist():
        with suppress(StructureError):
            groups[number] = _ionising_groups(structures.smiles[number])
            is_inspected[number] = True
    in_set = tree.leaves.in_set.copy()
    for leaf in np.flatnonzero(tree.is_structure & tree.best_of_node(in_set)).tolist():
        found = tree.nodes.structure_set[tree.leaves.node[leaf]]
        number = tree.leaves.structure[leaf]
        is_member = None
        if found.compound_class and is_inspected[number]:
            is_member = _is_of_class(structures.smiles[number], found.compound_class, class_table)
        if is_member is None:
            is_member = found.kind == "lipid" or found.skeleton == structures.skeleton[number]
        in_set[leaf] = is_member
    return tree.with_structures(is_inspected=is_inspected, ionising_groups=groups).with_leaves(in_set=in_set)


@lru_cache(maxsize=20_000)
def _ionising_groups(smiles: str) -> tuple[bool, ...]:
    # RDKit comes in only once a structure is likely.
    from chopper.chemistry.ionisation import find_ionising_groups
    from chopper.chemistry.structure import molecule_of

    groups = find_ionising_groups(molecule_of(smiles))
    return tuple(getattr(groups, name) for name in IONISING_GROUPS)


def _is_of_class(smiles: str, name: str, table: Path | None) -> bool | None:
    """Test a structure for one class. None if the table has no such class."""
    from chopper.chemistry.classes import read_classes
    from chopper.chemistry.structure import molecule_of

    return read_classes(table).is_of(molecule_of(smiles), name)
