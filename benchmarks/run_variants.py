"""The labelled runs as users might have them: against libraries that hold all, some or none of the answers."""

from dataclasses import replace

import numpy as np
from labelled_runs import BOTH_MODES, NATURAL, SAMPLES, grown_runs

from chopper.model.occurrence import load_occurrence
from matcher.candidates.features.batch import shortness
from matcher.inference.hypotheses.structures import likely_structures
from matcher.inference.hypotheses.tree import LeafKind
from matcher.inference.search.challenging import suspects_of
from matcher.settings.hand_set import LIFT_THAT_NEEDS_RIVALS
from matcher.training.labelled_runs import true_leaves, weigh_labelled

# Samples count most, as they are what users have. The liver is there twice.
RUN_WEIGHTS = {"human_serum": 2, "mouse_serum": 2, "liver_neg": 1, BOTH_MODES: 1, "berkeley": 1, "unknowns": 1}
RUN_WEIGHTS[NATURAL] = 1
# The networks learned from the compounds of "train", whose predictions so flatter.
STANDARDS_WEIGHTS = {"berkeley": 0.5, "unknowns": 0.5, "dev": 0.3, "train": 0.15, "own": 0.3}
# A wrong list is our worst error, and hardest to see among natural products.
SUSPECTS_WEIGHTS = {"unknowns": 1.5, "berkeley": 1, "dev": 0.5}
WITHOUT_FORMULA = 0.05  # of the standards, whose true formula is taken out
WITHOUT_STRUCTURE = 0.1  # of the standards in a rough tree, which are taken to have only a name


def without_occurrence(labelled):
    tree = labelled.tree.with_structures(occurrence=0 * labelled.tree.structures.occurrence)
    tree = replace(tree, nodes=tree.nodes._replace(occurrence=0 * tree.nodes.occurrence))
    run = replace(labelled.run, settings=replace(labelled.run.settings, occurrence=False))
    return labelled._replace(tree=tree, run=run)


def with_libraries(labelled, libraries, **columns):
    """Keep the structures that `libraries` (structures, libraries) has, and inspect those that a search would."""
    # The list of all answers has made suspects of them, which would give them away.
    is_made = labelled.tree.structures.made_as != ""
    tree = labelled.tree.with_structures(libraries=libraries, needs_rivals=is_made, **columns)
    tree = tree.without_leaves(tree.of_structures(~libraries.any(axis=1) & (tree.structures.made_as == "")))
    structures = tree.structures
    is_likely = np.isin(np.arange(len(libraries)), tree.leaves.structure[likely_structures(tree)])
    is_inspected = structures.is_inspected & is_likely
    groups = structures.ionising_groups & is_inspected[:, None]
    return labelled._replace(tree=tree.with_structures(is_inspected=is_inspected, ionising_groups=groups))


def among(skeletons, chosen):
    chosen = set(chosen)
    return np.array([key in chosen for key in skeletons], np.bool_)


def against(labelled, hmdb=True, lacking=(), short_list=(), size=0, weight=1.0, alone=False):
    """The run against HMDB less the skeletons `lacking`, and against a list of so many with these among them."""
    structures = labelled.tree.structures
    in_hmdb = structures.libraries[:, 0] & hmdb & ~among(structures.skeleton, lacking)
    libraries = np.column_stack([in_hmdb, among(structures.skeleton, short_list)])
    sizes = np.array([labelled.run.library_sizes[0], max(size, len(short_list))])
    found = with_libraries(labelled, libraries, list_size=np.where(libraries, sizes, np.inf).min(axis=1))
    run = replace(labelled.run, library_sizes=sizes)
    return found._replace(run=run, weight=weight, is_alone=alone or labelled.is_alone)


def with_standards(labelled, listed=True, lacking=(), weight=1.0, alone=True):
    """The run against its reference libraries less the skeletons `lacking`, with its predicted library or not."""
    structures = labelled.tree.structures
    is_listed = np.isfinite(structures.list_size) & listed
    is_compared = structures.is_compared & ~among(structures.skeleton, lacking)
    libraries = structures.libraries & is_compared[:, None]
    libraries[:, 0] |= is_listed
    libraries[:, 0] &= is_listed | np.isinf(structures.list_size)
    found = with_libraries(
        labelled,
        libraries,
        list_size=np.where(is_listed, structures.list_size, np.inf),
        is_compared=is_compared,
        is_match=structures.is_match & is_compared,
        match=structures.match * is_compared,
    )
    return found._replace(weight=weight, class_weight=0, is_alone=alone or labelled.is_alone)


