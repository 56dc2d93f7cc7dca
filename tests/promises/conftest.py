import warnings

import pytest
from promises.bases import among_the_inputs

import soilens


@pytest.fixture(scope="module", autouse=True)
def inputs():
    with among_the_inputs():
        yield


@pytest.fixture(autouse=True)
def no_input_warnings():
    """Such tiny files and studies earn some."""
    with warnings.catch_warnings(action="ignore", category=soilens.InputWarning):
        yield
