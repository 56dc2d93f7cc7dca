"""The figures of the water balance and of a sweep, and the selection of a class or a period, against sums by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import LogNorm, to_rgb
from matplotlib.figure import Figure
from pages import K_S, chromium, faults_in_a_narrow_window, storm, visit
from studies import HUPSEL

import soilens
from soilens.report import ensemble_page
from soilens.report.colours import class_colours
from soilens.report.figures import chart_of

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
AREAS = [1.0, 3, 4]
SITES = pd.DataFrame({"x": [0.0, 50, 90], "y": [5.0, 70, 20], "area": AREAS, "class": ["thin", "thick", "thick"]})
YEARS = 900 / 365.25


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """From 15 March 2002 to 31 August 2004, with the rain as it fell and with a fifth more."""
    changes = {
        "members": 4,
        "forcing.start": "2002-03-15",
        "forcing.end": "2004-08-31",
        "sites": {"file": SITES},
        "classes": {"thin": {"layers": {"BC": {"top": 20}}}, "thick": {}},
        "column.accuracy": "fast",
        "output": {"interval": "month", "depths": [10, 50], "numerical_error": False},
        "sweep": {"rain": {"now": {}, "wet": {"forcing": {"precipitation": {"scale": 1.2}}}}},
    }
    path = tmp_path_factory.mktemp("years") / "years.zarr"
    soilens.run(soilens.load(HUPSEL, changes), path, workers=1)
    return path


@pytest.fixture(scope="module")
def results(store):
    return soilens.open(store).compute()


def chart(results, figure, variable=None, **keywords):
    return chart_of(results, figure, variable, keywords)


def mm_between(series, dates):
    """A scenario's cumulative series as mm [member, site, period]."""
    return 10 * np.diff(series.sel(time=pd.to_datetime(dates)).values)


def mean_and_range(by_column, areas=AREAS):
    by_member = np.average(by_column, axis=1, weights=areas)
    return [by_member.mean(axis=0), *np.quantile(by_member, [0.05, 0.95], axis=0, method="hazen")]


def test_yearly_bars_have_the_range_of_the_members_and_mark_part_years(results):
    bars = chart(results, "yearly", "drainage")
    assert (bars.labels, bars.is_part.tolist()) == (["2002", "2003", "2004"], [True, False, True])
    assert "only a part of 2002 and 2004" in bars.note
    for own, scenario in zip(bars.sets, ["now", "wet"], strict=True):
        mm = mm_between(results.drainage.sel(rain=scenario), ["2002-03-15", "2003-01-01", "2004-01-01", "2004-08-31"])
        assert own.label == scenario
        np.testing.assert_allclose([own.values, own.low, own.high], mean_and_range(mm))


def test_years_begin_at_the_nearest_stored_times_and_say_so(results):
    late = results.assign_coords(time=results.time + np.timedelta64(3, "D"))
    bars = chart(late, "yearly", "drainage")
    np.testing.assert_allclose(bars.sets[0].values, chart(results, "yearly", "drainage").sets[0].values)
    assert (bars.labels, bars.is_part.tolist()) == (["2002", "2003", "2004"], [True, False, True])
    assert "up to 3 days off" in bars.note
    with pytest.raises(soilens.InputError, match="too coarse"):
        chart(results.assign_coords(time=results.time + np.timedelta64(12, "D")), "yearly")


def test_a_run_without_dates_counts_its_years(results):
    now = results.sel(rain="now").isel(time=slice(26))
    bars = chart(now.assign_coords(time=np.arange(26) * 365.25 / 12), "yearly", "drainage")
    assert (bars.labels, bars.is_part.tolist()) == (["year 1", "year 2", "year 3"], [False, False, True])
    mm = 10 * np.diff(now.drainage.values[..., [0, 12, 24, 25]])
    np.testing.assert_allclose(bars.sets[0].values, mean_and_range(mm)[0])


def test_bars_name_the_failures_of_every_scenario(results):
    status = results.status.copy()
    status[1, 0, 2] = 2
    assert "1 of 12 columns of wet are not solved" in chart(results.assign(status=status), "yearly", "drainage").note


