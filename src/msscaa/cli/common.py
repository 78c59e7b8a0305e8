"""The arguments, exit statuses and printing that commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

BAD_INPUT = 2
NOT_CONVERGED = 3

Input = Annotated[
    str,
    typer.Argument(
        metavar="INPUT",
        help="An input folder, an MSCAA .dat file, or a bundled example such as mid-atlantic.",
    ),
]
ResultFolder = Annotated[Path, typer.Argument(metavar="RESULT_DIR", help="A saved fit.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]


def default_folder(source: str, suffix: str) -> Path:
    """A folder in the current one, named after the input."""
    path = Path(source).resolve()
    return Path(f"{path.stem if path.is_file() else path.name}-{suffix}")


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"! {warning}")
