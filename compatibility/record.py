"""A program written against the release's public interface, which saves all that it computes.

`check.py` runs it once with the release and once with the working tree.

Usage: python record.py FOLDER [DEFAULTS.toml]

DEFAULTS.toml has the `[defaults]` with which the working tree gives the release's advice.
"""

import inspect
import json
import os
import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

import msscaa
from msscaa.cli.main import app

EXAMPLES = (
    "mid-atlantic",
    "mid-atlantic-weakfish-prey",
    "menhaden-striped-bass",
    "croaker",
    "weakfish",
)
PAIR = Path(__file__).resolve().parents[1] / "tests/faults/herring_cod"
QUIETLY = {"progress": False}


def arguments_of(function: Any) -> list[dict[str, str]]:
    return [
        {"name": one.name, "kind": one.kind.name}
        | ({} if one.default is one.empty else {"default": repr(one.default)})
        for one in inspect.signature(function).parameters.values()
    ]


def interface() -> dict[str, Any]:
    """The arguments of every public function and method, and the flags of every command."""
    public = {name: getattr(msscaa, name) for name in msscaa.__all__}
    public |= {f"plots.{name}": getattr(msscaa.plots, name) for name in msscaa.plots.__all__}
    for name in ("Assessment", "Fit", "Analysis"):
        members = inspect.getmembers(public[name])
        public |= {f"{name}.{own}": value for own, value in members if not own.startswith("_")}
    commands = typer.main.get_command(app).commands
    return {
        "python": {
            name: arguments_of(value) if callable(value) else [] for name, value in public.items()
        },
        "commands": {
            name: [
                {
                    "flags": one.opts + one.secondary_opts,
                    "is_option": one.param_type_name == "option",
                    "required": one.required,
                }
                for one in command.params
            ]
            for name, command in commands.items()
        },
    }


def assessments() -> Iterator[tuple[str, msscaa.Assessment]]:
    yield from ((name, msscaa.load(name)) for name in EXAMPLES)
    yield "pair", (pair := msscaa.load(PAIR))
    weighted = {"fleets": {"trawl": {"ages_likelihood": "dirichlet_multinomial"}}}
    species = {"herring": weighted, "cod": {"diet_likelihood": "dirichlet"}}
    yield "pair-dirichlet", pair.replace({"species": species, "offsets": {"diet": 1e-3}})
    yield "pair-random", pair.replace({"species": {"cod": {"random_effects": ["recruitment"]}}})
    if reference := os.environ.get("MSSCAA_REFERENCE_DATA"):
        yield "georges-bank", msscaa.load(Path(reference, "georges_bank/9Species.dat"))
        for path in sorted(Path(reference, "asap").rglob("*.[dD][aA][tT]")):
            name = path.stem if path.parent.name == "asap" else path.parent.name
            yield f"asap-{name}", msscaa.load(path)


def seeded_chain(fit: msscaa.Fit) -> msscaa.Analysis:
    return msscaa.sample(fit, chains=2, draws=25, warm_up=50, **QUIETLY)


def reviews(fit: msscaa.Fit) -> Iterator[tuple[str, msscaa.Analysis]]:
    """Of the predator and its prey."""
    richer = {"scenarios": {"rich": {"settings": {"predation": {"ecosystem_biomass": 20_000}}}}}
    yield "retro", msscaa.retro(fit, peels=2, **QUIETLY)
    yield "jitter", msscaa.jitter(fit, runs=2, **QUIETLY)
    yield "profile", msscaa.profile(fit, "log_vulnerability", points=3, **QUIETLY)
    yield "selftest", msscaa.selftest(fit, replicates=2, **QUIETLY)
    yield "hindcast", msscaa.hindcast(fit, peels=2, **QUIETLY)
    yield "sensitivity", msscaa.sensitivity(fit, richer, **QUIETLY)
    yield "predation", msscaa.predation(fit)
    yield "prey-dependence", msscaa.prey_dependence(fit, "cod", "herring")
    yield "reweight", msscaa.reweight(fit.assessment, index_cvs=True, diets=True, **QUIETLY)
    single = msscaa.fit(fit.assessment, single_species=True, **QUIETLY)
    yield "compare", msscaa.compare({"pair": fit, "single": single})
    yield "sample", seeded_chain(fit)


def advice(fit: msscaa.Fit, defaults: dict[str, Any]) -> Iterator[tuple[str, msscaa.Analysis]]:
    scenarios = defaults | {"scenarios": {"f40": {"runs": 50}}}
    yield "refpoints", msscaa.refpoints(fit, *[scenarios] * bool(defaults))
    yield "project", msscaa.project(fit, scenarios, **QUIETLY)
    if fit.assessment.species == ["herring", "cod"]:
        yield "equilibrium", msscaa.equilibrium(fit, scenarios)
        yield "tradeoff", msscaa.tradeoff(fit, "herring", "cod", scenarios, max_f=0.4)
        yield "highest-f", msscaa.highest_f(fit, "cod", "herring", scenarios)
        yield "multispecies-msy", msscaa.multispecies_msy(fit, scenarios)


def main(folder: Path, defaults: dict[str, Any]) -> None:
    folder.mkdir(parents=True)
    for name, assessment in assessments():
        print(f"  {name}", flush=True)
        assessment.save(folder / name / "input")
        assessment.save(folder / name / "input.xlsx")
        fit = msscaa.fit(assessment, **QUIETLY)
        results = [("fit", fit), ("residuals", msscaa.residuals(fit))]
        if name in ("pair", "croaker", "asap-simulated_c8", "asap-haddock"):
            results += advice(fit, defaults)
        if name == "pair":
            results += reviews(fit)
        if name == "mid-atlantic":
            results.append(("project", msscaa.project(fit, name, years=5, runs=20, **QUIETLY)))
        if name.startswith("pair"):
            simulated = msscaa.simulate(fit, seed=1)
            results.append(("simulated", msscaa.evaluate(simulated, fit)))
        for kind, result in results:
            result.save(folder / name / kind)
    (folder / "interface.json").write_text(json.dumps(interface()), encoding="utf-8")


if __name__ == "__main__":
    given = tomllib.loads(Path(sys.argv[2]).read_text("utf-8")) if sys.argv[2:] else {}
    main(Path(sys.argv[1]), given)
