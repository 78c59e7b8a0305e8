"""The commands for a review's diagnostics. Most run a batch of refits."""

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
    load_source,
    split_names,
    split_numbers,
)

Source = Annotated[str, typer.Argument(metavar="INPUT", help="Any input, or a saved fit.")]
Workers = Annotated[int | None, typer.Option(help="Refits at once here. Default: one to a core.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler.")
]
Restart = Annotated[bool, typer.Option("--restart", help="Discard an interrupted batch in DIR.")]
KeepLags = Annotated[
    bool, typer.Option(help="Data that end before the model's last year do so in each peel too.")
]
Peels = Annotated[int, typer.Option(help="How many years to take away, one at a time.")]
Runs = Annotated[int, typer.Option(help="How many restarts.")]
Replicates = Annotated[int, typer.Option(help="How many simulated data sets.")]
Label = Annotated[str | None, typer.Option(help="A label of the parameter.")]
WholeLabel = Annotated[int | None, typer.Option(help="A label of the parameter.")]


def _run(context: typer.Context, **changes: Any) -> None:
    """Call the API function named like this command, passing the options on by name."""
    given = context.params | changes
    kind, place, out = context.command.name or "", given.pop("source"), given.pop("out")
    source, out = load_source(place), destination(place, out and Path(out), kind)
    running = {"client": given.pop("scheduler"), "progress": not given.pop("quiet"), "out": out}
    arguments = {name: value for name, value in given.items() if value is not None}
    finish(getattr(msscaa, kind)(source, **arguments, **running), out, is_saved=True)


def retro(
    context: typer.Context,
    source: Source,
    out: Out = None,
    peels: Peels = 5,
    cut_diets: Annotated[
        str, typer.Option(help="'drop' a diet record that a peel cuts, or 'keep' it.")
    ] = "drop",
    keep_lags: KeepLags = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = "cpu",
    restart: Restart = False,
    quiet: Quiet = False,
) -> None:
    """Retrospective peels, with Mohn's rho."""
    _run(context)


def jitter(
    context: typer.Context,
    source: Source,
    out: Out = None,
    runs: Runs = 20,
    seed: Seed = 0,
    sd: Annotated[float, typer.Option(help="Of the noise on each parameter.")] = 0.3,
    wide: Annotated[
        bool, typer.Option("--wide", help="Draw bounded parameters and sds over their whole range.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = "cpu",
    restart: Restart = False,
    quiet: Quiet = False,
) -> None:
    """Restart from scattered values, list the optima, and save the best fit."""
    _run(context)


def profile(
    context: typer.Context,
    source: Source,
    parameter: Annotated[str, typer.Option(help="A parameter's name, or ecosystem_biomass.")],
    out: Out = None,
    species: Label = None,
    series: Label = None,
    predator: Label = None,
    prey: Label = None,
    year: WholeLabel = None,
    age: WholeLabel = None,
    values: Annotated[
        str | None, typer.Option(help="With commas, on the parameter's scale.")
    ] = None,
    points: Annotated[int, typer.Option(help="How many values, if none are given.")] = 9,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = "cpu",
    restart: Restart = False,
    quiet: Quiet = False,
) -> None:
    """The objective by term, with one quantity held at several values."""
    labels = {
        "species": species,
        "series": series,
        "predator": predator,
        "prey": prey,
        "year": year,
        "age": age,
    }
    _run(
        context,
        labels={name: label for name, label in labels.items() if label is not None},
        values=None if values is None else split_numbers(values, float, "--values"),
        **dict.fromkeys(labels),
    )


def selftest(
    context: typer.Context,
    source: Source,
    out: Out = None,
    replicates: Replicates = 100,
    seed: Seed = 0,
    single_species: Annotated[
        bool, typer.Option("--single-species", help="Simulate with predation, and refit without.")
    ] = False,
    intervals: Annotated[
        bool, typer.Option(help="Without them: no coverage, and much quicker refits.")
    ] = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = "cpu",
    restart: Restart = False,
    quiet: Quiet = False,
) -> None:
    """Simulate from the fit and refit: bias and interval coverage."""
    _run(context)


def hindcast(
    context: typer.Context,
    source: Source,
    out: Out = None,
    peels: Peels = 5,
    leave_out: Annotated[bool, typer.Option(help="Also refit without each survey.")] = True,
    keep_lags: KeepLags = True,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = "cpu",
    restart: Restart = False,
    quiet: Quiet = False,
) -> None:
    """Skill in predicting the indices (MASE), and each survey's influence."""
    _run(context)


def sensitivity(
    context: typer.Context,
    source: Source,
    scenarios: Annotated[Path, typer.Option(metavar="FILE", help="The scenarios, in TOML.")],
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = "cpu",
    restart: Restart = False,
    quiet: Quiet = False,
) -> None:
    """Refit named scenarios."""
    _run(context)


def diagnose(
    context: typer.Context,
    source: Source,
    out: Out = None,
    peels: Peels = 5,
    runs: Runs = 10,
    replicates: Replicates = 20,
    seed: Seed = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = "cpu",
    restart: Restart = False,
    quiet: Quiet = False,
) -> None:
    """The standard set of diagnostics."""
    _run(context)


def residuals(folder: ResultFolder, out: Out = None, seed: Seed = 0, quiet: Quiet = False) -> None:
    """Pearson and one-step-ahead residuals, with SDNR and runs tests."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "residuals")
    finish(msscaa.residuals(fit, seed=seed), out)


def influence(
    folder: ResultFolder,
    out: Out = None,
    quantities: Annotated[
        str | None,
        typer.Option(help="Columns of by_year.csv, with commas. Default: ssb,F_full,M2."),
    ] = None,
    year: Annotated[int | None, typer.Option(help="Of the results. Default: the last.")] = None,
    quiet: Quiet = False,
) -> None:
    """Which data drive the last SSB, F and M2."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "influence")
    names = split_names(quantities) if quantities else []
    finish(msscaa.influence(fit, quantities=names, year=year), out)


COMMANDS = (retro, jitter, profile, selftest, hindcast, sensitivity, residuals, influence, diagnose)
