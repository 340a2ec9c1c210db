"""The groups in an adduct's name, as tools and people abbreviate them."""

import re
from collections import Counter

from chopper.chemistry.formula import format_formula, parse_formula
from chopper.errors import InputError

GROUP = r"[A-Za-z][A-Za-z0-9]*"
GROUP_CHARGES = {
    **dict.fromkeys(("H", "Li", "Na", "K", "Rb", "Cs", "Ag", "NH4"), 1),
    **dict.fromkeys(("Mg", "Ca", "Zn", "Fe", "Cu"), 2),
    **dict.fromkeys(("F", "Cl", "Br", "I", "HCOO", "CH3COO", "CF3COO", "NO3"), -1),
}
_ABBREVIATIONS = {
    **dict.fromkeys(("FA", "HFA", "HFO", "FORMIC"), "CH2O2"),
    **dict.fromkeys(("FORMATE", "FORM"), "CHO2"),
    **dict.fromkeys(("HAC", "HOAC", "ACOH", "AA"), "C2H4O2"),
    **dict.fromkeys(("AC", "OAC", "ACO", "ACETATE", "MECOO"), "C2H3O2"),
    **dict.fromkeys(("ACN", "MECN"), "C2H3N"),
    **dict.fromkeys(("ISOPROP", "IPA"), "C3H8O"),
    "TFA": "C2HF3O2",
    "MEOH": "CH4O",
    "ETOH": "C2H6O",
    "DMSO": "C2H6OS",
    "NAFA": "CHNaO2",
    # Not abbreviations: these let the common groups be typed in any letter case.
    **{group.upper(): group for group in ("H", "Na", "K", "Li", "Cl", "Br", "NH4", "NH3", "H2O", "HCOO", "CH3COO")},
}
_USUAL_NAMES = {"H4N": "NH4", "H3N": "NH3", "CHO2": "HCOO", "C2H3O2": "CH3COO", "C2F3O2": "CF3COO", "C2H3N": "CH3CN"}
_ANIONS_OF_ACIDS = {"CH2O2": "HCOO", "C2H4O2": "CH3COO", "C2HF3O2": "CF3COO"}
# No adduct holds these elements. Their symbols stand for acetyl, propyl, tosyl and so on, or are parts of an acronym.
_LOOK_ALIKES = frozenset(
    ("Ac", "Am", "Ar", "At", "Es", "Fm", "Fr", "Nh", "No", "Np", "Pa", "Po", "Pr", "Th", "Ts", "U")
)
_TERM = re.compile(rf"([+-])(\d*)({GROUP})")


def parse_groups(terms: str, charge: int) -> dict[str, int]:
    """How often each group is gained or, negative, lost in text such as +FA-H. InputError for a doubtful group.

    `charge` is the ion's, or 0 if its name gives none.
    """
    groups: Counter[str] = Counter()
    for sign, digits, written in _TERM.findall(terms):
        atoms = _parse_group(written)
        times = int(sign + (digits or "1"))
        if len(atoms) == 1 and next(iter(atoms)) in ("H", "Na", "K"):  # [M+H+H2]3+ is [M+3H]3+
            groups[next(iter(atoms))] += times * atoms.total()
        else:
            formula = format_formula(atoms)
            groups[_USUAL_NAMES.get(formula, formula)] += times
    if groups["NH3"] > 0 and groups["H"] > 0:
        groups.update({"NH3": -1, "H": -1, "NH4": 1})
    for acid, anion in _ANIONS_OF_ACIDS.items():
        # Tools use one abbreviation for the acid and for its anion. The charge says which is meant.
        if groups[acid] > 0 and groups["H"] < 0:
            groups.update({acid: -1, "H": 1, anion: 1})
        elif groups[acid] > 0 and charge in (0, -1) and implied_charge(groups) == 0:
            groups.update({acid: -1, anion: 1})
        elif groups[anion] > 0 and groups["H"] < 0 and charge in (0, -1) and implied_charge(groups) == -2:
            groups["H"] += 1
    if groups["HO"] == -1:  # [M-OH]+ is the loss of water from [M+H]+
        groups.update({"HO": 1, "H": 1, "H2O": -1})
    return {group: times for group, times in groups.items() if times}


def implied_charge(groups: dict[str, int]) -> int:
    """The charge that the groups bring with them."""
    return sum(GROUP_CHARGES.get(group, 0) * times for group, times in groups.items())


def _parse_group(written: str) -> Counter[str]:
    if written.upper() in _ABBREVIATIONS:
        return parse_formula(_ABBREVIATIONS[written.upper()])
    # A zero is often typed for an O, as in H20 and C02.
    for text in dict.fromkeys((written, written.replace("0", "O"))):
        if _is_plausible(text, atoms := parse_formula(text)):
            return atoms
    raise InputError(f"{written!r} is no known group")


def _is_plausible(text: str, atoms: Counter[str]) -> bool:
    is_acronym = len(text) > 3 and text.isalpha() and text.isupper() and not {"C", "O"} & atoms.keys()
    most_hydrogens = 4 + 2 * atoms["C"] + atoms["N"] + atoms["O"] + 2 * atoms["Si"]
    has_leading_zero = re.search(r"[A-Za-z]0", text)
    return not (is_acronym or has_leading_zero or _LOOK_ALIKES & atoms.keys() or atoms["H"] > most_hydrogens)


def write_loss(atoms: Counter[str]) -> str:
    """Write lost atoms as in an adduct's name, such as -CO2 or -2H2O. No atoms give no text."""
    if atoms and atoms == Counter(H=2 * atoms["O"], O=atoms["O"]):
        return f"-{atoms['O']}H2O"
    return f"-{format_formula(atoms)}" if atoms else ""
