"""The one runner behind every verb that refits."""

import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, TypedDict

import pandas as pd

from msscaa.drafts import draft_in
from msscaa.engine.backend import devices
from msscaa.engine.backend.source_code import imported_digest
from msscaa.engine.batch.checkpoints import Checkpoints
from msscaa.engine.batch.claims import claimed
from msscaa.engine.batch.jobs import Base, Job, Outcome
from msscaa.engine.batch.pools import Pool, connected, open_pool
from msscaa.engine.progress import Progress
from msscaa.errors import check_choice, check_whole, refusal
from msscaa.fitting import fit
from msscaa.inputs.assessment import Assessment, current, fingerprint
from msscaa.results.analysis import Analysis, analysis
from msscaa.results.files.manifest import UNFINISHED_FOLDER, check_result_destination
from msscaa.results.fit import Fit
from msscaa.results.origin import origin_of
from msscaa.version import __version__

MOST_RUNS = 100_000
MOST_WORKERS = 1024


class BatchOptions(TypedDict, total=False):
    """What every verb that refits also takes."""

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


def assessment_of(source: Assessment | Fit) -> Assessment:
    return current(source.assessment if isinstance(source, Fit) else source)


@dataclass
class Batch:
    kind: str
    source: Assessment | Fit
    identity: dict[str, Any]
    options: BatchOptions
    checkpoints: Checkpoints

    @property
    def own_device(self) -> str:
        """Under Dask the workers have the GPUs, and this machine need not."""
        return "cpu" if self.options.get("client") else self.options.get("device", "cpu")

    @cached_property
    def fit(self) -> Fit:
        """The base fit: the source, or a fit of it."""
        if isinstance(self.source, Fit):
            return self.source
        return fit(self.source, device=self.own_device, progress=self.options.get("progress", True))

    def run(
        self, jobs: Sequence[Job], prepare: Callable[[Base], Base] = lambda base: base
    ) -> Iterator[Outcome]:
        """Run the jobs that are not yet saved. Then read the outcomes back in order, one by one.

        `prepare` gives the base from which they start. It runs once, on this machine.
        """
        waiting = [job for job in jobs if self.checkpoints.read(job.name) is None]
        if waiting:
            options = self.options
            with devices.using(self.own_device):
                base = prepare(Base.of(self.fit, options.get("device", "cpu")))
            vectorized = options.get("vectorized", base.device == "gpu")
            with (
                open_pool(
                    base, len(waiting), options.get("workers"), options.get("client"), vectorized
                ) as pool,
                Progress(options.get("progress", True)) as shown,
            ):
                shown.prefix = f"{self.kind} "
                for running in self._run_all(pool, waiting):
                    shown.count(len(jobs) - running, len(jobs))
        return map(self._saved_outcome, jobs)

    def _saved_outcome(self, job: Job) -> Outcome:
        if (outcome := self.checkpoints.read(job.name)) is None:
            raise refusal(
                self.checkpoints.folder,
                "was changed while the batch ran, and finished refits have gone from it. Run the "
                "same command again to complete it.",
            )
        return outcome

    def _run_all(self, pool: Pool, jobs: list[Job]) -> Iterator[int]:
        """Saves each outcome as it comes, and yields how many are still to come."""
        queue = jobs[::-1]
        running: dict[Future[Outcome], str] = {}
        while queue or running:
            yield len(queue) + len(running)
            with _workers_may_be_lost():
                for _ in range(min(pool.capacity() - len(running), len(queue))):
                    job = queue.pop()
                    running[pool.submit(job)] = job.name
            done = wait(running, timeout=2, return_when=FIRST_COMPLETED).done
            for future in sorted(done, key=lambda one: one.cancelled() or bool(one.exception())):
                with _workers_may_be_lost():
                    try:
                        outcome = future.result()
                    except pool.crashes:
                        outcome = Outcome(message="Failed: each worker that ran it died.")
                self.checkpoints.write(running.pop(future), outcome)

    def finish(
        self,
        headline: str,
        tables: dict[str, pd.DataFrame],
        *,
        warnings: Iterable[str] = (),
        converged: bool = True,
        **details: Any,
    ) -> Analysis:
        """The analysis, saved if there is a folder for it. It needs a base fit that converged."""
        if "fits" not in details and not self.fit.converged:
            converged = False
            warnings = [f"The base fit has NOT CONVERGED. {self.fit.warnings[0]}", *warnings]
        details.setdefault("fits", {} if isinstance(self.source, Fit) else {"base": self.fit})
        result = analysis(
            self.kind,
            headline,
            tables,
            warnings=warnings,
            converged=converged,
            **origin_of(self.fit),
            base_objective=self.fit.objective,
            settings=self.identity["settings"],
            **details,
        )
        if (out := self.options.get("out")) is not None:
            result.save(out)
        return result


@contextmanager
def _workers_may_be_lost() -> Iterator[None]:
    try:
        yield
    except (Exception, CancelledError) as error:
        raise refusal(
            "workers",
            f"were lost ({type(error).__name__}: {error}). The refits so far are saved in the "
            "result folder, if one was given: run the same command again to resume.",
        ) from error


@contextmanager
def open_batch(
    kind: str, source: Assessment | Fit, options: BatchOptions, **settings: Any
) -> Iterator[Batch]:
    """`settings` are those that give a job's name its meaning. A resumed batch must share them."""
    for name in options.keys() - BatchOptions.__annotations__.keys():
        raise TypeError(f"{kind}() got an unexpected keyword argument '{name}'")
    if (workers := options.get("workers")) is not None:
        check_whole(workers, "workers", 1, MOST_WORKERS)
    check_choice(device := options.get("device", "cpu"), "device", devices.PLATFORMS)
    if options.get("client") is None:
        devices.require(device)
    assessment = assessment_of(source)
    identity = {
        "command": kind,
        "msscaa version": __version__,
        "msscaa code": imported_digest(),
        "inputs": fingerprint(assessment),
        "base fit": f"{source.objective:.4f}" if isinstance(source, Fit) else None,
        "settings": settings,
    }
    with ExitStack() as stack:
        if (out := options.get("out")) is None:
            out = stack.enter_context(draft_in(Path(tempfile.gettempdir())))
            out.mkdir(mode=0o700)
        else:
            check_result_destination(Path(out), kind)
            stack.enter_context(claimed(Path(out)))
        options = options | {"client": stack.enter_context(connected(options.get("client")))}
        folder, restart = Path(out, UNFINISHED_FOLDER), options.get("restart", False)
        checkpoints = Checkpoints(folder, identity, restart=restart)
        source = source if isinstance(source, Fit) else assessment
        try:
            yield Batch(kind, source, identity, options, checkpoints)
        except BaseException:
            checkpoints.remove_if_empty()
            raise


def failure_warnings(runs: pd.DataFrame, label: str, consequence: str) -> list[str]:
    """Names the runs that did not converge, and gives the first one's cause."""
    failed = runs[~runs["converged"]]
    if failed.empty:
        return []
    names = ", ".join(map(str, failed[label].head(12))) + ", ..." * (len(failed) > 12)
    return [
        f"{len(failed)} of {len(runs)} refits did not converge ({label} {names}), and "
        f"{consequence}. The first: {failed['message'].iloc[0]}"
    ]
