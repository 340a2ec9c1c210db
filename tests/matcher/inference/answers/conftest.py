import pytest

import matcher
from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import formula_mass, parse_formula


@pytest.fixture(scope="session")
def annotated(unhelpful):
    def annotate(formula, adduct, peaks, library=unhelpful, settings=None, stated=None, **options):
        ion = parse_adduct(adduct)
        precursor = ion.mz(formula_mass(parse_formula(formula)))
        spectrum = matcher.Spectrum(
            [*peaks, precursor], [*peaks.values(), 15], precursor, polarity=ion.polarity, metadata=stated or {}
        )
        with matcher.Searcher(library) as searcher:
            return matcher.annotate([spectrum], searcher, settings, **options)[0]

    return annotate
