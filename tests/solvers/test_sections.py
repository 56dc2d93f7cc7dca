"""Fluxes at depths and means over intervals, against balances and profiles that are worked out apart from them."""

import numpy as np
import pytest

import soilens

LAYERS = [{"top": 0, "texture": "loam"}, {"top": 45, "texture": "sandy loam"}]
WET = {"days": 12, "precipitation": 0.6, "potential_evaporation": 0.1, "potential_transpiration": 0.3}
BASE = {"depth": 120, "initial": {"water_table": 110}, "roots": {"depth": 40}, "layers": LAYERS}
LANDS = {
    "roots": {},
    "drains": {"drains": {"pipe": {"depth": 90, "resistance": 20}}, "bottom": {"type": "flux", "flux": 0.02}},
    "held water table": {"bottom": {"type": "water_table", "water_table": 70}},
    "sealed ground": {"top": {"sealed": 0.4}},
    "ponding": {"top": {"max_ponding": 2}, "initial": {"water_table": 20}, "bottom": {"type": "flux", "flux": 0}},
}


@pytest.mark.parametrize("land", LANDS)
def test_the_flux_closes_the_balance_of_the_soil_below_it(land):
    """The flux is found from above. Below 90 cm nothing is taken, so what passes there is stored or drains."""
    column = BASE | LANDS[land]
    forcing = WET | {"spin_up": 3}
    results = soilens.simulate(column, forcing, flux_depths=[0, 90, 120], means={"deep": [90, 120], "all": [0, 120]})
    open_share = 0.6 if land == "sealed ground" else 1
    stored = open_share * 30 * (results.theta_deep - results.theta_deep[0])
    np.testing.assert_allclose(results.flux_90cm, results.drainage + stored, atol=1e-3)
    np.testing.assert_allclose(results.flux_120cm, results.drainage, atol=1e-3)
    np.testing.assert_allclose(results.flux_0cm, results.infiltration - results.evaporation, atol=1e-9)
    np.testing.assert_allclose(open_share * 120 * results.theta_all, results.storage, rtol=1e-10)
    assert results.total_flux_90cm == results.flux_90cm[-1]

    plain = soilens.simulate(column, forcing)
    for name in plain.data_vars:
        np.testing.assert_array_equal(results[name], plain[name])


def test_in_steady_flow_the_flux_falls_by_the_uptake_of_the_roots_above():
    forcing = WET | {"spin_up": 400, "days": 10}
    results = soilens.simulate(BASE, forcing, interval="end", flux_depths=[10, 27.5, 40, 77])
    fluxes = [float(results[f"total_flux_{depth}cm"]) / 10 for depth in (10, 27.5, 40, 77)]
    assert float(results.total_transpiration) == pytest.approx(3)
    assert fluxes == pytest.approx([0.5 - 0.3 * 10 / 40, 0.5 - 0.3 * 27.5 / 40, 0.2, 0.2], abs=1e-4)


def test_the_mean_is_that_of_the_retention_curve_at_rest():
    column = BASE | {"bottom": {"type": "head", "head": 10}}
    results = soilens.simulate(column, {"days": 1}, means={"across": ["0.2 m", 63.3]})
    depths = np.linspace(20, 63.3, 20_001)
    upper, lower = (soilens.texture(layer["texture"]).theta(depths - 110) for layer in LAYERS)
    np.testing.assert_allclose(results.theta_across, np.where(depths < 45, upper, lower).mean(), atol=2e-4)


def test_a_member_does_not_depend_on_the_others_and_a_shallow_one_has_no_value():
    column = BASE | {"depth": {"distribution": "uniform", "min": 60, "max": 160}}
    few, many = (soilens.simulate(column, WET, flux_depths=[30, 100], members=count) for count in (2, 11))
    np.testing.assert_array_equal(few.flux_30cm, many.flux_30cm[:2])
    (depth,) = (array for array in many.data_vars.values() if array.attrs.get("study_key") == "column.depth")
    assert 0 < (depth < 100).sum() < 11
    np.testing.assert_array_equal(many.total_flux_100cm.isnull(), depth < 100)


