"""What a user may mean by the text that a compound is looked up with."""

import json
import re
import unicodedata
from collections import Counter
from contextlib import suppress

from chopper.chemistry.formula import format_formula, parse_formula
from chopper.errors import InputError

# Conditions on the table of compounds, for the parameters of `search_terms`.
IS_NAMED = "(id COLLATE NOCASE IN (:text, :spelt) OR name COLLATE NOCASE IN (:text, :spelt) OR inchikey = :key)"
HAS_SKELETON = "(substr(inchikey, 1, 14) = :block)"
HAS_FORMULA = "(formula IN (SELECT value FROM json_each(:formulas)))"
HOLDS_TEXT = "(instr(lower(name), lower(:text)) > 0 OR instr(lower(name), lower(:spelt)) > 0)"

_INCHIKEY = re.compile(r"(?:INCHI ?KEY\s*[=:]?\s*)?(([A-Z]{14})(?:-[A-Z]{0,10}(?:-[A-Z]?)?)?)")
_LONGEST_FORMULA = 30  # letters and digits; the readings of a longer text are too many to try


def search_terms(text: str, with_formulas: bool) -> dict[str, str | None]:
    """The text as a name, as an InChIKey and its first block, and as formulas."""
    text = text.strip()
    key = _INCHIKEY.fullmatch(text.upper())
    return {
        "text": text,
        "spelt": _as_lists_spell_it(text),
        "key": key[1] if key else None,
        "block": key[2] if key else None,
        "formulas": json.dumps(sorted(_read_formulas(text)) if with_formulas else []),
    }


def _as_lists_spell_it(text: str) -> str:
    """Write Greek letters as words, and HMDB's older ids of five digits with seven."""
    if old_id := re.fullmatch(r"HMDB(\d{5})", text, re.IGNORECASE):
        return f"HMDB00{old_id[1]}"
    return re.sub("[Α-Ωα-ω]", lambda letter: unicodedata.name(letter[0], "?").split()[-1].lower(), text)


def _read_formulas(text: str) -> set[str]:
    """Each formula that the text can stand for, in Hill order. Without its case, "co" is both CO and Co."""
    compact = "".join(unicodedata.normalize("NFKC", text).split()).rstrip("+-−")
    if not compact or len(compact) > _LONGEST_FORMULA:
        return {text}
    readings: list[set[str]] = [{""}, *(set() for _ in compact)]  # of the text up to each place
    for start in range(len(compact)):
        for pattern in (r"(\[\d+)?([A-Za-z])(\]?\d*)", r"(\[\d+)?([A-Za-z]{2})(\]?\d*)"):
            if readings[start] and (term := re.match(pattern, compact[start:], re.ASCII)):
                with suppress(InputError):
                    atoms = parse_formula((term[1] or "") + term[2].capitalize() + term[3])
                    readings[start + term.end()] |= {_add_atoms(before, atoms) for before in readings[start]}
    return {text, *filter(None, readings[-1])}


def _add_atoms(formula: str, atoms: Counter[str]) -> str:
    return format_formula(parse_formula(formula) + atoms)
