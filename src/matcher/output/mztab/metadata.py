"""The MTD section."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

from matcher.output.mztab.cells import CONFIDENCE, prefix_of
from matcher.output.tables import flattened
from matcher.spectra.formats.feature_table import Sample

_POLARITIES = {1: "[MS, MS:1000130, positive scan, ]", -1: "[MS, MS:1000129, negative scan, ]"}
_FILE_FORMATS = {
    "mzML": "[MS, MS:1000584, mzML format, ]",
    "mzXML": "[MS, MS:1000566, ISB mzXML format, ]",
    "MGF": "[MS, MS:1001062, Mascot MGF format, ]",
    "MSP": "[MS, MS:1002751, NIST MSP format, ]",
}
# By the keys of a native id.
_ID_FORMATS = {
    "index": "[MS, MS:1000774, multiple peak list nativeID format, ]",
    "scan": "[MS, MS:1000776, scan number only nativeID format, ]",
    "spectrum": "[MS, MS:1000777, spectrum identifier nativeID format, ]",
    "controllerType controllerNumber scan": "[MS, MS:1000768, Thermo nativeID format, ]",
    "function process scan": "[MS, MS:1000769, Waters nativeID format, ]",
    "sample period cycle experiment": "[MS, MS:1000770, WIFF nativeID format, ]",
    "scanId": "[MS, MS:1001508, Agilent MassHunter nativeID format, ]",
    "frame scan": "[MS, MS:1002818, Bruker TDF nativeID format, ]",
}
_ANY_MZML_ID = "[MS, MS:1001530, mzML unique identifier, ]"


@dataclass
class Run:
    """One input file, as its spectra show it."""

    file_format: str = ""
    first_native_id: str = ""
    spectra: int = 0
    polarities: set[int] = field(default_factory=set)


def study_variables(samples: Sequence[Sample]) -> dict[str, list[int]]:
    """The numbers of each study variable's assays. Without a feature table there is one assay, of all spectra."""
    if not samples:
        return {"undefined": [0]}
    variables: dict[str, list[int]] = {}
    for number, sample in enumerate(samples):
        variables.setdefault(sample.shown_group, []).append(number)
    return dict(
        sorted(variables.items(), key=lambda item: (samples[item[1][0]].is_blank, samples[item[1][0]].is_qc, item[0]))
    )


def metadata(runs: dict[str, Run], samples: Sequence[Sample], provenance: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the section's keys and values. `runs` are by their files' names."""
    unit = "peak area" if samples else "precursor intensity"
    amounts = (
        "those of the feature table, summed for a molecule over its sure ions in the polarity of its main ion"
        if samples
        else "precursor intensities, where the input gave them"
    )
    yield from (("mzTab-version", "2.0.0-M"), ("mzTab-ID", "chopmatch-search"))
    yield "description", f"Putative annotations of MS/MS spectra. Abundances are {amounts}."
    yield "software[1]", f"[,, chopmatch, {provenance['versions']['chopmatch']}]"
    for number, (name, value) in enumerate(flattened(provenance), 1):
        yield f"software[1]-setting[{number}]", f"{name} = {value}"
    yield "quantification_method", "[MS, MS:1001834, LC-MS label-free quantitation analysis, ]"
    yield from _runs_and_assays(runs, samples)
    for number, (name, assays) in enumerate(study_variables(samples).items(), 1):
        yield f"study_variable[{number}]", name
        yield f"study_variable[{number}]-assay_refs", "|".join(f"assay[{assay + 1}]" for assay in assays)
        yield (
            f"study_variable[{number}]-description",
            f"The samples of: {name}" if samples else "No study design is known to the search.",
        )
    yield from (("cv[1]-label", "MS"), ("cv[1]-full_name", "PSI-MS controlled vocabulary"), ("cv[1]-version", "4.1.0"))
    yield "cv[1]-uri", "https://raw.githubusercontent.com/HUPO-PSI/psi-ms-CV/master/psi-ms.obo"
    for number, library in enumerate(provenance["libraries"], 1):
        prefix = prefix_of(library["name"])
        yield from ((f"database[{number}]", f"[,, {prefix}, ]"), (f"database[{number}]-prefix", prefix))
        yield f"database[{number}]-version", "Unknown"
        yield f"database[{number}]-uri", Path(library["path"]).resolve().as_uri()
    for table in ("small_molecule", "small_molecule_feature"):
        yield f"{table}-quantification_unit", f"[,, {unit}, ]"
    yield "small_molecule-identification_reliability", "[MS, MS:1002896, compound identification confidence level, ]"
    for number, measure in enumerate((CONFIDENCE, "[,, chopmatch score, ]", "[,, fit score, ]"), 1):
        yield f"id_confidence_measure[{number}]", measure


def _runs_and_assays(runs: dict[str, Run], samples: Sequence[Sample]) -> Iterator[tuple[str, str]]:
    """Yield the metadata of runs and assays. Each sample was a run too, of which the table gives only the name."""

    def polarities(number: int, seen: set[int]) -> Iterator[tuple[str, str]]:
        for place, polarity in enumerate(sorted(seen - {0}, reverse=True) or (1, -1), 1):
            yield f"ms_run[{number}]-scan_polarity[{place}]", _POLARITIES[polarity]

    for number, (name, run) in enumerate(runs.items(), 1):
        id_keys = " ".join(re.findall(r"(\w+)=", run.first_native_id or "index="))
        yield f"ms_run[{number}]-location", _location(name)
        yield f"ms_run[{number}]-format", _FILE_FORMATS.get(run.file_format, f"[,, {run.file_format or 'peak list'}, ]")
        yield f"ms_run[{number}]-id_format", _ID_FORMATS.get(id_keys, _ANY_MZML_ID)
        yield from polarities(number, run.polarities)
    for number, sample in enumerate(samples, len(runs) + 1):
        yield f"ms_run[{number}]-location", _named_location(sample.name)
        yield from polarities(number, set().union(*(run.polarities for run in runs.values())))
    for number, sample in enumerate(samples, 1):
        yield from ((f"assay[{number}]", sample.name), (f"assay[{number}]-ms_run_ref", f"ms_run[{len(runs) + number}]"))
    if not samples:
        yield "assay[1]", "all spectra"
        yield "assay[1]-ms_run_ref", "|".join(f"ms_run[{n + 1}]" for n in range(len(runs)))


def _location(name: str) -> str:
    """The address of an input file.

    A file within an archive has the archive's. Typed peaks and standard input have only a name.
    """
    path = Path(name).resolve()
    known = (each.as_uri() for each in (path, *path.parents) if name and each.is_file())
    return next(known, _named_location(name or "peaks"))


def _named_location(name: str) -> str:
    """An address made up from a name.

    The specification allows null here, but its reference validator and GNPS's converter do not.
    """
    return f"file:///{quote(name.replace(chr(92), '/').lstrip('/'))}"
