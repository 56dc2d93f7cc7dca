"""The examples in the docstrings of the formulas and distributions give what they say."""

import doctest

import pytest

import soilens
from soilens.effective import steady_field, steady_flow, storm
from soilens.sampling import distributions


@pytest.mark.parametrize("module", [steady_flow, steady_field, storm, distributions], ids=lambda found: found.__name__)
def test_examples(module):
    results = doctest.testmod(module, extraglobs={"soilens": soilens})
    assert results.attempted > 0
    assert results.failed == 0
