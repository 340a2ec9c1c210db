"""Compile a search's kernels on another core, while the starter library's are compiled on this one."""

import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from chopper.building.workers import all_cores
from chopper.chemistry.adducts import protonation
from chopper.model.weights import load_model
from chopper.prediction.compound import Compound
from matcher.search.candidates.collector import CandidateCollector
from matcher.search.features.batch import compute_features
from matcher.search.queries import prepare_queries
from matcher.search.settings import Settings, resolve
from matcher.spectra.spectrum import Spectrum


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """If the helper fails, the search compiles its own kernels."""
    helper = None
    if all_cores() > 1:
        with suppress(OSError):
            quiet = subprocess.DEVNULL
            helper = subprocess.Popen([sys.executable, "-P", "-m", __name__], stdin=quiet, stdout=quiet, stderr=quiet)
    try:
        yield
        if helper:
            helper.wait()
    finally:
        if helper:
            helper.kill()


def warm_up() -> None:
    """Compare a made-up spectrum with a compound that has one piece, which needs none of chopper's kernels."""
    compound = Compound("", "", "C", "", "CH4", 16.0313, pieces=b"\x01")
    ion = protonation(1)
    queries = prepare_queries([Spectrum(np.array([10.0]), np.ones(1), ion.mz(compound.mass))], resolve(Settings()))
    collector = CandidateCollector(queries, load_model())
    number = collector.structure_number(compound, True)
    collector.offer(np.zeros(1, np.int64), number, collector.adduct_number(ion), ion.mz(compound.mass))
    compute_features(queries, collector.candidates(), collector.model)


if __name__ == "__main__":
    gc.disable()  # a twentieth of compiling
    warm_up()
