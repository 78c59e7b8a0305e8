"""Stored results name their inputs by a digest, which later releases must give again."""

import pytest

import msscaa
from msscaa.catch_at_age import settings
from msscaa.inputs.assessment import fingerprint
from msscaa.inputs.digest import input_digest

FROM_0_2_0 = {
    "mid-atlantic": "e6b183ad6af983b6",
    "mid-atlantic-weakfish-prey": "712b26af0a0f44b4",
    "menhaden-striped-bass": "5dc8a13b13f87b10",
    "croaker": "cc0a353a2e600d6b",
    "weakfish": "ce3168dbcf651a07",
}


@pytest.mark.parametrize("example", FROM_0_2_0)
def test_an_example_keeps_its_digest(example):
    assert fingerprint(msscaa.load(example)).startswith(FROM_0_2_0[example])


def test_a_later_setting_counts_only_where_it_is_used():
    class Units(settings.Units):
        length: str = "cm"

    assert input_digest(Units(), {}) == input_digest(settings.Units(), {})
    assert input_digest(Units(length="mm"), {}) != input_digest(Units(), {})
