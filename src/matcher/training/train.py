"""Make a model from labelled spectra."""

import hashlib
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from chopper.building.build import build
from chopper.errors import InputError, import_extra, log
from chopper.files.output import check_output, make_folder
from chopper.files.unpack import FilePath
from chopper.library.draft import files_signature
from chopper.model.weights import load_model, save_model
from chopper.readers.given import structure_paths
from matcher.candidates.reference.importing import import_spectra
from matcher.scores.calibration import calibration_arrays, calibration_of
from matcher.spectra.formats.convert import spectrum_paths
from matcher.spectra.formats.detect import read_spectra
from matcher.training.calibrate import Calibrator, Libraries
from matcher.training.examples import gather_examples


def train(
    files: FilePath | Iterable[FilePath],
    output: FilePath,
    *,
    fine_tune: bool = False,
    model: FilePath | None = None,
    calibration: Iterable[FilePath] = (),
    candidates: Iterable[FilePath] = (),
    parents: FilePath | None = None,
    decoys: FilePath | Iterable[FilePath] = (),
    epochs: int | None = None,
    seed: int = 0,
    keep_work: bool = False,
    jobs: int = 1,
) -> str:
    """Train a model on labelled spectra, and write its file. It needs the extra `train`. See docs/model.md.

    Args:
        files: The spectra to learn from, each with a SMILES or an InChI.
        output: The model file to write.
        fine_tune: Whether to go on from the weights of `model`, and not from nothing.
        model: The model to start from, in place of the shipped one. What is not fitted anew is taken from it.
        calibration: Labelled spectra of other compounds, on which the ranking and the confidence are fitted.
        candidates: Structure files in which those spectra are searched. Calibrating needs both.
        parents: No longer used: products are weighed like any other candidate.
        decoys: Structure files of the compounds that a spectrum is taught not to be of.
        epochs: Passes over the compounds. Without it 20, or 6 for fine-tuning.
        seed: Of all that is drawn at random.
        keep_work: Whether to keep the folder OUTPUT.work, from which an interrupted run resumes.
        jobs: How many processes may build the libraries for calibrating.

    Returns:
        The model's id.

    Example:
        >>> model_id = matcher.train("examples/standards.msp", "mine.npz", fine_tune=True)  # doctest: +SKIP
    """
    import_extra("torch", "train")
    from matcher.training.annotating import with_annotation
    from matcher.training.parts import Fitting

    paths = spectrum_paths(files)
    output = Path(output)
    held_out = spectrum_paths(calibration)
    pools = structure_paths(candidates)
    if bool(held_out) != bool(pools):
        raise InputError("Calibrating needs both --calibrate, with spectra, and --candidates, with structures.")
    if epochs is not None and epochs < 1:
        raise InputError(f"--epochs is {epochs}; give at least 1.")
    if parents:
        log.warning("--parents is no longer used, as products are weighed like any other candidate.")
    base = load_model(model)
    work = output.with_name(f"{output.name}.work")
    decoys = structure_paths(decoys)
    check_output(output, [*paths, *held_out, *pools, *decoys, base.path])
    files_signature([*held_out, *pools, *decoys])  # so that a missing file shows now
    examples = gather_examples(read_spectra(paths))
    checks = gather_examples(read_spectra(held_out)) if held_out else []
    if shared := {example.key for example in examples} & {example.key for example in checks}:
        raise InputError(
            f"{len(shared)} compounds are among both the training and the calibration spectra. Keep them apart."
        )
    log.info(
        f"Training on {sum(len(example.spectra) for example in examples):,} spectra of {len(examples):,} compounds."
    )
    make_folder(work)

    fitting = Fitting(examples, decoys, frozenset(check.key for check in checks), base, fine_tune, epochs, seed, work)
    arrays = fitting.arrays() | calibration_arrays(calibration_of(base))
    if checks:
        draft = work / "uncalibrated.npz"
        save_model(arrays, draft)
        libraries = _make_libraries(draft, paths, pools, jobs)
        arrays |= calibration_arrays(Calibrator(draft, examples, checks, libraries, seed).fit(calibration_of(base)))
        arrays = with_annotation(arrays, fitting, checks)
    else:
        log.warning("Without --calibrate, the confidence is that of the model that this one started from or replaces.")
    save_model(arrays, output)
    if not keep_work:
        shutil.rmtree(work, ignore_errors=True)
    return load_model(output).id


def _make_libraries(model: Path, training: list[Path], pools: list[Path], jobs: int) -> Libraries:
    """Make the libraries to calibrate against, beside the draft model.

    Those that an interrupted run finished are used again.
    """

    def made(make: Callable[..., object], files: list[Path]) -> Path:
        digest = hashlib.sha256(repr((load_model(model).id, files_signature(files))).encode()).hexdigest()[:8]
        path = model.with_name(f"{files[0].name.partition('.')[0]}-{digest}.db")
        if not path.exists():
            log.info(f"Making a library of {files[0].name}, to calibrate against.")
            make(files, path, model=model, jobs=jobs)
        return path

    return Libraries([made(build, [pool]) for pool in pools], made(import_spectra, training))
