"""The sections that time msscaa beside another program, or beside its own release."""

import json
import statistics
import sys
from pathlib import Path

from timing import HERE, WARM_FITS_A_ROUND, Bench, Rows, cold_and_warm, medians, ratios
from turns import command_times, gradient_times, median_ratio

import msscaa
from msscaa.engine.backend.resources import core_count

REPLICATES = 200
RCEATTLE_TRIES = 5
BEST_KNOWN_SEVEN = 29965.2071
"""From another program. TMB takes too long to fit those seven species."""
THREE_SPECIES, SEVEN_SPECIES = "4,8,9", "3,4,5,6,7,8,9"
"""Their places in Georges Bank's file."""


def against_tmb(bench: Bench) -> Rows:
    theirs, ours = bench.tmb()["objective"], bench.measure("stages", bench.bank)["objective"]
    if abs(theirs - ours) > 1e-3:
        sys.exit(f"the objectives differ: TMB {theirs}, msscaa {ours}")
    taken = []
    for _ in range(bench.options.rounds):
        tmb = bench.tmb()
        cold, warm = cold_and_warm(bench, bench.bank, WARM_FITS_A_ROUND)
        gradient = bench.measure("gradient", bench.bank)["gradient_ms"]
        retro = bench.command("retro", bench.bank, "--peels", 7)
        advice, theirs = bench.measure("advice"), tmb["process_s"]
        rows = (
            ("TMB / fit with standard errors, empty cache (s)", theirs, cold["process_s"]),
            ("TMB / the same, warm cache (s)", theirs, warm["process_s"]),
            ("TMB / objective and gradient (ms)", tmb["gradient_ms"], gradient),
            ("TMB / peak memory (MB)", tmb["peak_mb"], cold["peak_mb"]),
            ("retro with 7 peels / one warm fit (s)", retro["process_s"], warm["process_s"]),
            ("200 years x 200 runs / one warm fit (s)", advice["projection_s"], warm["process_s"]),
            ("1,681-run grid / one warm fit (s)", advice["grid_s"], warm["process_s"]),
        )
        taken.append({name: (first, second) for name, first, second in rows})
    return ratios(taken)


def refits_against_tmb(bench: Bench) -> Rows:
    """Seconds for each refit of simulated Georges Bank data, with all the cores on both sides."""
    bench.command("fit", bench.bank)
    folder, cores, taken = bench.scratch / "fit", core_count(), []
    fit, script = msscaa.Fit.load(folder), (HERE / "tmb/refits.R", Path(bench.bank).parent)
    noise_free = msscaa.simulate(fit, seed=0, noise=False).save(bench.scratch / "noise_free")
    bench.command("selftest", folder, "--replicates", 2, "--no-intervals")  # compiles
    for number in range(bench.options.rounds):
        drawn = [msscaa.simulate(fit, seed=number * cores + at) for at in range(cores)]
        places = [one.save(bench.scratch / f"drawn{number}_{at}") for at, one in enumerate(drawn)]
        best = statistics.mean(
            msscaa.fit(one, start=fit, progress=False).objective for one in drawn
        )
        tmb = bench.timed("Rscript", *script, bench.tmb_build, noise_free, *places)
        sizes = "--replicates", REPLICATES, "--seed", number
        ours = bench.command("selftest", folder, *sizes, "--no-intervals")["process_s"] / REPLICATES
        times = {}
        for how, title in (("scaled", "diagonal"), ("whitened", "whole")):
            times[f"TMB, scaled by the Hessian's {title} / msscaa (s)"] = tmb[f"{how}_s"], ours
            if abs(tmb[f"{how}_objective"] - best) > 0.1:
                print(f"TMB, {how}, ended at {tmb[f'{how}_objective']}, and msscaa at {best}.")
        taken.append(times)
    return ratios(taken)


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
        cold, warm = cold_and_warm(bench, folder / "three")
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
    return ratios(taken)


def states_against_sam(bench: Bench) -> Rows:
    cod, taken = Path(bench.options.reference, "sam/nscod"), []
    for _ in range(bench.options.rounds):
        sam = bench.timed("Rscript", HERE / "tmb/sam.R", cod)
        cold, warm = cold_and_warm(bench, cod)
        _check_objective(bench, sam["objective"])
        running = bench.measure("fit_in_process", cod)
        taken.append(
            {
                "nscod: sam.fit / whole command, empty cache (s)": (
                    sam["fit_s"],
                    cold["process_s"],
                ),
                "nscod: sam.fit / whole command, warm cache (s)": (sam["fit_s"], warm["process_s"]),
                "nscod: SAM's whole command, with R's start / ours, warm cache (s)": (
                    sam["process_s"],
                    warm["process_s"],
                ),
                "nscod: sam.fit / fit in a running process (s)": (sam["fit_s"], running["fit_s"]),
            }
        )
    return ratios(taken)


