"""A store's files follow its output, and blocks that are solved in parts come out as those that are solved whole."""

import numpy as np
import pytest
import xarray as xr
from studies import LOGNORMAL, files_of, hupsel, loam

import soilens
from soilens import Status
from soilens.dashboard.ensemble.reading import LiveEnsemble
from soilens.engine import ensemble
from soilens.engine.planning import column_bytes, plan, plan_store
from soilens.store.location import Location
from soilens.store.root import read_attributes
from soilens.study.scenario import Scenario

TOTALS = {"output__interval": "end", "output__variables": []}
GRID = {"grid": {"nx": 5, "ny": 3, "spacing": 1}}
DRAWN = {"layers__A__k_s": LOGNORMAL}
STUDIES = {
    "members": lambda: hupsel(21),
    "sites": lambda: loam(members=2, **GRID, **DRAWN),
    "repeats": lambda: loam(members=6, layers__A__k_s=LOGNORMAL | {"shared": True}, **GRID),
    "periods": lambda: loam(members=9, sweep={"forcing.days": [1, 3]}, **DRAWN),
    "failures": lambda: loam(members=30, layers__A__n={"distribution": "normal", "mean": 1.5, "sd": 0.5}),
    "fields": lambda: loam(members=3, column__solver="richards3d", grid={"nx": 2, "ny": 2, "spacing": 1}, **DRAWN),
    "states": lambda: hupsel(10, output__state=True),
}


def cut_into_parts(monkeypatch):
    """Have every study count as so much work that four columns are solved at a time."""
    monkeypatch.setattr("soilens.engine.planning._BATCH_STEPS", 1)
    monkeypatch.setattr("soilens.engine.planning._FEWEST_IN_BATCH", 4)


def stop_at(columns):
    def listener(progress):
        if progress.done >= columns:
            raise KeyboardInterrupt

    return listener


def count_solves(monkeypatch):
    solved, solve = [], Scenario.solve

    def counting(scenario, values, sites, *others, **keywords):
        if "depths" not in keywords:  # as when a run measures its numerical error
            solved.append(len(sites))
        return solve(scenario, values, sites, *others, **keywords)

    monkeypatch.setattr(Scenario, "solve", counting)
    return solved


@pytest.fixture(scope="module")
def hourly_rain(tmp_path_factory):
    hours = np.arange("2001-01-01T00", "2004-01-01T00", dtype="datetime64[h]")
    path = tmp_path_factory.mktemp("weather") / "rain.csv"
    path.write_text("time,rain\n" + "".join(f"{hour}:00,{index % 7 / 10}\n" for index, hour in enumerate(hours)))
    return {"file": str(path), "precipitation": {"column": "rain", "unit": "mm"}}


@pytest.mark.parametrize(
    "changes",
    [
        {"members": 10**6},
        {"members": 1, "grid": {"nx": 1000, "ny": 1000, "spacing": 1}},
        {"members": 976, "grid": {"nx": 41, "ny": 25, "spacing": 1}},
        {"members": 10**4, "sweep": {"seed": list(range(100))}},
        {"members": 10**6, "output__state": True},
    ],
)
def test_a_million_columns_of_totals_make_few_files_whatever_the_weather(hourly_rain, changes):
    hourly = plan(loam(forcing=hourly_rain, **TOTALS, **DRAWN, **changes))
    assert hourly.files < 30_000
    assert hourly.files == plan(loam(**TOTALS, **DRAWN, **changes)).files
    assert np.prod(hourly.part_shape) <= 16  # so that all cores have work


def test_statistics_of_a_million_members_make_few_files(hourly_rain):
    output = {"interval": "year", "statistics": True}
    assert plan(loam(forcing=hourly_rain, members=10**6, output=output, **DRAWN)).files < 40_000


def test_a_block_that_has_grown_with_its_period_is_still_solved_in_parts(hourly_rain):
    def study(days):
        output = {"interval": 7, "state": True}
        return loam(forcing=hourly_rain | {"days": days}, members=5000, output=output, **DRAWN)

    members, _ = plan(study(60)).block_shape
    grown = plan_store(study(1000), block_size=members)
    assert members * column_bytes(grown.study) > 20 * 10**6
    assert grown.part_shape == (16, 1)


def test_a_trial_of_a_few_members_may_grow_to_a_million(hourly_rain):
    few, many = (plan(loam(forcing=hourly_rain, members=members, **TOTALS, **DRAWN)) for members in (10, 10**6))
    assert few.block_shape == many.block_shape


@pytest.mark.parametrize(
    "changes",
    [{"members": 5000, **TOTALS}, {"members": 3, "output__statistics": True, **GRID}, {"output__state": True}],
)
def test_check_counts_the_files_of_the_store(tmp_path, changes):
    study = loam(sweep={"forcing.days": [1, 2]}, **changes)
    soilens.run(study, tmp_path, workers=1)
    found = soilens.check(study)
    assert found.files == len(files_of(tmp_path))
    assert f"in {found.files:,} files" in str(found)


