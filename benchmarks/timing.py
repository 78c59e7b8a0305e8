"""Times commands, each in a process of its own, and takes medians over rounds."""

import argparse
import json
import os
import runpy
import statistics
import subprocess
import sys
import time
from functools import cached_property
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
WARM_FITS_A_ROUND = 5
"""So short a process meets one moment of the machine's load, where TMB's averages over many."""
Rows = list[dict[str, Any]]


class Bench:
    def __init__(self, options: argparse.Namespace, scratch: Path) -> None:
        self.options, self.scratch, self.caches = options, scratch, 0
        self.bank = str(Path(options.reference or "", "georges_bank/9Species.dat").resolve())
        self.sources = {"mid-atlantic": "mid-atlantic"} | (
            {"Georges Bank": self.bank} if options.reference else {}
        )
        self.tmb_build = Path(options.tmb_build or scratch / "tmb").resolve()
        self.variables: dict[str, str] = {}
        """For the environment of each process."""

    @cached_property
    def release(self) -> Path:
        """Where the released commit is installed."""
        script = runpy.run_path(str(HERE.parent / "compatibility/release.py"))
        return Path(script["install"](self.scratch / "release"))

    def empty_cache(self) -> None:
        self.caches += 1

    def started(self, *command: object, **options: Any) -> "subprocess.Popen[str]":
        cache = {"MSSCAA_CACHE_DIR": str(self.scratch / f"cache{self.caches}")}
        environment = os.environ | self.variables | cache
        return subprocess.Popen(
            [*map(str, command)], env=environment, stdout=subprocess.PIPE, text=True, **options
        )

    def timed(self, *command: object) -> dict[str, Any]:
        """The whole process's seconds and peak memory, with the JSON on its last line, if any."""
        started = time.perf_counter()
        process = self.started(*command)
        assert process.stdout is not None
        last = process.stdout.read().strip().rpartition("\n")[2]
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"failed: {command}")
        megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
        whole = {"process_s": time.perf_counter() - started, "peak_mb": megabytes}
        return (json.loads(last) if last.startswith("{") else {}) | whole

    def command(self, *arguments: object) -> dict[str, Any]:
        out = self.scratch / str(arguments[0])
        options = ["--out", out, "--quiet", "--device", self.options.device]
        return self.timed(sys.executable, "-m", "msscaa", *arguments, *options)

    def measure(self, name: str, *arguments: object) -> dict[str, Any]:
        return self.timed(
            sys.executable, HERE / "measurements.py", self.options.device, name, *arguments
        )

    def tmb(self) -> dict[str, Any]:
        result = self.timed("Rscript", HERE / "tmb/fit.R", Path(self.bank).parent, self.tmb_build)
        # The script times 200 more gradients after its fit, and they are no part of a fit.
        return result | {"process_s": result["process_s"] - 0.2 * result["gradient_ms"]}


def medians(rows: Rows) -> dict[str, float]:
    return {name: statistics.median(row[name] for row in rows) for name in rows[0]}


def ratios(taken: list[dict[str, tuple[float, float]]]) -> Rows:
    """For each comparison, medians over the rounds of the two figures and of their ratio."""
    return [
        {"comparison": name}
        | medians(
            [
                {"first": one, "second": other, "ratio": one / other}
                for one, other in (own[name] for own in taken)
            ]
        )
        for name in taken[0]
    ]


def cold_and_warm(
    bench: Bench, source: object, repeats: int = 3
) -> tuple[dict[str, Any], dict[str, Any]]:
    bench.empty_cache()
    cold = bench.command("fit", source)
    return cold, medians([bench.command("fit", source) for _ in range(repeats)])
