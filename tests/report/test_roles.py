"""A variable's labels and its place follow from its declaration, and one without any is shown too."""

import numpy as np
import pytest
import xarray as xr
from pages import dashboard_figures
from studies import loam

import soilens
from soilens.column.totals import with_totals
from soilens.column.variables import Role, Variable
from soilens.report import ensemble_page, summary_tables
from soilens.report.figures import chart_of
from soilens.report.selection import results_along, variables_of
from soilens.solvers import registry
from soilens.solvers.registry import known_variables

NEW = {
    "seepage": Variable(("time",), "cm", "water that seeps out", Role.OUTFLOW, label="side seepage", prominence=9),
    "frost_line": Variable(("time",), "cm", "how far the soil is frozen", Role.STATE, is_depth=True),
    "peak_flow": Variable((), "cm d-1", "the highest outflow", Role.STATE, prominence=1),
    "retries": Variable((), "1", "steps that were taken again", Role.DIAGNOSTIC),
}


@pytest.fixture
def results(monkeypatch):
    """An ensemble with outputs that no solver has, a parameter with one's name, and an array that a user added."""
    declared = known_variables() | with_totals(NEW)
    for module in (registry, summary_tables):
        monkeypatch.setattr(module, "known_variables", lambda: declared)
    series = ("member", "time"), np.arange(12.0).reshape(4, 3)
    single = "member", np.arange(4.0)
    arrays = {
        "status": ("member", np.ones(4, np.int8)),
        "retries": single,
        "front_depth": (*single, {"study_key": "layers.front.depth", "units": "cm"}),
        "my_index": single,
        "frost_line": (*series, {"units": "cm"}),
        "drainage": series,
        "seepage": (*series, {"units": "cm"}),
        "peak_flow": single,
        "total_drainage": single,
        "total_seepage": single,
    }
    return xr.Dataset(arrays, {"time": [0.0, 1, 2]})


def test_new_outputs_find_their_place(results):
    assert list(variables_of(results)) == [
        *("total_seepage", "total_drainage", "peak_flow", "seepage", "drainage"),
        *("my_index", "frost_line", "front_depth", "retries"),
    ]
    assert results_along(results, "time") == ["seepage", "drainage", "frost_line"]
    assert summary_tables.headline_variables(results) == ["total_drainage", "total_seepage", "peak_flow"]
    assert summary_tables.headline_variables(results[["status", "retries", "front_depth", "my_index"]]) == ["my_index"]


def test_new_outputs_get_their_labels(results):
    seepage = chart_of(results, "fan", None, {})
    assert (seepage.title, seepage.y_label, seepage.downward) == ("Side seepage", "cumulative side seepage (cm)", False)
    frost = chart_of(results, "fan", "frost_line", {})
    assert (frost.y_label, frost.downward) == ("frost line (cm)", True)
    assert chart_of(results, "histogram", "my_index", {}).x_label == "my index"
    assert chart_of(results, "histogram", "front_depth", {}).title == "front_depth: distribution"


def test_the_menus_of_a_water_balance(tmp_path):
    soilens.run(loam(output={"depths": [10]}), tmp_path, workers=1)
    totals, series = (menu["options"] for menu in dashboard_figures(tmp_path)["menus"])
    assert totals[:5] == [
        "total drainage",
        "total transpiration",
        "total infiltration",
        "total runoff",
        "storage change",
    ]
    assert set(totals[-4:]) == {"balance error", "discharge capped", "time reached", "iterations"}
    assert series[:6] == ["water content", "water table", "drainage", "transpiration", "infiltration", "runoff"]


def test_a_total_that_cancels_out_gets_a_map_and_no_tile(tmp_path):
    study = loam(
        forcing__days=0.25,
        column__solver="richards3d",
        grid={"nx": 2, "ny": 1, "spacing": 1},
        layers__A__k_s={"distribution": "lognormal", "mean": 20, "cv": 1},
        output={"variables": []},
    )
    soilens.run(study, tmp_path, workers=1)
    answer, *others = ensemble_page.sections(soilens.open(tmp_path, lazy=False), soilens.status(tmp_path))
    assert "Lateral inflow" not in [tile.label for tile in answer.tiles]
    assert "Total lateral inflow: map" in [picture.title for section in others for picture in section.pictures]
