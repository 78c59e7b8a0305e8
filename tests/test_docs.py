"""The manual's commands and code run, its links lead somewhere, and it names all that is public."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import typer

import msscaa
from msscaa.catch_at_age import settings
from msscaa.cli.main import app
from msscaa.closed_loop.cautions import check_study
from msscaa.closed_loop.study import Study
from msscaa.formats.toml.spelling import sections_in
from msscaa.inputs import procedure_file, projection_file, scenario_file

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *ROOT.glob("docs/*.md"),
    *ROOT.glob("specs/*.md"),
    *ROOT.glob("data/*/README.md"),
]
MADE = {"docs/tutorial.md": "base/report.html", "README.md": "mid-atlantic-results/report.html"}


@pytest.mark.parametrize("page", [*MADE, "docs/convergence.md"])
def test_a_page_works_word_for_word(page, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for file, kind, block in re.findall(
        r"(?:`(\S+)`:\n\n)?```(\w+)\n(.*?)```", (ROOT / page).read_text(), re.S
    ):
        if kind == "toml":
            Path(file).write_text(block)
        elif kind == "python":
            exec(block, names)
        elif kind == "sh":
            for program, *arguments in (
                shlex.split(line, comments=True) for line in re.split("&&|\n", block.strip())
            ):
                if program == "msscaa":  # .ci/run does the installing
                    status, printed = command(*arguments)
                    assert status == 0, printed
    assert Path(MADE[page]).is_file() if page in MADE else names["fit"].converged


def test_no_other_page_has_code_that_should_run():
    found = {page.name for page in PAGES if re.search("```(sh|python)\n", page.read_text())}
    assert found == {"README.md", "tutorial.md", "convergence.md"}


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
                assert anchor in [
                    re.sub(r"[^\w-]", "", text.replace(" ", "-")) for text in headings
                ], (page, anchor)


def test_the_reference_names_every_command_function_and_plot():
    words = set(re.findall(r"`(\w+)", (ROOT / "docs/reference.md").read_text().replace("-", "_")))
    commands = [name.replace("-", "_") for name in typer.main.get_command(app).commands]
    assert {*commands, *msscaa.__all__, *msscaa.plots.__all__} - words == {"__version__"}


@pytest.mark.parametrize(
    ("module", "page"),
    [
        (settings, "inputs"),
        (projection_file, "advice"),
        (scenario_file, "analyses"),
        (procedure_file, "closed_loop"),
    ],
)
def test_the_specifications_name_every_setting(module, page):
    sections = [
        one
        for one in vars(module).values()
        if hasattr(one, "model_fields") and one.__module__ == module.__name__
    ]
    for one in sections if module is settings else ():  # it grows by the sections within them
        inner = (
            inner for field in one.model_fields.values() for inner in sections_in(field.annotation)
        )
        sections += [section for section in inner if section not in sections]
    words = set(re.findall(r"\w+", (ROOT / f"specs/{page}.md").read_text()))
    if module is procedure_file:  # its page refers to advice.md for these
        words |= projection_file.Scenario.model_fields.keys()
    assert {name for one in sections for name in one.model_fields} - words <= {"format_version"}


def test_the_examples_of_procedures_are_accepted(mid_atlantic_fit):
    text = (ROOT / "specs/closed_loop.md").read_text()
    for block in re.findall(r"```toml\n(.*?)```", text, re.S):
        file, origin, _ = procedure_file.read_procedures(tomllib.loads(block))
        check_study(Study([mid_atlantic_fit], [2], file, origin, years=3, every=3, seed=0))
