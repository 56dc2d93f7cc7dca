"""Every statistic, table, figure and export of random small studies, against plain NumPy on their members."""

import warnings

import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
from pages import dashboard_figures
from scipy import stats

import soilens
from soilens.report.figures import chart_of

pytestmark = pytest.mark.filterwarnings("ignore::soilens.InputWarning")
LEVELS = [0.05, 0.25, 0.5, 0.75, 0.95]


def same(found, expected, rtol=1e-7):
    np.testing.assert_allclose(np.asarray(found, float), np.asarray(expected, float), rtol=rtol, atol=1e-7)


def random_study(seed):
    """The keys of a study; the name of a total, of one that may lie beyond the run, and of a series."""
    rng = np.random.default_rng(seed)

    def maybe():
        return rng.random() < 0.5

    k_s = {"distribution": "lognormal", "mean": 30, "cv": 0.8}
    layer = {"top": 0, "texture": "loam", "k_s": k_s, "alpha": {"distribution": "uniform", "min": 0.02, "max": 0.05}}
    if maybe():  # some draws are below theta_r, and fail
        layer["theta_s"] = {"distribution": "normal", "mean": 0.25, "sd": 0.15, "max": 0.6}
    keys = {"seed": seed, "members": int(rng.integers(6, 14)), "layers": {"A": layer}}
    keys["sampling"] = {"method": str(rng.choice(["random", "latin_hypercube", "sobol"]))}
    if seed % 2:
        names = "total_infiltration", "ponding_time", "theta"
        layer["model"] = "brooks_corey"
        keys["forcing"] = {"days": 0.1, "precipitation": 45}
        keys["column"] = {"solver": "green_ampt", "depth": 100, "initial": {"head": -300}}
        keys["output"] = {"interval": 0.025, "depths": [5]}
        sweeps = [{"forcing.precipitation": [40, 60]}, {"forcing.days": [0.05, 0.1]}]
    else:
        names = "total_drainage", "last_water_table", "water_table"
        keys["forcing"] = {"days": 2, "precipitation": 0.1}
        keys["column"] = {"depth": 60, "initial": {"water_table": 45}, "bottom": {"type": "flux", "flux": 0.5}}
        keys["column"]["bottom"]["flux"] = {"distribution": "uniform", "min": 0.1, "max": 0.9}
        keys["output"] = {"interval": 0.5}
        sweeps = [{"forcing.precipitation": [0.1, 0.2]}, {"forcing.days": [1, 2]}]
        if maybe():
            layer["split"] = 30
    if maybe():
        keys["sweep"] = sweeps[rng.integers(2)]
    places = seed // 2 % 3
    if places == 1:
        keys["grid"] = {"nx": 3, "ny": 2, "spacing": 10}
    elif places == 2:
        x, y, area = rng.uniform(1, 50, (3, 5))
        keys["sites"] = {"file": pd.DataFrame({"x": x, "y": y, "area": area, "class": list("ababb")})}
        own = {"theta_r": {"distribution": "uniform", "min": 0.01, "max": 0.1}}  # which is fixed in the other class
        keys["classes"] = {"a": {}, "b": {"layers": {"A": own}}}
    if places and maybe():
        k_s["field"] = {"covariance": "exponential", "length": 30}
    return keys, *names


class Members:
    """One scenario's solved columns as plain arrays."""

    def __init__(self, scenario):
        self.scenario = scenario
        self.solved = scenario.status.values.reshape(scenario.sizes["member"], -1) == 1
        self.area = scenario.area.values if "area" in scenario.coords else np.ones(1)
        self.weights = (self.solved * self.area / np.maximum(self.solved.sum(axis=0), 1))[self.solved]
        self.member, self.site = np.nonzero(self.solved)

    def __getitem__(self, name):
        values = self.scenario[name].values
        return values.reshape(*self.solved.shape, *values.shape[self.scenario.status.ndim :])[self.solved]

    def mean_and_sd(self, values):
        known = ~np.isnan(values)
        if known.sum() < 2:
            return (values[known][0] if known.any() else np.nan), np.nan
        weights = self.weights[known]
        return np.average(values[known], weights=weights), np.sqrt(np.cov(values[known], aweights=weights))

    def error(self, values):
        """The standard error of the mean: each member's weighted departures from its sites' means."""
        known = ~np.isnan(values)
        terms = np.zeros(self.solved.shape)
        terms[self.solved] = np.where(known, self.weights * (values - self.mean_and_sd(values)[0]), 0)
        if 1 not in self.solved.sum(axis=0):
            terms -= self.solved * terms.sum(axis=0) / np.maximum(self.solved.sum(axis=0), 1)
        count = len(set(self.member[known]))
        if count < 2:
            return np.nan
        return np.sqrt(np.sum(terms.sum(axis=1) ** 2) * count / (count - 1)) / self.weights[known].sum()

    def quantiles(self, values):
        """At the `LEVELS`, with NaN above all other values."""
        known = ~np.isnan(values)
        if not known.any():
            return np.full(len(LEVELS), np.inf)
        frame = pd.DataFrame({"value": values, "weight": self.weights / self.weights.sum()})[known].sort_values("value")
        weights = frame.groupby("value").weight.transform("mean")
        found = np.interp(LEVELS, weights.cumsum() - weights / 2, frame.value)
        return np.where(np.array(LEVELS) > weights.sum() + 1e-9, np.inf, found)

    def by_site(self, values):
        return pd.Series(values).groupby(self.site).agg(["mean", "std"]).reindex(range(len(self.area)))