def test_the_bars_of_a_large_store_rest_on_a_sample_by_area(results, monkeypatch):
    monkeypatch.setattr("soilens.report.sample.MOST_READ", 1)
    now = results[[name for name in results if name in ("status", "drainage") or name.startswith("total_")]]
    large = now.sel(rain="now").isel(member=np.arange(40) % 4, site=np.repeat([0, 2], 128))
    large = large.assign(drainage=large.drainage * large.area)  # so that a wrong weight shows
    large.status.encoding["preferred_chunks"] = {"member": 4, "site": 2}
    bars = chart(large, "yearly", "drainage")
    assert "a sample of 20 of 40 members and 64 of 256 sites" in bars.note
    mm = mm_between(large.drainage, ["2002-03-15", "2003-01-01", "2004-01-01", "2004-08-31"])
    np.testing.assert_allclose(bars.sets[0].values, mean_and_range(mm, large.area.values)[0], rtol=0.03)


def test_totals_are_those_of_the_run_when_a_user_cuts_the_times(results):
    assert "Of the whole run" in chart(results.sel(time="2003"), "balance").note
    assert "Of the whole run" not in chart(results, "balance").note
    elapsed = np.tile((results.time - results.time[0]).values / np.timedelta64(1, "D"), (2, 1))
    uneven = results.assign_coords(elapsed=(("rain", "time"), elapsed)).isel(time=slice(20))
    np.testing.assert_allclose(*(chart(own, "difference", "total_drainage").values for own in (uneven, results)))


def test_the_running_mean_of_a_report_counts_members(results):
    released, read = (chart(results, "convergence", **more) for more in ({}, {"units": "readable"}))
    assert (released.x_label, released.curves[0].x.tolist()) == ("solved columns", [3, 6, 9, 12])
    assert (read.x_label, read.curves[0].x.tolist()) == ("members", [1, 2, 3, 4])


def test_many_bars_are_stacked_under_the_rain(results):
    bars = chart(results, "monthly", rain="wet")
    assert bars.stacked
    assert bars.lines[0].y.sum() == pytest.approx(10 * results.total_precipitation.sel(rain="wet").mean())
    ax = soilens.plot(results, "monthly", rain="wet", ax=Figure().add_subplot())
    tallest = np.sum([own.values.clip(min=0) for own in bars.sets], axis=0).max()
    assert ax.dataLim.y1 == pytest.approx(max(tallest, bars.lines[0].y.max()))


def test_the_seasonal_cycle_leaves_out_part_months(results):
    (curve,) = chart(results, "seasonal", "transpiration", rain="now").curves
    for month, years in ((3, (2003, 2004)), (7, (2002, 2003, 2004)), (8, (2002, 2003))):
        ends = [[f"{year}-{month:02}-01", f"{year}-{month + 1:02}-01"] for year in years]
        means = [mean_and_range(mm_between(results.transpiration.sel(rain="now"), own))[0].item() for own in ends]
        drawn = [curve.y[month - 1], *(edge[month - 1] for edge in curve.bands[0])]
        assert drawn == pytest.approx([np.mean(means), min(means), max(means)])


def test_the_balance_starts_from_the_rain_and_ends_at_zero(results):
    now = results.sel(rain="now")
    balance = chart(results, "balance")
    assert (balance.labels[0], balance.starts[0], balance.x_label) == ("precipitation", 0, "mm a year")
    assert balance.values[0] == pytest.approx(10 * now.total_precipitation.mean() / YEARS)
    drainage = mean_and_range(10 * now.total_drainage.values / YEARS)
    assert balance.texts[balance.labels.index("drainage")] == "{:.0f} ({:.0f} to {:.0f})".format(*drainage)
    assert balance.starts[-1] + balance.values[-1] == pytest.approx(0, abs=1)

    summer = chart(results, "balance", period=("2003-06", "2003-08"), site_class="thick")
    mm = mm_between(now.transpiration, ["2003-06-01", "2003-09-01"])[:, 1:]
    assert (summer.title, summer.x_label) == ("Water balance (thick)", "mm")
    assert -summer.values[summer.labels.index("transpiration")] == pytest.approx(mean_and_range(mm, AREAS[1:])[0])


