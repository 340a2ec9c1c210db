"""A model file: the weights of both packages, as arrays in one .npz."""

import hashlib
import threading
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from chopper.chemistry.graph import Graph
from chopper.errors import InputError
from chopper.files.output import replacing
from chopper.files.unpack import FilePath
from chopper.fragments.codes import codec_for
from chopper.model.blas import one_blas_thread
from chopper.model.embedding import StructureEmbedding, pack_vector
from chopper.model.inputs import ENERGIES, Vocabulary, model_inputs
from chopper.model.intensities import IntensityNetwork, pack_shares

MODEL_VERSION = 2
SHIPPED = Path(__file__).parent / "weights" / "model.npz"
FORMERLY_SHIPPED = ("ea8b00a3ad0d",)  # the ids of earlier releases' models
_PREDICTED_AT_ONCE = 50  # molecules; set by hand
# What a library stores depends on these parts alone, so they alone make the model's id.
_STRUCTURE_SIDE = ("vocabulary/", "intensity/", "structure/")
# The keys in a model file are fixed. Where the code has a plainer name, this is the key that it is stored under.
_STORED_AS = {
    "intensity/molecule_query.weight": "intensity/taste.weight",
    "intensity/molecule_query.bias": "intensity/taste.bias",
    "intensity/vocabulary_keys": "intensity/word",
    "intensity/vocabulary_bias": "intensity/word_bias",
    "structure/idf": "structure/rarity",
}
_NAME_OF_KEY = {key: name for name, key in _STORED_AS.items()}

Arrays = dict[str, np.ndarray]


class Model:
    """A model file, open. Each part is read when it is first needed."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._parts: dict[str, Arrays] = {}
        self._lock = threading.Lock()
        about = self.part("about")
        if "id" not in about:
            raise self._unreadable()
        if about["version"] > MODEL_VERSION:
            raise InputError(f"{path}: the model was made by a newer chopmatch. Upgrade chopmatch.")
        self.id = str(about["id"])

    def part(self, name: str) -> Arrays:
        """The arrays of one part, such as "intensity", by their names within it."""
        with self._lock:
            if name not in self._parts:
                self._parts[name] = {key.partition("/")[2]: value for key, value in self.arrays(f"{name}/").items()}
            return self._parts[name]

    def arrays(self, prefix: str = "") -> Arrays:
        """The arrays whose full names begin with `prefix`, read anew."""
        try:
            with np.load(self.path, allow_pickle=False) as file:
                return {_NAME_OF_KEY.get(key, key): file[key] for key in file.files if key.startswith(prefix)}
        except (OSError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
            raise self._unreadable() from None

    def _unreadable(self) -> InputError:
        return InputError(f"{self.path}: there is no model there. Give a file that `matcher train` wrote.")

    @cached_property
    def vocabulary(self) -> Vocabulary:
        return Vocabulary(**self.part("vocabulary"))

    @cached_property
    def network(self) -> IntensityNetwork:
        return IntensityNetwork(self.part("intensity"))

    @cached_property
    def embedding(self) -> StructureEmbedding:
        return StructureEmbedding(self.part("structure"))

    @cached_property
    def priors(self) -> np.ndarray:
        """Two directions (2, dimensions) in which an embedding looks like a measured compound's; 0 in format 1."""
        arrays = self.arrays("structure/priors")
        return arrays["structure/priors"] if arrays else np.zeros((2, 1))

    def predict(self, graphs: Sequence[Graph]) -> Iterator[tuple[bytes, bytes, bytes]]:
        """Predict each molecule's positive ions, negative ions and embedding, as a library stores them."""
        for start in range(0, len(graphs), _PREDICTED_AT_ONCE):
            # Stage by stage, so that one network's weights stay in the processor's caches.
            part = graphs[start : start + _PREDICTED_AT_ONCE]
            inputs = [model_inputs(graph, codec_for(graph.formula), self.vocabulary) for graph in part]
            with one_blas_thread():
                shares = [self.network.shares(graph.bonds, each) for graph, each in zip(part, inputs)]
                vectors = [self.embedding.vector(graph) for graph in part]
            positive = [pack_shares(each.ions, both[:, :ENERGIES]) for each, both in zip(inputs, shares)]
            negative = [pack_shares(each.ions, both[:, ENERGIES:]) for each, both in zip(inputs, shares)]
            yield from zip(positive, negative, map(pack_vector, vectors))


def load_model(path: FilePath | None = None) -> Model:
    """The shipped model, or the one at `path`."""
    file = Path(path or SHIPPED).resolve()
    return _load(file, file.stat().st_mtime_ns if file.exists() else 0)


@lru_cache(maxsize=4)
def _load(path: Path, modified: int) -> Model:
    return Model(path)


def save_model(arrays: Mapping[str, np.ndarray], path: Path) -> None:
    """Write arrays, named as `Model.arrays` names them, with the id that follows from them."""
    arrays = {_STORED_AS.get(name, name): array for name, array in arrays.items()}
    digest = hashlib.sha256()
    for key in sorted(key for key in arrays if key.startswith(_STRUCTURE_SIDE)):
        digest.update(key.encode() + arrays[key].tobytes())
    about = {"about/id": np.array(digest.hexdigest()[:12]), "about/version": np.array(MODEL_VERSION)}
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **{**arrays, **about})
