"""Dropped runs, annotated in the background, one at a time."""

import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO, NamedTuple

from chopper.errors import InputError, collected_warnings, log
from matcher.study.run_annotator import Progress


class Upload(NamedTuple):
    """A file that was sent, in a scratch file."""

    name: str
    content: IO[bytes]
    size: int


@dataclass
class Job:
    """The annotation of one dropped run, as a page shows it."""

    name: str
    id: str = field(default_factory=lambda: uuid.uuid4().hex)
    state: str = "running"  # then stopping, and at last done, stopped or failed
    stage: str = "Waiting for another run"
    done: int = 0
    total: int | None = None
    study: str = ""
    error: str = ""
    warnings: list[str] = field(default_factory=list)

    def stop(self) -> None:
        """Ask it to stop. It ends at its next report of progress."""
        if self.state == "running":
            self.state = "stopping"


class _Stopped(Exception):
    pass


class Jobs:
    """The server's jobs, by id. They outlive the page that started them."""

    def __init__(self) -> None:
        self.by_id: dict[str, Job] = {}
        self._turn = threading.Lock()

    def start(self, uploads: list[Upload], work: Callable[[Progress], str]) -> Job:
        """Run `work` in a thread, in its turn.

        `work` returns the name of the study that it has stored. The uploads are closed after it.
        """
        job = Job(uploads[0].name)
        self.by_id[job.id] = job
        threading.Thread(target=self._run, args=(job, uploads, work), daemon=True).start()
        return job

    def dismiss(self, id: str) -> None:
        """Stop a job that runs, or forget one whose end the user has seen."""
        job = self.by_id.get(id)
        if job and job.state in ("running", "stopping"):
            job.stop()
        else:
            self.by_id.pop(id, None)

    def _run(self, job: Job, uploads: list[Upload], work: Callable[[Progress], str]) -> None:
        def progress(stage: str, done: int, total: int | None) -> None:
            if job.state == "stopping":
                raise _Stopped
            job.stage = stage
            job.done = done
            job.total = total

        try:
            while not self._turn.acquire(timeout=0.2):
                progress(job.stage, 0, None)
            try:
                with collected_warnings() as job.warnings:
                    job.study = work(progress)
                    job.state = "done"
            finally:
                self._turn.release()
        except _Stopped:
            job.state = "stopped"
        except (InputError, OSError) as error:
            job.error = str(error)
            job.state = "failed"
        except Exception:  # the page would else wait for ever
            log.exception(f"{job.name} could not be annotated.")
            job.error = "A fault in chopmatch ended it. Try `matcher annotate`, and report it."
            job.state = "failed"
        finally:
            for upload in uploads:
                upload.content.close()
