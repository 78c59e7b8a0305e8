"""What each shortcut and compiler option gains: Georges Bank, by a copy of msscaa without it."""

import compileall
import shutil
import sys
from itertools import product
from pathlib import Path

from timing import HERE, Bench, Rows, cold_and_warm, medians

_UNFUSED = "kernels.py", "return is_tested and", "return False and"
EDITS = {
    "nothing": [],
    "the kernel hint": [_UNFUSED],
    "the hint and whole sums": [_UNFUSED, ("options.py", " | WHOLE_OPERATIONS", "")],
    "the client without a queue": [("devices.py", 'if device.platform == "cpu":', "if False:")],
    "the fork": [("workers/forking.py", 'return sys.platform == "linux"', "return False")],
    "our logarithm": [("logarithm.py", "log.defjvps(", "log = jnp.log  # ")],
    "Eigen on one thread": [("options.py", '"xla_cpu_multi_thread_eigen"', "# ")],
    "leaving out YNNPACK": [("options.py", '"xla_cpu_experimental_ynn_fusion_type"', "# ")],
    "wide vectors": [("options.py", '"xla_cpu_prefer_vector_width"', "# ")],
    "the level of optimization": [
        ("options.py", ' | {"xla_backend_optimization_level": effort}', "")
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
    """Each time is a multiple of the unchanged copy's, in the same round."""
    copies = {
        name: _edited(bench.scratch / f"copy{number}", edits)
        for number, (name, edits) in enumerate(EDITS.items())
    }
    times: dict[str, Rows] = {name: [] for name in copies}
    for _, (name, folder) in product(range(bench.options.rounds), copies.items()):
        bench.variables = {"PYTHONPATH": str(folder)}
        cold, warm = cold_and_warm(bench, bench.bank)
        gradient = bench.measure("gradient", bench.bank)["gradient_ms"]
        times[name].append(
            {
                "empty_cache": cold["process_s"],
                "warm_cache": warm["process_s"],
                "gradient": gradient,
            }
        )
    bench.variables, usual = {}, times.pop("nothing")
    return [
        {"without": name}
        | medians(
            [
                {column: one[column] / other[column] for column in one}
                for one, other in zip(rounds, usual, strict=True)
            ]
        )
        for name, rounds in times.items()
    ]
