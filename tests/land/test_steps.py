"""The same weather gives the same result, whether its rows are hours, days or months."""

import numpy as np
import pandas as pd
import pytest
from land.cases import BARE, IGNORING_IDLE_INPUT, PROCESSES, column_of

import soilens

pytestmark = IGNORING_IDLE_INPUT

# A February with snow and rain on it, and a dry March.
MONTHS = pd.DataFrame({"rain": [6.0, 0.4], "demand": [1.0, 4.0], "air": [0.5, 6.0]}, index=[2, 3])
PERIODS = {
    "over a leap day": {"start": "2020-02-24", "end": "2020-03-12"},
    "from noon, repeated": {"start": "2020-02-26 12:00", "end": "2020-03-11 06:00", "spin_up_repeats": 1},
}


def results_of(process, step, period):
    dates = pd.date_range("2020-02-01", "2020-05-01", freq=step, inclusive="left")
    rows = MONTHS.loc[np.minimum(dates.month, 3)].reset_index(drop=True).assign(date=dates)
    forcing = period | {
        "file": rows,
        "stamp": "start",
        "precipitation": column_of("rain", "mm/d"),
        "reference_evapotranspiration": column_of("demand", "mm/d"),
        "temperature": column_of("air", "degC"),
    }
    column = BARE | {"vegetation": {"cover": 0}} | PROCESSES[process]
    return soilens.simulate(column | {"layers": {"A": {"top": 0, "texture": "loam"}}}, forcing, interval="15 h")


@pytest.mark.parametrize("period", ["from noon, repeated", pytest.param("over a leap day", marks=pytest.mark.slow)])
@pytest.mark.parametrize("process", PROCESSES)
def test_hourly_daily_and_monthly_rows_agree(process, period):
    hourly, daily, monthly = (results_of(process, step, PERIODS[period]) for step in ("h", "D", "MS"))
    assert daily.status == soilens.Status.SOLVED
    for name, values in daily.data_vars.items():
        if values.attrs.get("role") in ("inflow", "outflow", "storage"):
            np.testing.assert_allclose(hourly[name], values, atol=0.002, err_msg=name)
            np.testing.assert_allclose(monthly[name], values, atol=0.002, err_msg=name)


def test_a_repeated_spin_up_has_the_seasons_of_the_run():
    """Each pass takes 0.005 + 0.015 cm out of the bottom, and is given 1 cm."""
    column = BARE | {
        "initial": {"head": -100},
        "layers": {"A": {"top": 0, "texture": "loam"}},
        "bottom": {"type": "flux", "flux": {"yearly": {"06-01": 0, "06-11": 0.1}}},
        "irrigation": {"gifts": {"2020-06-02": 1}},
    }
    once, third = (
        soilens.simulate(column, {"start": "2020-06-01", "days": 2, "spin_up_repeats": repeats}) for repeats in (0, 2)
    )
    assert third.storage[0] - once.storage[0] == pytest.approx(2 * (1 - 0.005 - 0.015), abs=0.002)
    assert third.total_irrigation == pytest.approx(1)
