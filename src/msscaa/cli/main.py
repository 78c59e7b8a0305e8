"""The `msscaa` command. Exit status: 0 done, 2 bad input, 3 not converged."""

import io
import sys
from typing import Annotated

import typer

from msscaa.cli import advising, assessing, balancing, comparing, preparing, reviewing
from msscaa.cli.common import BAD_INPUT
from msscaa.cli.process import run_as_process
from msscaa.errors import InputError
from msscaa.storage import KeptElsewhereError
from msscaa.version import __version__

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command()(assessing.fit)
app.command()(assessing.check)
app.command("import")(assessing.import_file)
app.command()(assessing.report)
app.command()(assessing.export)
app.command()(assessing.init)
app.command()(assessing.simulate)
for _command in (
    *preparing.COMMANDS,
    *comparing.COMMANDS,
    *reviewing.COMMANDS,
    *advising.COMMANDS,
    *balancing.COMMANDS,
):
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
    run_as_process(lambda: run(sys.argv[1:]))


def _allow_any_name() -> None:
    """Print a letter that the console lacks (a macron in cp1252) as a backslash escape."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def run(arguments: list[str]) -> None:
    """Run one command. It always ends in SystemExit, with the exit status."""
    _allow_any_name()
    try:
        app(arguments, prog_name="msscaa")
    except KeptElsewhereError as error:
        typer.echo(str(error), err=True)
        sys.exit(BAD_INPUT)
    except InputError as error:
        count = len(error.problems)
        typer.echo(f"{count} problem{'s' * (count > 1)} in the input:\n{error}", err=True)
        sys.exit(BAD_INPUT)
