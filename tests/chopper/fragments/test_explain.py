import random

import numpy as np

from chopper.fragments.explain import PieceFinder, _find_fitting
from chopper.fragments.ions import FEWEST_MOVED, MOST_MOVED


def test_the_fitting_fragments_and_their_costs_are_those_of_plain_arithmetic(starter_rows):
    rng = random.Random(0)
    for row in rng.sample(starter_rows, 25):
        finder = PieceFinder(row["smiles"])
        codes, cuts, bond_costs = finder._fragments.codes, finder._fragments.cuts, finder._bond_costs
        for moved in range(FEWEST_MOVED, MOST_MOVED + 1):
            code = int(rng.choice(codes)) + moved
            plain = np.flatnonzero((code - codes >= FEWEST_MOVED) & (code - codes <= MOST_MOVED))
            fitting, costs = _find_fitting(code, codes, cuts, bond_costs)
            assert fitting.tolist() == plain.tolist() != []
            assert np.allclose(costs, bond_costs[cuts[plain]].sum(axis=1) + 0.3 * np.abs(code - codes[plain]))