def without_some_formulas(labelled, random):
    """As for the features of a sample that are clusters, radicals or noise, which no listed formula explains."""
    tree = labelled.tree
    is_right = true_leaves(labelled) & (tree.leaves.kind != LeafKind.NONE_OF_THESE)
    is_right &= (random.random(len(labelled.run.features)) < WITHOUT_FORMULA)[tree.feature]
    return labelled._replace(tree=tree.without_leaves(tree.best_of_node(is_right)))


def without_some_structures(labelled, random):
    """As if some standards' records had no structure. Only a rough tree has such leaves."""
    structures = labelled.tree.structures
    is_bare = np.isinf(structures.list_size) & (random.random(len(structures.pair)) < WITHOUT_STRUCTURE)
    zeros = {
        name: getattr(structures, name) * ~is_bare for name in ("has_prediction", "predicted", "fit", "repetition")
    }
    return labelled._replace(tree=labelled.tree.with_structures(**zeros))


def answers_of(labelled):
    return sorted({truth.skeleton for truth in labelled.truths.values()} - {""})


def list_variants(name, labelled, random):
    """The run against various lists. A short list has other compounds too, as common as on a suspect list."""
    answers = answers_of(labelled)
    structures = labelled.tree.structures
    others = sorted(set(structures.skeleton[structures.libraries[:, 0]]) - set(answers))
    odds = np.exp(load_occurrence().of(others) / 2)

    def some(share):
        return [key for key in answers if random.random() < share]

    def suspects(count):
        """Those among so many of HMDB's that are candidates in this run."""
        return [key for key, chance in zip(others, odds * count / 150_000) if random.random() < chance]

    weight = RUN_WEIGHTS.get(name, 0.25)
    yield against(labelled, weight=weight)
    yield against(labelled, weight=weight / 3, alone=True)
    # Most of a real run is on no short list. Few of those features have an answer here, so these count for them.
    strangers = against(labelled, hmdb=False, short_list=suspects(1000), size=1000, alone=True)
    yield strangers._replace(weight=weight * 2, class_weight=0)
    if name in SAMPLES:
        yield against(labelled, lacking=some(0.5), weight=0.15)
        return
    yield against(labelled, lacking=answers, weight=weight / 4)
    size = max(len(answers), 200)
    for share, count, with_hmdb in (
        (1, 0, True),
        (0.5, size, True),
        (1, 2 * size, False),
        (0.1, 5 * size, False),
        (0.02, size, False),
    ):
        listed = some(share)
        chosen = {"short_list": [*listed, *suspects(count)], "size": len(listed) + count, "hmdb": with_hmdb}
        yield against(labelled, **chosen, weight=weight / 5)
    chosen = {"short_list": [*some(0.4), *suspects(size)], "size": size, "hmdb": False}
    yield against(labelled, **chosen, weight=weight / 5, alone=True)


def standards_variants(name, labelled, random):
    """The run against standards alone and beside HMDB; and the same where half the answers have none."""
    weight = STANDARDS_WEIGHTS[name]
    lacking = [key for key in answers_of(labelled) if random.random() < 0.5]
    yield with_standards(labelled, listed=False, weight=weight)
    yield with_standards(labelled, weight=weight / 2)
    yield with_standards(labelled, weight=weight / 2, alone=False)
    if name in ("own", "berkeley"):
        yield with_standards(labelled, listed=False, lacking=lacking, weight=weight)
        yield with_standards(labelled, lacking=lacking, weight=weight / 2)


def partly_wrong_lists(labelled, pairs, random, weight):
    """The run against lists of suspects of several lengths, of which various shares are right."""
    for share, size, with_hmdb, alone in (
        *((0.5, 200, True, False), (0.5, 200, False, True), (0.25, 1000, True, True), (0.75, 1000, False, False)),
        *((0.1, 300, False, False), (0.9, 300, True, False), (0.3, 5000, False, True), (0.5, 5000, True, False)),
    ):
        suspects = {pair[0] if random.random() < share else pair[1] for pair in pairs.values() if pair[1]}
        found = against(labelled, hmdb=with_hmdb, short_list=suspects, size=size, weight=weight, alone=alone)
        yield found._replace(class_weight=0)


