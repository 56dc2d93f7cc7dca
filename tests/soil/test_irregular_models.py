"""The soils of Kosugi and Durner and the modified van Genuchten soil: their curves, tables, and flow through them."""

from dataclasses import replace

import numpy as np
import pytest
from random_soils import GENERATORS
from reference import values
from scipy.integrate import quad

import soilens
from soilens import Durner, InputError, InputWarning, Kosugi, ModifiedVanGenuchten, Status, VanGenuchten
from soilens.column import parts
from soilens.column.solution import Settings
from soilens.soil import MODELS, model_name
from soilens.soil.shapes import air_entry_suction, kink_suction, scales_of, shapes_of
from soilens.solvers import richards
from soilens.solvers.richards import tables

PLAIN = {"theta_r": 0.05, "theta_s": 0.42, "alpha": 0.02, "n": 1.5, "k_s": 40.0}
KOSUGI = Kosugi(theta_r=0.05, theta_s=0.42, median_suction=260, sigma=2.1, k_s=40)
DURNER = Durner(**PLAIN, w2=0.1, alpha2=0.4, n2=3)
MODIFIED = ModifiedVanGenuchten(**PLAIN, theta_m=0.423, theta_a=0.03, theta_k=0.405, k_k=2.5)
JUMPING = ModifiedVanGenuchten(**PLAIN, theta_m=0.423, k_k=2.5)
SOILS = [KOSUGI, DURNER, MODIFIED]
each_soil = pytest.mark.parametrize("soil", SOILS, ids=model_name)
HEADS = -np.geomspace(0.1, 1e4, 30)
LOGNORMAL = {"distribution": "lognormal", "mean": 1, "cv": 0.3}


def layer_of(soil, **changes):
    """A layer's keys; one that is changed to None is left out."""
    keys = {"top": 0, "model": model_name(soil)} | vars(soil) | changes
    return {key: value for key, value in keys.items() if value is not None}


def steady_study(layer, **more):
    column = {"solver": "steady", "depth": 100, "top": {"type": "head", "head": -500}}
    return {"column": column, "layers": {"A": layer}} | more


def soil_in(layer):
    return soilens.load(steady_study(layer)).first.classes[0].build({}).layers[0].soil


def random_soils(generator, size):
    random = np.random.default_rng(16)
    alpha, k_s = np.exp(random.uniform(np.log([0.003, 0.05]), np.log([0.2, 2000]), (size, 2))).T
    return generator(random, size, random.uniform(0, 0.12, size), random.uniform(0.3, 0.55, size), alpha, k_s)


def test_the_curves_meet_the_reference_values():
    rows = values("hydraulic_models").rename(columns=lambda name: name.split("_cm")[0].removesuffix("_per"))
    assert rows.model.nunique() == 3
    for model, own in rows.groupby("model"):
        soil = MODELS[model](**own.drop(columns=["model", "soil", "head", "theta", "k"]).dropna(axis=1))
        np.testing.assert_allclose(soil.theta(own["head"]), own.theta, rtol=1e-9)
        np.testing.assert_allclose(soil.k(own["head"]), own.k, rtol=1e-9)


@pytest.mark.parametrize("soil", [*SOILS, replace(KOSUGI, l=-1), replace(DURNER, l=-1), replace(MODIFIED, l=-1)])
def test_the_curves_reach_both_ends_and_head_inverts_theta(soil):
    driest = getattr(soil, "theta_a", soil.theta_r)
    np.testing.assert_allclose(soil.theta([-np.inf, 0, 100]), [driest, 0.42, 0.42])
    np.testing.assert_allclose(soil.k([-np.inf, 0, 100]), [0, 40, 40])
    heads = -np.geomspace(10, 1e6, 9)
    np.testing.assert_allclose(soil.head(soil.theta(heads)), heads, rtol=1e-8)
    assert soil.head(0.42) == pytest.approx(-air_entry_suction(soil))


