"""Times copies of msscaa against each other, in many short turns.

A difference of a tenth is less than the swings in a shared machine's load. So each figure is the
median of the ratios within turns.
"""

import statistics
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from timing import HERE, Bench

Times = dict[str, list[float]]
"""For each copy, its time in each turn."""
GRADIENT_TURNS, WARM_TURNS, COLD_TURNS = 100, 40, 20
_GRADIENTS_A_TURN = 50


def median_ratio(times: list[float], usual: list[float]) -> float:
    return statistics.median(one / other for one, other in zip(times, usual, strict=True))


def _turn(process: "subprocess.Popen[str]") -> float:
    assert process.stdout is not None
    print(_GRADIENTS_A_TURN, file=process.stdin, flush=True)
    return 1e3 * float(process.stdout.readline()) / _GRADIENTS_A_TURN


def gradient_times(bench: Bench, copies: dict[str, Path], source: str) -> Times:
    """Milliseconds for a gradient. Each copy waits in a process of its own for its turns."""
    command = sys.executable, HERE / "measurements.py", "cpu", "gradients_on_request", source
    with ExitStack() as stack:
        running = {}
        for name, folder in copies.items():
            bench.variables = {"PYTHONPATH": str(folder)}
            running[name] = bench.started(*command, stdin=subprocess.PIPE)
            stack.callback(running[name].communicate)
            _turn(running[name])  # waits until it has compiled
        bench.variables = {}
        turns = [{name: _turn(one) for name, one in running.items()} for _ in range(GRADIENT_TURNS)]
    return {name: [turn[name] for turn in turns] for name in copies}


def command_times(bench: Bench, copies: dict[str, Path], source: str, *, is_warm: bool) -> Times:
    """Seconds for the whole `msscaa fit`. The copies take turns to go first."""

    def seconds(name: str) -> float:
        if not is_warm:
            bench.empty_cache()
        bench.variables = {"PYTHONPATH": str(copies[name])}
        found = bench.command("fit", source)
        bench.variables = {}
        return float(found["process_s"])

    turns = [
        {name: seconds(name) for name in sorted(copies, reverse=number % 2 == 1)}
        for number in range(1 + (WARM_TURNS if is_warm else COLD_TURNS))
    ][1:]  # the first turn compiles the models, or Python's own files
    return {name: [turn[name] for turn in turns] for name in copies}
