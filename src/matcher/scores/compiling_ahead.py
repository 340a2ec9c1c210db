"""In the very first search, compile the largest kernel on another core, while this one compiles the others."""

import atexit
import subprocess
import sys
from contextlib import suppress

import numpy as np

from chopper.building.workers import all_cores
from chopper.chemistry.adducts import protonation
from chopper.files.kernel_folders import module_folder
from chopper.model.inputs import ENERGIES
from chopper.prediction.compound import Compound
from matcher.scores import predicted
from matcher.scores.packing import pack_compounds, pack_forms
from matcher.spectra.peaks import Peaks

_helpers: list[subprocess.Popen[bytes]] = []  # one at most


def start_compiling() -> None:
    """Start the helper, unless the kernel is kept already. If that fails, the search compiles it itself."""
    with suppress(OSError):
        if not _helpers and all_cores() > 1 and not any(module_folder(predicted.__name__).rglob("*.nbc")):
            quiet = subprocess.DEVNULL
            helper = subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet)
            _helpers.append(helper)
            atexit.register(helper.kill)


def wait_for_compiling() -> None:
    """Wait until any helper has ended."""
    for helper in _helpers:
        helper.wait()


def compile_matching() -> None:
    """Match no pairs, with arrays of the types that a search has."""
    no_numbers = np.zeros(0, np.int64)
    no_values = np.zeros(0)
    peaks = Peaks(np.zeros(1, np.int64), no_values, no_values)
    predicted.match_predictions(
        predicted.QueryPeaks(peaks, no_values, peaks, no_values),
        pack_compounds([Compound("", "", "C", "", "CH4", pieces=b"\x01")]),
        pack_forms([(protonation(1), ())]),
        query=no_numbers,
        compound=no_numbers,
        form_set=no_numbers,
        core_mz=no_values,
        energy_weights=np.zeros((0, ENERGIES)),
    )


if __name__ == "__main__":
    compile_matching()
