from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import cubature, quad
from scipy.optimize import brentq
from upscaling_cases import ZHU_2002, close, exact_values

import soilens
from soilens import LogNormal, SteadyField, effective_alpha, steady_flux

UNIT = {"theta_r": 0, "theta_s": 1, "alpha": 1, "k_s": 1}
GARDNER = soilens.Gardner(**UNIT)
BROOKS_COREY = soilens.BrooksCorey(pore_index=0.63, **UNIT)
LOAM = soilens.texture("loam")


def gardner_flux(alpha, depth, suction):
    return -np.expm1(alpha * (depth - suction)) / np.expm1(alpha * depth)


def test_everything_broadcasts():
    alpha, table, head = np.array([0.01, 0.04])[:, None, None], np.array([50, 100, 200])[:, None], [-30, -500, -np.inf]
    soil = replace(GARDNER, alpha=alpha)
    assert steady_flux(soil, water_table=table, surface_head=head) == close(gardner_flux(alpha, table, -np.array(head)))
    profile = soilens.steady_profile(soil, water_table=table, surface_head=head, depths=[10, 75])
    assert profile.head.shape == profile.theta.shape == (2, 3, 3, 2)
    assert (profile.head[:, 0, :, 1] == 25).all()
    height, flux = table - 10, profile.flux
    exact = np.log(np.exp(-alpha * height) + flux * np.expm1(-alpha * height)) / alpha
    assert profile.head[..., 0] == close(exact)
    assert isinstance(steady_flux(LOAM, water_table=100, surface_head=-200), float)


def test_layers_below_the_water_table_play_no_part():
    layered = steady_flux({0: LOAM, 80: GARDNER}, water_table=[50, 80, 81], surface_head=-300)
    alone = steady_flux(LOAM, water_table=[50, 80, 81], surface_head=-300)
    assert list(layered == alone) == [True, True, False]


def test_effective_alpha_broadcasts():
    spread, soil = LogNormal(mean=0.02, cv=0.5), replace(LOAM, n=np.array([[1.3], [2.0]]))
    found = effective_alpha(soil, alpha=spread, water_table=150, surface_head=[-50, -150, -800])
    assert found.shape == (2, 3)
    assert found[1, 2] == effective_alpha(replace(LOAM, n=2), alpha=spread, water_table=150, surface_head=-800)


def test_extreme_spreads_meet_a_calculation_at_30_digits():
    for row in exact_values("ensemble_extremes").itertuples():
        alpha = LogNormal(log_mean=np.log(row.median_alpha_L), log_sd=row.log_sd)
        field = SteadyField(GARDNER, alpha=alpha, water_table=1)
        found = field.flux(-row.suction_over_L), field.effective_alpha(-row.suction_over_L)
        assert found == close((row.mean_q_over_Ks, row.effective_alpha_L), 1e-7), row


@pytest.mark.parametrize("log_sd", [0.01, 2.5])
@pytest.mark.parametrize("suction", [0.3, 4.0])
@pytest.mark.parametrize("soil", [replace(BROOKS_COREY, pore_index=3), replace(LOAM, n=1.1), replace(LOAM, n=6)])
def test_extreme_means_meet_adaptive_quadrature(soil, suction, log_sd):
    def weighted(scores):
        flux = steady_flux(replace(soil, alpha=3 * np.exp(log_sd * scores)), water_table=1, surface_head=-suction)
        return flux * np.exp(-(scores**2) / 2) / np.sqrt(2 * np.pi)

    field = SteadyField(soil, alpha=LogNormal(log_mean=np.log(3), log_sd=log_sd), water_table=1)
    mean = cubature(weighted, [-12], [12], rtol=1e-9).estimate[0]
    assert field.flux(-suction) == close(mean, 1e-7)
    uniform = replace(soil, alpha=field.effective_alpha(-suction))
    assert steady_flux(uniform, water_table=1, surface_head=-suction) == close(mean, 1e-7)


def test_a_nearly_saturated_field_has_a_power_mean():
    # 1 - K / k_s tends to 2 x^(n-1), which here is below rounding error.
    alpha = LogNormal(log_mean=np.log(1e-3), log_sd=0.2)
    found = effective_alpha(replace(LOAM, n=6, l=0), alpha=alpha, water_table=1, surface_head=-0.5)
    assert found == close(1e-3 * np.exp(5 * 0.2**2 / 2))


def test_the_effective_alpha_is_undefined_only_where_the_flux_is_flat():
    spread = LogNormal(mean=0.01, cv=0.01)
    assert np.isnan(effective_alpha(LOAM, alpha=spread, water_table=100, surface_head=[0, 5, -100])).all()
    under = {"water_table": 100, "surface_head": -50}
    assert np.isnan(effective_alpha(BROOKS_COREY, alpha=[0.01, 0.019], **under))
    assert effective_alpha(BROOKS_COREY, alpha=spread, **under) == close(1 / 50)
    assert np.isnan(effective_alpha(replace(LOAM, air_entry=-60), alpha=spread, **under))


