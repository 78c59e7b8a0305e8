"""Runs the benchmarks into results.json and results.md. docs/performance.md gives the method.

Each measurement runs in a process of its own, one at a time. Run nothing else meanwhile.
With --only, the other sections stay. Each records its own machine and versions.
"""

import argparse
import compileall
import json
import os
import platform
import runpy
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cached_property
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

import msscaa

HERE = Path(__file__).resolve().parent
ADMB_RECORDED_SECONDS = 1361
REPLICATES = 200
BEST_KNOWN_SEVEN = 29965.2071
"""From another program. TMB takes too long to fit those seven species."""
R_PACKAGES = {"TMB": "TMB", "SAM": "stockassessment", "RCEATTLE": "Rceattle"}
WARM_FITS_A_ROUND = 5
"""So short a process meets one moment of the machine's load, where TMB's averages over many."""
THREE_SPECIES, SEVEN_SPECIES = "4,8,9", "3,4,5,6,7,8,9"
"""Their places in Georges Bank's file."""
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

    def timed(self, *command: object) -> dict[str, Any]:
        """The whole process's seconds and peak memory, with the JSON on its last line, if any."""
        cache = {"MSSCAA_CACHE_DIR": str(self.scratch / f"cache{self.caches}")}
        environment = os.environ | self.variables | cache
        started = time.perf_counter()
        process = subprocess.Popen(
            [*map(str, command)], env=environment, stdout=subprocess.PIPE, text=True
        )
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