def check_statistics(scenario, members, name, row):
    values = members[name]
    undefined = np.isnan(values).sum()
    moments = [*members.mean_and_sd(values), members.error(values), undefined]
    found = soilens.statistics(scenario, name)
    same([found[key] for key in ("mean", "sd", "mc_error", "undefined")], moments)
    quantiles = members.quantiles(values)
    same(soilens.quantiles(scenario, name, LEVELS).value, quantiles)
    if undefined == len(values):
        return
    if row is not None:
        same(row[["mean", "sd", "mc_error", "undefined", "q05", "q95"]], [*moments, *quantiles[[0, -1]]])
    threshold = np.nanmedian(values)
    above = (~(values <= threshold)).astype(float)
    found = soilens.exceedance(scenario, name, [threshold]).squeeze()
    same([found.probability, found.mc_error], [members.mean_and_sd(above)[0], members.error(above)])


def check_relations(scenario, members, name):
    """The regression against least squares with a constant for each class, and refitted without each member."""
    classes = scenario.site_class.values[members.site] if "site_class" in scenario.coords else 0 * members.site
    constants = pd.get_dummies(classes.astype(object)).to_numpy(float)
    inputs = [key for key in ("A_alpha", "A_theta_r", "bottom_flux") if key in scenario]
    if not inputs:
        return
    design = np.column_stack([*(np.nan_to_num(members[key]) for key in inputs), constants])
    values, root = members[name], np.sqrt(members.weights)
    slopes = np.linalg.lstsq(design * root[:, None], values * root)[0]
    found = soilens.regression(scenario, name, inputs)
    if len(values) <= design.shape[1] or np.ptp(values) < 1e-9:
        return
    same(found.coefficient, slopes[: len(inputs)], 1e-5)
    variance = np.cov(values, aweights=members.weights, ddof=0)
    same(found.r_squared, 1 - np.average((values - design @ slopes) ** 2, weights=members.weights) / variance)
    class_means = constants @ np.linalg.lstsq(constants * root[:, None], values * root)[0]
    same(found.class_share, np.cov(class_means, aweights=members.weights, ddof=0) / variance)
    if "classes" not in scenario.attrs["study"]:
        draws = members.member if "field" in scenario.attrs["study"] else np.arange(len(values))
        kept = [draws != draw for draw in set(draws)]
        moves = [np.linalg.lstsq((design * root[:, None])[rows], (values * root)[rows])[0] - slopes for rows in kept]
        same(found.standard_error, np.sqrt(np.square(moves).mean(axis=0) * (len(kept) - 1))[: len(inputs)], 1e-4)
    if len(values) >= 8 and np.ptp(members.weights) == 0:
        correlation = soilens.sensitivity(scenario, name, inputs[:1]).rank_correlation
        same(correlation, [stats.spearmanr(members[inputs[0]], values).statistic])
        same(soilens.distribution_test(scenario, name).skewness, stats.skew(values), 1e-5)


def check_figures(members, name, charts):
    values = members[name]
    undefined = np.isnan(values).sum()
    if undefined == len(values):
        assert not any("undefined" in chart["note"] for chart in charts.values())
        return
    for chart in charts.values():
        assert (f"undefined in {undefined} of {len(values)} " in chart["note"]) == bool(undefined)
    (bars,) = charts["histogram"]["curves"]
    shares = np.histogram(values, bars["x"][::2], weights=members.weights)[0] / members.weights.sum()
    same(bars["y"][1:-1:2], 100 * shares)
    (running,) = charts["mean"]["curves"]
    mean, error = members.mean_and_sd(values)[0], members.error(values)
    same(running["y"][-1], mean)
    count = len(set(members.member[~np.isnan(values)]))
    if count > 1:
        same(running["bands"][0][1][-1], mean + stats.t.ppf(0.975, count - 1) * error)
    if "map" in charts:
        same(np.sort(np.ravel(charts["map"]["values"])), np.sort(members.by_site(values)["mean"]), 1e-6)


