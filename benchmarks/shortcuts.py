"""What each shortcut and compiler option gains, by a copy of msscaa without it.

A gain of a tenth is less than the swings in a shared machine's load. So the copies take many short
turns, and each figure is the median of the ratios within turns.
"""

import compileall
import shutil
import statistics
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

from timing import HERE, Bench, Rows

Edits = list[tuple[str, str, str]]
GRADIENT_TURNS, COMMAND_TURNS = 100, 40
_NO_FORK = "workers/forking.py", 'return sys.platform == "linux"', "return False"
_UNFUSED = "kernels.py", "return is_tested and", "return False and"
EDITS: dict[str, Edits] = {
    "the kernel hint": [_UNFUSED],
    "the hint and whole sums": [_UNFUSED, ("options.py", " | WHOLE_OPERATIONS", "")],
    "the client without a queue": [("devices.py", 'if device.platform == "cpu":', "if False:")],
    "Eigen on one thread": [("options.py", '"xla_cpu_multi_thread_eigen"', "# ")],
    "leaving out YNNPACK": [("options.py", '"xla_cpu_experimental_ynn_fusion_type"', "# ")],
    "wide vectors": [("options.py", '"xla_cpu_prefer_vector_width"', "# ")],
    "the level of optimization": [
        ("options.py", ' | {"xla_backend_optimization_level": effort}', "")
    ],
}
"""Replacements in the files of engine/backend that take each one away."""


def _edited(folder: Path, edits: Edits) -> Path:
    shutil.copytree(HERE.parent / "src", folder := folder / "src")
    for name, old, new in edits:
        file = folder / "msscaa/engine/backend" / name
        if old not in (text := file.read_text()):
            sys.exit(f"{name} no longer has: {old}")
        file.write_text(text.replace(old, new))
    shutil.copytree(HERE.parent / "data", folder.parent / "data")
    compileall.compile_dir(folder, quiet=1)
    return folder


def _ratio(without: list[float], usual: list[float]) -> float:
    return statistics.median(one / other for one, other in zip(without, usual, strict=True))


def _turn(process: "subprocess.Popen[str]") -> float:
    assert process.stdout is not None
    print(file=process.stdin, flush=True)
    return float(process.stdout.readline())


def _gradient_times(bench: Bench, copies: dict[str, Path], source: str) -> dict[str, list[float]]:
    """Each copy waits in a process of its own for its turns."""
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


def shortcuts(bench: Bench) -> Rows:
    """The time of the objective and gradient, as a multiple of the unchanged copy's."""
    copies = {
        name: _edited(Path(tempfile.mkdtemp(dir=bench.scratch)), edits)
        for name, edits in ({"nothing": []} | EDITS).items()
    }
    times = {title: _gradient_times(bench, copies, one) for title, one in bench.sources.items()}
    return [
        {"without": name}
        | {title: _ratio(own[name], own["nothing"]) for title, own in times.items()}
        for name in EDITS
    ]


def fork(bench: Bench) -> Rows:
    """The time of the whole warm command without the fork, as a multiple of that with it."""
    sides = {"usual": HERE.parent / "src", "without": _edited(bench.scratch / "alone", [_NO_FORK])}

    def seconds(side: str) -> float:
        bench.variables = {"PYTHONPATH": str(sides[side])}
        found = bench.command("fit", bench.bank)
        bench.variables = {}
        return float(found["process_s"])

    turns = [
        {side: seconds(side) for side in sorted(sides, reverse=number % 2 == 1)}
        for number in range(1 + COMMAND_TURNS)
    ][1:]  # the first turn compiles
    times = ([turn[side] for turn in turns] for side in ("without", "usual"))
    return [{"without": "the fork", "Georges Bank": _ratio(*times)}]