def test_in_a_field_the_flux_counts_what_the_neighbours_take():
    column = {key: value for key, value in BASE.items() if key != "layers"}
    study = {
        "column": column | {"solver": "richards3d", "slope_x": 0.1, "bottom": {"type": "flux", "flux": 0.05}},
        "layers": {"A": LAYERS[0], "B": LAYERS[1]},
        "grid": {"nx": 5, "ny": 1, "spacing": 2},
        "forcing": WET | {"days": 3},
        "output": {"flux_depths": [80, 120], "means": {"deep": [80, 120]}},
    }
    values = soilens.load(study).first.solve({}, np.arange(5)).values
    assert np.abs(values["total_lateral_inflow"]).max() > 0.1
    np.testing.assert_allclose(values["flux_120cm"], values["drainage"], atol=1e-3)
    stored = 40 * (values["theta_deep"] - values["theta_deep"][:, :1])
    np.testing.assert_allclose(values["flux_80cm"].sum(0), (values["drainage"] + stored).sum(0), atol=5e-3)


def test_the_potential_rates_are_stored_only_on_request_and_match_the_deficit():
    column = BASE | {"initial": {"head": -3000}, "top": {"sealed": 0.25}, "vegetation": {"cover": 0.8}}
    forcing = {"days": 10, "reference_evapotranspiration": 0.5}
    assert "total_potential_transpiration" not in soilens.simulate(column, forcing)
    results = soilens.simulate(column, forcing, variables=["potential_evaporation", "potential_transpiration"])
    np.testing.assert_allclose(results.potential_evaporation, 0.75 * 0.2 * 0.5 * np.arange(11))
    unmet = results.total_potential_transpiration - results.total_transpiration
    assert float(unmet) == pytest.approx(float(results.transpiration_deficit), abs=1e-6)


@pytest.mark.parametrize(
    ("output", "words"),
    [
        ({"flux_depths": [121]}, "output.flux_depths has 121, below column.depth"),
        ({"means": {"deep": [100, 130]}}, "output.means.deep has 130, below column.depth"),
        ({"means": {"top": [30, 10]}}, "give its top and then a deeper bottom"),
        ({"means": {"a/b": [0, 10]}}, "use only letters"),
        ({"means": {"mean": [0, 10]}}, "does not end in mean"),
        ({"year_starts": "02-29"}, "year_starts: must be a month and a day of every year"),
        ({"year_starts": 13}, "year_starts: must be"),
    ],
)
def test_impossible_outputs_are_refused_by_name(output, words):
    with pytest.raises(soilens.InputError, match=words):
        soilens.simulate(BASE, WET, **output)


def test_a_solver_without_cells_refuses_them():
    column = {"solver": "steady", "depth": 100, "top": {"type": "head", "head": -500}, "layers": LAYERS}
    with pytest.raises(soilens.InputError, match=r"output\.flux_depths does not work in the steady solver"):
        soilens.simulate(column, flux_depths=[50])


@pytest.mark.parametrize(
    ("interval", "year_starts", "between"),
    [
        ("year", "10-01", ["2000-10-01", "2001-10-01"]),
        ("year", "Nov", ["2000-11-01", "2001-11-01"]),
        ("year", "03-15", ["2000-03-15", "2001-03-15"]),
        ("2 years", 10, ["2001-10-01"]),
        ("6 months", 11, ["2000-05-01", "2000-11-01", "2001-05-01", "2001-11-01"]),
        (500, 10, ["2000-10-01", "2001-07-14", "2001-10-01"]),
    ],
)
def test_outputs_follow_the_water_year(interval, year_starts, between):
    forcing = {"start": "2000-03-01", "end": "2002-01-01", "precipitation": 0.1}
    results = soilens.simulate(BASE, forcing, interval=interval, year_starts=year_starts)
    assert list(np.datetime_as_string(results.time.values, "D")) == ["2000-03-01", *between, "2002-01-01"]
