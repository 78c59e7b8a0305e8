"""Runs a plan's projections on the device, in chunks."""

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import jax
import numpy as np

from msscaa.advice.planning import Plan
from msscaa.estimation import devices
from msscaa.estimation.compiling import compiled, float64
from msscaa.inputs.design import Floats
from msscaa.model.projection import DrawnYear, Stocks, project_runs

RUNS_AT_ONCE = {"cpu": 50, "gpu": 2000}
MOST_CELL_YEARS_AT_ONCE = 20_000_000


def run_in_chunks(
    plan: Plan, runs: Iterable[tuple[Stocks, DrawnYear]], size: int | None = None
) -> Iterator[dict[str, Floats]]:
    """Each chunk's results by (run, year, ...), without the bridging year.

    All chunks have one size, so one program serves any number of runs. Each device takes a chunk
    before the first is waited for.
    """
    processors, waiting = devices.chosen(), iter(runs)
    size = size or max(
        min(
            RUNS_AT_ONCE[processors[0].platform],
            MOST_CELL_YEARS_AT_ONCE // plan.planned.weight.size,
        ),
        1,
    )
    with float64():
        shared = [jax.device_put((plan.planned, plan.forecast), one) for one in processors]
    while True:
        started: list[tuple[int, Any]] = []
        for processor, constants in zip(processors, shared, strict=True):
            if chunk := list(islice(waiting, size)):
                stacked = jax.tree.map(
                    lambda *runs: np.stack(runs), *chunk, *chunk[:1] * (size - len(chunk))
                )
                with float64():
                    arguments = (*jax.device_put(stacked, processor), *constants)
                    started.append((len(chunk), compiled(project_runs, *arguments)(*arguments)[1]))
        if not started:
            return
        for count, results in started:
            yield {
                name: np.asarray(values)[:count, plan.bridge :] for name, values in results.items()
            }