def _rceattle_at(bench: Bench, ssb: float, *arguments: object) -> dict[str, float]:
    """A run that ends at this summed SSB. Rceattle's search varies, and may end elsewhere."""
    for _ in range(RCEATTLE_TRIES):
        found = bench.timed("Rscript", HERE / "tmb/rceattle.R", *arguments)
        if abs(ssb / found["summed_ssb"] - 1) <= 1e-3:
            return found
        print(f"msscaa's summed SSB is {ssb}, but Rceattle ended at {found}.", flush=True)
    sys.exit(f"the SSB differs in {RCEATTLE_TRIES} runs of Rceattle")


def against_rceattle(bench: Bench) -> Rows:
    folder, taken = Path(bench.options.reference, "rceattle"), []
    for number in range(bench.options.slow_rounds):
        times = {}
        for name in ("gulf_single", "bering_single", "bering_multi"):
            source, importing = folder / name / "inputs.xlsx", 0.0
            is_multi = ["multispecies"] * name.endswith("multi")
            arguments = source, bench.scratch / "estimates.rds", *is_multi
            if is_multi:
                verb = "import", source, "--predation", "empirical"
                source = bench.scratch / f"{name}{number}"
                importing = bench.timed(sys.executable, "-m", "msscaa", *verb, "--out", source)[
                    "process_s"
                ]
            ours = cold_and_warm(bench, source)
            ssb = msscaa.Fit.load(bench.scratch / "fit").by_year["ssb"].sum()
            theirs = _rceattle_at(bench, ssb, *arguments)
            for cache, own in zip(("empty", "warm"), ours, strict=True):
                pair = theirs["process_s"], own["process_s"] + importing
                times[f"{name}: Rceattle / msscaa, {cache} cache (s)"] = pair
        taken.append(times)
    return ratios(taken)


def against_release(bench: Bench) -> Rows:
    """Each ratio is the working tree's time over the release's."""
    sides, rows = {"release": bench.release, "working_tree": HERE.parent / "src"}, []
    bench.variables = {"PYTHONPATH": str(bench.release)}
    if bench.measure("gradient", "mid-atlantic")["msscaa"] == msscaa.__version__:
        sys.exit("the working tree ran in place of the release")
    for title, source in bench.sources.items():
        taken = {
            "whole command, empty cache (s)": command_times(bench, sides, source, is_warm=False),
            "whole command, warm cache (s)": command_times(bench, sides, source, is_warm=True),
            "objective and gradient (ms)": gradient_times(bench, sides, source),
        }
        rows += [
            {"data": title, "timed": name}
            | {side: statistics.median(own) for side, own in times.items()}
            | {"ratio": median_ratio(times["working_tree"], times["release"])}
            for name, times in taken.items()
        ]
    return rows


def random_recruits_against_release(bench: Bench) -> Rows:
    """mid-atlantic with 135 random recruitments, whose Hessian is dense."""
    example, folder = msscaa.load("mid-atlantic"), bench.scratch / "random_recruits"
    random = {name: {"random_effects": ["recruitment"]} for name in example.species}
    example.replace({"species": random}).save(folder)
    taken = []
    for _ in range(bench.options.slow_rounds):
        bench.variables = {"PYTHONPATH": str(bench.release)}
        theirs = cold_and_warm(bench, folder, repeats=1)
        wanted = json.loads((bench.scratch / "fit/summary.json").read_text())["objective"]
        bench.variables = {}
        ours = cold_and_warm(bench, folder, repeats=1)
        _check_objective(bench, wanted)
        taken.append(
            {
                f"release / working tree, {cache} cache (s)": (old["process_s"], new["process_s"])
                for cache, old, new in zip(("empty", "warm"), theirs, ours, strict=True)
            }
        )
    return ratios(taken)


def report_against_release(bench: Bench) -> Rows:
    """Each reports its own fit of mid-atlantic, and they take turns to go first."""
    sides, taken = {"release": bench.release, "working_tree": HERE.parent / "src"}, []

    def seconds(side: str, *arguments: object) -> float:
        bench.variables = {"PYTHONPATH": str(sides[side])}
        found = bench.timed(sys.executable, "-m", "msscaa", *arguments)
        bench.variables = {}
        return float(found["process_s"])

    for side in sides:
        seconds(side, "fit", "mid-atlantic", "--out", bench.scratch / f"{side}_fit")
        seconds(side, "report", bench.scratch / f"{side}_fit")  # fills Matplotlib's font cache
    for number in range(bench.options.rounds):
        order = sorted(sides, reverse=number % 2 == 1)
        times = {side: seconds(side, "report", bench.scratch / f"{side}_fit") for side in order}
        taken.append({"release / working tree (s)": (times["release"], times["working_tree"])})
    return ratios(taken)
