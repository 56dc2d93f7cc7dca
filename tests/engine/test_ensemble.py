import json
import math

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from studies import HUPSEL, files_of, hupsel, loam

import soilens
from soilens import InputError, Status
from soilens.solvers import richards


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("plain") / "hupsel.zarr"
    soilens.run(hupsel(), path, workers=1, block_size=8)
    return path


def assert_same_members(one, other):
    for name, array in one.data_vars.items():
        assert array.values.tobytes() == other[name].values.tobytes(), name


@pytest.mark.filterwarnings("error")
def test_xarray_alone_opens_the_store_as_the_contract_says(store):
    results = xr.open_zarr(store, consolidated=False)
    assert results.theta.dims == ("member", "time", "depth")
    assert list(results.indexes["time"]) == list(pd.date_range("2003-04-01", "2003-04-11"))
    assert {"A_scale", "BC_theta_s", "bottom_scale", "balance_error", "water_table", "ponding"} <= set(results)
    assert all({"units", "long_name"} <= set(array.attrs) for array in results.values())
    assert results.status.flag_meanings.split()[:2] == ["not_run", "solved"]
    assert (results.status == 1).all()
    assert json.loads(results.study)["layers"]["A"]["k_s"] == 33.7
    assert (results.soilens_format, results.soilens_version) == (2, soilens.__version__)


def test_stored_fluxes_balance_stored_water_and_the_rain(store):
    results = soilens.open(store).compute()
    gained = results.infiltration - results.evaporation - results.transpiration - results.drainage
    assert np.abs(results.storage - results.storage[:, 0] - gained).max() < 1e-3
    weather = pd.read_csv(HUPSEL.with_name("hupsel-weather.csv")).query("YYYY == 2003 and MM == 4 and DD <= 10")
    arrived = (results.infiltration + results.runoff + results.ponding)[:, -1]
    np.testing.assert_allclose(arrived, weather.Rain.sum() / 10, atol=1e-9)
    potential = results.total_transpiration + results.transpiration_deficit
    np.testing.assert_allclose(potential, weather.ETref.sum() / 10)


@pytest.mark.parametrize("block_size", [1, 7, None])
def test_members_do_not_depend_on_the_block_size(store, tmp_path, block_size):
    np.random.seed(block_size)  # noqa: NPY002
    assert_same_members(soilens.run(hupsel(), tmp_path, workers=1, block_size=block_size), soilens.open(store))


def test_two_workers_write_the_same_bytes_as_one(store, tmp_path, client):
    soilens.run(hupsel(), tmp_path, client, block_size=8)
    assert files_of(tmp_path) == files_of(store)


def test_tasks_of_several_blocks_write_the_same_bytes(tmp_path, client, monkeypatch):
    monkeypatch.setattr("soilens.engine.bundles._CORES_PER_BLOCK", 1)
    seen = []
    soilens.run(hupsel(), tmp_path / "bundled", client, block_size=2, progress=seen.append)
    assert set(np.diff([progress.done for progress in seen if progress.total])) == {2, 4}
    soilens.run(hupsel(), tmp_path / "single", workers=1, block_size=2)
    assert files_of(tmp_path / "bundled") == files_of(tmp_path / "single")


def test_extending_gives_the_same_bytes_and_solves_only_the_rest(store, tmp_path):
    soilens.run(hupsel(19), tmp_path, workers=1, block_size=8)
    seen = []
    soilens.run(hupsel(), tmp_path, workers=1, progress=seen.append)
    assert next(progress.done for progress in seen if progress.stage == "solving") == 16
    assert files_of(tmp_path) == files_of(store)


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"seed": 2}, "seed was 1 and is now 2"), ({"layers__A__n": 1.5}, r"layers\.A\.n"), ({"members": 3}, "has 40")],
)
def test_a_store_of_other_inputs_is_refused_and_untouched(store, changes, message):
    before = files_of(store)
    with pytest.raises(InputError, match=message):
        soilens.run(hupsel(**changes), store, workers=1)
    assert files_of(store) == before


def test_changed_weather_is_refused_and_a_moved_study_is_not(store, tmp_path):
    study = soilens.example("hupsel", tmp_path)
    changes = {"members": 40, "forcing.end": "2003-04-11"}
    assert (soilens.run(soilens.load(study, changes), store, workers=1).status == 1).all()
    weather = tmp_path / "hupsel-weather.csv"
    weather.write_text(weather.read_text().replace("0.000", "0.100"))
    with pytest.raises(InputError, match="other contents"):
        soilens.run(soilens.load(study, changes), store, workers=1)


def test_a_folder_of_other_files_is_refused(tmp_path):
    (tmp_path / "thesis.txt").write_text("four years")
    with pytest.raises(InputError, match="not a soilens store"):
        soilens.run(loam(), tmp_path, workers=1)
    assert [path.name for path in tmp_path.iterdir()] == ["thesis.txt"]


def test_a_latin_hypercube_is_not_extended_but_a_sobol_sample_is(tmp_path):
    soilens.run(hupsel(4, sampling__method="latin_hypercube"), tmp_path / "latin", workers=1)
    with pytest.raises(InputError, match="cannot be extended"):
        soilens.run(hupsel(8, sampling__method="latin_hypercube"), tmp_path / "latin", workers=1)
    few = soilens.run(hupsel(4, sampling__method="sobol"), tmp_path / "sobol", workers=1).compute()
    more = soilens.run(hupsel(9, sampling__method="sobol"), tmp_path / "sobol", workers=1)
    assert_same_members(few, more.isel(member=slice(4)))


