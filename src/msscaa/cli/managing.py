"""The command for closed loops."""

from pathlib import Path
from typing import Annotated

import typer

import msscaa
from msscaa.cli.common import Device, Out, Quiet, Seed, destination, finish, split_numbers
from msscaa.cli.reviewing import Restart, Scheduler, Workers


def mse(
    folders: Annotated[
        list[Path],
        typer.Argument(metavar="RESULT_DIR...", help="The saved fits that give the truth."),
    ],
    out: Out = None,
    procedures: Annotated[
        Path | None, typer.Option(metavar="FILE", help="In TOML. Default: three ways to F40.")
    ] = None,
    years: Annotated[int, typer.Option(help="How many years to simulate.")] = 30,
    every: Annotated[int, typer.Option(help="The years between assessments.")] = 3,
    runs: Annotated[int, typer.Option(help="How many futures.")] = 100,
    seed: Seed = 0,
    weights: Annotated[
        str | None, typer.Option(help="Each fit's share of the runs, such as 0.7,0.3.")
    ] = None,
    posterior: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The result of sample, to draw from.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    device: Device = "cpu",
    restart: Restart = False,
    quiet: Quiet = False,
) -> None:
    """Compare management procedures in a closed loop, with the assessment refitted."""
    fits, out = [*map(msscaa.Fit.load, folders)], destination(folders[0], out, "mse")
    result = msscaa.mse(
        fits,
        procedures,
        years=years,
        every=every,
        runs=runs,
        seed=seed,
        weights=None if weights is None else split_numbers(weights, float, "--weights"),
        posterior=None if posterior is None else msscaa.Analysis.load(posterior),
        out=out,
        workers=workers,
        client=scheduler,
        device=device,
        restart=restart,
        progress=not quiet,
    )
    finish(result, out, is_saved=True)


COMMANDS = (mse,)
