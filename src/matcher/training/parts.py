"""Fit the parts of a model that learn from spectra. Each is kept in the work folder, for an interrupted run."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import torch

from chopper.files.output import replacing
from chopper.library.draft import files_signature
from chopper.model.weights import Arrays, Model
from matcher.scores.spectrum_embedding import BIN_WIDTHS
from matcher.training.embedding_fit import fit_embeddings
from matcher.training.examples import Example
from matcher.training.intensity_fit import fit_intensities
from matcher.training.ion_fit import fit_ion_evidence
from matcher.training.rivals import read_decoys
from matcher.training.schedule import Schedule
from matcher.training.targets import find_vocabulary

# All set by hand.
_EPOCHS = 20
_FINE_TUNING_EPOCHS = 6
_FINE_TUNING_RATE_SCALE = 0.1
_VOCABULARY_COMPOUNDS = 10  # that must show a formula for it to enter the vocabulary

Parts = dict[str, Arrays]


@dataclass(frozen=True)
class Fitting:
    """What a model is to learn from."""

    examples: Sequence[Example]
    decoys: Sequence[Path]
    held_out: frozenset[str]  # the first InChIKey blocks of compounds that must not serve as decoys
    base: Model
    fine_tune: bool
    epochs: int | None
    seed: int
    work: Path

    def arrays(self) -> Arrays:
        """Fit all but the calibration, and give the arrays by their names in a model file."""
        return self.kept(self.ion_types) | self.kept(self.embeddings) | self.kept(self.intensities)

    def ion_types(self) -> Parts:
        """Fit the networks that tell ion types apart.

        A laboratory's standards seldom hold enough adducts, and then the base model's networks stay.
        """
        fitted = {
            f"ion-{regime}": {} if self.fine_tune else fit_ion_evidence(self.examples, regime, self.seed)
            for regime in BIN_WIDTHS
        }
        return {name: arrays or self.base.part(name) for name, arrays in fitted.items()}

    def embeddings(self) -> Parts:
        """Fit the embeddings of structures and of spectra."""
        names = ("structure", *(f"spectrum-{regime}" for regime in BIN_WIDTHS))
        start = {name: self.base.part(name) for name in names} if self.fine_tune else None
        decoys = read_decoys(self.decoys, self.held_out | {example.key for example in self.examples}, self.seed)
        return fit_embeddings(self.examples, decoys, self._schedule, start)

    def intensities(self) -> Parts:
        """Fit the intensity network and its vocabulary."""
        if self.fine_tune:
            vocabulary = self.base.vocabulary
            start = self.base.part("intensity")
        else:
            fewest = min(_VOCABULARY_COMPOUNDS, 1 + len(self.examples) // 20)
            vocabulary = find_vocabulary(self.examples, fewest)
            start = None
        weights = fit_intensities(self.examples, vocabulary, self._schedule, start, self.work / "checkpoint.pt")
        return {"vocabulary": asdict(vocabulary), "intensity": weights}

    def kept(self, fit: Callable[[], Parts]) -> Arrays:
        """What one of the methods above gives, read back if the same run has fitted it before."""
        path = self.work / f"{fit.__name__}-{self._digest}.npz"
        if not path.exists():
            with _steady_torch():
                arrays = {f"{part}/{name}": array for part, named in fit().items() for name, array in named.items()}
            with replacing(path, is_output=False) as scratch, scratch.open("wb") as file:
                np.savez(file, allow_pickle=False, **arrays)
        with np.load(path) as stored:
            return dict(stored)

    @property
    def _schedule(self) -> Schedule:
        if self.fine_tune:
            return Schedule(self.epochs or _FINE_TUNING_EPOCHS, _FINE_TUNING_RATE_SCALE, self.seed)
        return Schedule(self.epochs or _EPOCHS, 1.0, self.seed)

    @cached_property
    def _digest(self) -> str:
        start = files_signature([self.base.path]) if self.fine_tune else None
        digest = hashlib.sha256(
            repr((self._schedule, start, files_signature(self.decoys), sorted(self.held_out))).encode()
        )
        for example in self.examples:
            digest.update(example.key.encode() + example.signal.peaks.mz.tobytes() + example.energy_weights.tobytes())
        return digest.hexdigest()[:8]


@contextmanager
def _steady_torch() -> Iterator[None]:
    """Hold torch to one thread, so that a seed gives the same weights.

    Denormal numbers are flushed too, as they make a step thrice as slow.
    """
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    try:
        yield
    finally:
        torch.set_flush_denormal(False)
        torch.set_num_threads(threads)