def test_an_impossible_draw_gets_a_status_and_the_rest_are_solved(tmp_path):
    study = loam(members=60, layers__A__n={"distribution": "normal", "mean": 1.5, "sd": 0.5})
    results = soilens.run(study, tmp_path, workers=1).compute()
    impossible = results.A_n <= 1
    assert 0 < impossible.sum() < 60
    np.testing.assert_array_equal(results.status, np.where(impossible, Status.IMPOSSIBLE_PARAMETERS, Status.SOLVED))
    np.testing.assert_array_equal(results.storage.isnull().all("time"), impossible)
    assert list(soilens.status(tmp_path).reasons) == ["layers.A.n must be above 1"]


def test_a_member_that_raises_is_recorded_and_tried_again_by_the_next_run(tmp_path, monkeypatch):
    study, solve = hupsel(100), richards.solve
    seventh = study.first.draw(np.array([7]), np.array([0]))["bottom_scale"].item()

    def faulty(column, *others):
        if seventh in column.bottom.scale:
            raise ZeroDivisionError("at the bottom")
        return solve(column, *others)

    with monkeypatch.context() as patch:
        patch.setattr(richards, "solve", faulty)
        results = soilens.run(study, tmp_path / "faulty", workers=1)
    assert np.flatnonzero(results.status != 1).tolist() == [7]
    assert soilens.status(tmp_path / "faulty").reasons == {"ZeroDivisionError: at the bottom": (1, "member 7")}
    for name in ("faulty", "plain"):
        soilens.run(study, tmp_path / name, workers=1)
    assert files_of(tmp_path / "faulty") == files_of(tmp_path / "plain")


def test_a_store_where_all_failed_or_none_ran_opens_and_says_so(tmp_path):
    soilens.run(hupsel(5, solver__max_iterations=2), tmp_path / "failed", workers=1)
    summary = soilens.status(tmp_path / "failed")
    assert (summary.failed, summary.counts[Status.BUDGET_EXHAUSTED]) == (5, 5)
    assert summary.table["mean"].isna().all()

    def stop(progress):
        if progress.stage == "solving":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        soilens.run(hupsel(5), tmp_path / "empty", workers=1, progress=stop)
    summary = soilens.status(tmp_path / "empty")
    assert (summary.counts[Status.NOT_RUN], summary.running) == (5, False)
    assert math.isnan(summary.worst_balance_error)
    assert soilens.open(tmp_path / "empty").theta.isnull().all()


def test_a_few_columns_start_no_cluster(tmp_path):
    seen = []
    soilens.run(hupsel(3), tmp_path, progress=seen.append)
    assert seen[-1].done == 3
    assert not any(progress.dashboard for progress in seen)


@pytest.mark.parametrize(
    "changes", [{"members": 10**8, "output__interval": "1 min"}, {"members": 10**8, "sweep": {"seed": list(range(11))}}]
)
def test_too_much_output_is_refused_before_anything_is_written(tmp_path, changes):
    with pytest.raises(InputError, match=r"limit|over"):
        soilens.run(hupsel(**changes), tmp_path / "store")
    assert not (tmp_path / "store").exists()


def test_simulate_gives_what_a_store_holds(tmp_path):
    stored = soilens.run(loam(output__depths=[10]), tmp_path, workers=1).isel(member=0, drop=True)
    column = {"depth": 100, "initial": {"head": -100}, "soil": soilens.texture("loam")}
    xr.testing.assert_equal(soilens.simulate(column, {"days": 2, "precipitation": 0.5}, depths=[10]), stored)
    rain = pd.DataFrame({"precipitation": 0.5}, pd.date_range("2020-01-01", periods=2))
    np.testing.assert_array_equal(soilens.simulate(column, rain, depths=[10]).theta, stored.theta)


def test_check_counts_columns_and_echoes_the_inputs():
    found = soilens.check(hupsel(1000))
    assert found.columns == 1000
    assert found.cpu_seconds > 0
    assert "hupsel-weather.csv" in str(found)
    assert "A_scale: median" in str(found)


def test_the_summary_says_where_the_discharge_law_was_capped(tmp_path):
    law = {"type": "discharge", "a": 50, "b": -0.01}
    soilens.run(loam(layers__A__k_s=0.5, column__bottom=law, column__initial={"water_table": 30}), tmp_path, workers=1)
    assert any("could pass in 1 of the columns" in note for note in soilens.status(tmp_path).notes)


def test_a_summary_taken_in_parts_has_the_moments_and_quantiles_of_the_whole(store, monkeypatch):
    monkeypatch.setattr("soilens.report.summary_tables._COLUMNS_AT_ONCE", 15)
    row, drainage = soilens.status(store).table.loc["total_drainage"], soilens.open(store).total_drainage.values
    assert (row["mean"], row.sd) == pytest.approx((drainage.mean(), drainage.std(ddof=1)))
    assert row.q95 == pytest.approx(np.quantile(drainage, 0.95, method="hazen"))
