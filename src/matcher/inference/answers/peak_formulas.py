"""The subformulas of a feature's peaks, once its formula is settled."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from chopper.chemistry.adduct_groups import write_loss
from chopper.chemistry.adducts import parse_adduct
from chopper.chemistry.formula import charge_suffix, parse_formula
from chopper.chemistry.formula_space import elements_only
from chopper.errors import InputError
from chopper.model.weights import Model
from matcher.inference.answers.records import Annotation
from matcher.inference.search.explain import explanations
from matcher.scores.background.own_ions import own_ions
from matcher.scores.formulas.judging import formula_judge, judging_model
from matcher.scores.formulas.peak_formulas import PeakFormula, peak_formulas
from matcher.scores.queries import Queries, prepare_queries
from matcher.settings.search import ResolvedSettings


@dataclass(frozen=True)
class PeakFormulas:
    """Explains peaks by subformulas. `elements` are those added to the usual ones."""

    settings: ResolvedSettings
    model: Model
    elements: tuple[str, ...]

    def of(self, mz: np.ndarray, formula: str, adduct: str) -> list[PeakFormula]:
        """For those of the rising `mz` (peaks,) that an ion of this formula and adduct can give."""
        if not formula or not adduct or not len(mz):
            return []
        tables = formula_judge(judging_model(self.model)).tables
        space = elements_only(self.elements)
        return peak_formulas(mz, formula, parse_adduct(adduct), self.settings.fragment_tol, space, tables)

    def of_background(
        self, mz: np.ndarray, queries: Queries, query: int, otherwise: Callable[[np.ndarray], list[PeakFormula]]
    ) -> list[PeakFormula]:
        """Explain a query's rising `mz` (peaks,) by the ions of its background, and the rest as `otherwise` does."""
        found = {peak.mz: peak for peak in (*otherwise(mz), *own_ions(mz, queries, query))}
        return [found[each] for each in sorted(found)]

    def fragment_adduct(self, mz: float, formula: str, adduct: str) -> str:
        """A fragment as an adduct of the whole molecule, such as [M+H-NH3]+; no text if it cannot be one."""
        for peak in self.of(np.array([mz]), formula, adduct):
            sign = charge_suffix(parse_adduct(adduct).polarity)
            whole = parse_formula(formula)
            whole["H"] += 1 if sign == "+" else -1
            if peak.atoms < whole and not parse_adduct(adduct).intrinsic_charge:
                try:
                    return parse_adduct(f"[M{sign}H{write_loss(whole - peak.atoms)}]{sign}").name
                except InputError:
                    break
        return ""

    def explain(self, annotation: Annotation) -> Annotation:
        """Add each peak's formula, and the best structure's fragments."""
        result = annotation.result
        queries = prepare_queries([result.spectrum], self.settings)
        by_formula = partial(self.of, formula=annotation.best_formula, adduct=annotation.best_adduct)
        if annotation.annotation_kind == "background":
            peaks = self.of_background(queries.peaks.mz, queries, 0, by_formula)
        else:
            peaks = by_formula(queries.peaks.mz)
        texts = explanations(result._replace(hits=result.hits[:1]), self.settings, self.model)
        return annotation._replace(
            result=result._replace(explanations=texts),
            peak_formulas="; ".join(f"{peak.mz:.4f} {peak.formula} {peak.error_ppm:+.1f}ppm" for peak in peaks),
        )
