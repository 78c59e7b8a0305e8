"""What each shortcut and compiler option gains, by a copy of msscaa without it."""

import compileall
import shutil
import sys
import tempfile
from pathlib import Path

from timing import HERE, Bench, Rows
from turns import command_times, gradient_times, median_ratio

Edits = list[tuple[str, str, str]]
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


def shortcuts(bench: Bench) -> Rows:
    """The time of the objective and gradient, as a multiple of the unchanged copy's."""
    copies = {
        name: _edited(Path(tempfile.mkdtemp(dir=bench.scratch)), edits)
        for name, edits in ({"nothing": []} | EDITS).items()
    }
    times = {title: gradient_times(bench, copies, one) for title, one in bench.sources.items()}
    return [
        {"without": name}
        | {title: median_ratio(own[name], own["nothing"]) for title, own in times.items()}
        for name in EDITS
    ]


def fork(bench: Bench) -> Rows:
    """The time of the whole warm command without the fork, as a multiple of that with it."""
    sides = {"usual": HERE.parent / "src", "without": _edited(bench.scratch / "alone", [_NO_FORK])}
    times = command_times(bench, sides, bench.bank, is_warm=True)
    return [{"without": "the fork", "Georges Bank": median_ratio(times["without"], times["usual"])}]
