"""``output.times``: results at the times that a study lists."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from meaning.bases import GAUGE, STORM
from meaning.row import nested
from pytest import approx

import soilens
from soilens import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::soilens.InputWarning")
SECOND = 1 / 86_400
RAIN = {"forcing.precipitation": 2, "output.interval": None}


def load(times, changes=None, base=STORM):
    return soilens.load(nested(base), RAIN | {"output.times": times} | (changes or {}))


@pytest.mark.parametrize(
    ("times", "changes", "expected"),
    [
        ([], {}, [0, 1]),
        ([0.5, "12 h", 1, 0, "6 h"], {}, [0, 0.25, 0.5, 1]),
        ([0.1], {"output.interval": 0.5}, [0, 0.1, 0.5, 1]),
        ([0.0416667], {"forcing.days": "1 h"}, [0, 1 / 24]),
        ([0.0833333], {"forcing.days": "2 h"}, [0, 1 / 12]),
        ([1000 - SECOND], {"forcing.days": 1000}, [0, 1000 - SECOND, 1000]),
    ],
)
def test_listed_times_are_sorted_and_the_end_is_stored_once(times, changes, expected):
    assert load(times, changes).first.times == approx(expected, abs=1e-9)


def test_times_that_cannot_be_stored_are_told():
    with pytest.warns(InputWarning, match="2 times from day 1.1 on are left out, since the run ends 1 days"):
        assert list(load([0.5, 3, 1.1]).first.times) == [0, 0.5, 1]
    for times in ([-1], [np.nan], ["3 cm"], 0.5):
        with pytest.raises(InputError, match=r"output\.times"):
            load(times)


def test_the_richards_solver_stops_at_times_a_second_apart():
    times = np.array([SECOND, 0.5, 0.5 + SECOND, 1 - SECOND])
    outcome = load(times, {"forcing.days": 1}, GAUGE).first.solve({}, np.zeros(1, int))
    assert outcome.values["infiltration"][0] == approx([0, *(2 * times), 2], abs=1e-9)


def test_each_period_of_a_sweep_has_the_times_that_it_reaches(tmp_path):
    study = load([0.1, 0.7, 2.5], {"sweep": {"forcing.days": [0.5, 3]}})
    results = soilens.run(study, tmp_path / "s.zarr", workers=1)
    elapsed = np.array([[0, 0.1, 0.5, np.nan, np.nan], [0, 0.1, 0.7, 2.5, 3]])
    np.testing.assert_allclose(results.elapsed, elapsed)
    np.testing.assert_allclose(results.infiltration.isel(member=0), 2 * elapsed)


def test_a_store_goes_on_only_with_the_same_times(tmp_path):
    store = tmp_path / "s.zarr"
    soilens.run(load([0.25, 0.5]), store, workers=1)
    assert soilens.run(load(["12 h", "6 h", 1], {"members": 2}), store, workers=1).sizes["member"] == 2
    with pytest.raises(InputError, match=r"output\.times was"):
        soilens.run(load([0.25, 0.6], {"members": 2}), store, workers=1)


def test_a_figure_keeps_the_few_late_times_beside_many_early_ones(tmp_path):
    late = [0.2, 0.4, 0.6, 0.8]
    results = soilens.run(load([*(SECOND * np.arange(5000)), *late]), tmp_path / "s.zarr", workers=1)
    (line,) = soilens.plot(results, "fan", "infiltration", ax=Figure().subplots()).lines
    assert list(line.get_xdata()[-5:]) == [*late, 1]
    assert line.get_ydata() == approx(2 * line.get_xdata())
