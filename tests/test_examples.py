"""Each public verb's docstring ends with an example, which runs and prints what it shows."""

import doctest
import inspect

import pandas as pd
import pytest

import msscaa

VERBS = {"Assessment": msscaa.Assessment} | {
    name: getattr(module, name)
    for module in (msscaa, msscaa.companions)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name))
}
LIBRARIES_NEEDED = {"sample": ["blackjax"], "to_arviz": ["blackjax", "arviz"]}


def ends_with_example(verb):
    """Whether the docstring's last paragraph is an example whose last line shows a result."""
    paragraph = (inspect.getdoc(verb) or "").split("\n\n")[-1]
    examples = doctest.DocTestParser().get_examples(paragraph)
    return paragraph.startswith(">>> ") and bool(examples[-1].want)


def test_every_public_verb_has_an_example():
    assert {"fit", "production"} <= VERBS.keys()
    assert [name for name, verb in VERBS.items() if not ends_with_example(verb)] == []


def test_a_companions_help_has_its_description_but_no_python(command):
    for name in msscaa.companions.__all__:
        status, printed = command("companion", name.replace("_", "-"), "--help")
        last_line = inspect.getdoc(VERBS[name]).split("\n\n")[-2].splitlines()[-1]
        assert status == 0, name
        assert last_line.replace("`", "").strip() in printed, name
        assert ">>>" not in printed, name


@pytest.mark.extended
@pytest.mark.parametrize("name", VERBS)
def test_an_example_prints_what_it_shows(name, tmp_path, monkeypatch):
    for library in LIBRARIES_NEEDED.get(name, []):
        pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(
        inspect.getdoc(VERBS[name]), {"msscaa": msscaa, "pd": pd}, name, None, 0
    )
    failures = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.NORMALIZE_WHITESPACE)
    result = runner.run(example, out=failures.append)
    assert result.attempted > 0
    assert result.failed == 0, "".join(failures)
