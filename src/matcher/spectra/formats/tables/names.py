"""What a column's name says: that it is a raw file, a blank, a statistic or a fact about the feature."""

import re

from chopper.files.text import plain_key
from matcher.spectra.formats.sample_sheet import RUN_SUFFIX

# Neither a blanket bog nor the mouse strain C57BLKS is a blank, but BlankEtOH is.
_BLANK = re.compile(r"blank(?!et(?!oh|oac|h))|(?<!c57)blk(?!s\b|s_)|blnk|(?<![a-z])blanco?(?![a-z])", re.IGNORECASE)
# Whole names, as `plain_key` writes them.
_NEVER_SAMPLE = re.compile(
    r"(mz|rt)(min|max|med)|npeaks|mslevel|peakidx|pcgroup|mob1k0|1k0|neutralm?mass|mmeas|sharedname|maxintensity"
    r"|annotationnetworknumber|identifiedbyn|partners|automs2verify|(exact|monoisotopic)mass|molecularweight|fill|sn"
    r"|(adj|adjusted|raw|log10)?[pq](val|value|adj|adjust|adjusted).*|.*[pq]value|log(10)?p|rawp|log(2|10)?fc.*"
    r"|.*foldchange.*|t(stat|test).*|.*(stddev|standarddeviation|standarderror).*|retention(time|index).*"
)
# Whole names that a sample may have too, so that its values must decide.
_EITHER = frozenset(
    (
        *("z", "p", "q", "n", "charge", "mass", "cas", "fold", "score", "name", "compound", "formula", "comment"),
        *("comments", "rank", "count", "no", "number"),
    )
)
# Words of a name. The second kind also names samples, and is then followed by a number: SD_rat_1, CV2.
_STATISTICS = frozenset(
    (
        *("mean", "means", "average", "avg", "median", "stdev", "variance", "rsd", "anova", "fdr", "pval", "padj"),
        *("vip", "ratio", "maximum", "minimum"),
    )
)
_STATISTICS_UNLESS_NUMBERED = frozenset(
    ("sd", "cv", "se", "sem", "fc", "max", "min", "sum", "total", "iqr", "auc", "fold", "missing", "count")
)
_FACTS_UNLESS_NUMBERED = frozenset(
    (
        *("mz", "rt", "ppm", "mda", "ccs", "mw", "mass", "mobility", "drift", "width", "fwhm", "id", "index"),
        *("error", "kegg", "hmdb", "pubchem", "chebi", "cid", "isotope", "isotopes", "adduct", "charge", "scan"),
        *("scans", "snr", "score", "rating", "quality", "similarity", "cosine"),
    )
)
# Those of both lists whose values never reach an area's size. Samples have them too: plasma_RT, mix_10ppm.
_BOUNDED = frozenset(("rt", "ppm", "mw", "mass", "drift", "isotope", "quality", "cv"))
_MEASURES = frozenset(("area", "height", "intensity", "abundance", "peakarea", "peakheight"))


def is_blank(name: str) -> bool:
    """Whether a sample's name, or that of its class, calls it a blank."""
    return bool(_BLANK.search(name))


def is_raw_file(name: str) -> bool:
    """Whether the name ends as a run's file does."""
    return bool(RUN_SUFFIX.search(name))


def is_ambiguous(name: str) -> bool:
    """Whether it is as good a name for a fact, or for the area over all samples, as for a sample."""
    return plain_key(name) in _EITHER or is_measure(name)


def is_always_small(name: str) -> bool:
    """Whether the fact of that name, a charge or a probability, never reaches a hundred."""
    return plain_key(name) in ("z", "charge", "p", "q")


def is_measure(name: str) -> bool:
    """Whether it is only a word such as area, without a sample's name."""
    return plain_key(name) in _MEASURES


def is_statistic(name: str) -> bool:
    """Whether the name is that of something computed from the samples, such as `QC RSD %`."""
    words = _words(name)
    return not is_raw_file(name) and (not _STATISTICS.isdisjoint(words) or _has(words, _STATISTICS_UNLESS_NUMBERED))


def is_fact(name: str) -> bool:
    """Whether the name is that of a property of the feature, or of a test's result."""
    return bool(_NEVER_SAMPLE.fullmatch(plain_key(name))) or _has(_words(name), _FACTS_UNLESS_NUMBERED)


def is_bounded(name: str) -> bool:
    """Whether it seems a fact or a statistic only by a word such as ppm, which large values would disprove."""
    others = " ".join(word for word in _words(name) if word not in _BOUNDED)
    return not _NEVER_SAMPLE.fullmatch(plain_key(name)) and not is_statistic(others) and not is_fact(others)


def stem(name: str) -> str:
    """What the names of replicates share: liver for liver_2 and liver_B. Empty if the name has no such ending."""
    bare = RUN_SUFFIX.sub("", name)
    found = re.fullmatch(r"(.*?[^\W_])(?:[\W_]*(?<!\d)\d+|[\W_]+[A-Za-z])", bare)
    return found[1].casefold() if found else ""


def _words(name: str) -> list[str]:
    """Words and numbers, in lower case. The min of `30 min` is a unit, and is left out."""
    name = re.sub(r"(?<=\d)[ _.-]?min(?![a-z])", "", name, flags=re.IGNORECASE)
    return [word.lower() for word in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", name.replace("m/z", "mz"))]


def _has(words: list[str], wanted: frozenset[str]) -> bool:
    """Whether one of the wanted words stands there with no number after it."""
    last_number = max((place for place, word in enumerate(words) if word.isdigit()), default=-1)
    return not wanted.isdisjoint(words[last_number + 1 :])


def is_qc(sample: str, group: str) -> bool:
    """Whether a sample's name or group has the word QC or pool."""
    return bool(re.search(r"(?<![a-z])(qc|pool|pooled)(?![a-z])", f"{sample} {group}".lower()))