@pytest.mark.parametrize(
    ("keywords", "start", "end"),
    [
        ({"period": "2003"}, "2003-01-01", "2004-01-01"),
        ({"period": "2003-05"}, "2003-05-01", "2003-06-01"),
        ({"period": "2002/03"}, "2002-10-01", "2003-10-01"),
        ({"period": ("2003-01-20", "2003-04-01")}, "2003-02-01", "2003-04-01"),
        ({"time": slice("2004", None)}, "2004-01-01", "2004-08-31"),
    ],
)
def test_a_total_becomes_that_of_the_period(results, keywords, start, end):
    drawn = chart(results, "map", "total_drainage", rain="wet", **keywords)
    cm = mm_between(results.drainage.sel(rain="wet"), [start, end]).mean(axis=0).ravel() / 10
    np.testing.assert_allclose(drawn.values, cm)
    assert drawn.note.startswith(f"From {start} to {end}.")


def test_a_released_figure_keeps_its_units_unless_asked(results):
    for figure, name, factor, units in (("fan", "storage", 10, "mm"), ("convergence", None, 10 / YEARS, "mm a year")):
        stored, read = (chart(results, figure, name, rain="now", **more) for more in ({}, {"units": "readable"}))
        assert stored.y_label.endswith("(cm)")
        assert read.y_label.endswith(f"({units})")
        np.testing.assert_allclose(read.curves[0].y, factor * stored.curves[0].y)


def test_differences_are_paired_and_maps_share_their_scale(results):
    now, wet = 10 * results.total_drainage.values / YEARS
    rows = chart(results, "difference", "total_drainage")
    assert rows.labels == ["wet"]
    np.testing.assert_allclose(np.ravel([rows.values, rows.low, rows.high]), mean_and_range(wet - now))
    change = chart(results, "difference_map", "total_drainage", baseline="wet")
    np.testing.assert_allclose(change.values, (now - wet).mean(axis=0))
    assert change.limits == pytest.approx((change.values.min(), -change.values.min()))
    for scenario in ("now", "wet"):
        drawn = chart(results, "map", "total_drainage", rain=scenario, units="readable")
        assert drawn.limits == pytest.approx((now.mean(axis=0).min(), wet.mean(axis=0).max()))
    assert chart(results, "sd_map", "total_drainage").label == "sd of total drainage (cm)"


def test_a_profile_has_the_layers_of_its_classes(results):
    def layers(**keywords):
        return [(own.name, own.top, own.deepest_top) for own in chart(results, "profile", **keywords).layers]

    assert layers() == [("A", 0, 0), ("BC", 20, 30)]
    assert layers(site_class="thin") == [("A", 0, 0), ("BC", 20, 20)]


def test_the_report_of_a_long_sweep(store, monkeypatch):
    monkeypatch.setattr("soilens.report.content.as_svg", lambda *_: "")
    sections = ensemble_page.sections(soilens.open(store).compute(), soilens.status(store))
    calls = [picture.call.removeprefix("soilens.plot(store, ") for own in sections for picture in own.pictures]
    assert calls[0] == "'difference', 'total_drainage')"
    for call in (
        "'balance', rain='wet')",
        "'yearly', 'drainage')",
        "'monthly', 'drainage')",
        "'seasonal', 'drainage')",
    ):
        assert call in calls
    assert "'map', 'total_drainage', rain='wet', units='readable')" in calls
    assert "'difference_map', 'total_drainage', rain='wet')" in calls
    assert not [call for call in calls if call.startswith(("'fan', 'drainage'", "'fan', 'ponding'"))]


@pytest.mark.slow
def test_it_fits_a_narrow_window(store):
    with chromium() as browser, visit(browser, soilens.write_report(store).as_uri()) as page:
        assert faults_in_a_narrow_window(page) == []