def against_tmb(bench: Bench) -> Rows:
    theirs, ours = bench.tmb()["objective"], bench.measure("stages", bench.bank)["objective"]
    if abs(theirs - ours) > 1e-3:
        sys.exit(f"the objectives differ: TMB {theirs}, msscaa {ours}")
    taken = []
    for _ in range(bench.options.rounds):
        tmb = bench.tmb()
        cold, warm = _cold_and_warm(bench, bench.bank, WARM_FITS_A_ROUND)
        retro = bench.command("retro", bench.bank, "--peels", 7)
        gradient = bench.measure("stages", bench.bank)["gradient_ms"]
        refit, with_errors = (
            bench.command("selftest", bench.scratch / "fit", "--replicates", count, flag)[
                "process_s"
            ]
            / count
            for count, flag in ((REPLICATES, "--no-intervals"), (REPLICATES // 2, "--intervals"))
        )
        advice = bench.measure("advice")
        rows = (
            (
                "TMB / fit with standard errors, empty cache (s)",
                tmb["process_s"],
                cold["process_s"],
            ),
            ("TMB / the same, warm cache (s)", tmb["process_s"], warm["process_s"]),
            ("TMB / objective and gradient (ms)", tmb["gradient_ms"], gradient),
            ("TMB's fit / one refit in a batch of simulated data sets (s)", tmb["fit_s"], refit),
            (
                "the same, both with standard errors (s)",
                tmb["fit_s"] + tmb["standard_errors_s"],
                with_errors,
            ),
            ("TMB / peak memory (MB)", tmb["peak_mb"], cold["peak_mb"]),
            ("retro with 7 peels / one warm fit (s)", retro["process_s"], warm["process_s"]),
            ("200 years x 200 runs / one warm fit (s)", advice["projection_s"], warm["process_s"]),
            ("1,681-run grid / one warm fit (s)", advice["grid_s"], warm["process_s"]),
        )
        taken.append({name: (first, second) for name, first, second in rows})
    return _ratios(taken)


def laplace_against_tmb(bench: Bench) -> Rows:
    rows = []
    for _ in range(bench.options.rounds):
        tmb = bench.timed("Rscript", HERE / "tmb/random_recruits.R", bench.tmb_build)
        own = bench.measure("random_effects", HERE / "random_recruits")
        rows.append(
            {
                "objective_gap": abs(tmb["objective"] - own["objective"]),
                "tmb_fit_s": tmb["fit_s"],
                "msscaa_fit_s": own["fit_s"],
                "ratio": tmb["fit_s"] / own["fit_s"],
            }
        )
    return [medians(rows)]


def against_release(bench: Bench) -> Rows:
    """The two take turns to go first. Each ratio is the working tree's time over the release's."""
    sides = {"release": bench.release, "working_tree": HERE.parent / "src"}

    def times(side: str, source: str) -> dict[str, float]:
        bench.variables = {"PYTHONPATH": str(sides[side])}
        cold, warm = _cold_and_warm(bench, source, WARM_FITS_A_ROUND)
        gradient = bench.measure("gradient", source)
        if side == "release" and gradient["msscaa"] == msscaa.__version__:
            sys.exit("the working tree ran in place of the release")
        bench.variables = {}
        return {
            "whole command, empty cache (s)": cold["process_s"],
            "whole command, warm cache (s)": warm["process_s"],
            "objective and gradient (ms)": gradient["gradient_ms"],
        }

    rows: dict[tuple[str, str], Rows] = {}
    for (title, source), number in product(bench.sources.items(), range(bench.options.rounds)):
        taken = {side: times(side, source) for side in sorted(sides, reverse=number % 2 == 1)}
        for name, theirs in taken["release"].items():
            ours = taken["working_tree"][name]
            rows.setdefault((title, name), []).append(
                {"release": theirs, "working_tree": ours, "ratio": ours / theirs}
            )
    return [{"data": title, "timed": name} | medians(own) for (title, name), own in rows.items()]


def _ratios(taken: list[dict[str, tuple[float, float]]]) -> Rows:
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


def _cold_and_warm(
    bench: Bench, source: object, repeats: int = 3
) -> tuple[dict[str, Any], dict[str, Any]]:
    bench.empty_cache()
    cold = bench.command("fit", source)
    return cold, medians([bench.command("fit", source) for _ in range(repeats)])


def _check_objective(bench: Bench, wanted: float) -> None:
    """The last `fit` must have reached its peer's optimum, or the times would not compare."""
    summary = json.loads((bench.scratch / "fit/summary.json").read_text())
    if not (summary["converged"] and abs(summary["objective"] - wanted) < 1e-3):
        sys.exit(f"the objectives differ: {wanted} and {summary['objective']}")


def states_against_tmb(bench: Bench) -> Rows:
    """Georges Bank with process error. TMB starts from ADMB's fit, and msscaa from the data."""
    folder = Path(bench.options.reference, "georges_bank_states")
    script = "Rscript", HERE / "tmb/state_space.R", Path(bench.bank).parent, bench.tmb_build
    bench.timed(*script, THREE_SPECIES)  # compiles the template, which is not counted
    taken = []
    for _ in range(bench.options.slow_rounds):
        tmb = bench.timed(*script, THREE_SPECIES, bench.scratch / "tmb_states")
        theirs = tmb["process_s"] - 3 * tmb["evaluation_s"]  # those three are no part of its fit
        cold, warm = _cold_and_warm(bench, folder / "three")
        _check_objective(bench, tmb["objective"])
        one = bench.timed(*script, SEVEN_SPECIES)
        bench.empty_cache()
        seven = bench.command("fit", folder / "seven")
        _check_objective(bench, BEST_KNOWN_SEVEN)
        taken.append(
            {
                "three: TMB / msscaa, empty cache (s)": (theirs, cold["process_s"]),
                "three: TMB / msscaa, warm cache (s)": (theirs, warm["process_s"]),
                "seven: msscaa's whole command, empty cache / one TMB evaluation (s)": (
                    seven["process_s"],
                    one["evaluation_s"],
                ),
                "seven: peak memory of msscaa's fit / of TMB's tape (MB)": (
                    seven["peak_mb"],
                    one["peak_mb"],
                ),
            }
        )
    return _ratios(taken)


def states_against_sam(bench: Bench) -> Rows:
    cod, taken = Path(bench.options.reference, "sam/nscod"), []
    for _ in range(bench.options.rounds):
        sam = bench.timed("Rscript", HERE / "tmb/sam.R", cod)
        cold, warm = _cold_and_warm(bench, cod)
        _check_objective(bench, sam["objective"])
        running = bench.measure("fit_in_process", cod)
        taken.append(
            {
                "nscod: sam.fit / whole command, empty cache (s)": (
                    sam["fit_s"],
                    cold["process_s"],
                ),
                "nscod: sam.fit / whole command, warm cache (s)": (sam["fit_s"], warm["process_s"]),
                "nscod: sam.fit / fit in a running process (s)": (sam["fit_s"], running["fit_s"]),
            }
        )
    return _ratios(taken)


def against_rceattle(bench: Bench) -> Rows:
    folder, taken = Path(bench.options.reference, "rceattle"), []
    for number in range(bench.options.slow_rounds):
        times = {}
        for name in ("gulf_single", "bering_single", "bering_multi"):
            source, importing = folder / name / "inputs.xlsx", 0.0
            is_multi = ["multispecies"] * name.endswith("multi")
            script = HERE / "tmb/rceattle.R", source, bench.scratch / "estimates.rds", *is_multi
            theirs = bench.timed("Rscript", *script)
            if is_multi:
                verb = "import", source, "--predation", "empirical"
                source = bench.scratch / f"{name}{number}"
                importing = bench.timed(sys.executable, "-m", "msscaa", *verb, "--out", source)[
                    "process_s"
                ]
            ours = _cold_and_warm(bench, source)
            ssb = msscaa.Fit.load(bench.scratch / "fit").by_year["ssb"].sum()
            if abs(ssb / theirs["summed_ssb"] - 1) > 1e-3:
                sys.exit(f"the SSB differs: {theirs['summed_ssb']} and {ssb}")
            for cache, own in zip(("empty", "warm"), ours, strict=True):
                pair = theirs["process_s"], own["process_s"] + importing
                times[f"{name}: Rceattle / msscaa, {cache} cache (s)"] = pair
        taken.append(times)
    return _ratios(taken)


def random_recruits_against_release(bench: Bench) -> Rows:
    """mid-atlantic with 135 random recruitments, whose Hessian is dense."""
    example, folder = msscaa.load("mid-atlantic"), bench.scratch / "random_recruits"
    random = {name: {"random_effects": ["recruitment"]} for name in example.species}
    example.replace({"species": random}).save(folder)
    taken = []
    for _ in range(bench.options.slow_rounds):
        bench.variables = {"PYTHONPATH": str(bench.release)}
        theirs = _cold_and_warm(bench, folder, repeats=1)
        wanted = json.loads((bench.scratch / "fit/summary.json").read_text())["objective"]
        bench.variables = {}
        ours = _cold_and_warm(bench, folder, repeats=1)
        _check_objective(bench, wanted)
        taken.append(
            {
                f"release / working tree, {cache} cache (s)": (old["process_s"], new["process_s"])
                for cache, old, new in zip(("empty", "warm"), theirs, ours, strict=True)
            }
        )
    return _ratios(taken)


def growth_of_states(bench: Bench) -> Rows:
    return [bench.measure("marginal_evaluation", years) for years in (30, 60, 120)]


def stages(bench: Bench) -> Rows:
    columns = {}
    for title, source in bench.sources.items():
        rounds = []
        for _ in range(bench.options.rounds):
            bench.empty_cache()
            cold, warm = bench.command("fit", source), bench.command("fit", source)
            parts = bench.measure("stages", source)
            rounds.append(
                {
                    name: value
                    for name, value in parts.items()
                    if name not in ("process_s", "peak_mb")
                }
                | {
                    "whole_empty_cache_s": cold["process_s"],
                    "whole_warm_cache_s": warm["process_s"],
                }
                | {
                    "peak_mb": cold["peak_mb"],
                    "help_s": bench.timed(sys.executable, "-m", "msscaa", "--help")["process_s"],
                }
            )
        columns[title] = medians(rounds)
    return [
        {"stage": name} | {title: own[name] for title, own in columns.items()} for name in rounds[0]
    ]


def batches(bench: Bench) -> Rows:
    bench.measure("refits", "mid-atlantic", 1, "host")
    sizes = [size for size in (1, 10, 100, 1000) if size <= bench.options.largest_batch]
    paths = [(size, path) for path in ("host", "device") for size in sizes]
    on_gpu = bench.options.device == "gpu"
    chosen = [(size, path) for size, path in paths if size <= 100 or on_gpu == (path == "device")]
    return [
        {"refits": size, "path": path} | bench.measure("refits", "mid-atlantic", size, path)
        for size, path in chosen
    ]


def closed_loop(bench: Bench) -> Rows:
    """1,000 assessments in a closed loop, against 1,000 replicates of the self-test."""
    bench.command("fit", "mid-atlantic")
    fit, file = bench.scratch / "fit", bench.scratch / "procedures.toml"
    file.write_text('[procedures.multispecies]\nassessment = "multispecies"\n')

    def looped(runs: int) -> dict[str, Any]:
        sizes = "--years", 30, "--every", 3, "--runs", runs
        return bench.command("mse", fit, "--procedures", file, *sizes)

    def tested(replicates: int) -> dict[str, Any]:
        return bench.command("selftest", fit, "--no-intervals", "--replicates", replicates)

    tested(2)  # these two compile
    looped(2)
    taken = []
    for _ in range(bench.options.slow_rounds):
        selftest, loop = tested(1000), looped(100)
        summary = json.loads((bench.scratch / "mse/summary.json").read_text())
        taken.append(
            {
                "mse / selftest (s)": (loop["process_s"], selftest["process_s"]),
                "assessments that converged / all": (
                    summary["n_converged"],
                    summary["n_assessments"],
                ),
                "peak memory of 100 runs / of 51 (MB)": (loop["peak_mb"], looped(51)["peak_mb"]),
            }
        )
    return _ratios(taken)


def projections(bench: Bench) -> Rows:
    return [bench.measure("advice")]


def growth(bench: Bench) -> Rows:
    """Gradients over years and links, and whole fits at ten times the usual size."""
    shapes = [(5, years, 2) for years in (30, 100, 300)] + [(50, 30, prey) for prey in (2, 6, 18)]
    fitted = [(5, 30, 2), (5, 300, 2), (50, 30, 2)]
    return [bench.measure("system", *shape, int(shape in fitted)) for shape in shapes]


def optimizers(bench: Bench) -> Rows:
    names = ("newton", "optax-lbfgs", "optax-adam", "jaxopt-lbfgsb")
    return [{"optimizer": name} | bench.measure("optimizer", name) for name in names]


SECTIONS: dict[str, Callable[[Bench], Rows]] = {
    function.__name__: function
    for function in (
        against_tmb,
        laplace_against_tmb,
        against_release,
        states_against_tmb,
        states_against_sam,
        against_rceattle,
        random_recruits_against_release,
        growth_of_states,
        stages,
        batches,
        closed_loop,
        projections,
        growth,
        optimizers,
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
    parser.add_argument("--rounds", type=int, default=3)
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
            print(name, flush=True)
            results[name], results["machines"][name] = SECTIONS[name](bench), facts
            path.write_text(json.dumps(results, indent=1) + "\n")
            (options.out / "results.md").write_text(markdown(results))
    print(markdown(results))


if __name__ == "__main__":
    main()
