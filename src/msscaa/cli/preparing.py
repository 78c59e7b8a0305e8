"""The commands that turn raw observations into input tables."""

from pathlib import Path
from typing import Annotated

import typer

import msscaa
from msscaa.cli.common import Out, Quiet, Seed, destination, finish, split_names, split_numbers

Table = Annotated[
    Path, typer.Argument(metavar="TABLE", help="See specs/analyses.md for its columns.")
]


def combine_indices(
    table: Table,
    out: Out = None,
    ages: Annotated[Path | None, typer.Option(help="The surveys' age compositions.")] = None,
    species: Annotated[str | None, typer.Option(help="For a table with no species column.")] = None,
    cv: Annotated[float | None, typer.Option(help="The sampling CV where none is given.")] = None,
    seed: Seed = 0,
    priors: Annotated[str, typer.Option(help="flat, or published as by Conn (2010).")] = "flat",
    quiet: Quiet = False,
) -> None:
    """Combine several surveys into one index, by Conn's model."""
    out = destination(table, out, "combine-indices")
    finish(
        msscaa.combine_indices(table, ages=ages, species=species, cv=cv, seed=seed, priors=priors),
        out,
    )


def consumption_ratios(
    table: Table,
    out: Out = None,
    alpha: Annotated[float | None, typer.Option(help="Evacuation per hour at 0 Celsius.")] = None,
    beta: Annotated[float | None, typer.Option(help="Its log's rise per degree.")] = None,
    quiet: Quiet = False,
) -> None:
    """Consumption ratios from seasonal stomach contents and temperatures."""
    out = destination(table, out, "consumption-ratios")
    finish(msscaa.consumption_ratios(table, alpha=alpha, beta=beta), out)


def size_preference(
    table: Table,
    out: Out = None,
    length_weight: Annotated[
        Path | None, typer.Option(help="A table of species, a and b, for sizes given as lengths.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Eta and sigma from the sizes of predators and their prey."""
    out = destination(table, out, "size-preference")
    finish(msscaa.size_preference(table, length_weight=length_weight), out)


def bin_diets(
    table: Table,
    prey: Annotated[str, typer.Option(help="The modelled prey, with commas.")],
    out: Out = None,
    years_per_bin: int = 4,
    first_year: int | None = None,
    last_year: int | None = None,
    age_breaks: Annotated[
        str | None, typer.Option(help="Each age group's first age, with commas.")
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Diet records from stomach samples."""
    out = destination(table, out, "bin-diets")
    result = msscaa.bin_diets(
        table,
        prey=split_names(prey),
        years_per_bin=years_per_bin,
        first_year=first_year,
        last_year=last_year,
        age_breaks=None if age_breaks is None else split_numbers(age_breaks, int, "--age-breaks"),
    )
    finish(result, out)


def consumption_check(
    table: Table,
    out: Out = None,
    fit: Annotated[
        Path | None, typer.Option(metavar="RESULT_DIR", help="A fit to set beside it.")
    ] = None,
    draws: int = 5000,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """Consumption by Monte Carlo from biomass, overlap, ration, diet and days."""
    fitted = None if fit is None else msscaa.Fit.load(fit)
    out = destination(fit or table, out, "consumption-check")
    finish(msscaa.consumption_check(table, fit=fitted, draws=draws, seed=seed), out)


COMMANDS = (consumption_check, combine_indices, consumption_ratios, size_preference, bin_diets)
