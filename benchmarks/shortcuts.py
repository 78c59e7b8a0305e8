"""What each shortcut and compiler option gains: Georges Bank, by a copy of msscaa without it."""

import compileall
import math
import shutil
import sys
from itertools import product
from pathlib import Path

from timing import HERE, Bench, Rows

_UNFUSED = "kernels.py", "return is_tested and", "return False and"
EDITS = {
    "nothing": [],
    "the kernel hint": [_UNFUSED],
    "the hint and whole sums": [_UNFUSED, ("compiling.py", " | kernels.WHOLE_OPERATIONS", "")],
    "the client without a queue": [("devices.py", 'if device.platform == "cpu":', "if False:")],
    "the fork": [("workers/forking.py", 'return sys.platform == "linux"', "return False")],
    "our logarithm": [("logarithm.py", "log.defjvps(", "log = jnp.log  # ")],
    "Eigen on one thread": [("compiling.py", '"xla_cpu_multi_thread_eigen"', "# ")],
    "leaving out YNNPACK": [("compiling.py", '"xla_cpu_experimental_ynn_fusion_type"', "# ")],
    "the level of optimization": [
        ("compiling.py", ' | {"xla_backend_optimization_level": effort}', "")
    ],
}
"""Replacements in the files of engine/backend that take each one away."""


def _edited(folder: Path, edits: list[tuple[str, str, str]]) -> Path:
    shutil.copytree(HERE.parent / "src", folder)
    for name, old, new in edits:
        file = folder / "msscaa/engine/backend" / name
        if old not in (text := file.read_text()):
            sys.exit(f"{name} no longer has: {old}")
        file.write_text(text.replace(old, new))
    compileall.compile_dir(folder, quiet=1)
    return folder


def shortcuts(bench: Bench) -> Rows:
    """Each copy's fastest time, as a multiple of the unchanged copy's. The copies take turns.

    These gains are no larger than the machine's noise, which only ever adds time.
    """
    copies = [_edited(bench.scratch / f"copy{at}", own) for at, own in enumerate(EDITS.values())]

    def fit() -> float:
        return float(bench.command("fit", bench.bank)["process_s"])

    def gradient() -> float:
        return float(bench.measure("gradient", bench.bank)["gradient_ms"])

    steps = ("empty_cache", fit), ("warm_cache", fit), ("gradient", gradient), ("warm_cache", fit)
    fastest: list[dict[str, float]] = [{} for _ in copies]
    for _ in range(bench.options.rounds):
        first = bench.caches + 1
        for (name, timed), (at, folder) in product(steps, enumerate(copies)):
            bench.variables, bench.caches = {"PYTHONPATH": str(folder)}, first + at
            fastest[at][name] = min(fastest[at].get(name, math.inf), timed())
    bench.variables = {}
    return [
        {"without": name} | {column: own[column] / fastest[0][column] for column in own}
        for name, own in zip(EDITS, fastest, strict=True)
    ][1:]
