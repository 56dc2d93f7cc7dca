"""What the page is sent with ``view=answer``, beside what a program is sent without it."""

import numpy as np
import pytest
from pages import dashboard_figures, storm, unfinished

import soilens
from soilens.dashboard.ensemble import amounts
from soilens.dashboard.feed import Feed

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def answer(store, feed=None, **choices):
    return dashboard_figures(store, feed, view="answer", **choices)


def menus_of(page):
    return {menu["key"]: dict(zip(menu["options"], menu["values"], strict=True)) for menu in page["menus"]}


def test_a_program_still_gets_cm_and_every_variable(years):
    page, drainage = dashboard_figures(years), soilens.open(years).total_drainage.values
    mean = np.average(drainage.mean(axis=0), weights=[1, 3])
    assert set(page["charts"]) == {"fan", "map", "histogram", "mean"}
    assert (page["tiles"][0]["label"], page["tiles"][0]["value"]) == ("Mean total drainage", f"{mean:.4g} cm")
    assert page["charts"]["mean"]["curves"][0]["y"][-1] == pytest.approx(mean)
    np.testing.assert_allclose(page["charts"]["map"]["values"], drainage.mean(axis=0), rtol=1e-6)
    assert {"total runoff", "time reached"} <= set(menus_of(page)["total"])


def test_constant_entries_are_left_out_and_the_others_keep_their_numbers(years):
    menus, of_all = menus_of(answer(years)), menus_of(dashboard_figures(years))
    assert not {"runoff", "transpiration", "time reached"} & {*menus["total"], *menus["flow"]}
    assert not {"ponding", "water table", "drainage"} & set(menus["series"])
    assert (
        menus["total"]["infiltration"]
        == of_all["total"]["total infiltration"]
        > list(menus["total"]).index("infiltration")
    )
    assert answer(years, total=str(menus["total"]["infiltration"]))["tiles"][0]["label"] == "Infiltration"
    assert answer(years, total=str(of_all["total"]["total runoff"]))["tiles"][0]["label"] == "Drainage"


def test_columns_that_all_agree_get_no_map_or_histogram(tmp_path):
    soilens.run(
        storm(members=2, grid={"nx": 2, "ny": 2, "spacing": 1}, forcing__precipitation=0.1), tmp_path, workers=1
    )
    page = answer(tmp_path)
    assert [(tile["label"], tile["value"]) for tile in page["tiles"]] == [("Infiltration", "0.250 mm")]
    assert not {"map", "histogram", "mean"} & set(page["charts"])


def test_totals_alone_are_by_the_year_and_so_are_changes_between_lengths(tmp_path):
    study = storm(
        members=2,
        column__solver="richards",
        forcing__precipitation=0.2,
        sweep={"run": {"short": {"forcing": {"days": 365}}, "long": {"forcing": {"days": 730, "precipitation": 0.16}}}},
        output={"variables": [], "numerical_error": False},
    )
    soilens.run(study, tmp_path, workers=1)
    page = answer(tmp_path, total=str(menus_of(answer(tmp_path))["total"]["infiltration"]))
    assert [tile["value"] for tile in page["tiles"]] == ["730 mm a year", "584 mm a year"]
    changes = page["charts"]["changes"]
    assert (changes["x_label"], changes["texts"]) == ("change in infiltration (mm a year)", ["−146"])
    assert "differ in length" in changes["note"]


def test_a_sweep_under_way_compares_the_columns_that_both_have(tmp_path):
    study = storm(members=40, sweep={"forcing.precipitation": [40, 80]}, output={"variables": ["runoff"]})
    before, after = soilens.run(study, tmp_path, workers=1, block_size=10).total_infiltration.values
    feed = Feed()
    with unfinished(tmp_path, keep=0):
        assert [tile["value"] for tile in answer(tmp_path, feed)["tiles"]] == ["–", "–"]
    with unfinished(tmp_path, keep=5):
        page = answer(tmp_path, feed)
        assert page["charts"]["changes"]["values"] == pytest.approx([10 * (after - before)[:10].mean()])
        assert "so far" in page["explanation"]
    assert answer(tmp_path, feed)["charts"]["changes"]["values"] == pytest.approx([10 * (after - before).mean()])


def test_a_balance_of_only_the_first_members_says_so(tmp_path, monkeypatch):
    runoff = soilens.run(storm(members=40), tmp_path, workers=1, block_size=10).total_runoff.values
    monkeypatch.setattr(amounts, "_MEMBER_VALUES", 60)
    balance = answer(tmp_path)["charts"]["balance"]
    assert "From a sample: the first 20 of 40 finished columns." in balance["note"]
    assert -balance["values"][balance["labels"].index("runoff")] == pytest.approx(10 * runoff[:20].mean())


def test_where_every_column_failed_there_is_no_empty_chart(tmp_path):
    impossible = {"distribution": "normal", "mean": 0.4, "sd": 1000}
    soilens.run(storm(members=5, layers__A__theta_s=impossible), tmp_path, workers=1)
    page = answer(tmp_path)
    assert (page["message"], page["charts"], page["tiles"][0]["value"]) == ("", {}, "–")
