"""The three-dimensional solver as a user meets it: one line of a study."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import dotted, files_of, loam

import soilens
from soilens import InputError, InputWarning, Status
from soilens.engine import isolation

K_S = {"distribution": "lognormal", "log_mean": 3, "log_sd": 0.6, "field": {"covariance": "gaussian", "length": 0.4}}


def plot(**changes):
    keys = {
        "members": 3,
        "grid": {"nx": 3, "ny": 2, "spacing": 0.3},
        "forcing.precipitation": "3 cm/d",
        "column.solver": "richards3d",
        "layers.A.k_s": K_S,
        "output.depths": [10],
    }
    return loam(**keys | dotted(changes))


def raster(values):
    ny, nx = np.shape(values)
    return xr.DataArray(
        np.array(values, float), {"y": 0.3 * np.arange(ny)[::-1] + 0.15, "x": 0.3 * np.arange(nx) + 0.15}
    )


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "plot.zarr"
    soilens.run(plot(), path, workers=1)
    return path


def test_the_store_is_that_of_the_columns_with_their_exchange(store, tmp_path):
    field = soilens.open(store).compute()
    columns = soilens.run(plot(column__solver="richards"), tmp_path, workers=1).compute()
    assert set(field) - set(columns) == {"lateral_inflow", "total_lateral_inflow", "krylov_iterations"}
    assert all(field[name].dims == array.dims for name, array in columns.items())
    xr.testing.assert_equal(field.A_k_s, columns.A_k_s)
    assert (field.status == Status.SOLVED).all()
    assert soilens.open(store).status.chunks == ((3,), (6,))
    gained = field.total_infiltration + field.total_lateral_inflow - field.total_drainage
    np.testing.assert_allclose(field.storage_change - gained, field.balance_error, atol=1e-9)
    assert abs(field.balance_error).max() < 1e-3 < 0.05 < abs(field.total_lateral_inflow).max()
    assert (field.theta.std("site") < columns.theta.std("site"))[:, -1].all()


@pytest.mark.slow
def test_two_workers_and_a_resumed_run_write_the_same_bytes(store, tmp_path, client):
    soilens.run(plot(members=2), tmp_path, client)
    (tmp_path / "status/c/0/0").unlink()
    soilens.run(plot(), tmp_path, client)
    assert files_of(tmp_path) == files_of(store)


@pytest.mark.parametrize("block_size", [1, 13])
def test_a_block_holds_whole_fields(store, tmp_path, block_size):
    results = soilens.run(plot(), tmp_path, workers=1, block_size=block_size)
    assert results.theta.values.tobytes() == soilens.open(store).theta.values.tobytes()


def test_a_sweep_of_solvers_can_keep_statistics_alone(store, tmp_path):
    study = plot(sweep={"column.solver": ["richards", "richards3d"]}, output__statistics=True)
    results, members = soilens.run(study, tmp_path, workers=1).compute(), soilens.open(store)
    np.testing.assert_allclose(results.lateral_inflow_sd[1], members.lateral_inflow.std("member", ddof=1), atol=1e-12)
    assert results.lateral_inflow_mean[0].isnull().all()
    assert results.theta_mean.notnull().all()


def test_classes_and_elevation_come_from_maps_with_gaps(tmp_path):
    maps = {"class": raster([[1, 1, 2], [1, np.nan, 2]]), "dem": raster([[0, 0, 5], [0, 0, 5]])}
    classes = {"1": {}, "2": {"layers": {"B": {"top": 40, "texture": "sand", "anisotropy": 3}}}}
    study = plot(grid=None, members=1, maps=maps, classes=classes, column__elevation={"attribute": "dem", "unit": "cm"})
    results = soilens.run(study, tmp_path, workers=1).isel(member=0).compute()
    assert (results.status == Status.SOLVED).all()
    np.testing.assert_allclose(results.column_elevation, [0, 0, 0.05, 0, 0.05])
    assert abs(results.total_lateral_inflow).min() > 1e-3
    assert abs(results.total_lateral_inflow.sum()) < 1e-9


def test_a_slope_is_an_elevation_that_rises_evenly(tmp_path):
    even = {"members": 1, "layers.A.k_s": 20}
    sloped = soilens.run(plot(**even, column__slope_y=0.1), tmp_path / "slope", workers=1)
    dem = {"maps": {"dem": raster([[0.03] * 3, [0] * 3])}, "column.elevation": {"attribute": "dem"}}
    mapped = soilens.run(plot(**even, **dem), tmp_path / "map", workers=1)
    np.testing.assert_allclose(sloped.total_lateral_inflow, mapped.total_lateral_inflow, atol=1e-6)
    assert (sloped.total_lateral_inflow[0, :3] > 0.05).all()


def test_rain_on_one_site_reaches_its_neighbour_after_a_spin_up(tmp_path):
    rain = pd.DataFrame({"day": [0, 0.5, 1, 1.5], "wet": [0, 0, 9, 0], "dry": [0, 0, 0, 0]})
    forcing = {"file": rain.rename(columns={"wet": "1", "dry": "2"}), "time": "day", "time_unit": "d"}
    forcing |= {"station": "gauge", "precipitation": {"column": "{station}", "unit": "cm/d"}, "spin_up_repeats": 1}
    study = plot(members=1, forcing=forcing, maps={"gauge": raster([[1, 2, 2], [1, 2, 2]])}, layers__A__k_s=50)
    results = soilens.run(study, tmp_path, workers=1).isel(member=0).compute()
    np.testing.assert_allclose(results.total_infiltration, [4.5, 0, 0] * 2, atol=1e-9)
    assert not results.lateral_inflow[:, 0].any()
    assert results.total_lateral_inflow[0] < -0.3 < 0.3 < results.total_lateral_inflow[1]
    assert abs(results.balance_error).max() < 1e-3


def test_conductivity_varies_in_all_three_directions(tmp_path):
    study = plot(members=1, layers__A__split=20, layers__A__k_s__field__vertical_length=30)
    results = soilens.run(study, tmp_path, workers=1).compute()
    assert (results.A_1_k_s != results.A_5_k_s).all()
    assert abs(results.balance_error).max() < 1e-3


def test_one_impossible_column_fails_its_own_field_only(tmp_path):
    study = plot(members=8, layers__A__anisotropy={"distribution": "normal", "mean": 1, "sd": 0.8})
    results = soilens.run(study, tmp_path, workers=1, block_size=48).compute()
    impossible = (results.A_anisotropy < 0).any("site")
    assert 0 < impossible.sum() < 8
    assert (results.status == xr.where(impossible, Status.IMPOSSIBLE_PARAMETERS, Status.SOLVED)).all()
    assert (results.total_drainage.isnull() == impossible).all()
    assert "layers.A.anisotropy must be 0 or more" in str(soilens.status(tmp_path))


def test_a_field_that_kills_its_worker_is_marked_as_one(store, client):
    scenario, sites = plot().first, np.arange(6)
    values = {name: drawn.ravel() for name, drawn in scenario.draw(np.arange(2), sites).items()}
    columns = np.repeat([0, 1], 6), np.tile(sites, 2)
    with client.as_current():
        outcome = isolation._solve_singly("note", frozenset({(0, 0)}), scenario, values, *columns, ["theta"])
    assert outcome.status.tolist() == [Status.KILLED_WORKER] * 6 + [Status.SOLVED] * 6
    np.testing.assert_array_equal(outcome.values["theta"][6:], soilens.open(store).theta[1])


def test_check_tries_a_whole_field():
    assert "a trial of 81 columns\n" in str(soilens.check(plot(grid__nx=9, grid__ny=9, layers__A__k_s=20)))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"grid": None, "layers.A.k_s": 20}, "needs columns that touch"),
        ({"grid": None, "sites": {"file": pd.DataFrame({"x": [0, 1], "y": [0, 0]})}}, "needs columns that touch"),
        ({"column.depth": {"distribution": "uniform", "min": 90, "max": 110}}, "column.depth must be one number"),
        ({"layers.A.anisotropy": -1}, "layers.A.anisotropy must be 0 or more"),
        ({"grid.nx": 2000, "grid.ny": 2000}, "at most 1,000,000 cells"),
        ({"grid.nx": 300, "grid.ny": 300, "output.interval": 0.001}, "one field would fill"),
    ],
)
def test_what_makes_no_field_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        soilens.check(plot(**changes))


def test_doubtful_slopes_are_pointed_out():
    with pytest.warns(InputWarning, match="slopes of up to 500%"):
        plot(column__slope_x=5)
    with pytest.warns(InputWarning, match="independent columns ignore column.slope_x, layers.A.anisotropy"):
        plot(column__slope_x=0.05, layers__A__anisotropy=2, column__solver="richards")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:independent columns ignore")
def test_inversion_corrects_the_column_model_with_the_field(tmp_path):
    """Two cells share one unknown, so the exact posterior is a sum over a line of its values."""
    line = {"grid": {"nx": 2, "ny": 1, "spacing": 1}, "members": 1, "column.depth": 50, "solver.refine": 0.5}
    prior = K_S | {"log_sd": 0.3, "field": {"covariance": "gaussian", "length": 1e4}}
    study = plot(**line, layers__A__k_s=prior, column__slope_x=0.2, forcing__precipitation="2 cm/d")
    scores = np.linspace(-4, 4, 41)
    k_s = np.repeat(np.exp(3 + 0.3 * scores), 2)

    def moisture(solver):
        scenario = soilens.load(study, {"column.solver": solver}).first
        return scenario.solve({"A_k_s": k_s}, np.tile([0, 1], 41)).values["theta"][::2, -1, 0]

    columns, field = moisture("richards"), moisture("richards3d")
    observed, sd = field[22], 1.2 * np.abs(field - columns)[22]
    weights = [np.exp(-(scores**2) / 2 - ((theta - observed) / sd) ** 2 / 2) for theta in (columns, field)]
    wrong, right = (np.average(scores, weights=weight) for weight in weights)
    data = pd.DataFrame({"x": [0.5], "y": [0.5], "time": [2.0], "depth": [10], "theta": [observed]})
    changes = {"observations": {"file": data, "sd": sd}, "sampler": {"chains": 2, "draws": 300, "warmup": 100}}
    tree = soilens.run(soilens.load(study, changes), tmp_path, workers=1)
    found = (np.log(tree["posterior"].A_k_s.values[..., 0]) - 3) / 0.3
    assert abs(found.mean() - right) < 0.3 * abs(wrong - right)
    assert tree["sample_stats"].second_acceptance_rate.mean() > 0.5
    simulated = tree["posterior_predictive"].theta_simulated.values[..., 0]
    np.testing.assert_allclose(simulated, np.interp(found, scores, field), atol=0.2 * sd)