def test_a_map_with_holes_and_weights():
    alpha = np.array([[0.01, np.nan], [0.03, 0.02]])
    mean = gardner_flux(np.array([0.01, 0.03, 0.02]), 100, 400) @ [0.5, 0.25, 0.25]
    field = SteadyField(GARDNER, alpha=alpha, water_table=100, weights=[[2, 9], [1, 1]])
    assert field.flux(-400) == close(mean)
    assert gardner_flux(field.effective_alpha(-400), 100, 400) == close(mean)
    masked = np.ma.masked_equal([0.01, 0.01, -9999, 0.03, 0.02], -9999)
    assert effective_alpha(GARDNER, alpha=masked, water_table=100, surface_head=-400) == close(
        field.effective_alpha(-400)
    )


@pytest.mark.parametrize("soil", [LOAM, BROOKS_COREY])
@pytest.mark.parametrize("ratio", [0.2, 5])
def test_a_varying_water_table_acts_through_its_product_with_alpha(soil, ratio):
    """With the suction a multiple of the depth, as in the paper's Little Washita case."""
    spread = LogNormal(mean=0.0153, cv=0.195)
    alpha = spread.quantile((np.arange(4000) + 0.5) / 4000)
    table = 150 * (1 + 100 * alpha)
    expected = SteadyField(soil, alpha=alpha * table, water_table=1).coefficient(-ratio)
    mapped = SteadyField(soil, alpha=alpha, water_table=table)
    assert mapped.coefficient(lambda depth: -ratio * depth) == close(expected)
    ruled = SteadyField(soil, alpha=spread, water_table=lambda alpha: 150 * (1 + 100 * alpha))
    assert ruled.coefficient(lambda depth: -ratio * depth) == close(expected, 1e-3)


def test_a_water_table_with_its_own_distribution():
    field = SteadyField(GARDNER, alpha=0.02, water_table=soilens.Uniform(min=100, max=200))
    mean = quad(lambda depth: gardner_flux(0.02, depth, 900), 100, 200)[0] / 100
    assert field.flux(-900) == close(mean)
    assert field.effective_alpha(-900) == close(brentq(lambda a: gardner_flux(a, 150, 900) - mean, 1e-3, 1))


@pytest.mark.parametrize("soil", [GARDNER, BROOKS_COREY, LOAM])
@pytest.mark.parametrize("head", [-60, -500])
def test_profiles_by_quadrature_are_those_of_a_large_sample(soil, head):
    alpha = ZHU_2002["alpha"]
    exact, sampled = (
        SteadyField(soil, alpha=own, water_table=180).profiles([0, 40, 150, 200], surface_head=head)
        for own in (alpha, alpha.quantile((np.arange(400) + 0.5) / 400))
    )
    assert exact.to_numpy() == close(sampled.to_numpy(), 0.01)
    assert exact["head"].loc[0].to_numpy() == close(np.full(4, head))
    assert exact["head"].loc[200].to_numpy() == close(np.full(4, 20))


def test_a_truncated_and_a_clipped_distribution():
    for truncation in ("redraw", "clip"):
        alpha = soilens.Normal(mean=0.02, sd=0.02, min=0.005, max=0.05, truncation=truncation)
        mean = gardner_flux(alpha.quantile((np.arange(200_000) + 0.5) / 200_000), 100, 300).mean()
        assert SteadyField(GARDNER, alpha=alpha, water_table=100).flux(-300) == close(mean)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: steady_flux(LOAM, water_table=-100, surface_head=-1), "water_table must be a depth above 0"),
        (lambda: steady_flux(LOAM, water_table=100, surface_head=np.nan), "surface_head must be a number"),
        (lambda: steady_flux(LOAM, water_table=[1, 2], surface_head=[1, 2, 3]), "do not fit together"),
        (lambda: steady_flux("loam", water_table=100, surface_head=-1), "soil must be a soil"),
        (lambda: steady_flux({10: LOAM}, water_table=100, surface_head=-1), "first layer at depth 0"),
        (lambda: steady_flux(LOAM, water_table="deep", surface_head=-1), "water_table must be a number"),
        (lambda: soilens.steady_profile(LOAM, water_table=100, depths=1), "either surface_head or flux"),
        (lambda: SteadyField(LOAM, water_table=1, alpha=soilens.Normal(mean=1, sd=1)), "give it a min above 0"),
        (lambda: SteadyField(LOAM, water_table=1, alpha=[0.1, -9999]), "alpha must be a finite number above 0"),
        (lambda: SteadyField(LOAM, water_table=1, alpha=[]), "must have a value"),
        (lambda: SteadyField(LOAM, water_table=1, alpha=[1, 2], correlation=0.5), "needs distributions"),
        (lambda: SteadyField(LOAM, water_table=1, **ZHU_2002, correlation=2), "from -1 to 1"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(soilens.InputError, match=message):
        call()
