"""Runs a plan's projections on the device, in chunks."""

from collections.abc import Iterable, Iterator
from typing import Any

import jax
import numpy as np

from msscaa.advice.forward.drawing import Runs, chunk_size
from msscaa.advice.forward.planning import Plan
from msscaa.catch_at_age.model.projection import DrawnYear, RunValues, Stocks, project_runs
from msscaa.engine.arrays import Floats
from msscaa.engine.backend import devices
from msscaa.engine.backend.compiling import compiled, float64
from msscaa.engine.progress import SILENT, Progress
from msscaa.errors import refusal

Chunk = tuple[Stocks, DrawnYear, RunValues]
Results = dict[str, Floats]
"""Projected quantities by (run, year, ...), without the bridging year."""


def with_fishing_rules(plan: Plan, runs: Runs) -> Chunk:
    """The runs' inputs, with F filled in from the plan's fishing rules."""
    return runs.start, runs.drawn._replace(f=plan.rules.rates(runs.sample)), runs.values


def run_in_chunks(plan: Plan, chunks: Iterable[Chunk]) -> Iterator[Results]:
    """Project each chunk of runs, and yield its results.

    Chunks are padded to `chunk_size`, so that one compiled program serves any number of runs.

    Each device takes a chunk before the first is waited for.
    """
    processors, waiting, size = devices.chosen(), iter(chunks), chunk_size(plan)
    with float64():
        shared = [jax.device_put((plan.planned, plan.forecast), one) for one in processors]
    while True:
        started: list[tuple[int, Any]] = []
        for processor, constants, chunk in zip(processors, shared, waiting, strict=False):
            count = len(chunk[0].numbers)
            rows = np.arange(size).clip(max=count - 1)
            padded = jax.tree.map(lambda values, rows=rows: values[rows], chunk)
            with float64():
                arguments = (*jax.device_put(padded, processor), *constants)
                started.append((count, compiled(project_runs, *arguments)(*arguments)[1]))
        if not started:
            return
        for count, results in started:
            yield {
                name: np.asarray(values)[:count, plan.bridge :] for name, values in results.items()
            }


def concatenated(
    chunks: Iterable[Results], count: int, place: str, progress: Progress = SILENT
) -> Results:
    """Concatenate the chunks' results into `count` runs. Refuses values that are not finite."""
    whole: Results = {}
    done = 0
    for chunk in chunks:
        for name, values in chunk.items():
            if not np.isfinite(values).all():
                raise refusal(
                    place,
                    "a stock grows past any finite size. Use another recruitment, or fewer years.",
                )
            if name not in whole:
                whole[name] = np.empty((count, *values.shape[1:]), values.dtype)
            whole[name][done : done + len(values)] = values
        progress.count(done := done + len(chunk["ssb"]), count)
    return whole


def run(plan: Plan, runs: Iterable[Runs], count: int, progress: Progress = SILENT) -> Results:
    chunks = run_in_chunks(plan, (with_fishing_rules(plan, chunk) for chunk in runs))
    return concatenated(chunks, count, plan.place, progress)