@pytest.mark.parametrize("soil", [ModifiedVanGenuchten(**PLAIN), replace(DURNER, w2=0)], ids=model_name)
def test_neutral_keys_give_van_genuchtens_soil(soil):
    soil, plain = replace(soil, theta_s=0.5, k_s=3), VanGenuchten(**PLAIN | {"theta_s": 0.5, "k_s": 3})
    np.testing.assert_allclose(soil.theta(HEADS), plain.theta(HEADS))
    np.testing.assert_allclose(soil.k(HEADS), plain.k(HEADS))
    drained = []
    for each in (soil_in({"top": 0, "soil": soil}), plain):
        column = parts.Column(depth=50.0, layers=(parts.Layer(0.0, each),), initial=parts.UniformHead(-5.0))
        drained.append(richards.solve(column, None, np.array([0.0, 5]), np.empty(0), Settings()).values["drainage"])
    np.testing.assert_allclose(*drained, rtol=2e-3)


@pytest.mark.parametrize(
    ("soil", "change"),
    [
        (KOSUGI, {"median_suction": -100}),
        (KOSUGI, {"sigma": 0}),
        (KOSUGI, {"l": -2.5}),
        (DURNER, {"w2": 25}),
        (DURNER, {"n2": 1}),
        (DURNER, {"l": -7}),
        (MODIFIED, {"theta_m": 0.41}),
        (MODIFIED, {"theta_a": 0.06}),
        (MODIFIED, {"theta_k": 0.43}),
        (MODIFIED, {"k_k": 41}),
    ],
)
def test_impossible_soils_are_refused(soil, change):
    with pytest.raises(InputError, match=f"^{next(iter(change))} must be"):
        replace(soil, **change)


def test_durners_l_is_limited_by_the_curve_and_not_by_one_mode():
    soil = replace(DURNER, l=np.array([0.5, -4]))  # the second mode alone would need more than -3
    assert (np.diff(soil.k(HEADS[:, None]), axis=0) < 0).all()


@each_soil
def test_miller_scaling_stretches_the_whole_curves(soil):
    scaled = soil_in(layer_of(soil, scale=2))
    np.testing.assert_allclose(scaled.theta(HEADS / 2), soil.theta(HEADS))
    np.testing.assert_allclose(scaled.k(HEADS / 2), 4 * soil.k(HEADS))


@each_soil
def test_millers_constant_sets_the_size_of_all_pores(soil):
    left_out = {} if soil is DURNER else {"alpha": None, "median_suction": None}
    tied = soil_in(layer_of(soil, miller_constant=40 / (2 * soil.alpha) ** 2, **left_out))
    np.testing.assert_allclose(tied.k(HEADS / 2), soil.k(HEADS))


def test_keys_that_do_not_go_together_are_named():
    with pytest.raises(InputError, match="replaces median_suction"):
        soil_in(layer_of(KOSUGI, miller_constant=1e5))
    with pytest.raises(InputError, match="alpha"):
        soil_in(layer_of(KOSUGI, alpha=0.01))
    with pytest.warns(InputWarning, match="alpha2 does not follow"):
        soilens.check(steady_study(layer_of(DURNER, alpha=None, miller_constant=1e5)))
    with pytest.warns(InputWarning, match="median_suction is under 3 cm"):
        soilens.check(steady_study(layer_of(KOSUGI, median_suction=2.6)))


@pytest.mark.parametrize("generator", GENERATORS)
def test_tables_are_monotone_and_match_the_curves(generator):
    soil = random_soils(generator, 100)
    shapes = shapes_of(soil, 100)
    found, (own,) = tables.tabulate([shapes])
    found = found[own]
    np.testing.assert_array_equal(found[7], tables.tabulate([shapes[7:8]])[0][0])
    within = np.array([0, 0.15, 0.5, 0.85])[:, None] ** np.arange(4)
    curves = np.einsum("tp,srpc->crts", within, found[:, : tables.KNOTS]).reshape(4, -1, 100)
    assert (np.diff(curves, axis=1) >= -1e-14 * np.abs(curves[:, 1:])).all()
    saturation, k, head, _ = curves
    saturation += (1 - saturation) * found[:, -1, 0, tables.SATURATION]
    head /= scales_of(soil)["alpha"]
    np.testing.assert_allclose(saturation, soil.saturation(head), rtol=0, atol=1e-5)
    resolved = (k > 1e-10) & (head < -air_entry_suction(soil) - 0.01)  # beyond the width of any jump
    np.testing.assert_allclose((soil.k_s * k)[resolved], soil.k(head)[resolved], rtol=7e-3)


