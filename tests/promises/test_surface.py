"""Names, arguments with their order and defaults, commands, flags and study keys are those of ``data/public.txt``."""

import pytest
from promises import surface


@pytest.fixture(scope="module")
def present():
    return surface.present()


def test_all_that_is_listed_is_kept(present):
    assert surface.breaks(surface.listed(), present) == []


def test_all_that_is_public_is_listed(present):
    unlisted = sorted(present - surface.listed())
    assert unlisted == [], "list these, and so promise to keep them: PYTHONPATH=tests python -m promises.record names"
