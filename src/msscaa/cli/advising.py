"""The commands that turn a saved fit into advice."""

from pathlib import Path
from typing import Annotated

import typer

import msscaa
from msscaa.cli.common import (
    Device,
    Out,
    Quiet,
    ResultFolder,
    Seed,
    check_out,
    finish,
    split_names,
    split_numbers,
)
from msscaa.errors import refusal

Scenarios = Annotated[
    str | None, typer.Option(metavar="FILE", help="Scenarios in TOML, or a bundled example's name.")
]
Scenario = Annotated[str | None, typer.Option(metavar="NAME", help="The one scenario to use.")]
Amounts = Annotated[
    list[str] | None, typer.Option(metavar="SPECIES=NUMBER", help="May be repeated.")
]


def _amounts(given: list[str] | None, option: str) -> dict[str, float]:
    try:
        return {
            name.strip(): float(value)
            for name, value in (one.rsplit("=", 1) for one in given or [])
        }
    except ValueError:
        raise refusal(option, "each should be a species, '=' and a number.") from None


def refpoints(
    folder: ResultFolder,
    out: Out,
    spr: Annotated[str, typer.Option(help="Percentages of spawning potential, or 'none'.")] = "40",
    curve: Annotated[str, typer.Option(help="For MSY: best, beverton-holt or ricker.")] = "best",
    weights: Annotated[str, typer.Option(help="mean or last.")] = "mean",
) -> None:
    """F40%, F0.1, Fmax and MSY, with stock-recruit curves and standard errors."""
    percents = [] if spr == "none" else split_numbers(spr, float, "--spr")
    finish(
        msscaa.refpoints(msscaa.Fit.load(folder), spr=percents, curve=curve, weights=weights), out
    )


def project(
    folder: ResultFolder,
    out: Out,
    years: Annotated[int | None, typer.Option(help="Default: the scenario's, or 10.")] = None,
    runs: Annotated[int | None, typer.Option(help="Default: the scenario's, or 500.")] = None,
    seed: Seed = 0,
    scenarios: Scenarios = None,
    scenario: Scenario = None,
    posterior: Annotated[
        Path | None, typer.Option(help="The result of `sample`, to draw from.")
    ] = None,
    device: Device = "cpu",
    quiet: Quiet = False,
) -> None:
    """Stochastic projections. By default: F40%, dynamic M and resampled recruitment."""
    check_out(out, "project")
    result = msscaa.project(
        msscaa.Fit.load(folder),
        scenarios,
        scenario=scenario,
        years=years,
        runs=runs,
        seed=seed,
        posterior=None if posterior is None else msscaa.Analysis.load(posterior),
        device=device,
        progress=not quiet,
    )
    finish(result, out)


def tradeoff(
    folder: ResultFolder,
    first: Annotated[str, typer.Argument(help="A species.")],
    second: Annotated[str, typer.Argument(help="Another.")],
    out: Out,
    max_f: float = 4.0,
    step: float = 0.1,
    years: int = 30,
    scenarios: Scenarios = None,
    scenario: Scenario = None,
    device: Device = "cpu",
) -> None:
    """Biomass and landings over a grid of F on two species."""
    result = msscaa.tradeoff(
        msscaa.Fit.load(folder),
        first,
        second,
        scenarios,
        scenario=scenario,
        max_f=max_f,
        step=step,
        years=years,
        device=device,
    )
    finish(result, out)


def equilibrium(
    folder: ResultFolder, out: Out, scenarios: Scenarios = None, scenario: Scenario = None
) -> None:
    """Where the stocks settle, and the elasticities of SSB and landings to each F."""
    finish(msscaa.equilibrium(msscaa.Fit.load(folder), scenarios, scenario=scenario), out)


def highest_f(
    folder: ResultFolder,
    species: Annotated[str, typer.Argument(help="The species fished.")],
    out: Out,
    protect: Annotated[str, typer.Option(help="The species to keep at its target.")],
    target: Annotated[float | None, typer.Option(help="SSB. Default: its own at F40%.")] = None,
    scenarios: Scenarios = None,
    scenario: Scenario = None,
) -> None:
    """The highest F on one species that keeps another at its target."""
    fit = msscaa.Fit.load(folder)
    finish(
        msscaa.highest_f(fit, species, protect, scenarios, scenario=scenario, target=target), out
    )


def multispecies_msy(
    folder: ResultFolder,
    out: Out,
    species: Annotated[str | None, typer.Option(help="Whose F to choose. Default: all.")] = None,
    floor_share: Annotated[float, typer.Option(help="Of each stock's unfished SSB.")] = 0.2,
    floor: Amounts = None,
    price: Amounts = None,
    scenarios: Scenarios = None,
    scenario: Scenario = None,
) -> None:
    """The greatest total landings, with every stock above a floor."""
    result = msscaa.multispecies_msy(
        msscaa.Fit.load(folder),
        scenarios,
        scenario=scenario,
        species=None if species is None else split_names(species),
        floor_share=floor_share,
        floors=_amounts(floor, "--floor"),
        prices=_amounts(price, "--price"),
    )
    finish(result, out)


def prey_dependence(
    folder: ResultFolder,
    predator: str,
    prey: str,
    out: Out,
    mortality: Annotated[
        Path | None, typer.Option(help="Outside estimates: year, first_age, last_age and m.")
    ] = None,
    first_age: Annotated[int | None, typer.Option(help="Of the biomass in the ratio.")] = None,
    last_age: int | None = None,
) -> None:
    """Screen a predator's growth and mortality against how much of a prey it eats."""
    result = msscaa.prey_dependence(
        msscaa.Fit.load(folder),
        predator,
        prey,
        mortality=mortality,
        first_age=first_age,
        last_age=last_age,
    )
    finish(result, out)


COMMANDS = (refpoints, project, tradeoff, equilibrium, highest_f, multispecies_msy, prey_dependence)
