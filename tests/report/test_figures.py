"""The figures show the store's numbers."""

import io

import matplotlib
import numpy as np
import pytest
from inversions import inversion
from matplotlib.figure import Figure
from pages import AWKWARD, storm, watershed

import soilens
from soilens.report.ensemble_charts import series
from soilens.report.figures import chart_of


def plot(*arguments, **where):
    ax = Figure().add_subplot()
    assert soilens.plot(*arguments, ax=ax, **where) is ax
    return ax


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("watershed")
    soilens.run(watershed(12), folder, workers=1, block_size=50)
    return folder


def test_a_fan_from_a_path_or_an_opened_store(store):
    results = soilens.open(store)
    for source in (store, str(store), results):
        ax = plot(source, "fan", "theta", depth=20)
        np.testing.assert_allclose(ax.lines[0].get_ydata(), np.median(results.theta.sel(depth=20).values, (0, 1)))
    assert (ax.get_title("left"), ax.get_ylabel()) == ("Water content at 20 cm", "water content (cm³/cm³)")
    assert plot(store, "fan", "runoff").get_title("left") == "Runoff"
    one = plot(store, "fan", "runoff", member=2, site=3)
    np.testing.assert_array_equal(one.lines[0].get_ydata(), results.runoff.sel(member=2, site=3))


def test_a_profile_runs_down_the_page(store):
    ax = plot(store, "profile", time=0.1)
    theta = soilens.open(store).theta.sel(time=0.1).values
    np.testing.assert_allclose(ax.lines[0].get_xydata().T, [np.median(theta, (0, 1)), [5, 20, 50]])
    assert ax.yaxis_inverted()


@pytest.mark.parametrize("where", [{}, {"depth": 20, "time": 0.1}])
def test_maps_have_north_up(store, where):
    name = "theta" if where else "total_runoff"
    values = soilens.to_map(soilens.open(store)[name].sel(where).compute()).sortby("y")
    image = plot(store, "map", name, **where).images[-1]
    np.testing.assert_allclose(image.get_array().filled(np.nan), values.mean("member"))
    assert (image.origin, list(image.get_extent())) == ("lower", [987.5, 1287.5, 4712.5, 5012.5])
    spread = plot(store, "sd_map", name, **where).images[-1].get_array().filled(np.nan)
    np.testing.assert_allclose(spread, np.std(values.transpose("member", ...).values, 0, ddof=1), atol=1e-7)


def test_the_running_mean_and_the_histogram(store):
    values = soilens.open(store).total_runoff.values
    np.testing.assert_allclose(
        plot(store, "convergence", "total_runoff").lines[0].get_ydata(), values.mean(axis=1).cumsum() / np.arange(1, 7)
    )
    edges, shares = plot(store, "histogram", "total_runoff").lines[0].get_xydata().T
    np.testing.assert_allclose(shares[1:-1:2], 100 * np.histogram(values, edges[::2])[0] / values.size)


@pytest.mark.filterwarnings("ignore:Glyph")
def test_class_names_stay_text(store):
    results = soilens.open(store).compute()
    ax = plot(store, "classes", "total_runoff")
    names = list(dict.fromkeys(results.site_class.values))
    means = [results.total_runoff.values[:, results.site_class.values == name].mean() for name in names]
    np.testing.assert_allclose(ax.lines[0].get_xdata(), means)
    for drawn in (ax, plot(store, "map", "site_class")):
        markup = io.StringIO()
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            drawn.figure.savefig(markup, format="svg")
        assert AWKWARD[-11:] in markup.getvalue()
        assert "_clay" in markup.getvalue()


def test_a_large_ensemble_is_sampled_and_says_so(store, monkeypatch):
    monkeypatch.setattr(series, "_SAMPLE_VALUES", 26 * 40)
    assert "a sample of 40 of 504 solved columns" in plot(store, "fan").texts[0].get_text().replace("\n", " ")


def test_sweeps(tmp_path):
    results = soilens.run(storm(members=20, sweep={"layers.A.pore_index": [0.8, 0.2]}), tmp_path, workers=1)
    line = plot(results, "sweep", "total_runoff").lines[0]
    np.testing.assert_allclose(line.get_xydata().T, [[0.2, 0.8], results.total_runoff.mean("member")[::-1]])
    assert len(plot(results, "fan").lines) == 2
    assert len(plot(results, "fan", A_pore_index=0.2).lines) == 1
    assert plot(results, "sensitivity", "total_runoff").get_yticklabels()[0].get_text() == "A_k_s (−)"


def test_an_inversion(tmp_path):
    tree = soilens.run(inversion(), tmp_path, workers=1)
    (draws,) = tree["posterior"].data_vars.values()
    np.testing.assert_allclose(plot(tree, "map").images[-1].get_array().ravel(), draws.mean(["chain", "draw"]))
    np.testing.assert_array_equal(plot(tree, "trace", site=3).lines[1].get_ydata(), draws.sel(chain=1, site=3))
    simulated = tree["posterior_predictive"].theta_simulated.mean(["chain", "draw"])
    observed = tree["observed_data"].theta
    np.testing.assert_allclose(plot(tree, "fit").lines[0].get_xydata().T, [observed, simulated], rtol=1e-5)
    site = int(observed.site[-1])
    np.testing.assert_array_equal(plot(tree, "fan", site=site).lines[1].get_ydata(), observed[observed.site == site])

    posterior = tree["posterior"].to_dataset()
    tree["posterior"] = posterior.assign_coords(site_class=("site", np.where(posterior.site >= site, "far", "near")))
    of_class = observed.site >= site
    np.testing.assert_array_equal(plot(tree, "fit", site_class="far").lines[0].get_xdata(), observed[of_class])
    marks = chart_of(tree, "map", None, {"site_class": "far"}).marks
    assert set(zip(*marks, strict=True)) == {(own.x.item(), own.y.item()) for own in observed[of_class]}


def test_without_axes_it_opens_a_figure(store):
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    assert soilens.plot(store, "histogram").figure is pyplot.gcf()
    pyplot.close()


@pytest.mark.parametrize(
    ("arguments", "where", "message"),
    [
        (["fann"], {}, "Did you mean 'fan'"),
        (["fan", "runof"], {}, "Did you mean 'runoff'"),
        (["fan"], {"depth": 7}, "depth cannot be 7: give one of 5, 20, 50"),
        (["fan"], {"depth": "deep"}, "depth cannot be 'deep'"),
        (["fan"], {"dept": 5}, "Did you mean 'depth'"),
        (["map", "theta"], {}, "select depth and time"),
        (["map"], {"site": 0}, "a map needs sites"),
        (["classes"], {"site": 0}, "classes"),
        (["sweep"], {}, "no sweep"),
    ],
)
def test_bad_requests(store, arguments, where, message):
    with pytest.raises(soilens.InputError, match=message):
        plot(store, *arguments, **where)
