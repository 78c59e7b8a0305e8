"""The sections that time msscaa alone."""

import json
import sys
from typing import Any

from timing import Bench, Rows, medians, ratios


def growth_of_states(bench: Bench) -> Rows:
    shapes = (3, 30), (3, 100), (3, 300), (10, 30), (30, 30)
    return [bench.measure("marginal_evaluation", *shape) for shape in shapes]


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
    return ratios(taken)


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
