"""The summary, the report and the dashboard lead with the area's mean and its range over members."""

import numpy as np
import pandas as pd
import pytest
from pages import K_S, dashboard_figures, storm

import soilens
from soilens.analysis.recorded import has_independent_draws
from soilens.report.ensemble_page import sections

OUTPUT = {"interval": "end", "variables": []}
GRID = {"nx": 8, "ny": 8, "spacing": 10}


def leading(store):
    """The first tile's detail in the report, and the dashboard's tiles."""
    answer = sections(soilens.open(store, lazy=False), soilens.status(store))[0]
    return answer, dashboard_figures(store, view="answer")["tiles"]


def test_all_give_the_range_of_the_members_area_means_by_the_year(tmp_path, capsys):
    study = {
        "members": 20,
        "sites": {"file": pd.DataFrame({"area": [1.0, 3]})},
        "forcing": {"days": 800, "precipitation": {"distribution": "uniform", "min": 0.1, "max": 0.3}},
        "column": {"depth": 50, "initial": {"head": -50}},
        "layers": {"A": {"top": 0, "texture": "loam"}},
        "output": OUTPUT,
    }
    results = soilens.run(study, tmp_path, workers=1, block_size=7)
    of_members = np.average(results.total_drainage.values, axis=1, weights=[1, 3])
    expected = np.array([of_members.mean(), *np.quantile(of_members, [0.05, 0.95], method="hazen")])
    summary = soilens.status(tmp_path)
    row = summary.area.loc["total_drainage"]
    assert [*row[["mean", "q05", "q95", "sd", "days"]]] == pytest.approx([*expected, of_members.std(ddof=1), 800])
    assert row["mean"] == pytest.approx(summary.table.loc["total_drainage", "mean"])
    assert not summary.warnings

    mean, low, high = expected * 10 * 365.25 / 800
    print(summary)
    line = next(line for line in capsys.readouterr().out.splitlines() if line.strip().startswith("drainage"))
    assert line.split()[1:5] == [f"{mean:,.0f}", f"{low:,.0f}", "to", f"{high:,.0f}"]
    answer, (tile, *_) = leading(tmp_path)
    assert answer.tiles[0].value == tile["value"] == f"{mean:,.0f} mm a year"
    for detail in (answer.tiles[0].detail, tile["detail"]):
        assert detail.endswith(f"members: {low:,.0f} to {high:,.0f}")


@pytest.mark.parametrize(
    "field", [None, pytest.param({"covariance": "exponential", "length": 3}, marks=pytest.mark.slow)]
)
def test_all_warn_when_independent_errors_average_out(tmp_path, field):
    k_s = K_S | {"field": field} if field else K_S
    soilens.run(
        storm(members=20, grid=GRID, output=OUTPUT, layers__A__k_s=k_s, layers__A__alpha=0.05), tmp_path, workers=1
    )
    summary = soilens.status(tmp_path)
    row = summary.area.loc["total_infiltration"]
    assert row.sd / row.site_sd == pytest.approx(1 / 8, rel=0.5)
    answer, tiles = leading(tmp_path)
    for texts in (summary.warnings, answer.warnings, [tile["detail"] for tile in tiles]):
        assert any("shared = true" in text for text in texts) == (field is None)


@pytest.mark.parametrize(
    ("sweep", "is_independent"),
    [
        ('{"layers.A.n.shared": [true, false]}', True),
        ('{"layers.A.n.shared": [true, "class"]}', False),
        ('{"errors": {"apart": {"layers": {"A": {"n": {"shared": false}}}}}}', True),
        ('{"profiles.uncertainty": [false, true]}', True),
        ('{"profiles.uncertainty": [false, {"shared": "profile"}]}', False),
    ],
)
def test_a_later_scenario_may_be_the_one_with_independent_errors(sweep, is_independent):
    assert has_independent_draws({"study": f'{{"sweep": {sweep}}}'}) == is_independent


def test_a_shared_error_is_not_independent():
    assert has_independent_draws({"study": '{"profiles": {"uncertainty": true}}'})
    assert not has_independent_draws({"study": '{"profiles": {"uncertainty": {"shared": "class"}}}'})
    assert has_independent_draws({"study": '{"layers": {"A": {"n": {"distribution": "normal"}}}}'})
    assert not has_independent_draws({"study": '{"layers": {"A": {"n": {"distribution": "normal", "shared": true}}}}'})


@pytest.mark.slow
def test_failed_columns_are_named_beside_the_range(tmp_path):
    theta_s = {"distribution": "normal", "mean": 0.3, "sd": 0.2, "max": 0.9}
    study = storm(members=30, grid=GRID | {"ny": 1}, output=OUTPUT, layers__A__theta_s=theta_s)
    soilens.run(study, tmp_path, workers=1, block_size=4)
    summary = soilens.status(tmp_path)
    assert any(f"of 240 columns, {summary.failed} failed" in warning for warning in summary.warnings)
    answer, (tile, *_) = leading(tmp_path)
    assert answer.tiles[0].detail.partition(":")[2] == tile["detail"].partition(":")[2] != ""