def check_fan(members, series, chart, from_moments):
    values = members[series].reshape(len(members.weights), -1)
    has_time = ~np.isnan(members.scenario.elapsed.values) if "elapsed" in members.scenario.coords else slice(None)
    (curve,) = chart["curves"]
    values = values[:, has_time]
    assert (f"{np.isnan(values).sum(axis=0).max()} of {len(values)} " in chart["note"]) == np.isnan(values).any()
    (low, high), (inner_low, _) = np.array(curve["bands"])[..., has_time]
    if from_moments:
        mean, sd = np.transpose([members.mean_and_sd(point) for point in values.T])
        same([curve["y"][has_time], high], [mean, np.fmax.reduce(values)])
        same(inner_low, np.fmax(mean - sd, np.fmin.reduce(values)))
    else:
        expected = np.transpose([members.quantiles(point) for point in values.T])
        q05, q25, median, _, _ = np.where(np.isinf(expected), np.nan, expected)
        same([low, inner_low, curve["y"][has_time]], [q05, q25, median])
        same(high[~np.isnan(low)], np.minimum(expected[-1], np.nanmax(values))[~np.isnan(low)])


def as_plain(chart):
    return vars(chart) | {"curves": [vars(curve) for curve in getattr(chart, "curves", ())]}


def dashboard_charts(store, position, **wanted):
    """The dashboard's charts for a scenario and for the variables with these words in the menus."""
    choices = {"axis0": str(position)}
    for menu in dashboard_figures(store)["menus"]:
        if menu["key"] in wanted:
            choices[menu["key"]] = str(menu["options"].index(wanted[menu["key"]].replace("_", " ")))
    return dashboard_figures(store, **choices)["charts"]


def check_exports(store, results, members, name, folder):
    """``members`` are those of the first scenario."""
    table = pd.read_csv(soilens.export(store, folder / "all.csv"))
    same(table[name], results[name].values.ravel())
    with xr.open_dataset(soilens.export(store, folder / "all.nc")) as found:
        for key, array in results.items():
            same(found[key], array)
    if "grid" in results.attrs["study"]:
        by_site = members.by_site(members[name])
        with rasterio.open(soilens.export(store, folder / "maps.tif", [name])) as maps:
            bands = np.array(list(maps.sample(zip(results.x.values, results.y.values, strict=True)))).T
            for band, statistic in (("mean", "mean"), ("sd", "std")):
                first = [text.startswith(f"{name}_{band}") for text in maps.descriptions].index(True)
                same(bands[first], by_site[statistic], 1e-5)


@pytest.mark.parametrize("seed", [5, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (2, *range(6, 30)))])
def test_everything_is_numpys(seed, tmp_path):
    keys, total, censored, series = random_study(seed)
    store, moments = tmp_path / "members.zarr", tmp_path / "moments.zarr"
    soilens.run(keys, store, workers=1, block_size=20)
    soilens.run(keys | {"output": keys["output"] | {"statistics": True}}, moments, workers=1, block_size=20)
    results = soilens.open(store, lazy=False).load()
    table = soilens.status(store).table
    pd.testing.assert_frame_equal(soilens.status(moments).table, table)

    axis = results.status.dims[0] if "sweep" in keys else None
    for position in reversed(range(results.sizes[axis] if axis else 1)):
        where = {axis: results[axis].values[position].item()} if axis else {}
        scenario = results.sel(where)
        members = Members(scenario)
        rows = table.loc[where[axis]] if axis else table
        for name in (total, censored):
            check_statistics(scenario, members, name, rows.loc[name] if name in rows.index else None)
            figures = {"histogram": "histogram", "mean": "convergence"} | ({"map": "map"} if "x" in results else {})
            with warnings.catch_warnings(action="error", category=RuntimeWarning):
                charts = {key: as_plain(chart_of(results, figure, name, where)) for key, figure in figures.items()}
            check_figures(members, name, charts)
            live = dashboard_charts(store, position, total=name)
            check_figures(members, name, {key: live[key] for key in figures})
        check_relations(scenario, members, total)
        words = "water content" if series == "theta" else series
        for source in (store, moments):
            check_fan(
                members, series, as_plain(chart_of(soilens.open(source), "fan", series, where)), source == moments
            )
            check_fan(members, series, dashboard_charts(source, position, series=words)["fan"], source == moments)
    check_exports(store, results, members, censored, tmp_path)