def long_list_variants(name, judged, rough, random):
    """A run against HMDB and a second list, against that alone, and the same where both lack most answers."""
    is_dense = name in ("casmi", "serum, dense")
    for labelled, with_hmdb, share_lacking in (
        (judged, True, 0),
        (judged, False, 0),
        (judged, True, 0.5),
        (rough, True, 0.2),
    ):
        structures = labelled.tree.structures
        lacking = among(structures.skeleton, [key for key in answers_of(labelled) if random.random() < share_lacking])
        libraries = structures.libraries & [with_hmdb, True] & ~lacking[:, None]
        sizes = np.where(libraries, labelled.run.library_sizes, np.inf).min(axis=1)
        found = with_libraries(labelled, libraries, list_size=sizes)
        # A list of PubChem's density seldom lacks a compound that has a standard, but a sample's may be missing.
        weight = (0.5 if with_hmdb and not share_lacking else 0.25) * (0.5 if is_dense and share_lacking else 1)
        for is_alone in (True, False)[: 1 + (labelled is judged)]:
            yield found._replace(weight=weight, class_weight=0, is_alone=is_alone)


def product_variants(name, judged, rough):
    """A run with products as it was grown. The networks learned from most compounds of the columns' runs."""
    weight = 0.3 if name == "library" or name.startswith("column") else 1.0
    judged, rough = (with_libraries(each, each.tree.structures.libraries) for each in (judged, rough))
    if name != "library":
        yield judged._replace(weight=weight, class_weight=0)
    if not name.endswith("its own"):
        yield from (
            each._replace(weight=max(weight / 2, 0.3), class_weight=0, is_alone=True) for each in (judged, rough)
        )


def with_rivals_where_needed(labelled, weighting):
    """Keep the leads that a search would have made. A list that has none stands for `--known`."""
    structures = labelled.tree.structures
    is_product = structures.made_as == "product"
    is_lifted = shortness(structures.list_size) - structures.occurrence > LIFT_THAT_NEEDS_RIVALS
    is_suspect = is_lifted & ~is_product & np.isfinite(structures.rival_leads[~is_product]).any()
    leads = np.where(is_suspect[:, None], structures.rival_leads, np.nan)
    tree = labelled.tree.with_structures(needs_rivals=is_suspect | is_product, rival_leads=leads)
    if is_product.any():
        before = weigh_labelled(labelled._replace(tree=tree), weighting)
        for leaves in suspects_of(tree, before.probability):
            own = tree.leaves.structure[leaves]
            leads[own] = structures.rival_leads[own]
    return labelled._replace(tree=tree)


def all_variants(random):
    """Every case that the weights are fitted on."""
    for name, trees in grown_runs("plain").items():
        for labelled in trees:
            for each in list_variants(name, labelled, random):
                yield each if name in SAMPLES else without_some_formulas(each, random)
    for name, (judged, rough) in grown_runs("standards").items():
        for labelled in (judged, without_some_structures(rough, random)):
            yield from standards_variants(name, labelled, random)
    others = grown_runs("others")
    suspects = grown_runs("suspects")
    for name, (labelled, pairs) in suspects.items():
        yield from partly_wrong_lists(labelled, pairs, random, SUSPECTS_WEIGHTS[name])
    for name, trees in grown_runs("products").items():
        yield from product_variants(name, *trees)
    for name, trees in grown_runs("long").items():
        yield from long_list_variants(name, *trees, random)
    with_isotopes = against(others["isotopes"][0], weight=0.15, alone=True)
    yield without_some_formulas(with_isotopes, random)._replace(class_weight=0)
    _, coarse = others["coarse dev"]
    answers = answers_of(coarse)
    without_standards = with_standards(coarse, lacking=set(coarse.tree.structures.skeleton))
    yield from (without_standards, with_standards(coarse, weight=0.5), with_standards(others["coarse train"][1]))
    rivals = [key for key in sorted(set(coarse.tree.structures.skeleton)) if random.random() < 0.02]
    yield against(without_standards, hmdb=False, short_list=[*answers[::2], *rivals], size=3000, weight=0.5)
