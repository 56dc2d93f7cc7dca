"""A small version of the simulation in docs/validation.md. With 200 repeats, a rate of 5% is known to within 1.5%."""

import pytest
from coverage_cases import CASES, band_covers, measured, repeated, scale_factors_rejected


@pytest.mark.parametrize(
    "case",
    [
        "64, Sobol",
        "20 members, sites share draws",
        pytest.param("50 members, field, 20% failed", marks=pytest.mark.slow),
    ],
)
def test_intervals_cover_and_p_values_hold(case):
    found = measured(repeated(200, **CASES[case]))
    assert min(found[key] for key in ("mean", "skewed mean", "median", "P = 0.5", "slope")) > 0.88
    assert min(found["its low, high"], found["P's low, high"]) > 0.9
    assert max(found["no effect"], found["shape"]) < 0.1
    assert found["idle share"] < 0.1
    if "Sobol" not in case:  # and the errors are not too large either
        assert found["mean"] < 0.99


def test_the_running_mean_and_the_fits_shape_test():
    assert band_covers(repeated(300, 3)) == pytest.approx(0.95, abs=0.04)
    assert scale_factors_rejected(300, 10) == pytest.approx(0.05, abs=0.04)
