"""An ensemble of weather, in each of its layouts: every column gets the rain of its own member and place."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import dotted
from weather_cases import RAIN

import soilens
from soilens.upscaling.field_ensemble import FieldEnsemble
from soilens.weather import series

DAYS = pd.date_range("2003-04-01", periods=6, name="time")
LABELS = [1, 2, 10]
GAUGES = ["east", "west"]
AMOUNTS = np.random.default_rng(4).uniform(1, 2, (3, 2, 6)).round(2) * [5, 1, 3, 0, 8, 2]
MM = xr.DataArray(AMOUNTS, {"member": LABELS, "gauge": GAUGES, "time": DAYS}, name="rain")
EAST = MM.sel(gauge="east", drop=True)
SITES = pd.DataFrame({"gauge": ["west", "east", "west"], "x": [100.0, 0.0, 90.0], "y": 0.0})
K_S = {"distribution": "lognormal", "mean": 20, "cv": 0.3}


def study(forcing, **changes):
    keys = {
        "forcing": {"precipitation": RAIN} | forcing,
        "column": {"depth": 100, "initial": {"theta": 0.2}},
        "layers": {"A": {"top": 0, "texture": "loam"}},
        "output": {"interval": "end"},
    }
    return soilens.load(keys, dotted(changes))


def rain_of(loaded):
    """The ``weather_member`` [member] and the rain in mm [member, site], as a worker would solve them."""
    scenario = pickle.loads(pickle.dumps(loaded.first))
    members, sites = np.arange(loaded.table.members), np.arange(len(scenario.sites))
    drawn = scenario.draw(members, sites)
    outcome = scenario.solve({name: value.ravel() for name, value in drawn.items()}, np.tile(sites, len(members)))
    return drawn["weather_member"][:, 0], 10 * outcome.values["total_precipitation"].reshape(len(members), -1)


def long_table(array):
    return array.to_dataframe().reset_index().sample(frac=1, random_state=1).sort_values("time", kind="stable")


def on_grid(array):
    return array.rename(gauge="x").assign_coords(x=[0.0, 100.0]).expand_dims(y=[0.0, 100.0])


def in_files(folder):
    for label in LABELS:
        EAST.sel(member=label, drop=True).to_pandas().to_csv(folder / f"rain_{label:02}.csv")
    return {"file": folder / "rain_{member}.csv"}


def in_columns(_):
    return {"file": EAST.to_pandas().T.add_prefix("r"), "precipitation": RAIN | {"column": "r{member}"}}


def in_bare_columns(_):
    return {"file": EAST.to_pandas().T.rename(columns=str), "precipitation": RAIN | {"column": "{member}"}}


def in_two_years_of_files(folder):
    EAST.isel(time=slice(3)).to_netcdf(folder / "a.nc")
    EAST.isel(time=slice(3, 6), member=[2, 0, 1]).to_netcdf(folder / "b.nc")
    return {"file": [folder / "a.nc", folder / "b.nc"]}


def in_files_by_station(folder):
    for label in LABELS:
        (folder / f"m[{label}]").mkdir()
        for gauge in GAUGES:
            MM.sel(member=label, gauge=gauge).to_pandas().to_csv(folder / f"m[{label}]" / f"{gauge}.csv")
    return {"file": folder / "m[{member}]" / "{station}.csv", "station": "gauge"}


def in_grids_that_differ(folder):
    for label in LABELS:
        grid = on_grid(MM.sel(member=label, drop=True))
        grid.isel(x=[1, 0] if label == 2 else [0, 1]).to_netcdf(folder / f"{label}.nc")
    return {"file": folder / "{member}.nc"}


ONE_PLACE = {
    "files": in_files,
    "columns": in_columns,
    "bare columns": in_bare_columns,
    "long table": lambda _: {"file": long_table(EAST)},
    "named column": lambda _: {"file": long_table(EAST.rename(member="run")), "member_column": "run"},
    "dimension": lambda _: {"file": EAST.rename(member="number").T.to_dataset()},
    "named dimension": lambda _: {"file": EAST.rename(member="run").to_dataset(), "member_column": "run"},
    "list of files": in_two_years_of_files,
}
SEVERAL_PLACES = {
    "files by station": in_files_by_station,
    "long table by station": lambda _: {"file": long_table(MM), "station": "gauge"},
    "dataset by station": lambda _: {"file": MM.to_dataset(), "station": "gauge"},
    "variables by station": lambda _: {
        "file": MM.to_dataset("gauge"),
        "station": "gauge",
        "precipitation": RAIN | {"column": "{station}"},
    },
    "grid": lambda _: {"file": on_grid(MM).to_dataset()},
    "grids that differ": in_grids_that_differ,
}


@pytest.mark.parametrize("most_carried", [0, 1000], ids=["read by workers", "carried"])
@pytest.mark.parametrize("layout", [*ONE_PLACE, *SEVERAL_PLACES])
def test_each_member_gets_its_own_weather(layout, most_carried, tmp_path, monkeypatch):
    monkeypatch.setattr(series, "MOST_CARRIED", most_carried)
    gauges = SITES.gauge.tolist() if layout in SEVERAL_PLACES else ["east"] * 3
    weathers, rain = rain_of(study((ONE_PLACE | SEVERAL_PLACES)[layout](tmp_path), sites={"file": SITES}))
    assert weathers.tolist() == LABELS
    assert rain == pytest.approx(MM.sel(gauge=gauges).sum("time").values)


def test_weathers_take_turns_and_leave_the_other_draws_as_they_are():
    ensemble = study({"file": EAST}, members=6, layers__A__k_s=K_S)
    assert rain_of(ensemble)[0].tolist() == LABELS * 2
    single = study({"file": EAST, "members": [2]}, members=6, layers__A__k_s=K_S)
    k_s = [own.first.draw(np.arange(6), np.arange(1))["A_k_s"] for own in (ensemble, single)]
    assert np.array_equal(*k_s)


def test_a_sobol_sequence_is_not_tied_to_the_weather():
    varied = {f"layers__A__{key}": {"distribution": "uniform", "min": 1.2, "max": 2} for key in ("k_s", "n", "l")}
    loaded = study({"file": EAST, "members": [1, 2]}, members=1024, sampling__method="sobol", **varied)
    drawn = loaded.first.draw(np.arange(1024), np.arange(1))
    weathers = drawn.pop("weather_member")[:, 0]
    assert (weathers == 1).sum() == 512
    assert (
        max(abs(np.corrcoef(weathers, value[:, 0])[0, 1]) for value in drawn.values()) < 0.2
    )  # 0.87 if they took turns


@pytest.mark.parametrize("most_carried", [0, 1000])
def test_a_computed_demand_follows_its_members_temperature(most_carried, monkeypatch):
    monkeypatch.setattr(series, "MOST_CARRIED", most_carried)
    data = on_grid(MM).isel(member=0, drop=True).to_dataset().assign(t=on_grid(MM) + 10)
    demand = {"method": "oudin", "latitude": 52, "t_mean": {"column": "t", "unit": "degC"}}

    def rates(file, members=None):
        weather = study(
            {"file": file, "reference_evapotranspiration": demand}, column__roots__depth=30, sites={"file": SITES}
        ).first.weather
        forcing = weather.forcing(np.arange(3), members=members)
        return forcing.table("potential_transpiration")[forcing.series_of(3)]

    assert np.array_equal(rates(data, np.full(3, 2)), rates(data.sel(member=10, drop=True)))


def test_a_store_has_the_weather_of_each_member_and_checks_all_of_it(tmp_path):
    def run(rain, name="s", members=6, **options):
        loaded = study({"file": rain}, members=members, layers__A__k_s=K_S)
        return soilens.run(loaded, tmp_path / name, workers=1, **options).load()

    run(EAST, members=3, block_size=2)
    extended = run(EAST)
    assert extended.equals(run(EAST, "at once"))
    assert 10 * extended.total_precipitation.values == pytest.approx(EAST.sum("time").sel(member=LABELS * 2).values)
    found = soilens.sensitivity(extended.isel(member=np.arange(12) % 6), "total_precipitation", "weather_member")
    assert found.first_order.item() == pytest.approx(1)
    assert soilens.regression(extended, "total_precipitation").input.values.tolist() == ["A_k_s"]
    with pytest.raises(soilens.InputError, match="values of the weather differ"):
        run(EAST.where(EAST.member != 10, 2 * EAST))


@pytest.mark.slow
def test_a_coupled_field_has_its_members_weather():
    grid = {"nx": 2, "ny": 1, "spacing": 10}
    _, rain = rain_of(study({"file": EAST}, grid=grid, column__solver="richards3d"))
    assert rain[:, 1] == pytest.approx(EAST.sum("time").values)


def test_a_single_soil_is_fitted_under_all_the_weathers(tmp_path):
    loaded = study({"file": EAST}, members=6, layers__A__k_s=K_S)
    field = FieldEnsemble(loaded.first, soilens.run(loaded, tmp_path / "s", workers=1))
    found = field.simulate({"A_k_s": np.array([20.0])}, ["total_precipitation"])
    assert 10 * found["total_precipitation"].item() == pytest.approx(EAST.sum("time").mean())


def test_names_are_stored_as_their_positions():
    weathers, rain = rain_of(study({"file": EAST.assign_coords(member=["r10", "r2", "wet"]), "members": ["wet", "r2"]}))
    assert weathers.tolist() == [0, 1]
    assert rain[:, 0] == pytest.approx(EAST.sum("time").values[[2, 1]])


def test_a_column_called_member_may_still_name_stations():
    weather = study({"file": long_table(EAST), "station_column": "member", "only_station": 2}).first.weather
    assert weather.members == []


@pytest.mark.parametrize(("members", "words"), [(2, "uses only 2 of the weather's 3"), (4, "once more than")])
def test_uneven_use_gets_a_warning(members, words):
    with pytest.warns(soilens.InputWarning, match=words):
        study({"file": EAST}, members=members)


def test_a_mean_among_numbered_members_gets_a_warning():
    forcing = in_columns(None)
    with pytest.warns(soilens.InputWarning, match="_mean is taken for a member"):
        study(forcing | {"file": forcing["file"].assign(r_mean=1.0)})


@pytest.mark.parametrize(
    ("forcing", "words"),
    [
        ({"file": "nowhere/{member}.csv"}, "no file is called"),
        ({"file": EAST, "members": [1, 3]}, "forcing.precipitation has no member 3"),
        ({"file": EAST, "members": 3}, "must list the labels"),
        ({"file": EAST.isel(member=0), "members": [1]}, "forcing.members picks no weather"),
        ({"file": EAST, "member_column": "membre"}, "no dimension 'membre'"),
        ({"file": EAST, "potential_evaporation": {"file": EAST[:2], "unit": "mm"}}, "evaporation has no member 10"),
        ({"file": long_table(EAST).query("not (member == 2 and time.dt.day == 3)")}, "2003-04-0"),
    ],
)
def test_a_fault_is_refused_by_name(forcing, words):
    with pytest.raises(soilens.InputError, match=words):
        study(forcing)
