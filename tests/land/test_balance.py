"""The whole balance, from precipitation to snow, drains and storage, closes in the variables of a store."""

import numpy as np
import pytest
from land.cases import BARE, DAYS, EVERYTHING, IGNORING_IDLE_INPUT, PROCESSES, field, solved, uniform, weather

pytestmark = IGNORING_IDLE_INPUT

INFLOWS = ("precipitation", "irrigation")
OUTFLOWS = ("interception", "sublimation", "runoff", "evaporation", "transpiration", "drainage", "drain_outflow")
HELD = ("snow", "ponding", "storage")
CLASSES = {name: {"share": 1, "column": keys} for name, keys in PROCESSES.items()}


def imbalance(results):
    """The most (cm) that the balance of any column lacks at any time. It is NaN if a term is."""
    inflow, outflow, held = (sum(results.get(name, 0) for name in names) for names in (INFLOWS, OUTFLOWS, HELD))
    return np.abs((inflow - outflow - (held - held.isel(time=0))).values).max()


def slow(name, **changes):
    return pytest.param(changes, id=name, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param(
            {"output__interval": "5 h", "forcing__start": "2020-02-15 12:00", "forcing__days": 24.2},
            id="hours from noon",
        ),
        pytest.param(
            {"column__top__sealed": uniform(0.1, 0.9), "output__interval": "7 h", "forcing__spin_up": 26.5},
            id="sealed, with a spin-up",
        ),
        slow("repeats", forcing__spin_up_repeats=1, forcing__days=8),
        slow("series", column__top__rain_duration=None, forcing__sprinkling="1 mm/d", forcing__irrigation="0.5 mm/d"),
        slow("water table", column__bottom={"type": "water_table", "water_table": 70}),
    ],
)
def test_the_balance_closes_with_every_process(changes, tmp_path):
    study = field(members=3, forcing__precipitation__scale=uniform(0.8, 1.5), **changes)
    results = solved(study, tmp_path)
    assert imbalance(results) < 0.001
    for name in (*INFLOWS, *OUTFLOWS):
        np.testing.assert_allclose(results[f"total_{name}"], results[name].isel(time=-1), atol=1e-4, err_msg=name)


def test_each_term_of_that_balance_is_at_work(tmp_path):
    results = solved(field(EVERYTHING), tmp_path)
    for name in (*INFLOWS, *OUTFLOWS, "snow"):
        assert np.ptp(results[name].values) > 0.05, name
    assert results.total_precipitation == pytest.approx(weather().rain[DAYS:].sum() / 10)


def test_classes_with_different_processes_close_and_do_not_disturb_each_other(tmp_path):
    results = solved(field(BARE, classes=CLASSES, output__interval="10 h"), tmp_path / "all")
    assert imbalance(results) < 0.001
    for name in ("snow", "rule"):
        alone = solved(field(BARE | PROCESSES[name], output__interval="10 h"), tmp_path / name)
        of_class = results.isel(site=list(CLASSES).index(name))
        for variable in (*INFLOWS, *OUTFLOWS, *HELD):
            expected = np.squeeze(alone[variable].values) if variable in alone else 0
            np.testing.assert_array_equal(of_class[variable].values.squeeze(), expected, err_msg=f"{name}: {variable}")


def test_scenarios_with_and_without_a_process_close(tmp_path):
    cases = {name: {"column": PROCESSES[name]} for name in ("snow", "drains", "rule")}
    results = solved(field(BARE, sweep={"case": cases}), tmp_path)
    assert imbalance(results) < 0.001
    assert results.total_drain_outflow.sel(case="snow") == 0
