"""Fit the odds of the reactions, and check them on parents that they were not fitted to."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
from harness import DATA, LABELLED, WORK
from knowledge import read_tsv
from scipy.optimize import minimize
from scipy.sparse import csr_array
from scipy.special import expit
from tasks import fold_of

import matcher
from chopper.chemistry.structure import parse_structure
from chopper.errors import StructureError
from chopper.reactions import odds
from chopper.reactions.products import products_along
from chopper.reactions.routes import MOST_STEPS, Rules
from chopper.reactions.substrates import SAME_MASS, as_substrate
from chopper.reactions.table import read_rules
from matcher.training.logistic import fit_chance

TASK = DATA / "tasks/metabolites"
HELD_OUT_ODDS = WORK / "reactions-held-out.npz"
SIZES = range(6, 61)  # heavy atoms, of a parent that is learned from
PENALTY = 3.0  # of the ridge; chosen by folds
LEAST_WEIGHT = 0.01
BANDS = (0, 0.003, 0.01, 0.03, 0.1, 0.3, 1)  # of probability


@cache
def transformations():
    """The structures by skeleton, and each parent's reported products."""
    structures = {}
    products = defaultdict(set)
    for row in read_tsv(DATA / "knowledge/transformations.tsv.gz"):
        with suppress(StructureError):
            pair = [parse_structure(row[name]) for name in ("parent_smiles", "product_smiles")]
            parent, product = (each.inchikey[:14] for each in pair)
            structures |= {parent: pair[0], product: pair[1]}
            if parent != product:
                products[parent].add(product)
    return structures, {key: found for key, found in products.items() if len(structures[key].graph) in SIZES}


def descendants(parent, generations=MOST_STEPS):
    """A parent's reported products, and theirs."""
    _, products = transformations()
    found = {parent}
    for _ in range(generations):
        found |= {each for key in found for each in products.get(key, ())}
    return found - {parent}


def task_products():
    return {row["inchikey"][:14] for row in read_tsv(TASK / "truth.tsv") if row["role"] == "product"}


def near(masses, keys):
    """Mark the masses that one of these skeletons has. Only those routes need be drawn."""
    known = np.array([transformations()[0][key].mass for key in keys])
    return (np.abs(masses[:, None] - known) < SAME_MASS).any(axis=1)


@cache
def first_steps():
    """For each parent and table of rules: its skeleton, its steps' features, and the reported product of each step."""
    structures, products = transformations()
    cases = []
    for rules in (Rules(tuple(read_rules(name).values())) for name in ("all", "mycompoundid")):
        for parent in products:
            substrate = as_substrate(structures[parent].smiles)
            steps = rules.steps_of(substrate)
            reported = descendants(parent)
            made = np.full(len(steps.mass), "", object)
            for step in np.flatnonzero(near(steps.mass, reported)):
                with suppress(StructureError):
                    if product := rules.take_step(substrate, steps.moves[step].tolist()):
                        key = parse_structure(product.smiles).inchikey[:14]
                        made[step] = key if key in reported else ""
            if len(made):
                cases.append((parent, steps.features, made))
    return cases


def fitted(without_products=frozenset(), without_parents=frozenset(), penalty=PENALTY):
    """A step that makes one of `without_products` is left out, so that it counts neither for nor against."""
    cases = [each for each in first_steps() if each[0] not in without_parents]
    made = np.concatenate([each[2] for each in cases])
    is_kept = np.array([key not in without_products for key in made])
    features = np.concatenate([each[1] for each in cases])[is_kept]
    right = made[is_kept] != ""
    keys, columns = np.unique(features, return_inverse=True)
    starts = np.arange(0, features.size + 1, features.shape[1])
    terms = csr_array((np.ones(features.size, np.float32), columns.ravel(), starts))
    scale = 1 / np.sqrt(penalty + 0.02 * terms.sum(axis=0))  # so that the search for the optimum is well conditioned

    def loss(scaled):
        weights = scaled * scale
        scores = terms @ weights
        value = np.logaddexp(0, scores).sum() - scores[right].sum() + penalty * weights @ weights / 2
        return value, (terms.T @ (expit(scores) - right) + penalty * weights) * scale

    weights = minimize(loss, np.zeros(len(keys)), jac=True, method="L-BFGS-B", options={"maxiter": 120}).x * scale
    is_kept = np.abs(weights) >= LEAST_WEIGHT
    return odds.SiteOdds(keys[is_kept], weights[is_kept], np.tile([1.0, 0.0], (MOST_STEPS, 1)))


def products_of_parents(path, parents, steps):
    """For each distinct product of some parents: its steps, its probability, and whether it is reported."""
    rules = Rules(tuple(read_rules("all").values()), path)
    rows = []
    for parent in parents:
        smiles = transformations()[0][parent].smiles
        reported = descendants(parent)
        for each in products_along(rules, smiles, rules.routes_of(smiles, steps)):
            key = each.structure.inchikey[:14]
            rows.append((len(each.moves), each.log_probability, key in reported))
    return np.array(rows).T


def held_out_products(fold, site_odds, name, count):
    path = WORK / f"reactions-{name}-{fold}.npz"
    site_odds.save(path)
    parents = sorted(key for key in transformations()[1] if fold_of(key) == fold)
    return products_of_parents(path, parents[:: len(parents) // count], MOST_STEPS)


def fit_odds():
    """Without the task's products. The last step is fitted on parents of one fold, and checked on another's."""
    left_out = task_products()
    by_fold = [fitted(left_out, {key for key in transformations()[1] if fold_of(key) == fold}) for fold in range(2)]
    steps, log_probability, right = held_out_products(0, by_fold[0], "raw", 200)
    terms = {"slope": log_probability - np.log1p(-np.exp(log_probability)), "intercept": np.ones(len(right))}
    by_steps = []
    for count in range(1, MOST_STEPS + 1):
        own = {name: values[steps == count] for name, values in terms.items()}
        by_steps.append(list(fit_chance(own, list(own), right[steps == count] > 0, penalty=0.1).values()))
    by_steps = np.round(by_steps, 3)
    yield "by steps", {"slope and intercept": by_steps.tolist()}
    _, log_probability, right = held_out_products(1, replace(by_fold[1], by_steps=by_steps), "final", 200)
    probability = np.exp(log_probability)
    for low, high in pairwise(BANDS):
        within = (low <= probability) & (probability < high)
        said, true = (round(100 * float(each[within].mean()), 2) for each in (probability, right))
        yield f"from {low}", {"said": said, "reported": true, "products": int(within.sum())}
    shipped = replace(fitted(left_out), by_steps=by_steps)
    shipped.save(odds.SHIPPED)
    measured = {each.metadata["inchikey"][:14] for part in LABELLED.values() for each in matcher.read_spectra(part)}
    replace(fitted(left_out | measured), by_steps=by_steps).save(HELD_OUT_ODDS)
    yield "weights", {"parents": len(transformations()[1]), "features": len(shipped.keys)}


def reached(rules, pairs, steps=2, **budget):
    """Mark the pairs of a parent's SMILES and a product's structure whose product is made."""
    routes_of = cache(lambda smiles: rules.routes_of(smiles, steps, **budget))
    found = []
    for smiles, product in pairs:
        routes = routes_of(smiles)
        made = products_along(rules, smiles, routes.take(np.abs(routes.mass - product.mass) < SAME_MASS))
        found.append(any(each.structure.inchikey[:14] == product.inchikey[:14] for each in made))
    return found
