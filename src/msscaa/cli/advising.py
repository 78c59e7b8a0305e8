"""The commands that turn a saved fit into each stock's status and catch advice."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import msscaa
from msscaa.cli.common import (
    Device,
    Out,
    Quiet,
    ResultFolder,
    Seed,
    destination,
    finish,
    split_names,
    split_numbers,
)
from msscaa.errors import InputError, refusal

Scenarios = Annotated[
    str | None, typer.Option(metavar="FILE", help="Scenarios in TOML, or a bundled example's name.")
]
ScenarioName = Annotated[str | None, typer.Option(metavar="NAME", help="The one scenario to use.")]
Reference = Annotated[str, typer.Option(help="F40 at any percentage, F0.1, Fmax or Fmsy.")]
OverfishedShare = Annotated[float, typer.Option(help="Of the reference SSB.")]
Runs = Annotated[int | None, typer.Option(help="Default: the scenario's, or 500.")]
_WINDOW = "A number of last years, 'all', or FIRST-LAST. Default: the scenario's, or"
RecentYears = Annotated[str | None, typer.Option(metavar="YEARS", help=f"{_WINDOW} 5.")]
AllYears = Annotated[str | None, typer.Option(metavar="YEARS", help=f"{_WINDOW} all.")]


def _windows(biology: str | None, selectivity: str | None, recruitment: str | None) -> Any:
    def window(text: str | None) -> Any:
        """Text that is neither numbers nor 'all' is left for the verb to refuse."""
        with suppress(ValueError):
            numbers = [int(word) for word in (text or "").replace(":", "-").split("-")]
            return numbers if len(numbers) > 1 else numbers[0]
        return text

    return {
        "biology_years": window(biology),
        "selectivity_years": window(selectivity),
        "recruitment_years": window(recruitment),
    }


def refpoints(
    folder: ResultFolder,
    out: Out = None,
    spr: Annotated[str, typer.Option(help="Percentages of spawning potential, or 'none'.")] = "40",
    curve: Annotated[str, typer.Option(help="For MSY: best, beverton-holt or ricker.")] = "best",
    weights: Annotated[
        str | None, typer.Option(help="recent (the default), last, or the mean of all years.")
    ] = None,
    biology_years: RecentYears = None,
    selectivity_years: RecentYears = None,
    recruitment_years: AllYears = None,
    scenarios: Scenarios = None,
    scenario: ScenarioName = None,
    quiet: Quiet = False,
) -> None:
    """F40%, F0.1, Fmax and MSY, with stock-recruit curves and standard errors."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "refpoints")
    result = msscaa.refpoints(
        fit,
        scenarios,
        scenario=scenario,
        spr=[] if spr == "none" else split_numbers(spr, float, "--spr"),
        curve=curve,
        weights=weights,
        **_windows(biology_years, selectivity_years, recruitment_years),
    )
    finish(result, out)


def status(
    folder: ResultFolder,
    out: Out = None,
    reference: Reference = "F40",
    overfished_share: OverfishedShare = 0.5,
    f_scale: Annotated[
        str | None,
        typer.Option(help="peak or average. Default: peak, unless selectivity varies at random."),
    ] = None,
    retro: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="The result of `retro`. Default: one saved for this fit."),
    ] = None,
    peels: Annotated[
        int | None, typer.Option(help="Refit these for Mohn's rho. Without a saved retro: 5.")
    ] = None,
    biology_years: RecentYears = None,
    selectivity_years: RecentYears = None,
    recruitment_years: AllYears = None,
    scenarios: Scenarios = None,
    scenario: ScenarioName = None,
    quiet: Quiet = False,
) -> None:
    """F and SSB against their reference values: is it overfishing, and is the stock overfished?"""
    from msscaa.results.finding import find_analysis

    if retro is not None and peels is not None:
        raise refusal("--peels", "cannot go with --retro, which has its own peels. Give one.")
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "status")
    peeled = None if retro is None else msscaa.Analysis.load(retro)
    if retro is None and peels is None:
        with suppress(InputError):  # there is none, or no single one, so it is run here
            peeled = find_analysis(fit, "retro")
    result = msscaa.status(
        fit,
        scenarios,
        scenario=scenario,
        reference=reference,
        overfished_share=overfished_share,
        f_scale=f_scale,
        retro=peeled,
        peels=peels,
        progress=not quiet,
        **_windows(biology_years, selectivity_years, recruitment_years),
    )
    finish(result, out)


def project(
    folder: ResultFolder,
    out: Out = None,
    years: Annotated[int | None, typer.Option(help="Default: the scenario's, or 10.")] = None,
    runs: Runs = None,
    seed: Seed = 0,
    scenarios: Scenarios = None,
    scenario: ScenarioName = None,
    posterior: Annotated[
        Path | None, typer.Option(help="The result of `sample`, to draw from.")
    ] = None,
    biology_years: RecentYears = None,
    selectivity_years: RecentYears = None,
    recruitment_years: AllYears = None,
    device: Device = "cpu",
    quiet: Quiet = False,
) -> None:
    """Stochastic projections. By default at F40%, with the fit's uncertainty."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "project")
    result = msscaa.project(
        fit,
        scenarios,
        scenario=scenario,
        years=years,
        runs=runs,
        seed=seed,
        posterior=None if posterior is None else msscaa.Analysis.load(posterior),
        device=device,
        progress=not quiet,
        **_windows(biology_years, selectivity_years, recruitment_years),
    )
    finish(result, out)


def catch_options(
    folder: ResultFolder,
    out: Out = None,
    species: Annotated[str | None, typer.Option(help="With commas. Default: all.")] = None,
    reference: Reference = "F40",
    multipliers: Annotated[str, typer.Option(help="Of the reference F.")] = "0.75,1",
    p_star: Annotated[float, typer.Option(help="The accepted probability of overfishing.")] = 0.4,
    first_year: Annotated[
        int | None, typer.Option(help="Of the advice. Default: the year after the fit.")
    ] = None,
    years: Annotated[int, typer.Option(help="How many years the advice is for.")] = 3,
    rebuild_by: Annotated[
        int | None, typer.Option(metavar="YEAR", help="Find the F that rebuilds by then.")
    ] = None,
    rebuild_probability: float = 0.5,
    overfished_share: OverfishedShare = 0.5,
    runs: Runs = None,
    seed: Seed = 0,
    biology_years: RecentYears = None,
    selectivity_years: RecentYears = None,
    recruitment_years: AllYears = None,
    scenarios: Scenarios = None,
    scenario: ScenarioName = None,
    quiet: Quiet = False,
) -> None:
    """Catch options for the next years, the overfishing limit, the P* catch and rebuilding F."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "catch-options")
    result = msscaa.catch_options(
        fit,
        scenarios,
        scenario=scenario,
        species=None if species is None else split_names(species),
        reference=reference,
        multipliers=split_numbers(multipliers, float, "--multipliers"),
        p_star=p_star,
        first_year=first_year,
        years=years,
        rebuild_by=rebuild_by,
        rebuild_probability=rebuild_probability,
        overfished_share=overfished_share,
        runs=runs,
        seed=seed,
        progress=not quiet,
        **_windows(biology_years, selectivity_years, recruitment_years),
    )
    finish(result, out)


COMMANDS = (refpoints, status, project, catch_options)
