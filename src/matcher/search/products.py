"""Products of one reaction as candidates.

A library holds a row for each parent and reaction. Those rows are ranked by the parent's own ions, with and
without the reaction's mass, and only the best few are worked out into structures.
"""

from functools import lru_cache

import numpy as np

from chopper.chemistry.structure import parse_structure
from chopper.fragments.ions import IonForm, has_atoms_for, ion_forms
from chopper.library.reader import Index
from chopper.library.windows import Windows
from chopper.model.embedding import unpack_vectors
from chopper.model.weights import Model
from chopper.prediction.compound import Compound
from chopper.prediction.predict import chop_structure, with_predictions
from chopper.reactions.products import as_compound, products_of
from chopper.reactions.table import Reaction
from matcher.scores import predicted
from matcher.scores.groups import Groups
from matcher.search.candidates import NONE, Candidates, Origin
from matcher.search.evidence import spectrum_embedding
from matcher.search.queries import Queries
from matcher.spectra.adducts import IonType

_MOST_ROWS = 6  # for each query
# Of a row's rough log odds: how far it may lie behind the query's best, and the least that is worth the work.
_MARGIN, _LEAST = 4.0, 2.0


def add_products(candidates: Candidates, library: Index, chosen: np.ndarray, model: Model) -> None:
    queries, reactions = candidates.queries, library.reactions()
    windows = queries.windows(chosen)
    window, handle, number = library.products_between(Windows(*windows.bounds.T))
    parents = library.compounds(handle)
    handles, parent = np.unique(handle, return_inverse=True)
    compounds = [parents[own] for own in handles.tolist()]
    if library.model_id != model.id:
        compounds = [with_predictions(compound, model) for compound in compounds]
    # Stereoisomers of a parent have the same products.
    skeleton = np.unique([compound.inchikey[:14] + compound.formula for compound in compounds], return_inverse=True)[1]
    rows = np.column_stack([windows.query[window], windows.form[window], number, skeleton[parent], parent])
    rows = rows[np.lexsort(rows.T[::-1])]
    rows = np.delete(rows[np.diff(rows[:, :4], axis=0, prepend=-1).any(axis=1)], 3, axis=1)
    if not len(rows):
        return
    rough = _rough_log_odds(queries, rows, compounds, windows.forms, reactions, model)
    for query, form, reaction, own in _best_rows(rows, rough, queries.settings.reactions).tolist():
        ion, source = windows.forms[form], compounds[own]
        for product, site in _products(source.smiles, reactions[reaction], model):
            if ion.suits(np.array(product.charge), np.array("+]" in product.smiles)) and has_atoms_for(
                product.formula, ion.adduct
            ):
                named = as_compound(product, source, reactions[reaction], site)
                candidates.origins.append(Origin(named, source, reactions[reaction].name, site, library.name))
                entry = candidates.entry_number(product, True, is_product=True)
                adduct = candidates.adduct_number(ion.adduct)
                how = (len(candidates.origins) - 1, ion.log_odds, ion.adduct.mz(product.mass), 0)
                candidates.add_rows(np.array([query]), entry, adduct, NONE, *how)


@lru_cache(maxsize=4096)
def _products(smiles: str, reaction: Reaction, model: Model) -> list[tuple[Compound, str]]:
    return [
        (chop_structure(product.structure, model), product.site)
        for product in products_of(parse_structure(smiles), reaction)
    ]


def _rough_log_odds(
    queries: Queries,
    rows: np.ndarray,
    parents: list[Compound],
    types: list[IonType],
    reactions: dict[int, Reaction],
    model: Model,
) -> np.ndarray:
    """`rows` are of query, ion type, reaction and parent."""
    combinations, form_set = np.unique(rows[:, 1:3], axis=0, return_inverse=True)
    sets = []
    for form, number in combinations.tolist():
        adduct, reaction = types[form].adduct, reactions[number]
        plain = [own._replace(share=own.share / 2) for own in ion_forms(adduct)]
        shifted: list[IonForm] = [own._replace(offset=own.offset + reaction.mass) for own in plain]
        sets.append((plain + shifted, adduct.polarity, adduct.molecules, adduct.change["H"]))
    forms, query, parent = predicted.pack_forms(sets), rows[:, 0].copy(), rows[:, 3].copy()
    asked = (queries.peaks, queries.tolerances, queries.precursors, queries.levels)
    matches = predicted.match_predictions(
        *asked, predicted.pack_compounds(parents), forms, np.column_stack([query, parent, form_set])
    )
    embedding = spectrum_embedding(model, queries.regime)
    vectors = unpack_vectors([compound.embedding for compound in parents], embedding.size)
    agreement = embedding.agreement(queries.peaks, queries.precursors, query, forms.polarity[form_set], vectors, parent)
    odds = np.array([ion_type.log_odds for ion_type in types])[rows[:, 1]]
    return 1.5 * matches[:, predicted.LIKELIHOOD] + 2 * matches[:, predicted.EXPLAINED] + 10 * agreement + odds


def _best_rows(rows: np.ndarray, rough: np.ndarray, mode: str) -> np.ndarray:
    groups = Groups(rows[:, 0])
    order = np.lexsort((-rough, groups.of))
    place = np.arange(len(rows)) - groups.first[groups.of]
    # Fallback has whole runs to get through. The other modes were asked for, so they look wider.
    if mode == "fallback":
        kept = (place < _MOST_ROWS) & (rough[order] >= np.maximum(groups.max(rough)[groups.of] - _MARGIN, _LEAST))
    else:
        kept = place < 3 * _MOST_ROWS
    return rows[order[kept]]
