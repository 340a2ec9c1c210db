"""Compare two instruments over their collision energies."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from chopper.errors import InputError, log
from chopper.files.output import make_folder
from chopper.files.unpack import FilePath, readable
from matcher.comparison import differences
from matcher.comparison.conversion import EDGE, FLAT, Conversion, Line, conversion_of, line_through
from matcher.comparison.series import Series, averaged, by_compound, one_unit, with_energies
from matcher.spectra.spectrum import Spectrum
from matcher.spectra.tolerance import Tolerance, parse_tolerance

_LEFT_OUT = {EDGE: "runs along the edge of B's measured range", FLAT: "flattens, as it does with ion traps,"}


def compare_energies(
    a: FilePath,
    b: FilePath,
    output: FilePath | None = None,
    *,
    compounds: Iterable[str] = (),
    instrument_a: str | None = None,
    instrument_b: str | None = None,
    fragment_tol: str = "0.01Da",
    polarity: str | None = None,
    encoding: str | None = None,
) -> dict[str, Any]:
    """Find which collision energy on instrument B gives the spectrum of each energy on instrument A.

    Args:
        a: A's spectra with their energies, as a file or a reference library.
        b: B's, likewise. It needs at least two energies of a compound.
        output: A folder for the figures, their tables and a page.
        compounds: The names or InChIKeys of those to compare. Without any, all that both have.
        instrument_a: A part of the instrument's name, if `a` holds the spectra of several.
        instrument_b: The same for `b`.
        fragment_tol: Within which two peaks are one ion.
        polarity: "positive" or "negative", in place of what the files say.
        encoding: The files' code page, if they are not Unicode.

    Returns:
        Plain values: a line and a ridge for each of the `compounds`, the `pooled` line, `findings` and `warnings`.

    Example:
        >>> summary = matcher.compare_energies("examples/energies_a.mgf", "examples/energies_b.mgf")
        >>> [each["compound"] for each in summary["compounds"]]
        ['Caffeine [M+H]+']
    """
    if output:
        make_folder(Path(output))
    paths = (Path(a), Path(b))
    wanted = [compounds] if isinstance(compounds, str) else list(compounds)
    tolerance = parse_tolerance(fragment_tol)
    instruments = (instrument_a, instrument_b)
    first, second = (by_compound(path, wanted, chosen, polarity, encoding) for path, chosen in zip(paths, instruments))
    labels = [
        f"{side} ({chosen or readable(path.name).partition('.')[0]})"
        for side, path, chosen in zip("AB", paths, instruments)
    ]
    warnings: list[str] = []
    conversions = [
        found
        for sides in _pair_series(first, second, warnings)
        if (found := _convert(sides, labels, tolerance, warnings))
    ]
    if not conversions:
        why = "\n".join(dict.fromkeys(warnings[:10]))
        raise InputError(
            f"{a} and {b} share no compound with collision energies, at least two of them in {b}.\n{why}".strip()
        )
    with_series = [conversion for conversion in conversions if len(conversion.a.energies) > 1]
    for path, series in zip(paths, ([c.a for c in with_series], [c.b for c in with_series])):
        one_unit([one.unit for one in series], readable(str(path)), warnings)
    pooled = line_through(with_series) if len(with_series) > 1 else None
    findings = [line for conversion in conversions for line in _write_findings(conversion)]
    findings += [f"All compounds: {_write_equation(pooled, with_series[0])}"] if pooled else []
    summary = {
        "compounds": [_describe_conversion(conversion) for conversion in conversions],
        "pooled": pooled._asdict() if pooled else None,
        "findings": findings,
        "warnings": list(dict.fromkeys(warnings)),
        "fragment_tol": str(tolerance),
    }
    for warning in dict.fromkeys(warnings):
        log.warning(warning)
    if output:
        from matcher.comparison.energy_report import write_energy_report

        write_energy_report(make_folder(Path(output)), conversions, pooled, summary)
    return summary


Groups = dict[tuple[str, int], list[Spectrum]]


def _pair_series(first: Groups, second: Groups, warnings: list[str]) -> list[tuple[list[Spectrum], list[Spectrum]]]:
    """Pair A's and B's spectra by compound and precursor; where a side has no labels, by the precursor alone."""
    pairs = []
    for (name, precursor), spectra in first.items():
        given_name = spectra[0].metadata.get("name", "").lower()
        fitting = [
            others
            for (other, mz), others in second.items()
            if mz == precursor
            and (other == name or not other or not name or given_name == others[0].metadata.get("name", "?").lower())
        ]
        pairs += [(spectra, others) for others in fitting[:1]]
    # Names that differ from one energy to the next, as in MSP, are no labels.
    if not pairs and all(len({mz for _, mz in side}) == 1 for side in (first, second)):
        sides = [[spectrum for spectra in side.values() for spectrum in spectra] for side in (first, second)]
        if len({mz for _, mz in [*first, *second]} - {0}) <= 1:
            warnings.append(
                "A and B are labelled differently, but have one precursor, and are compared as one compound."
            )
            return [(sides[0], sides[1])]
    return pairs


def _convert(
    sides: tuple[list[Spectrum], list[Spectrum]], labels: list[str], tolerance: Tolerance, warnings: list[str]
) -> Conversion | None:
    """Work out one compound's conversion. None, with a warning, if it has too few energies."""
    some = sides[0][0]
    compound = some.metadata.get("name") or f"m/z {some.precursor_mz or 'unknown'}"
    name = f"{compound} {some.adduct}" if some.adduct else compound
    a, b = (with_energies(spectra, warnings) for spectra in sides)
    if not a[0] or len(set(b[1])) < 2:
        warnings.append(f"{name} is left out: it needs a spectrum in A, and two energies in B.")
        return None
    mz, shares = differences.on_one_axis(a[0] + b[0], tolerance)
    reach = float(tolerance.at(some.precursor_mz or 0.0))
    conversion = conversion_of(
        name,
        averaged(labels[0], *a, mz, shares[: len(a[0])], reach),
        averaged(labels[1], *b, mz, shares[len(a[0]) :], reach),
    )
    for state, what in _LEFT_OUT.items():
        energies = conversion.a.energies[conversion.state == state]
        if len(energies) and len(conversion.state) > 1:
            listed = ", ".join(f"{energy:g}" for energy in energies)
            warnings.append(
                f"{name}: the ridge {what} at A = {_with_unit(listed, conversion.a)}. The line leaves those points out."
            )
        elif len(energies):
            warnings.append(f"{name}: the ridge {what.rstrip(',')}, so another energy may do as well or better.")
    return conversion


