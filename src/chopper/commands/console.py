"""What both commands share: messages, progress bars, plain tables and common options."""

import logging
import os
import re
import signal
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import click

from chopper.building.workers import all_cores, collect_seldom, keep_freed_memory, use_one_blas_thread
from chopper.errors import InputError, interruptible, log
from chopper.files.output import check_output
from chopper.files.own_files import protect_foreign

_CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NUMERIC = re.compile(r"[+-]?[\d.,]+(ppm|[* ]| ?%)?")
# Both set by hand, so that a build's report fits a screen.
PATH = click.Path(path_type=Path, readable=False)


def printable(text: str) -> str:
    """Replace control characters, as text from a file must not steer the terminal."""
    return _CONTROL.sub("?", text)


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """A table's lines, numbers to the right. A run has thousands of these, which rich takes many seconds to lay out."""
    columns = []
    for title, *cells in zip(header, *rows):
        cells = [printable(" ".join(cell.splitlines())) for cell in cells]
        width = max(map(len, (title, *cells)))
        numeric = all(_NUMERIC.fullmatch(cell) for cell in cells if cell)
        columns.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in (title, *cells)])
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns)]
    return [click.style(lines[0], dim=True), *lines[1:]]


class _ToStandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time, since a progress bar stands in for the stream while it runs.
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr)


@contextmanager
def _ending_cleanly_on_kill() -> Iterator[None]:
    """Take `kill` for Ctrl-C, so that scratch files are removed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


class Commands(click.Group):
    """A group of commands that turns a user's mistake into a message, without a traceback."""

    def main(self, *arguments: Any, **options: Any) -> Any:
        use_one_blas_thread()
        keep_freed_memory()
        collect_seldom()
        for stream in (sys.stdout, sys.stderr):
            if hasattr(stream, "reconfigure"):  # on Windows a pipe would take the code page, which lacks Greek letters
                stream.reconfigure(encoding="utf-8", errors="replace")
        log.handlers = [_ToStandardError()]
        log.setLevel(logging.INFO)
        return super().main(*arguments, **options)

    def invoke(self, context: click.Context) -> Any:
        try:
            with _ending_cleanly_on_kill(), interruptible():
                return super().invoke(context)
        except BrokenPipeError:  # as after `| head`
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            context.exit(0)
        except (InputError, OSError) as error:
            raise click.ClickException(printable(str(error))) from None


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int | None], None] | None]:
    """Show a progress bar on standard error, and give the function that moves it. None if nobody is watching."""
    with stage_bars() as show:
        if show:
            show(label, 0, None)
        yield partial(show, label) if show else None


@contextmanager
def stage_bars() -> Iterator[Callable[[str, int, int | None], None] | None]:
    """Show progress as `progress_bar` does, with a bar for each stage that is named."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TextColumn("{task.fields[count]}"),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(
        *columns, console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=False
    ) as bars:

        def show(stage: str, done: int, total: int | None) -> None:
            if not bars.tasks or bars.tasks[-1].description != stage:
                for earlier in bars.tasks[-1:]:
                    bars.update(earlier.id, total=1, completed=1, count="done")
                bars.add_task(stage, total=None, count="")
            bars.tasks[-1].total = total
            count = f"{done:,}" if done or total else ""
            if total:
                count += f" of {total:,}"
            bars.update(bars.tasks[-1].id, completed=done, count=count)

        yield show


def options(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Several click options as one decorator, in the order given."""

    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


model_option = click.option(
    "--model", type=PATH, metavar="FILE", help="A model from `matcher train`, in place of the shipped one."
)
encoding_option = click.option(
    "--encoding", metavar="NAME", help="The files' code page, such as cp1251, if they are not Unicode."
)
jobs_option = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1),
    default=all_cores,
    metavar="N",
    help="Processes to use.  [default: all cores]",
)
overwrite_option = click.option(
    "--overwrite", is_flag=True, help="Replace a file that chopmatch did not write, or that was changed since."
)
writing_options = options(
    click.option("--append", is_flag=True, help="Add to an existing library, without duplicates."),
    click.option("--overwrite", "--force", is_flag=True, help="Replace an existing library."),
)


def check_output_file(output: Path, inputs: Iterable[Path], overwrite: bool) -> None:
    """Raise an InputError unless a command may write that file."""
    check_output(output, inputs)
    protect_foreign([] if overwrite else [output])


def report_library(info: dict[str, Any]) -> None:
    """Log what a build or an import made, and the first records that it skipped or changed."""
    from chopper.library.reader import Library
    from chopper.library.reporting import report_records

    with Library(info["path"]) as library:
        report_records(library)


rule_options = options(
    click.option(
        "--steps",
        type=click.IntRange(1, 3),
        default=2,
        show_default=True,
        help="How many reactions may follow each other.",
    ),
    click.option(
        "--rules",
        default="all",
        show_default=True,
        metavar="NAME|FILE",
        help="all, human, environment, mycompoundid, or your own table.",
    ),
)
