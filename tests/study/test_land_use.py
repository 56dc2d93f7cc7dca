"""``[land_use.NAME]`` against classes that say the same, and in what a user reads."""

import json

import numpy as np
import pandas as pd
import pytest
from studies import loam

import soilens
from soilens import InputError
from soilens.analysis.limits import limit_of

SITES = pd.DataFrame(
    {
        "class": ["sand", "sand", "clay", "clay", "clay"],
        "land_use": [1, 2, 2, 3, 1],
        "area": [1, 2, 3, 4, 5],
        "x": np.arange(5) * 1000,
        "y": 0,
    }
)
CLASSES = {name: {"layers": {"A": {"texture": name}}} for name in ("sand", "clay")}
LAND_USES = {
    "grass": {"codes": [1, 3], "column": {"roots": {"depth": 30}}},
    "town": {"codes": [2], "column": {"top": {"sealed": 0.5}, "depth": 60, "roots": {"depth": 10}}},
}
WEATHER = {"forcing__potential_transpiration": 0.3}


def catchment(**changes):
    return loam(**{"sites__file": SITES, "classes": CLASSES, "land_use": LAND_USES} | WEATHER | changes)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return soilens.run(catchment(), tmp_path_factory.mktemp("land_use") / "store", workers=1)


def test_land_uses_give_the_results_of_a_class_for_each_pair(results, tmp_path):
    uses = ["grass", "town", "town", "grass", "grass"]
    pairs = {
        f"{soil} {use}": CLASSES[soil] | {"column": LAND_USES[use]["column"]} for soil in CLASSES for use in LAND_USES
    }
    sites = SITES.assign(**{"class": SITES["class"] + " " + uses})
    by_hand = soilens.run(loam(sites__file=sites, classes=pairs, **WEATHER), tmp_path / "store", workers=1)
    assert results.site_land_use.values.tolist() == uses
    assert results.site_class.values.tolist() == SITES["class"].tolist()
    for name in ("runoff", "transpiration", "storage"):
        np.testing.assert_array_equal(results[name], by_hand[name])


def test_statistics_by_land_use_weigh_its_sites(results):
    runoff = results.total_runoff.values[0]
    found = soilens.statistics(results, "total_runoff", by="land_use")["mean"]
    assert float(found.sel(site_land_use="town")) == pytest.approx((2 * runoff[1] + 3 * runoff[2]) / 5)


def test_the_study_in_the_store_is_a_study_again(results):
    stored = json.loads(results.study)
    again = soilens.load(stored, {"sites.file": SITES})
    assert again.resolved() == stored


def test_a_water_table_below_the_column_is_known_by_its_land_use(results):
    assert limit_of(results, "last_water_table").values.ravel().tolist() == [100, 60, 60, 100, 100]


def test_check_and_the_figures_name_land_uses(results):
    assert "Class clay with land use town (20.0% of the area)" in str(soilens.check(catchment()))
    labels = soilens.plot(results, "land_uses", "total_runoff").get_yticklabels()
    assert {label.get_text() for label in labels} == {"grass", "town"}


def test_a_sweep_changes_one_land_use(tmp_path):
    swept = soilens.run(catchment(sweep={"land_use.town.column.top.sealed": [0.2, 1.0]}), tmp_path / "s", workers=1)
    runoff = swept.total_runoff.isel(member=0)
    assert runoff.sel(town_column_top_sealed=1.0).values[1] == pytest.approx(1.0)  # all the rain of two days
    assert runoff.values[0, 0] == runoff.values[1, 0]


def test_an_axis_of_a_sweep_may_be_called_land_use():
    axis = {"land_use": {"today": {}, "paved": {"column.top.sealed": 0.9}}}
    for study in (loam(sweep=axis), catchment(sweep=axis)):
        assert [(own.name, own.labels) for own in study.axes] == [("land_use", ("today", "paved"))]


def test_a_store_refuses_another_map_of_land_use(tmp_path):
    soilens.run(catchment(sites__file=SITES.assign(land_use=1)), tmp_path / "store", workers=1)
    with pytest.raises(InputError, match="the values of the sites differ"):
        soilens.run(catchment(sites__file=SITES.assign(land_use=2)), tmp_path / "store", workers=1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"land_use__town__column__top__seeled": 1}, "^land_use.town.column.top.seeled is not a known key"),
        (
            {"land_use__town__column__top__sealed": "200 %"},
            "^class sand with land use town: column.top.sealed .*'200 %'",
        ),
        ({"land_use__town__colum": {}}, "^land_use.town.colum is not a known key.*column"),
        ({"land_use__town__layers": {}}, "^land_use.town.layers does not apply"),
        ({"land_use__town__codes": [1, 2]}, "^land_use.town.codes: 1 belongs to another land use too"),
        ({"land_use__grass__codes": [1]}, "some sites have land use '3', which .land_use. lacks"),
        ({"land_use__town__share": 1}, "^land_use.town.share does not apply"),
        ({"land_use__town__forcing__precipitation__scal": 1}, "^land_use.town.forcing.precipitation.scal is not"),
        ({"classes__sand__land_use__twon": {}}, "^classes.sand.land_use.twon is not in .*town"),
        ({"classes__sand__layers__A__n": "x"}, "^classes.sand.layers.A.n"),
        ({"column__initial": None}, "column.initial is missing"),
        ({"land_use": "map.tif"}, "must have a table for each land use"),
        ({"sites__file": SITES.drop(columns="land_use")}, "the sites have no attribute 'land_use'"),
        ({"sweep": {"sites.file": [SITES, SITES.assign(land_use=1)]}}, "each site's land use"),
    ],
)
def test_errors_name_the_key_as_it_was_written(changes, message):
    with pytest.raises(InputError, match=message):
        catchment(**changes)