def _with_unit(value: float | str, series: Series) -> str:
    return f"{value if isinstance(value, str) else format(value, '.3g')} {series.unit}".strip()


def _write_equation(line: Line, conversion: Conversion) -> str:
    a, b = (f"{side} ({series.unit or 'no unit given'})" for side, series in (("A", conversion.a), ("B", conversion.b)))
    intercept = f"{'-' if line.intercept < 0 else '+'} {abs(line.intercept):.2f}"
    return f"{b} = {line.slope:.3f} x {a} {intercept}; R² {line.r_squared:.3f}, from {line.points} points."


def _write_findings(conversion: Conversion) -> list[str]:
    best = conversion.similarity.max(axis=1)
    name = conversion.compound
    if len(best) == 1:
        measured = _with_unit(conversion.b.energies[conversion.similarity.argmax()], conversion.b)
        between = _with_unit(conversion.ridge[0], conversion.b)
        return [
            f"{name}: B reproduces A best at {measured} (interpolated, {between}), with a similarity of "
            f"{best[0]:.4f}, which is {differences.reading(best[0])}."
        ]
    line = line_through([conversion])
    halves = [
        f"{side} {'outside the measured range' if s.half_energy is None else _with_unit(s.half_energy, s)}"
        for side, s in (("A", conversion.a), ("B", conversion.b))
    ]
    equation = _write_equation(line, conversion) if line else "too few points of the ridge are usable for a line."
    return [
        f"{name}: {equation}",
        f"{name}: the best similarity ranges from {best.min():.3f} to {best.max():.3f}.",
        f"{name}: 50 % survival yield: {'; '.join(halves)}.",
    ]


def _describe_conversion(conversion: Conversion) -> dict[str, Any]:
    a = conversion.a
    b = conversion.b
    line = line_through([conversion])
    ridge = [
        {
            "energy_a": None if np.isnan(a.energies[row]) else float(a.energies[row]),
            "energy_b": round(float(conversion.ridge[row]), 3),
            "best_measured_b": float(b.energies[column]),
            "similarity": round(float(conversion.similarity[row, column]), 6),
            "rsd_percent": round(differences.reproducibility(a.shares[row], b.shares[column]), 2),
            "fold_difference": round(differences.fold_difference(a.shares[row], b.shares[column]), 3),
            "state": str(conversion.state[row]),
        }
        for row, column in enumerate(conversion.similarity.argmax(axis=1))
    ]
    sides = {"unit_a": a.unit, "unit_b": b.unit, "half_energy_a": a.half_energy, "half_energy_b": b.half_energy}
    return {
        "compound": conversion.compound,
        **(line._asdict() if line else dict.fromkeys(Line._fields)),
        **sides,
        "ridge": ridge,
    }
