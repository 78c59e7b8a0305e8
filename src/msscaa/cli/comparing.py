"""The commands that reweight or sample a fit, compare fits, and describe predation."""

from pathlib import Path
from typing import Annotated

import typer

import msscaa
from msscaa.cli.common import Input, Out, Quiet, ResultFolder, Seed, destination, finish


def reweight(
    source: Input,
    out: Out = None,
    method: Annotated[
        str,
        typer.Option(
            help="For ages: francis, mcallister-ianelli, mcallister-ianelli-harmonic or none."
        ),
    ] = "francis",
    index_cvs: Annotated[bool, typer.Option("--index-cvs", help="Tune index CVs too.")] = False,
    diets: Annotated[bool, typer.Option("--diets", help="Tune diet sample sizes too.")] = False,
    max_rounds: int = 20,
    tolerance: Annotated[
        float, typer.Option(help="The change at which weights have settled.")
    ] = 0.02,
    quiet: Quiet = False,
) -> None:
    """Refit until the data's weights agree with their residuals."""
    assessment = msscaa.load(source)
    out = destination(source, out, "reweight")
    result = msscaa.reweight(
        assessment,
        method=method,
        index_cvs=index_cvs,
        diets=diets,
        max_rounds=max_rounds,
        tolerance=tolerance,
        progress=not quiet,
    )
    finish(result, out)


def compare(
    folders: Annotated[
        list[Path],
        typer.Argument(
            metavar="RESULT_DIR...", help="Saved fits, companions, or tables of series."
        ),
    ],
    out: Out = None,
    quiet: Quiet = False,
) -> None:
    """Set fits side by side: trajectories, the objective by term, and AIC."""
    from msscaa.results.analysis import load_result

    names = [path.stem if path.is_file() else path.name for path in folders]
    has_own_names = len(set(names)) == len(names)
    fits = {
        name if has_own_names else str(path): path if path.is_file() else load_result(path)
        for name, path in zip(names, folders, strict=True)
    }
    out = destination(folders[0], out, "compare")
    finish(msscaa.compare(fits), out)


def predation(folder: ResultFolder, out: Out = None, quiet: Quiet = False) -> None:
    """Consumption, predation's share of mortality, suitabilities and diets."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "predation")
    finish(msscaa.predation(fit), out)


def sample(
    folder: ResultFolder,
    out: Out = None,
    chains: int = 4,
    draws: Annotated[int, typer.Option(help="Kept from each chain.")] = 1000,
    warm_up: int = 500,
    seed: Seed = 0,
    target_acceptance: Annotated[
        float, typer.Option(help="Raise it if there are divergences.")
    ] = 0.9,
    quiet: Quiet = False,
) -> None:
    """Sample the posterior by NUTS, from the fit. Needs the extra 'mcmc'."""
    fit, out = msscaa.Fit.load(folder), destination(folder, out, "sample")
    result = msscaa.sample(
        fit,
        chains=chains,
        draws=draws,
        warm_up=warm_up,
        seed=seed,
        target_acceptance=target_acceptance,
        progress=not quiet,
    )
    finish(result, out)


COMMANDS = (reweight, sample, compare, predation)
