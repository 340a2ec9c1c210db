"""Name molecules from their MS/MS spectra.

The names in __all__ are the public API; docs/api.md describes them. Every module beneath is internal.
"""

from typing import TYPE_CHECKING

from chopper.lazy import lazy_names

if TYPE_CHECKING:
    from chopper.errors import InputError
    from matcher.candidates.hits import Hit, Result
    from matcher.candidates.reference.importing import import_spectra
    from matcher.comparison.energies import compare_energies
    from matcher.comparison.pair import compare
    from matcher.inference.answers.records import Annotation
    from matcher.inference.search.searcher import Searcher
    from matcher.output.accepted import write_accepted
    from matcher.output.annotations import write_annotations
    from matcher.output.frames import to_frame
    from matcher.output.writing import write_results
    from matcher.settings.search import Settings
    from matcher.spectra.formats.convert import convert
    from matcher.spectra.formats.detect import parse_spectra, read_spectra
    from matcher.spectra.spectrum import Spectrum
    from matcher.study.annotating import annotate
    from matcher.study.review.study_file import read_study
    from matcher.study.study import Study
    from matcher.training.evaluation.evaluate import evaluate
    from matcher.training.train import train
    from matcher.web.server import serve

__all__ = [
    "Annotation",
    "Hit",
    "InputError",
    "Result",
    "Searcher",
    "Settings",
    "Spectrum",
    "Study",
    "annotate",
    "compare",
    "compare_energies",
    "convert",
    "evaluate",
    "import_spectra",
    "parse_spectra",
    "read_spectra",
    "read_study",
    "serve",
    "to_frame",
    "train",
    "write_accepted",
    "write_annotations",
    "write_results",
]
__getattr__ = lazy_names(
    __name__,
    {
        "Annotation": "matcher.inference.answers.records",
        "Hit": "matcher.candidates.hits",
        "InputError": "chopper.errors",
        "Result": "matcher.candidates.hits",
        "Searcher": "matcher.inference.search.searcher",
        "Settings": "matcher.settings.search",
        "Spectrum": "matcher.spectra.spectrum",
        "Study": "matcher.study.study",
        "annotate": "matcher.study.annotating",
        "compare": "matcher.comparison.pair",
        "compare_energies": "matcher.comparison.energies",
        "convert": "matcher.spectra.formats.convert",
        "evaluate": "matcher.training.evaluation.evaluate",
        "import_spectra": "matcher.candidates.reference.importing",
        "parse_spectra": "matcher.spectra.formats.detect",
        "read_spectra": "matcher.spectra.formats.detect",
        "read_study": "matcher.study.review.study_file",
        "serve": "matcher.web.server",
        "to_frame": "matcher.output.frames",
        "train": "matcher.training.train",
        "write_accepted": "matcher.output.accepted",
        "write_annotations": "matcher.output.annotations",
        "write_results": "matcher.output.writing",
    },
)
