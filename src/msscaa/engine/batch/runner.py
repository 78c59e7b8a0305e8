"""Runs a batch of refits in parallel, saves each as it ends, and resumes an interrupted batch."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

from msscaa.drafts import draft_in
from msscaa.engine.backend import devices
from msscaa.engine.backend.source_code import imported_digest
from msscaa.engine.backend.workers.cluster import connected, dask_pool
from msscaa.engine.backend.workers.pools import Pool, open_pool, run_all
from msscaa.engine.batch.checkpoints import Checkpoints
from msscaa.engine.batch.claims import claimed
from msscaa.engine.batch.jobs import Job, Outcome, WarmStart, run_job
from msscaa.engine.batch.vectorized import device_pool
from msscaa.engine.progress import Progress
from msscaa.errors import check_choice, check_whole, refusal
from msscaa.storage import UNFINISHED_FOLDER
from msscaa.version import __version__

MOST_RUNS = 100_000
MOST_WORKERS = 1024


class BatchOptions(TypedDict, total=False):
    """The keyword arguments shared by every function that runs a batch of refits."""

    out: str | os.PathLike[str] | None
    """Where to save the result, and each refit on the way. An interrupted batch resumes there."""
    restart: bool
    """Discard an interrupted batch in `out`."""
    workers: int | None
    """How many refits at once on this machine. By default, one to a core."""
    client: Any
    """A Dask client, or a scheduler's address."""
    device: str
    """Either "cpu" or "gpu"."""
    vectorized: bool
    """Run the refits' optimizers as one compiled loop on the device. The default on a GPU."""
    progress: bool


@dataclass
class Runner:
    title: str
    options: BatchOptions
    checkpoints: Checkpoints

    @property
    def own_device(self) -> str:
        """The device for this process: the CPU under Dask, where only workers need a GPU."""
        return "cpu" if self.options.get("client") else self.options.get("device", "cpu")

    def run(
        self, jobs: Sequence[Job], make_start: Callable[[], WarmStart[Any]]
    ) -> Iterator[Outcome]:
        """Run the jobs that are not yet saved. Then read the outcomes back in order, one by one.

        `make_start` is called once, on this machine, and only if some job is still to run.
        """
        waiting = [job for job in jobs if self.checkpoints.read(job.name) is None]
        if waiting:
            with devices.using(self.own_device):
                base = replace(make_start(), device=self.options.get("device", "cpu"))
            with (
                self._pool(base, len(waiting)) as pool,
                Progress(self.options.get("progress", True)) as shown,
            ):
                shown.prefix = f"{self.title} "
                for running in run_all(pool, waiting, self._save):
                    shown.count(len(jobs) - running, len(jobs))
        return map(self._saved_outcome, jobs)

    def _pool(self, base: WarmStart[Any], jobs: int) -> AbstractContextManager[Pool]:
        if (client := self.options.get("client")) is not None:
            if self.options.get("vectorized"):
                logging.getLogger("msscaa").warning(
                    "! vectorized does not apply on a cluster: a worker takes one refit at a time."
                )
            return dask_pool(run_job, base, client)
        if self.options.get("vectorized", base.device == "gpu"):
            return device_pool(base, jobs)
        return open_pool(run_job, base, jobs, self.options.get("workers"))

    def _save(self, job: Job, outcome: Outcome | None) -> None:
        crash = Outcome(message="Failed: each worker that ran it died.")
        self.checkpoints.write(job.name, outcome or crash)

    def _saved_outcome(self, job: Job) -> Outcome:
        if (outcome := self.checkpoints.read(job.name)) is None:
            raise refusal(
                self.checkpoints.folder,
                "was changed while the batch ran, and finished refits have gone from it. Run the "
                "same command again to complete it.",
            )
        return outcome


@contextmanager
def open_runner(title: str, identity: dict[str, Any], options: BatchOptions) -> Iterator[Runner]:
    """Yield a `Runner`. `identity` is all that the refits depend on, and must match to resume."""
    for name in options.keys() - BatchOptions.__annotations__.keys():
        raise TypeError(f"{title}() got an unexpected keyword argument '{name}'")
    if (workers := options.get("workers")) is not None:
        check_whole(workers, "workers", 1, MOST_WORKERS)
    check_choice(device := options.get("device", "cpu"), "device", devices.PLATFORMS)
    if options.get("client") is None:
        devices.require(device)
    code = {"command": title, "msscaa version": __version__, "msscaa code": imported_digest()}
    with ExitStack() as stack:
        if (out := options.get("out")) is None:
            out = stack.enter_context(draft_in(Path(tempfile.gettempdir())))
            out.mkdir(mode=0o700)
        else:
            stack.enter_context(claimed(Path(out)))
        options = options | {"client": stack.enter_context(connected(options.get("client")))}
        folder, restart = Path(out, UNFINISHED_FOLDER), options.get("restart", False)
        checkpoints = Checkpoints(folder, code | identity, restart=restart)
        try:
            yield Runner(title, options, checkpoints)
        except BaseException:
            checkpoints.remove_if_empty()
            raise
