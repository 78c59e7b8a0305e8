"""The manual's code blocks that cannot be run as they stand are checked as far as they can be."""

import ast
import doctest
import inspect
import io
import re
import shlex
import tomllib
from pathlib import Path

import pandas as pd
import pytest
import typer

import msscaa
from msscaa.catch_at_age.schema import SCHEMAS
from msscaa.catch_at_age.settings import Settings
from msscaa.cli.companions import companion_group
from msscaa.cli.main import app
from msscaa.engine.batch.runner import BatchOptions
from msscaa.errors import Findings
from msscaa.formats.tables.table import table_from_frame
from msscaa.formats.toml.spelling import sections_in
from msscaa.inputs import procedure_file, projection_file, scenario_file

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *ROOT.glob("docs/*.md"),
    *ROOT.glob("specs/*.md"),
    *ROOT.glob("data/**/README.md"),
]
BLOCKS = [
    (str(page.relative_to(ROOT)), kind, text)
    for page in sorted(PAGES)
    for kind, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.S | re.M)
]


def blocks(kind):
    own = [(page, text) for page, one, text in BLOCKS if one == kind]
    return pytest.mark.parametrize("text", [text for _, text in own], ids=[page for page, _ in own])


def test_every_block_is_of_a_kind_that_is_checked():
    """test_docs.py runs sh and python, and test_from_r.py runs r and compares its message."""
    kinds = {kind for page, kind, _ in BLOCKS if page != "docs/from-r.md"}
    assert kinds <= {"sh", "python", "console", "toml", "csv", "pycon"}


def parse_command(name, *arguments):
    command = typer.main.get_command(app).commands[name]
    if name == "companion":
        name, *arguments = arguments
        command = typer.main.get_command(companion_group(is_listed=False)).commands[name]
    return command.make_context(name, list(arguments))


@blocks("console")
def test_commands_and_their_options_exist(text):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    for line in re.split("&&|\n", text.strip()):
        program, *arguments = shlex.split(line, comments=True)
        if program == "msscaa":
            assert parse_command(*arguments).params
        elif program == "pip":
            assert set(re.findall(r"\[(\w+)\]", line)) <= extras.keys()
        elif program != "dask":  # test_runner.py starts a cluster
            paths = [word for word in (program, *arguments) if "/" in word]
            assert program in ("python", *paths) and all((ROOT / one).exists() for one in paths)


def names_in(table):
    for name, value in table.items():
        inner = [
            one for one in (value if isinstance(value, list) else [value]) if isinstance(one, dict)
        ]
        yield from [] if inner else [name]
        for one in inner:
            yield from names_in(one)


@blocks("toml")
def test_settings_are_toml_with_known_names(text):
    modules = (procedure_file, projection_file, scenario_file)
    sections = [Settings, *(one for module in modules for one in vars(module).values())]
    sections = [one for one in sections if hasattr(one, "model_fields")]
    for one in sections:
        inner = (
            own for field in one.model_fields.values() for own in sections_in(field.annotation)
        )
        sections += [section for section in inner if section not in sections]
    known = {name for one in sections for name in one.model_fields}
    known |= {column.name for schema in SCHEMAS.values() for column in schema}
    assert set(names_in(tomllib.loads(text))) <= known


@blocks("csv")
def test_a_table_is_read_as_one_of_the_inputs(text):
    def is_read(schema):
        try:
            table_from_frame(pd.read_csv(io.StringIO(text)), schema, "", findings := Findings())
        except msscaa.InputError:
            return False
        return not (findings.problems or findings.warnings)

    assert any(map(is_read, SCHEMAS.values()))


@blocks("pycon")
def test_python_that_needs_a_cluster_calls_what_exists(text):
    source = "".join(one.source for one in doctest.DocTestParser().get_examples(text))
    calls = [node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call)]
    ours = [node for node in calls if ast.unparse(node.func).startswith("msscaa.")]
    assert ours
    for call in ours:
        function = getattr(msscaa, call.func.attr)
        allowed = {*inspect.signature(function).parameters, *BatchOptions.__annotations__}
        assert {word.arg for word in call.keywords} <= allowed
