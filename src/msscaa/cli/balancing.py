"""The commands for multispecies advice: trade-offs, equilibria, MSY and prey dependence."""

from pathlib import Path
from typing import Annotated

import typer

import msscaa
from msscaa.cli.advising import ScenarioName, Scenarios
from msscaa.cli.common import Device, Out, Quiet, ResultFolder, destination, finish, split_names
from msscaa.errors import refusal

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


def tradeoff(
    folder: ResultFolder,
    first: Annotated[str, typer.Argument(help="A species.")],
    second: Annotated[str, typer.Argument(help="Another.")],
    out: Out = None,
    max_f: float = 4.0,
    step: float = 0.1,
    years: int = 30,
    scenarios: Scenarios = None,
    scenario: ScenarioName = None,
    device: Device = "cpu",
    quiet: Quiet = False,
) -> None:
    """Biomass and landings over a grid of F on two species."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "tradeoff")
    result = msscaa.tradeoff(
        fit,
        first,
        second,
        scenarios,
        scenario=scenario,
        max_f=max_f,
        step=step,
        years=years,
        device=device,
        progress=not quiet,
    )
    finish(result, out)


def equilibrium(
    folder: ResultFolder,
    out: Out = None,
    scenarios: Scenarios = None,
    scenario: ScenarioName = None,
    quiet: Quiet = False,
) -> None:
    """Where the stocks settle, and the elasticities of SSB and landings to each F."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "equilibrium")
    finish(msscaa.equilibrium(fit, scenarios, scenario=scenario), out)


def highest_f(
    folder: ResultFolder,
    species: Annotated[str, typer.Argument(help="The species fished.")],
    protect: Annotated[str, typer.Option(help="The species to keep at its target.")],
    out: Out = None,
    target: Annotated[float | None, typer.Option(help="SSB. Default: its own at F40%.")] = None,
    scenarios: Scenarios = None,
    scenario: ScenarioName = None,
    quiet: Quiet = False,
) -> None:
    """The highest F on one species that keeps another at its target."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "highest-f")
    finish(
        msscaa.highest_f(fit, species, protect, scenarios, scenario=scenario, target=target), out
    )


def multispecies_msy(
    folder: ResultFolder,
    out: Out = None,
    species: Annotated[str | None, typer.Option(help="Whose F to choose. Default: all.")] = None,
    floor_share: Annotated[float, typer.Option(help="Of each stock's unfished SSB.")] = 0.2,
    floor: Amounts = None,
    price: Amounts = None,
    scenarios: Scenarios = None,
    scenario: ScenarioName = None,
    quiet: Quiet = False,
) -> None:
    """The greatest total landings, with every stock above a floor."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "multispecies-msy")
    result = msscaa.multispecies_msy(
        fit,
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
    out: Out = None,
    mortality: Annotated[
        Path | None, typer.Option(help="Outside estimates: year, first_age, last_age and m.")
    ] = None,
    first_age: Annotated[int | None, typer.Option(help="Of the biomass in the ratio.")] = None,
    last_age: int | None = None,
    quiet: Quiet = False,
) -> None:
    """Screen a predator's growth and mortality against how much of a prey it eats."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "prey-dependence")
    result = msscaa.prey_dependence(
        fit,
        predator,
        prey,
        mortality=mortality,
        first_age=first_age,
        last_age=last_age,
    )
    finish(result, out)


COMMANDS = (tradeoff, equilibrium, highest_f, multispecies_msy, prey_dependence)
