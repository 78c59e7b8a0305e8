"""A blank catch draws a warning even where a fleet that shares its F has one."""

import pytest

import msscaa


@pytest.fixture(scope="module")
def whole(faults):
    return msscaa.load(faults / "discards")


def without(assessment, rows):
    catch = assessment.catch
    blanked = assessment.replace(catch=catch.assign(catch=catch.catch.mask(catch.eval(rows))))
    return [text for text in blanked.warnings if "has no catch" in text]


@pytest.mark.parametrize("random_effects", [[], ["recruitment", "survival", "f"]])
def test_blank_landings_leave_f_to_the_discards(whole, random_effects):
    model = whole.replace({"species": {"fish": {"random_effects": random_effects}}})
    (warning,) = without(model, "fleet == 'trawl' and year in [2010, 2019]")
    assert "fleet trawl has no catch for 2010, 2019" in warning
    assert "the only catch that informs its F then is that of discards" in warning


def test_blank_discards_are_predicted(whole):
    (warning,) = without(whole, "fleet == 'discards' and year == 2010")
    assert "fleet discards has no catch for 2010. It counts as unknown and not as 0" in warning


def test_a_year_with_neither_is_named_once(whole):
    (warning,) = without(whole, "year == 2019")
    assert "F is assumed to stay at that of 2018" in warning
    assert not without(whole, "year == 0")