@pytest.mark.parametrize(
    ("figure", "variable", "keywords", "message"),
    [
        ("map", None, {"site_class": "thikc"}, "no class 'thikc'. Did you mean 'thick'"),
        ("map", None, {"land_use": "forest"}, "no land uses; they have classes"),
        ("map", None, {"period": "1999"}, "holds 0 of the stored times.* from 2002-03-15 to 2004-08-31"),
        ("map", None, {"period": "summer"}, "cannot begin or end at 'summer'"),
        ("map", None, {"period": ("2004", "2002")}, "ends before it begins"),
        ("map", "drought_deficit", {"period": "2003"}, "only for the whole run"),
        ("map", None, {"baseline": "now"}, "take a baseline"),
        ("map", None, {"units": "mm"}, "units cannot be 'mm'"),
        ("yearly", "drainge", {}, "Did you mean 'drainage'"),
        ("seasonal", None, {"period": "2002"}, "needs 12 whole months, and these results have 9"),
        ("difference_map", None, {"rain": "now"}, "another scenario than the baseline"),
        ("difference", None, {"baseline": "dry"}, "rain has no 'dry'"),
    ],
)
def test_bad_requests(results, figure, variable, keywords, message):
    with pytest.raises(soilens.InputError, match=message):
        soilens.plot(results, figure, variable, ax=Figure().add_subplot(), **keywords)


@pytest.fixture(scope="module")
def shower(tmp_path_factory):
    """30 mm/h for six hours. The sweep's axis has the name of one of the keywords of `plot`."""
    sweep = {"period": {"first": {}, "second": {"layers": {"A": {"k_s": K_S | {"mean": 50}}}}}}
    study = storm(members=30, sites={"file": SITES[["x", "y", "area"]]}, output={"interval": 0.05}, sweep=sweep)
    return soilens.run(study, tmp_path_factory.mktemp("shower"), workers=1).compute()


def test_a_storm_is_in_hours_and_mm_an_hour(shower):
    rates = chart(shower, "hyetograph", period="second")
    runoff, infiltration = rates.curves
    assert (rates.x_label, rates.y_label, runoff.x[-1]) == ("hours since the start", "mm/h", pytest.approx(6))
    np.testing.assert_allclose([rates.rain.y[1:-1], runoff.y + infiltration.y], 30)
    by_hand = 10 * np.diff(shower.runoff.sel(period="second").values) / 1.2
    np.testing.assert_allclose([runoff.y[::2], *np.array(runoff.bands[0])[:, ::2]], mean_and_range(by_hand))
    fan = chart(shower, "fan", "runoff", time=(0.1, 0.2), units="readable")
    np.testing.assert_allclose(fan.curves[0].x, [2.4, 3.6, 4.8])


def test_conductivity_has_a_log_scale(shower):
    ax = soilens.plot(shower, "map", "A_k_s", ax=Figure().add_subplot())
    assert isinstance(ax.collections[-1].norm, LogNorm)
    assert soilens.plot(shower, "histogram", "A_k_s", ax=Figure().add_subplot()).get_xscale() == "log"
    assert chart(shower, "map", "A_alpha").scale == "linear"


def test_the_sensitivity_says_what_is_unexplained(shower):
    rows = chart(shower, "sensitivity", "total_runoff")
    explained = soilens.sensitivity(shower.sel(period="first"), "total_runoff").first_order.sum()
    assert (rows.labels[-1], rows.values[-1]) == ("unexplained", pytest.approx(100 * (1 - explained)))


def test_a_caption_fits_between_its_title_and_narrow_axes(shower):
    figure = Figure((7, 3.5), layout="constrained")
    ax = soilens.plot(shower, "sensitivity", "total_runoff", ax=figure.subplots(1, 2)[1])
    figure.draw_without_rendering()
    caption = ax.texts[-1].get_window_extent()
    title = next(own for own in ax.get_children() if "what matters" in repr(own).replace("\\n", " "))
    assert caption.x1 <= figure.bbox.x1
    assert caption.y1 + 2 < title.get_window_extent().y0


def test_forty_classes_have_colours_that_differ():
    colours = 255 * np.array([to_rgb(colour) for colour in class_colours(40)])
    assert min(np.linalg.norm(one - other) for one, other in itertools.combinations(colours, 2)) > 30
    assert class_colours(40)[:9] == class_colours(9)