@pytest.mark.parametrize("generator", GENERATORS)
def test_richards_settles_on_the_steady_flux(generator):
    soil = random_soils(generator, 12)
    top, bottom = parts.Head(-5.0), parts.Head(0.0)
    column = parts.Column(
        depth=40.0, layers=(parts.Layer(0.0, soil),), initial=parts.Hydrostatic(40.0), top=top, bottom=bottom
    )
    solution = richards.solve(column, None, np.array([0, 1e5, 2e5]), np.empty(0), Settings(accuracy="fine"))
    assert (solution.status == Status.SOLVED).all()
    flux = np.diff(solution.values["drainage"])[:, -1] / 1e5
    np.testing.assert_allclose(flux, -soilens.steady_flux(soil, water_table=40, surface_head=-5), rtol=0.01, atol=1e-6)


@pytest.mark.parametrize("soil", [*SOILS, JUMPING, replace(KOSUGI, sigma=4), replace(KOSUGI, sigma=0.3)])
@pytest.mark.parametrize("suction", [30, 600])
def test_steady_flux_meets_darcys_integral(soil, suction):
    flux = soilens.steady_flux(soil, water_table=45, surface_head=-suction)

    def rise(log_suction):
        at = np.exp(log_suction)
        return at / (1 + flux / soil.k(-at))

    corners = [np.log(at) for at in (air_entry_suction(soil), kink_suction(soil)) if at > 0]
    assert quad(rise, -30, np.log(suction), points=corners or None, limit=200)[0] == pytest.approx(45, rel=1e-6)


def test_a_flux_within_the_jump_of_conductivity_passes_at_the_air_entry():
    layers = (parts.Layer(0.0, JUMPING),)
    column = parts.Column(depth=50.0, layers=layers, initial=parts.UniformHead(-100.0), top=parts.Flux(20.0))
    head = richards.solve(column, None, np.array([0.0, 3]), np.array([10.0]), Settings()).values["head"][0, -1]
    steady = soilens.steady_profile(JUMPING, water_table=50, depths=[10], flux=-20).head
    entry = ((0.37 / 0.373) ** -3 - 1) ** (1 / 1.5) / 0.02
    np.testing.assert_allclose([head.item(), steady.item()], -entry, atol=1e-3)


def test_a_column_may_be_drier_than_theta_r():
    column = parts.Column(depth=10.0, layers=(parts.Layer(0.0, MODIFIED),), initial=parts.UniformTheta(0.04))
    found = richards.solve(column, None, np.array([0.0, 1]), np.array([5.0]), Settings()).values
    assert found["head"][0, 0, 0] == pytest.approx(-((39.3**3 - 1) ** (1 / 1.5)) / 0.02, rel=1e-4)  # S = 1 / 39.3


@each_soil
def test_the_effective_soil_has_the_mean_flux(soil):
    found = soilens.upscale(steady_study(layer_of(soil, scale=LOGNORMAL), members=50))
    effective = found.parameters.loc["effective"]
    numbers = {key: effective[key] for key in vars(soil) if key in effective}
    if soil is MODIFIED:
        numbers["k_k"] = soil.k_k * effective.k_s / soil.k_s
    flux = soilens.steady_flux(replace(soil, **numbers), water_table=100, surface_head=-500)
    assert flux == pytest.approx(found.values.upward_flux["ensemble"], rel=1e-6)


@pytest.mark.parametrize("soil", [KOSUGI, DURNER, JUMPING], ids=model_name)
def test_a_fields_mean_curve_is_that_of_stretched_soils(soil):
    alpha = soilens.LogNormal(mean=0.02, cv=0.5)
    field = soilens.SteadyField(soil, water_table=100, alpha=alpha, k_s=80)
    alphas = alpha.quantile((np.arange(20_000) + 0.5) / 20_000)
    assert field.curves([-4]).k.item() == pytest.approx(2 * soil.k(-4 * alphas / soil.alpha).mean(), rel=1e-3)
    assert field.schemes(-500).alpha["arithmetic"] == pytest.approx(0.02)
