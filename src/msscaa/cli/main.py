"""The `msscaa` command. Exit status: 0 done, 2 bad input, 3 not converged."""

import io
import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from msscaa.cli import advising, assessing, balancing, comparing, managing, preparing, reviewing
from msscaa.cli.common import BAD_INPUT
from msscaa.cli.process import run_as_process
from msscaa.errors import InputError
from msscaa.storage import KeptElsewhereError
from msscaa.version import __version__

_COMMANDS: dict[str, Any] = {
    "fit": assessing.fit,
    "check": assessing.check,
    "import": assessing.import_file,
    "report": assessing.report,
    "export": assessing.export,
    "init": assessing.init,
    "simulate": assessing.simulate,
} | {
    command.__name__.replace("_", "-"): command
    for module in (preparing, comparing, reviewing, advising, balancing, managing)
    for command in module.COMMANDS
}


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"msscaa {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Multispecies statistical catch-at-age stock assessment.

    Exit status: 0 done, 2 bad input, 3 not converged (results are written, and marked).
    """


def _application(names: Iterable[str]) -> typer.Typer:
    application = typer.Typer(
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in names:
        application.command(name)(_COMMANDS[name])
    return application


app = _application(_COMMANDS)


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
        # Typer inspects every command that it is given, whichever is run.
        named = _COMMANDS.keys() & arguments[:1]
        (_application(named) if named else app)(arguments, prog_name="msscaa")
    except KeptElsewhereError as error:
        typer.echo(str(error), err=True)
        sys.exit(BAD_INPUT)
    except InputError as error:
        count = len(error.problems)
        typer.echo(f"{count} problem{'s' * (count > 1)} in the input:\n{error}", err=True)
        sys.exit(BAD_INPUT)