@pytest.mark.parametrize("name", STUDIES)
def test_parts_give_the_same_bytes_also_after_a_stop(tmp_path, monkeypatch, name):
    study = STUDIES[name]()
    soilens.run(study, tmp_path / "whole", workers=1)
    cut_into_parts(monkeypatch)
    soilens.run(study, tmp_path / "parts", workers=1)
    assert files_of(tmp_path / "parts") == files_of(tmp_path / "whole")

    with pytest.raises(KeyboardInterrupt):
        soilens.run(study, tmp_path / "stopped", workers=1, progress=stop_at(1))
    kept = int((soilens.open(tmp_path / "stopped").status > 0).sum())
    assert kept > 0
    assert soilens.verify(tmp_path / "stopped") == []
    solved = count_solves(monkeypatch)
    soilens.run(study, tmp_path / "stopped", workers=1)
    assert sum(solved) <= study.columns - kept or name == "failures"  # whose batches are tried more than once
    assert files_of(tmp_path / "stopped") == files_of(tmp_path / "whole")


@pytest.mark.parametrize("is_large", [False, True])
def test_workers_share_a_block(tmp_path, monkeypatch, client, is_large):
    soilens.run(hupsel(90), tmp_path / "whole", workers=1, block_size=12)
    cut_into_parts(monkeypatch)
    if is_large:  # as on a large cluster, whose tasks take whole blocks until the end is near
        monkeypatch.setattr("soilens.engine.bundles._HANDED_BACK_BYTES", 0)
    seen = []
    soilens.run(hupsel(90), tmp_path / "parts", client, block_size=12, progress=seen.append)
    steps = set(np.diff([progress.done for progress in seen if progress.total]))
    assert 4 in steps
    assert (12 in steps) == is_large
    assert files_of(tmp_path / "parts") == files_of(tmp_path / "whole")


def test_a_killed_run_has_saved_its_unfinished_block_for_all_to_read(tmp_path, monkeypatch):
    cut_into_parts(monkeypatch)
    monkeypatch.setattr("soilens.engine.gathering.SAVE_SECONDS", 0)
    monkeypatch.setattr("soilens.dashboard.ensemble.reading._REREAD_SECONDS", 0)
    monkeypatch.setattr(ensemble.Gathering, "save_before_stopping", lambda _: None)
    with pytest.raises(KeyboardInterrupt):
        soilens.run(hupsel(21), tmp_path, workers=1, progress=stop_at(8))
    plain = xr.open_zarr(tmp_path, consolidated=False)
    assert plain.status.values.tolist() == [1] * 8 + [0] * 13
    assert plain.total_drainage.notnull().values.tolist() == [True] * 8 + [False] * 13

    live = LiveEnsemble(Location.of(tmp_path), read_attributes(Location.of(tmp_path)))
    live.read_status((0,))
    assert not live.has_grown()
    soilens.run(hupsel(21), tmp_path, workers=1)
    assert live.has_grown()


def test_more_members_and_more_days_solve_only_what_is_new(tmp_path, monkeypatch):
    def grow(store):
        for members, days in ((2, 2), (3, 2), (3, 4)):
            study = loam(members=members, forcing__days=days, output={"state": True, "interval": 1}, **GRID, **DRAWN)
            solved.clear()
            soilens.run(study, store, workers=1)
            yield sum(solved)

    solved = count_solves(monkeypatch)
    assert list(grow(tmp_path / "whole")) == [30, 45, 45]
    cut_into_parts(monkeypatch)
    assert list(grow(tmp_path / "parts")) == [30, 15, 45]
    assert files_of(tmp_path / "parts") == files_of(tmp_path / "whole")


def test_a_block_of_other_numerics_is_kept_until_it_is_replaced_whole(tmp_path, monkeypatch):
    cut_into_parts(monkeypatch)
    soilens.run(hupsel(8), tmp_path, workers=1)
    monkeypatch.setitem(soilens._version.NUMERICS, "richards", 99)
    with pytest.raises(KeyboardInterrupt):
        soilens.run(hupsel(16), tmp_path, workers=1, progress=stop_at(4))
    assert soilens.status(tmp_path).counts[Status.SOLVED] == 8
    study, solved = hupsel(16), count_solves(monkeypatch)
    soilens.run(study, tmp_path, workers=1)
    assert sum(solved) == 16
    assert not any("numerics" in note for note in soilens.status(tmp_path).notes)


def test_a_damaged_unfinished_block_is_solved_again(tmp_path, monkeypatch):
    soilens.run(hupsel(12), tmp_path / "whole", workers=1)
    cut_into_parts(monkeypatch)
    monkeypatch.setattr("soilens.store.integrity._FEW_FILES", 0)  # as in a store too large to read at each run
    with pytest.raises(KeyboardInterrupt):
        soilens.run(hupsel(12), tmp_path / "parts", workers=1, progress=stop_at(4))
    (tmp_path / "parts/total_drainage/c/0").write_bytes(b"not a chunk")
    soilens.run(hupsel(12), tmp_path / "parts", workers=1)
    assert files_of(tmp_path / "parts") == files_of(tmp_path / "whole")
