"""Going on in time: a store that is extended, and a study that starts from a store, against one unbroken run."""

import shutil
import subprocess
import sys
import warnings
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from onward_cases import LAND, PLAIN, files_of, run, weather, whole_balance

import soilens
from soilens import InputError, InputWarning
from soilens.solvers import richards
from soilens.store.location import Location

JOIN, END = date(2001, 2, 11), date(2001, 4, 1)
SHORT, LONG = {"forcing.end": JOIN}, {"forcing.end": END}
FLOWS = ["infiltration", "runoff", "evaporation", "transpiration", "drainage"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def solved(monkeypatch):
    """The columns and the days of each call of the solver."""
    calls, solve = [], richards.solve_leg

    def noting(column, forcing, *others):
        calls.append((column.size, forcing.times[-1] - forcing.times[0]))
        return solve(column, forcing, *others)

    monkeypatch.setattr(richards, "solve_leg", noting)
    monkeypatch.setattr("soilens.engine.bias_check.plan_checks", lambda *_: [])  # a check would solve some again
    return calls


def after(store, **changes):
    return {"column.initial": {"store": str(store)}, "forcing.start": None, "forcing.spin_up": None} | LONG | changes


def assert_close(found, expected, within):
    assert list(found.data_vars) == list(expected.data_vars)
    xr.testing.assert_equal(found.time, expected.time)
    for name in set(found.data_vars) - {"iterations", "head"}:
        tolerance = 20 * within if "water_table" in name else within
        np.testing.assert_allclose(found[name], expected[name], atol=tolerance, rtol=0, err_msg=name)


def test_keeping_the_state_changes_no_result_and_adds_no_variable():
    kept, plain = run(LAND, "kept", SHORT), run(LAND, "plain", SHORT | {"output.state": False})
    xr.testing.assert_equal(kept, plain)
    assert set(xr.open_zarr("kept", consolidated=False).variables) == set(plain.variables)


def test_an_extension_solves_the_new_days_and_agrees_with_an_unbroken_run(solved):
    first = run(LAND, "a", SHORT)
    assert (first.snow.isel(time=-1) > 1).all()
    solved.clear()
    extended = run(LAND, "a", LONG)
    assert solved == [(3, (END - JOIN).days)]
    whole, fine = run(LAND, "b", LONG), run(LAND, "fine", LONG | {"column.accuracy": "fine"})
    xr.testing.assert_equal(extended.time, whole.time)
    for name in set(whole.data_vars) - {"iterations"}:
        # At one moment the two accuracies may agree by chance, so an end of a series is held to that series' error.
        series = name.removeprefix("first_").removeprefix("last_").removeprefix("total_")
        series = series if series in whole else name
        solver_error = np.abs(whole[series] - fine[series]).max()
        assert np.abs(extended[name] - whole[name]).max() <= 1.5 * solver_error + 1e-3, name
    # The first run's last output was off the weekly grid, and is gone. All before it is as it was.
    xr.testing.assert_equal(extended.theta.isel(time=slice(first.sizes["time"] - 1)), first.theta.isel(time=slice(-1)))
    assert np.abs(whole_balance(extended)).max() < 1e-3
    assert soilens.verify("a") == []
    assert not Path("a/status/extension").exists()


@pytest.mark.parametrize("limit", ["black", "boesten"])
@pytest.mark.slow
def test_the_pond_and_the_counters_of_dry_spells_and_gifts_go_on(limit):
    keys = {
        "forcing": {"start": date(2001, 6, 1), "days": 2, "potential_evaporation": 0.6},
        "column.top": {"evaporation_limit": limit, "evaporation_coefficient": 0.2},
        "column.irrigation": {"amount": 0.1, "depth": 50, "head": -10, "interval": 5},
        "column.initial.head": -30,
        "output.interval": 1,
    }
    pond = {"column.top": {"max_ponding": 20}, "forcing": {"days": 2, "precipitation": 30}, "output.interval": 1}
    for name, changes in (("dry", keys), ("pond", pond)):
        for days in (2, 4, 7, 8):
            extended = run(PLAIN, name, changes | {"forcing.days": days})
        assert_close(extended, run(PLAIN, f"{name}_whole", changes | {"forcing.days": 8}), 0.02)
        if name == "dry":
            np.testing.assert_allclose(extended.total_irrigation, 0.2)  # on the first day and the sixth
    assert (extended.ponding.isel(time=2) > 1).any()


def test_a_weather_file_that_has_grown_extends_the_store_unless_its_past_has_changed():
    rows = weather()
    rows[:40].to_csv("w.csv", index=False)
    run(PLAIN, "a", {"forcing.file": "w.csv"})
    before = files_of("a")
    rows.assign(rain=rows.rain.where(rows.index != 20, 9.0)).to_csv("w.csv", index=False)
    with pytest.raises(InputError, match=r"within the period that it has.*values of the weather"):
        run(PLAIN, "a", {"forcing.file": "w.csv"})
    rows.to_csv("w.csv", index=False)
    with pytest.raises(InputError, match=r"cannot be extended.*column\.depth was 100"):
        run(PLAIN, "a", {"forcing.file": "w.csv", "column.depth": 120})
    assert files_of("a") == before
    extended = run(PLAIN, "a", {"forcing.file": "w.csv"})
    np.testing.assert_allclose(extended.total_precipitation, rows.rain[10:].sum() / 10)


@pytest.mark.slow
def test_members_and_days_may_come_in_any_order(solved):
    for store, steps in {"a": [(3, LONG), (7, LONG)], "b": [(7, SHORT), (7, LONG)], "c": [(7, LONG)]}.items():
        run(LAND, store, SHORT, block_size=4)
        solved.clear()
        for members, end in steps:
            run(LAND, store, end | {"members": members})
    assert sum(columns for columns, days in solved if days != (END - JOIN).days) == 4  # only the new members
    assert files_of("a") == files_of("b") == files_of("c")


@pytest.mark.parametrize("fails", [False, True])
def test_statistics_are_those_of_the_members_of_an_extended_store(fails):
    changes = {"members": 6}
    if fails:  # the soil can deliver this flux until the join in every member, and to the end in some
        changes |= {"column.top": {"type": "flux", "flux": {"distribution": "uniform", "min": -0.03, "max": 0}}}
        changes |= {"forcing": {"start": date(2001, 2, 9)}, "column.roots": None}
    first = run(PLAIN, "all", changes | SHORT)
    run(PLAIN, "few", changes | SHORT | {"output.statistics": True})
    changes |= LONG | {"members": 9}
    members, statistics = run(PLAIN, "all", changes), run(PLAIN, "few", changes | {"output.statistics": True})
    is_solved = members.status == 1
    assert (first.status == 1).all() and is_solved.any() and bool(is_solved[:6].all()) != fails
    assert members.drainage.where(~is_solved).isnull().all()
    for name in ("drainage", "theta", "flux_50cm"):
        np.testing.assert_allclose(statistics[f"{name}_mean"], members[name].mean("member"), atol=1e-12)
        np.testing.assert_allclose(statistics[f"{name}_sd"], members[name].std("member", ddof=1), atol=1e-12)


@pytest.mark.slow
def test_an_extension_that_is_cut_short_at_any_write_loses_nothing(monkeypatch):
    small = {"output.variables": ["drainage"], "output.flux_depths": None, "members": 2}
    first = run(PLAIN, "first", small | SHORT, block_size=1)
    left = [np.inf]
    count = [0]

    def failing(action):
        def act(location, key, *parts):
            if not key.startswith(".writer-"):
                count[0] += 1
                if count[0] > left[0]:
                    raise KeyboardInterrupt
            action(location, key, *parts)

        return act

    monkeypatch.setattr(Location, "write", failing(Location.write))
    monkeypatch.setattr(Location, "remove", failing(Location.remove))
    shutil.copytree("first", "whole")
    whole = run(PLAIN, "whole", small | LONG)
    total = count[0]
    for at in [1, total // 4, total // 2, 3 * total // 4, total - 4, total - 3, total - 1]:
        shutil.copytree("first", f"cut{at}")
        count[0], left[0] = 0, at
        with pytest.raises(KeyboardInterrupt):
            run(PLAIN, f"cut{at}", small | LONG)
        left[0] = np.inf
        try:
            found = soilens.open(f"cut{at}")
        except InputError as error:
            assert "nothing is lost" in str(error)
        else:
            assert found.equals(first) or found.equals(whole)
        run(PLAIN, f"cut{at}", small | LONG)
        assert files_of(f"cut{at}") == files_of("whole")


@pytest.mark.slow
def test_a_lost_state_is_noticed_and_solved_again():
    for store in "ab":
        run(PLAIN, store, SHORT)
    Path("a/status/state/c/0").write_bytes(b"other")
    with pytest.raises(InputError, match="damaged: status/state/c/0"):
        run(PLAIN, "next", after("a"))
    with pytest.raises(InputError, match="damaged: status/state/c/0"):
        soilens.open("a")
    xr.testing.assert_equal(run(PLAIN, "a", LONG), run(PLAIN, "b", LONG))


@pytest.mark.slow
def test_a_sweep_with_its_own_periods_extends():
    sweep = {
        "sweep": {"part": {"early": {"forcing.end": date(2001, 2, 1)}, "late": {"forcing.start": date(2001, 2, 1)}}}
    }
    run(PLAIN, "a", sweep | SHORT)
    assert_close(run(PLAIN, "a", sweep | LONG), run(PLAIN, "b", sweep | LONG), 0.02)


@pytest.mark.parametrize(
    ("first", "second", "problem"),
    [
        ({"output.state": False}, {"output.state": False}, "kept no state.*output.state = true"),
        ({"output.state": False}, {}, "kept no state.*output.state = true"),
        ({"forcing.spin_up_repeats": 1}, {"forcing.spin_up_repeats": 1}, "spin_up_repeats repeats the whole period"),
        ({}, {"forcing.end": date(2001, 2, 1)}, "forcing.end was"),
        ({}, {"output.interval": 1}, "output.interval was"),
        ({}, {"members": 1}, "already has 3 members"),
    ],
)
@pytest.mark.slow
def test_a_store_that_cannot_be_extended_is_left_untouched(first, second, problem):
    run(PLAIN, "a", SHORT | first)
    before = files_of("a")
    with pytest.raises(InputError, match=problem):
        run(PLAIN, "a", LONG | second)
    assert files_of("a") == before


@pytest.mark.slow
def test_a_join_in_the_middle_of_a_day_is_warned_of():
    run(LAND, "a", {"forcing.end": pd.Timestamp("2001-02-11 12:00").to_pydatetime()})
    with pytest.warns(InputWarning, match="middle of a day"):
        assert np.abs(whole_balance(run(LAND, "a", LONG))).max() < 1e-3


@pytest.mark.parametrize("grid", [{}, {"column.accuracy": "fine"}, {"solver.nodes": list(range(0, 151, 5))}])
def test_a_study_starts_where_a_store_ends_with_all_its_water(grid):
    past = run(LAND, "past", SHORT, block_size=2)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        future = run(LAND, "future", after("past") | grid)
    assert future.time[0] == past.time[-1]
    for name in ("storage", "ponding", "snow"):
        np.testing.assert_allclose(future[name].isel(time=0), past[name].isel(time=-1), atol=1e-9, rtol=0)
    whole = run(LAND, "whole", LONG)
    for name in FLOWS:
        total = f"total_{name}"
        np.testing.assert_allclose(past[total] + future[total], whole[total], atol=0.1 if grid else 0.02)


def test_another_soil_keeps_the_heads_and_says_what_water_that_takes():
    past = run(PLAIN, "past", SHORT)
    with pytest.warns(InputWarning, match="3 columns differ.*soil"):
        future = run(PLAIN, "future", after("past", **{"layers.A.texture": "sandy loam"}))
    np.testing.assert_allclose(future["head"][:, 0], past["head"][:, -1], rtol=0.03)
    np.testing.assert_allclose(future.start_jump, future.storage[:, 0] - past.storage[:, -1], atol=1e-9)
    assert (future.start_jump < -1).all()
    assert any("start_jump" in note for note in soilens.status("future").notes)


def test_columns_are_matched_by_scenario_member_and_site_and_never_taken_for_identical(solved):
    sites = {"grid": {"nx": 3, "ny": 1, "spacing": 10}}
    past = run(PLAIN, "past", SHORT | sites | {"sweep": {"column.roots.depth": [20, 40, 60]}}, block_size=2)
    futures = {"sweep": {"forcing.precipitation.scale": [0.5, 1], "column.roots.depth": [60, 20]}}
    # With k_s fixed, nothing but their states tells the columns apart.
    future = run(PLAIN, "future", after("past") | sites | futures | {"layers.A.k_s": 20, "members": 2})
    expected = past.storage.isel(time=-1, member=[0, 1]).sel(roots_depth=[60, 20])
    assert np.abs(future.storage.isel(time=0) - expected).max() < 1e-9
    assert np.unique(future.total_drainage).size == future.total_drainage.size
    with pytest.raises(InputError, match="swept over roots_depth"):
        run(PLAIN, "other", after("past") | sites)


def test_identical_columns_are_still_solved_once(solved):
    alike = {"grid": {"nx": 4, "ny": 2, "spacing": 10}, "layers.A.k_s": 20, "members": 1}
    run(PLAIN, "a", alike | SHORT)
    run(PLAIN, "next", alike | after("a"))
    run(PLAIN, "a", alike | LONG)
    assert [columns for columns, _ in solved] == [1, 1, 1]


@pytest.mark.slow
def test_one_member_feeds_many_but_a_few_do_not():
    past = run(PLAIN, "past", SHORT | {"members": 1})
    future = run(PLAIN, "future", after("past"))
    np.testing.assert_allclose(future.storage[:, 0], past.storage[0, -1], atol=1e-9)
    run(PLAIN, "past", SHORT | {"members": 2})
    with pytest.raises(InputError, match="has 2 members, and this study 3"):
        run(PLAIN, "other", after("past"))
    run(PLAIN, "past", SHORT)
    with pytest.raises(InputError, match="started from the one member"):
        run(PLAIN, "future", after("past"))


@pytest.mark.slow
def test_a_column_that_failed_in_the_store_keeps_its_status():
    drawn = {"members": 8, "layers.A.n": {"distribution": "uniform", "min": 0.7, "max": 2}}
    past = run(PLAIN, "past", SHORT | drawn)
    failed = int((past.status == 2).sum())
    assert 0 < failed < 8
    with pytest.warns(InputWarning, match=f"{failed} columns failed in column.initial.store"):
        future = run(PLAIN, "future", after("past") | drawn)
    xr.testing.assert_equal(future.status, past.status)
    reasons = Path("past/status/reasons/0.json").read_bytes()
    xr.testing.assert_equal(run(PLAIN, "past", LONG | drawn).status, past.status)
    assert Path("past/status/reasons/0.json").read_bytes() == reasons


@pytest.mark.parametrize(("start", "words"), [(date(2001, 2, 14), "gap of 3 d"), (date(2001, 2, 9), "overlap by 2 d")])
def test_a_gap_or_an_overlap_is_warned_of(start, words):
    run(PLAIN, "past", SHORT)
    with pytest.warns(InputWarning, match=words):
        soilens.load(PLAIN, after("past", **{"forcing.start": start}))


@pytest.mark.slow
def test_the_source_counts_among_the_inputs_but_its_place_and_members_do_not():
    run(PLAIN, "past", SHORT)
    future = run(PLAIN, "future", after("past"))
    run(PLAIN, "past", SHORT | {"members": 4})
    Path("past").rename("moved")
    xr.testing.assert_equal(run(PLAIN, "future", after("moved")), future)
    run(PLAIN, "wetter", SHORT | {"column.initial.head": -50})
    with pytest.raises(InputError, match="starting states differ"):
        run(PLAIN, "future", after("wetter"))
    loaded = soilens.load(PLAIN, after("moved"))
    run(PLAIN, "moved", LONG | {"members": 4})
    with pytest.raises(InputError, match="has changed since"):
        soilens.run(loaded, "stale", workers=1)


@pytest.mark.parametrize(
    ("store", "changes", "problem"),
    [
        ("nowhere", {}, "there is no store at"),
        ("past", {"grid": {"nx": 2, "ny": 1, "spacing": 1}}, "other sites"),
        ("past", {"column.solver": "richards3d"}, "richards3d cannot go on from a state"),
        ("past", {"forcing.end": JOIN}, "starts where column.initial.store ends, at 2001-02-11"),
        ("past", {"sampler": {"draws": 10}}, "does not apply to an inversion"),
    ],
)
def test_a_store_that_cannot_be_started_from_is_refused(store, changes, problem):
    run(PLAIN, "past", SHORT)
    with pytest.raises(InputError, match=problem):
        soilens.check(soilens.load(PLAIN, after(store) | changes))


@pytest.mark.slow
def test_a_store_without_state_or_unfinished_or_the_same_is_refused():
    run(PLAIN, "plain", SHORT | {"output.state": False})
    with pytest.raises(InputError, match="has kept no state"):
        run(PLAIN, "next", after("plain"))
    run(PLAIN, "past", SHORT)
    with pytest.raises(InputError, match="is the store of this run"):
        run(PLAIN, "past", after("past"))

    def stop(progress):
        if progress.stage == "solving":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(PLAIN, "past", SHORT | {"members": 4}, progress=stop)
    with pytest.raises(InputError, match="is not finished"):
        run(PLAIN, "next", after("past"))


@pytest.mark.slow
def test_simulate_starts_from_a_store_at_a_url_which_also_extends(tmp_path):
    url = f"memory://{tmp_path.name}/past"
    run(PLAIN, url, SHORT)
    past = run(PLAIN, url, LONG)
    column = PLAIN["column"] | {"layers": PLAIN["layers"], "initial": {"store": url}}
    results = soilens.simulate(column, {"days": 5}, members=3)
    assert results.time[0] == past.time[-1]
    np.testing.assert_allclose(results.storage[:, 0], past.storage[:, -1], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["status/state/c/1", "drainage/c/0/0"])
def test_a_killed_extension_resumes_to_the_same_bytes(key):
    study = soilens.example("hupsel")
    keys = {"members": 4, "output.state": True}
    for store in ("whole", "killed"):
        run(study, store, keys | {"forcing.end": date(2003, 6, 1)}, block_size=2)
    command = ["run", str(study), "-o", "killed", "--workers", "1", "--set", "members=4", "--set", "output.state=true"]
    faults = Path(__file__).parents[1] / "faults.py"
    assert subprocess.run([sys.executable, faults, "die_in_write", key, "--", *command], check=False).returncode == -9
    for store in ("whole", "killed"):
        run(study, store, keys)
    assert files_of("killed") == files_of("whole")


@pytest.mark.slow
def test_workers_give_the_same_bytes(client):
    for name, where in (("here", {"workers": 1}), ("there", {"client": client})):
        for store, changes in ((name, SHORT), (f"{name}_next", after(name)), (name, LONG)):
            soilens.run(soilens.load(LAND, changes), store, block_size=1, **where)
    assert files_of("here") == files_of("there")
    assert files_of("here_next") == files_of("there_next")
