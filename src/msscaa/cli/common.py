"""The arguments, exit statuses and printing that commands share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, TypeVar

import typer

import msscaa
from msscaa.errors import InputError, refusal

Number = TypeVar("Number", int, float)
BAD_INPUT = 2
NOT_CONVERGED = 3

Input = Annotated[
    str,
    typer.Argument(
        metavar="INPUT",
        help="A folder, a workbook, an example such as mid-atlantic, or ASAP, MSCAA or SAM files.",
    ),
]
ResultFolder = Annotated[Path, typer.Argument(metavar="RESULT_DIR", help="A saved fit.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR",
        help="The folder for the results. Default: RESULT_DIR/COMMAND for a saved fit, and "
        "otherwise INPUT-COMMAND in the current folder.",
    ),
]
SingleSpecies = Annotated[
    bool, typer.Option("--single-species", help="No predation: use the biology table's total_m.")
]
Device = Annotated[str, typer.Option(help="cpu or gpu.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Show no progress.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")]


def default_folder(source: str | Path, suffix: str) -> Path:
    """A folder in the current one, named after the input."""
    path = Path(source).resolve()
    return Path(f"{path.stem if path.is_file() else path.name}-{suffix}")


def _is_result(source: str | Path) -> bool:
    return (Path(source) / "summary.json").is_file()


def default_out(source: str | Path, command: str) -> Path:
    """The default output folder: inside a saved fit's folder, or else in the current one."""
    return Path(source, command) if _is_result(source) else default_folder(source, command)


def destination(folder: str | Path, out: Path | None, kind: str) -> Path:
    """The folder that the command `kind` writes to, checked before the work starts."""
    out = out or default_out(folder, kind)
    check_out(out, kind)
    return out


def load_source(source: str) -> "msscaa.Assessment | msscaa.Fit":
    """Load a saved fit if `source` is a result folder, and else an assessment's inputs."""
    return msscaa.Fit.load(source) if _is_result(source) else msscaa.load(source)


def split_names(text: str) -> list[str]:
    return [name.strip() for name in text.split(",")]


def split_numbers(text: str, kind: Callable[[str], Number], option: str) -> list[Number]:
    try:
        return [kind(word) for word in text.split(",")]
    except ValueError:
        raise refusal(option, f"should be numbers with commas between, not '{text}'.") from None


def check_out(out: Path, kind: str) -> None:
    """Refuse a destination before the work is done, not after."""
    from msscaa.results.files.manifest import check_result_destination

    check_result_destination(out, kind)


def finish(result: "msscaa.Analysis | msscaa.Fit", out: Path, *, is_saved: bool = False) -> None:
    if not is_saved:
        _save(result, out)
    typer.echo(f"{result}\n\nResults are in {out}")
    if not result.converged:
        raise typer.Exit(NOT_CONVERGED)


def _save(result: "msscaa.Analysis | msscaa.Fit", out: Path) -> None:
    """Save to `out`, or beside it if `out` can no longer be replaced, so that no work is lost."""
    from msscaa.storage import KeptElsewhereError, unused_name

    try:
        result.save(out)
    except KeptElsewhereError:
        raise
    except InputError as error:
        target = out.resolve()
        try:
            kept = result.save(unused_name(target.parent, f"{target.name}-new"))
        except InputError:
            raise error from None
        raise KeptElsewhereError(out, f"is left as it was. {error}", kept) from error


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        typer.echo(f"! {warning}")
