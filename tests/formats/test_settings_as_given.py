"""Settings as a dictionary, against pydantic's own."""

import pytest

import msscaa
from msscaa.formats.toml.reading import as_dictionary
from msscaa.inputs.assessment import design_of
from msscaa.inputs.bundled import bundled_examples


@pytest.mark.parametrize("example", bundled_examples())
def test_the_given_settings_are_pydantics_in_the_same_order(example):
    settings = design_of(msscaa.load(example)).settings
    expected = settings.model_dump(exclude_unset=True, exclude_none=True)
    assert repr(as_dictionary(settings)) == repr(expected)
