"""Identical columns are solved once, and the store is what solving each of them would give."""

import numpy as np
import pandas as pd
import pytest
from studies import files_of, loam

import soilens
from soilens import Status
from soilens.engine import bundles, repeats
from soilens.store.blocks import read_reasons
from soilens.store.location import Location
from soilens.study.scenario import Scenario

RNG = np.random.default_rng(3)
SITES = pd.DataFrame({"k": RNG.choice([5.0, 20.0, 60.0], 60), "gauge": RNG.choice(["east", "west"], 60)})
SITES["land_use"] = RNG.choice(["open", "town"], 60)
DISTINCT = len(SITES.drop_duplicates())
RAIN = pd.DataFrame({"east": [1.0, 9.0], "west": [3.0, 0.0]}, pd.date_range("2020-01-01", periods=2))
SCALE = {"distribution": "lognormal", "mean": 1, "cv": 0.2}


def catchment(**changes):
    keys = {
        "sites__file": SITES,
        "layers__A__k_s": {"attribute": "k"},
        "forcing": {"file": RAIN, "station": "gauge", "precipitation": {"column": "{station}", "unit": "cm"}},
        "land_use": {"open": {}, "town": {"column": {"top": {"sealed": 0.5}}}},
        "output__interval": 1,
    }
    return loam(**keys | changes)


@pytest.fixture
def solved(monkeypatch):
    """The number of columns in each call of the solver."""
    counts, solve = [], Scenario.solve

    def counting(self, values, sites, **options):
        counts.append(len(sites))
        return solve(self, values, sites, **options)

    monkeypatch.setattr(Scenario, "solve", counting)
    monkeypatch.setattr("soilens.engine.bias_check.plan_checks", lambda *_: [])  # a check would solve some again
    return counts


def each_alone(study, name):
    """A variable as [member, site, ...], with every column solved."""
    members, sites = np.arange(study.table.members), np.arange(len(study.first.sites))
    values = {key: drawn.ravel() for key, drawn in study.first.draw(members, sites).items()}
    found = study.first.solve(values, np.tile(sites, len(members))).values[name]
    return found.reshape(len(members), len(sites), *found.shape[1:])


@pytest.mark.parametrize("block_size", [None, 7])
@pytest.mark.parametrize(
    ("scale", "distinct"),
    [
        (1.0, DISTINCT),
        (SCALE | {"shared": True}, 3 * DISTINCT),
        (SCALE | {"shared": "land_use"}, 3 * DISTINCT),
        (SCALE, 3 * 60),
    ],
)
def test_each_distinct_column_is_solved_once(scale, distinct, block_size, solved, tmp_path):
    study = catchment(members=3, layers__A__scale=scale)
    results = soilens.run(study, tmp_path / "store", workers=1, block_size=block_size)
    assert sum(solved) == distinct
    assert results.runoff.values.tobytes() == each_alone(study, "runoff").tobytes()


def test_members_with_few_distinct_columns_are_solved_in_one_batch(solved, tmp_path):
    study = catchment(members=5, layers__A__scale=SCALE | {"shared": True})
    soilens.run(study, tmp_path / "store", workers=1, block_size=30)
    assert solved == [5 * DISTINCT]


def test_check_counts_the_distinct_columns():
    checked = soilens.check(catchment(members=50))
    assert (checked.columns, checked.distinct) == (3000, DISTINCT)
    assert f"{DISTINCT} of the 3,000 columns are distinct" in str(checked)


def test_members_without_distributions_are_one_column(solved, tmp_path):
    results = soilens.run(loam(members=5000, output__interval="end"), tmp_path / "store", workers=1)
    assert solved == [1]
    assert np.ptp(results.total_drainage.values) == 0


@pytest.mark.parametrize("statistics", [False, True])
def test_no_value_of_the_store_depends_on_sharing(statistics, monkeypatch, tmp_path):
    def run(name):
        study = catchment(members=3, layers__A__scale=SCALE | {"shared": True}, output__statistics=statistics)
        soilens.run(study, tmp_path / name, workers=1, block_size=30)
        return soilens.open(tmp_path / name)

    shared = run("shared")
    monkeypatch.setattr(repeats, "_find_repeats", lambda scenario: None)
    for name, array in run("apart").data_vars.items():
        assert array.values.tobytes() == shared[name].values.tobytes(), name


def test_a_task_with_little_memory_solves_some_again_and_a_resume_changes_nothing(solved, monkeypatch, tmp_path):
    soilens.run(catchment(), tmp_path / "whole", workers=1, block_size=6)
    monkeypatch.setattr(bundles, "_SOLVED_BYTES", 1)
    solved.clear()
    soilens.run(catchment(), tmp_path / "parts", workers=1, block_size=6)
    assert max(solved) <= 6 and DISTINCT < sum(solved) <= 60
    (tmp_path / "parts/status/c/0/3").unlink()
    soilens.run(catchment(), tmp_path / "parts", workers=1)
    whole, parts = (
        {key: digest for key, digest in files_of(tmp_path / name).items() if "/c/" in key}
        for name in ("whole", "parts")
    )
    assert parts == whole


def test_every_copy_of_an_impossible_column_has_its_status_and_reason(tmp_path):
    n = {"distribution": "normal", "mean": 1.2, "sd": 0.3, "shared": True}
    study = catchment(
        members=8,
        layers__A__n=n,
        forcing__precipitation=0.1,
        forcing__station=None,
        forcing__file=None,
        forcing__days=1,
    )
    results = soilens.run(study, tmp_path / "store", workers=1, block_size=25)
    impossible = results.A_n.values <= 1
    assert impossible.any()
    np.testing.assert_array_equal(results.status == Status.IMPOSSIBLE_PARAMETERS, impossible)
    assert len(list(read_reasons(Location.of(tmp_path / "store")))) == impossible.sum()


@pytest.mark.slow
def test_workers_give_the_same_bits(client, tmp_path):
    study = catchment(members=5, layers__A__scale=SCALE | {"shared": "land_use"})
    results = soilens.run(study, tmp_path / "store", client=client, block_size=11)
    assert results.runoff.values.tobytes() == each_alone(study, "runoff").tobytes()
