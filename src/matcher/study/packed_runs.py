"""Pack an annotated run into little memory, for as long as other runs are at work."""

import pickle
import zlib
from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

from chopper.building.workers import chunks
from matcher.inference.answers.records import Annotation
from matcher.inference.hypotheses.tree import interned_hit
from matcher.spectra.chromatography.feature import Feature
from matcher.study.run_annotator import AnnotatedRun

_AT_ONCE = 250  # annotations; pickle keeps a table of all the objects that it has met


class PackedRun(NamedTuple):
    """It lacks the spectra, which the study has."""

    annotations: list[bytes]
    without_annotations: AnnotatedRun

    def unpack(self, features: Sequence[Feature]) -> AnnotatedRun:
        """Restore the run, given its features."""
        bare = chain.from_iterable(pickle.loads(zlib.decompress(part)) for part in self.annotations)
        return self.without_annotations._replace(annotations=list(map(_restored, bare, features)))


def pack_run(run: AnnotatedRun) -> PackedRun:
    """Pack a run."""
    bare = (_with_result(each, spectrum=None) for each in run.annotations)
    parts = [zlib.compress(pickle.dumps(part), level=1) for part in chunks(bare, _AT_ONCE)]
    return PackedRun(parts, run._replace(annotations=[]))


def _restored(bare: Annotation, feature: Feature) -> Annotation:
    return _with_result(bare, spectrum=feature, hits=list(map(interned_hit, bare.result.hits)))


def _with_result(annotation: Annotation, **fields: Any) -> Annotation:
    return annotation._replace(result=annotation.result._replace(**fields))
