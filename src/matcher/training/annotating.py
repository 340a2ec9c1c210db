"""Give a calibrated model what `annotate` needs."""

from collections.abc import Sequence

import numpy as np

from chopper.model.weights import Arrays, load_model, save_model
from matcher.training.class_fit import fit_classes
from matcher.training.examples import Example, with_short_series
from matcher.training.formula_fit import fit_formulas
from matcher.training.parts import Fitting, Parts

_FEWEST_COMPOUNDS = 2000  # set by hand


def with_annotation(arrays: Arrays, fitting: Fitting, held_out: Sequence[Example]) -> Arrays:
    """Add the parts `formula` and `class` to a model's arrays.

    With too few compounds or no decoys none are added, and `annotate` will use the shipped ones.
    """
    if len(fitting.examples) < _FEWEST_COMPOUNDS or not fitting.decoys:
        return arrays
    examples = with_short_series(fitting.examples, np.random.default_rng(fitting.seed))
    draft = fitting.work / "annotating.npz"
    save_model(arrays, draft)

    def formulas() -> Parts:
        return {"formula": fit_formulas(examples, fitting.decoys, load_model(draft), fitting.seed)}

    def classes() -> Parts:
        return {"class": fit_classes(examples, held_out, load_model(draft), fitting.seed)}

    return arrays | fitting.kept(formulas) | fitting.kept(classes)
