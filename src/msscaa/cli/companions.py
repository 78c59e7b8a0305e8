"""The command group `companion`. Each command is made from the options of its function."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

import msscaa
from msscaa.cli.common import Quiet, Seed, check_out, default_out, finish, split_names
from msscaa.errors import refusal

_TABLES = ("indices", "released", "seeds")
_SHARING = ("f", "m", "phi", "p")
_SHARED: dict[str, tuple[Any, Any]] = {
    "fix": (
        Annotated[list[str] | None, typer.Option(metavar="NAME=VALUE", help="Fix a parameter.")],
        None,
    ),
    "prior": (
        Annotated[
            list[str] | None,
            typer.Option(metavar="NAME=MEDIAN,SD", help="The sd is of the log or logit."),
        ],
        None,
    ),
    "profile": (
        Annotated[str | None, typer.Option(metavar="NAME", help="Profile over a parameter.")],
        None,
    ),
    "peels": (Annotated[int, typer.Option(help="For a retrospective of a time series.")], 0),
    "draws": (Annotated[int, typer.Option(help="For each of four chains of NUTS.")], 0),
    "seed": (Seed, 0),
}
_TABLE = Annotated[
    str, typer.Argument(metavar="TABLE", help="A table, or with --species an assessment.")
]
_OUT = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Default: TABLE-MODEL, or within a saved fit.")
]


def _pairs(texts: list[str] | None, option: str, count: int) -> dict[str, Any]:
    """NAME=VALUE options, with `count` numbers to each name."""
    found = {}
    for text in texts or []:
        name, _, numbers = text.rpartition("=")
        try:
            values = [float(word) for word in numbers.split(",")]
        except ValueError:
            values = []
        if not name or len(values) != count:
            raise refusal(
                option, f"should be like {'K=100' if count == 1 else 'r=0.3,0.5'}, not '{text}'."
            )
        found[name.strip()] = values[0] if count == 1 else tuple(values)
    return found


def _option(parameter: inspect.Parameter) -> tuple[Any, Any]:
    """The type and default of the option for one of a function's arguments."""
    if parameter.name == "table":
        return _TABLE, inspect.Parameter.empty
    if parameter.name in _TABLES:
        return Annotated[Path | None, typer.Option(metavar="TABLE")], None
    if parameter.name == "scalars":
        return Annotated[list[str] | None, typer.Option(metavar="SURVEY=VALUE")], None
    if parameter.name == "responses" or (
        parameter.name in _SHARING and isinstance(parameter.default, str)
    ):
        return str, parameter.default or ""
    return parameter.annotation, parameter.default


def _arguments(given: dict[str, Any]) -> dict[str, Any]:
    """The options as the function takes them. Labels for periods have commas between them."""
    for name in _SHARING:
        if isinstance(given.get(name), str) and "," in given[name]:
            given[name] = split_names(given[name])
    if "responses" in given:
        given["responses"] = split_names(given["responses"]) if given["responses"] else []
    if "scalars" in given:
        given["scalars"] = _pairs(given["scalars"], "--scalars", 1)
    quiet = given.pop("quiet")
    if "fix" in given:
        fixed, priors = (
            _pairs(given.pop("fix"), "--fix", 1),
            _pairs(given.pop("prior"), "--prior", 2),
        )
        given |= {"fixed": fixed, "priors": priors, "progress": not quiet}
    return given


def _command(name: str, function: Callable[..., Any]) -> Callable[..., None]:
    def command(out: Path | None, **given: Any) -> None:
        label = f"{name}-{given['species']}" if given.get("species") else name
        out = out or (default_out(given["table"], label) if "table" in given else Path(name))
        check_out(out, "companion")
        finish(function(**_arguments(given)), out)

    own = inspect.signature(function).parameters
    options = {key: _option(one) for key, one in own.items() if key != "review"}
    options |= (_SHARED if "review" in own else {}) | {"out": (_OUT, None), "quiet": (Quiet, False)}
    kind = inspect.Parameter.KEYWORD_ONLY
    command.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
        [
            inspect.Parameter(key, kind, default=default, annotation=hint)
            for key, (hint, default) in options.items()
        ]
    )
    command.__annotations__ = {key: hint for key, (hint, _) in options.items()}
    description, _, _python_example = inspect.cleandoc(function.__doc__ or "").partition("\n\n>>>")
    summary, _, details = description.replace("`", "").partition("\n\n")
    command.__doc__ = f"{summary}\n\n\b\n{details.replace(chr(10) * 2, chr(10))}"
    return command


def companion_group(*, is_listed: bool) -> typer.Typer:
    """The group. If it `is_listed` only, it lacks its commands, which take JAX to describe."""
    group = typer.Typer(
        help="Simpler models: production, VPA, catch curves and tagging.",
        no_args_is_help=True,
        rich_markup_mode=None,
    )
    for name in () if is_listed else msscaa.companions.__all__:
        group.command(name.replace("_", "-"))(
            _command(name.replace("_", "-"), getattr(msscaa.companions, name))
        )
    return group
