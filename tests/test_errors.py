"""A long list in a message is cut between names, and counts the rest."""

import re

import pytest

import msscaa
from msscaa.catch_at_age.keys import describe
from msscaa.diagnostics import sampling
from msscaa.errors import listed


@pytest.mark.parametrize(
    ("width", "expected"),
    [
        (18, "cod, hake, herring"),
        (17, "cod, hake, and 1 more"),
        (8, "cod, and 2 more"),
        (1, "cod, and 2 more"),
    ],
)
def test_only_whole_names_are_listed(width, expected):
    assert listed(["cod", "hake", "herring"], width) == expected
    assert listed([], width) == ""


@pytest.mark.extended
def test_unmixed_chains_name_whole_parameters_and_count_the_rest(pair_fit, monkeypatch):
    """Which chains mix is a matter of chance, so the list is cut shorter than any would be."""
    monkeypatch.setattr(sampling, "describe", lambda keys, _: describe(keys, 60))
    found = msscaa.sample(pair_fit, chains=2, draws=10, warm_up=50, progress=False)
    named, rest = re.search(r"for: (.*); and (\d+) more\. Draw more", found.warnings[0]).groups()
    last = named.split("; ")[-1].split(", ")
    assert int(rest) > 0 and set(last) & set(pair_fit.parameters["name"])
