"""The `msscaa` command. Exit status: 0 done, 2 bad input, 3 not converged."""

import gc
import sys
from collections.abc import Callable
from typing import Annotated

import typer

from msscaa.cli import advising, comparing, engine, preparing, reviewing
from msscaa.cli.common import BAD_INPUT
from msscaa.errors import InputError
from msscaa.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(engine.fit)
app.command()(engine.check)
app.command("import")(engine.import_file)
app.command()(engine.report)
app.command()(engine.export)
app.command()(engine.init)
app.command()(engine.simulate)
for _command in (*preparing.COMMANDS, *comparing.COMMANDS, *reviewing.COMMANDS, *advising.COMMANDS):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"msscaa {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Multispecies statistical catch-at-age stock assessment.

    Exit status: 0 done, 2 bad input, 3 not converged (results are written, and marked).
    """


def main() -> None:
    # Imports and tracing make millions of lasting objects, which frequent collection only rescans.
    gc.set_threshold(1_000_000)
    try:
        _with_roomy_stack(lambda: run(sys.argv[1:]))
    finally:
        gc.freeze()  # nor need they be scanned at exit


def _with_roomy_stack(function: Callable[[], None]) -> None:
    """Call it from a frame so large that CPython finds room for all later ones behind it.

    CPython keeps frames in small blocks, and frees a block once it is empty. A loop at the edge of
    one then asks the system for memory at every call, which can add a third to importing JAX.
    """
    function.__code__ = function.__code__.replace(co_stacksize=2**16)
    function()


def run(arguments: list[str]) -> None:
    """Run one command. It always ends in SystemExit, with the exit status."""
    try:
        app(arguments, prog_name="msscaa")
    except InputError as error:
        count = len(error.problems)
        typer.echo(f"{count} problem{'s' * (count > 1)} in the input:\n{error}", err=True)
        sys.exit(BAD_INPUT)
