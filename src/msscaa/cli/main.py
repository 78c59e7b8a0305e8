"""The `msscaa` command. Exit status: 0 done, 2 bad input, 3 not converged."""

import io
import sys
from collections.abc import Iterable
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from msscaa.cli import advising, assessing, balancing, comparing, managing, preparing, reviewing
from msscaa.cli.common import BAD_INPUT
from msscaa.cli.companions import companion_group
from msscaa.cli.process import run_as_process
from msscaa.errors import InputError
from msscaa.storage import KeptElsewhereError
from msscaa.version import __version__

_COMMANDS: dict[str, Any] = {
    "assess": assessing.assess,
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


COMPANION = "companion"
_TASKS = {
    "Prepare the inputs": (
        "init check import combine-indices consumption-ratios size-preference bin-diets "
        "consumption-check"
    ),
    "Fit": "assess fit reweight sample simulate",
    "Check the fit": (
        "diagnose residuals influence retro jitter profile selftest hindcast sensitivity"
    ),
    "Compare": "compare companion predation prey-dependence",
    "Advise": (
        "refpoints status project catch-options tradeoff equilibrium highest-f multispecies-msy mse"
    ),
    "Share the results": "report export",
}


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        room = formatter.width - 6 - (width := max(map(len, self.commands)))
        for task, names in _TASKS.items():
            listed = [name for name in names.split() if name in self.commands]
            with formatter.section(task):
                formatter.write_dl(
                    [
                        (name.ljust(width), self.commands[name].get_short_help_str(room))
                        for name in listed
                    ]
                )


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


def _application(names: Iterable[str], *, has_companions: bool = False) -> typer.Typer:
    application = typer.Typer(
        cls=_ByTask,
        callback=_options,
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for name in names:
        application.command(name)(_COMMANDS[name])
    application.add_typer(companion_group(is_listed=not has_companions), name=COMPANION)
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
        named, has_companions = _COMMANDS.keys() & arguments[:1], arguments[:1] == [COMPANION]
        own = _application(named, has_companions=has_companions) if named or has_companions else app
        own(arguments, prog_name="msscaa")
    except KeptElsewhereError as error:
        typer.echo(str(error), err=True)
        sys.exit(BAD_INPUT)
    except InputError as error:
        count = len(error.problems)
        typer.echo(f"{count} problem{'s' * (count > 1)} in the input:\n{error}", err=True)
        sys.exit(BAD_INPUT)
