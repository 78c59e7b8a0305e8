"""Runs the benchmarks into results.json and results.md. docs/performance.md gives the method.

Each measurement runs in a process of its own, one at a time. Run nothing else meanwhile.
With --only, the other sections stay. Each records its own machine and versions.
"""

import argparse
import compileall
import json
import os
import platform
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any

import alone
import peers
from shortcuts import fork, shortcuts
from timing import HERE, Bench, Rows

import msscaa

ADMB_RECORDED_SECONDS = 1361
R_PACKAGES = {"TMB": "TMB", "SAM": "stockassessment", "RCEATTLE": "Rceattle"}
SECTIONS: dict[str, Callable[[Bench], Rows]] = {
    function.__name__: function
    for function in (
        peers.against_tmb,
        peers.refits_against_tmb,
        peers.laplace_against_tmb,
        peers.against_release,
        peers.report_against_release,
        peers.states_against_tmb,
        peers.states_against_sam,
        peers.against_rceattle,
        peers.random_recruits_against_release,
        alone.closed_loop,
        shortcuts,
        fork,
        alone.stages,
        alone.batches,
        alone.projections,
        alone.growth,
        alone.growth_of_states,
        alone.optimizers,
    )
}


def machine(bench: Bench) -> dict[str, Any]:
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    facts = {"processor": names[0] if names else platform.processor(), "cores": os.cpu_count()}
    facts |= {
        "device": bench.measure("device")["device"],
        "system": platform.system(),
        "python": platform.python_version(),
    }
    facts["msscaa"] = msscaa.__version__
    facts |= {name: version(name) for name in ("jax", "jaxlib", "numpy", "scipy")}
    for peer, package in R_PACKAGES.items() if shutil.which("Rscript") else ():
        asked = ["Rscript", "-e", f"cat(format(packageVersion('{package}')))"]
        if found := subprocess.run(asked, capture_output=True, text=True).stdout:
            facts[peer] = found
    return facts


def markdown(results: dict[str, Any]) -> str:
    def cell(value: Any) -> str:
        if not isinstance(value, float):
            return "" if value is None else str(value)
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

    lines = [
        "# Benchmark results",
        "",
        "Written by `benchmarks/run.py`. docs/performance.md gives the method.",
    ]
    for title in (name for name in SECTIONS if name in results):
        heading = (
            title.replace("_", " ")
            .capitalize()
            .replace("tmb", "TMB")
            .replace("sam", "SAM")
            .replace("rceattle", "Rceattle")
        )
        taken_on = ", ".join(
            f"{name} {value}" for name, value in results["machines"][title].items()
        )
        columns = list(dict.fromkeys(name for row in results[title] for name in row))
        lines += ["", f"## {heading}", "", f"{taken_on}.", ""]
        lines += [f"| {' | '.join(columns)} |", "|" + "---|" * len(columns)]
        lines += [
            f"| {' | '.join(cell(row.get(name)) for name in columns)} |" for row in results[title]
        ]
    recorded = (
        f"ADMB's {ADMB_RECORDED_SECONDS:,} s for Georges Bank is a recorded figure from "
        "another run."
    )
    return "\n".join([*lines, "", recorded, ""])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reference", default=os.environ.get("MSSCAA_REFERENCE_DATA"))
    parser.add_argument("--device", choices=["cpu", "gpu"], default="cpu")
    parser.add_argument("--only", nargs="+", choices=list(SECTIONS), default=list(SECTIONS))
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--slow-rounds", type=int, default=1, help="where a peer takes minutes")
    parser.add_argument("--largest-batch", type=int, default=1000)
    parser.add_argument("--tmb-build", help="a folder in which to keep the compiled TMB model")
    parser.add_argument("--out", type=Path, default=HERE)
    options = parser.parse_args()
    # An installed package has its bytecode, and so must a working tree that may not write its own.
    compileall.compile_dir(Path(msscaa.__file__).parent, quiet=1)
    options.out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        bench = Bench(options, Path(scratch))
        facts, path = machine(bench), options.out / "results.json"
        results: dict[str, Any] = {"machines": {}, "admb_recorded_s": ADMB_RECORDED_SECONDS}
        results |= json.loads(path.read_text()) if path.exists() else {}
        for name in options.only:
            peer = name.rpartition("_")[2].upper()
            if peer in R_PACKAGES and not (options.reference and facts.get(peer)):
                print(f"{name} is skipped: it needs MSSCAA_REFERENCE_DATA, R and {peer}.")
                continue
            if name == "fork" and not options.reference:
                print(f"{name} is skipped: it needs MSSCAA_REFERENCE_DATA.")
                continue
            print(name, flush=True)
            results[name], results["machines"][name] = SECTIONS[name](bench), facts
            path.write_text(json.dumps(results, indent=1) + "\n")
            (options.out / "results.md").write_text(markdown(results))
    print(markdown(results))


if __name__ == "__main__":
    main()
