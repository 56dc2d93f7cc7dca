"""Calls of the public functions and classes, whose results are recorded. Add cases, and never alter one."""

import tomllib
from functools import cache, partial
from pathlib import Path

import pandas as pd
import rasterio
import xarray as xr
from matplotlib.figure import Figure
from promises import limits
from promises.bases import (
    COLUMN,
    GRID,
    K_S,
    K_S_FIELD,
    STEADY,
    STORM,
    STORM_INVERSION,
    changed,
    new_folder,
    run_into_store,
)
from promises.facts import names_of
from promises.study_cases import ALPHA, CLASSES

import soilens

CASES = {}
WATERSHED = changed(
    STEADY,
    {
        "title": "A watershed",
        "members": 12,
        "maps.class": "classes.asc",
        "classes": CLASSES,
        "layers.A.k_s": K_S,
        "layers.A.theta_s": {"distribution": "uniform", "min": 0.4, "max": 0.5},
    },
)
SWEPT = changed(COLUMN, {"members": 8, "layers.A.k_s": K_S, "sweep": {"column.roots.depth": [20, 40]}})
USDA = ["sand", "loamy sand", "sandy loam", "loam", "silt loam", "sandy clay loam", "clay loam", "silty clay loam"]
USDA += ["sandy clay", "silty clay", "clay"]
STARING = [f"{layer}{number:02}" for layer in "BO" for number in range(1, 19)]


def case(limit):
    """Record what the function returns, and hold it within this limit."""

    def add(function):
        CASES[function.__name__] = (function, limit)
        return function

    return add


@cache
def stores_in(folder):
    """Three finished stores, made once for each working folder."""
    studies = {"watershed": WATERSHED, "swept": SWEPT, "inversion": STORM_INVERSION}
    return {name: run_into_store(study) for name, study in studies.items()}


def store(name):
    return stores_in(Path.cwd())[name]


def curves_of(soil, heads):
    return {
        "soil": soil,
        "theta": soil.theta(heads),
        "k": soil.k(heads),
        "saturation": soil.saturation(heads),
        "head": soil.head([0.1, 0.3]),
        "scaled": soil.scaled(2).k(heads),
    }


@case(limits.formula)
def soils():
    common = {"theta_r": 0.06, "theta_s": 0.42, "alpha": 0.02, "k_s": 15}
    heads, found = [5, -10, -100, -1000], {}
    for soil in (
        soilens.VanGenuchten(n=1.6, **common),
        soilens.BrooksCorey(pore_index=0.4, **common),
        soilens.Gardner(**common),
        soilens.GardnerExponential(**common),
    ):
        found[type(soil).__name__] = curves_of(soil, heads)
    return found


@case(limits.formula)
def textures():
    def table(names, model, keys):
        rows = {name: [getattr(soilens.texture(name, model), key) for key in keys] for name in names}
        return pd.DataFrame.from_dict(rows, orient="index", columns=keys)

    common = ["theta_r", "theta_s", "alpha", "k_s", "l"]
    return {
        "van_genuchten": table([*USDA, "silt", *STARING], "van_genuchten", [*common, "n"]),
        "brooks_corey": table(USDA, "brooks_corey", [*common, "pore_index"]),
    }


@case(limits.share_of_largest(1e-12))
def distributions():
    found = {}
    for distribution in (
        soilens.Normal(mean=25, sd=4, min=20, max=40, truncation="redraw"),
        soilens.LogNormal(mean=25, cv=0.5),
        soilens.Uniform(min=5, max=40),
        soilens.LogUniform(min=5, max=400),
        soilens.Trapezoid(mean=25, cv=0.3, skewness=-0.2),
    ):
        found[type(distribution).__name__] = {
            "distribution": distribution,
            "sample": distribution.sample(3, 1),
            "quantile": distribution.quantile([0.1, 0.7]),
            "from_score": distribution.from_score([-1, 2]),
            "to_score": distribution.to_score([22, 30]),
        }
    return found


@case(limits.formula)
def steady_flow():
    loam, sand = soilens.texture("loam"), soilens.texture("sand")
    alpha = soilens.Trapezoid(mean=0.03, cv=0.3, skewness=-0.2)
    return {
        "flux": soilens.steady_flux(loam, water_table=[50, 100], surface_head=-1000),
        "by flux": soilens.steady_profile({0: loam, 40: sand}, water_table=100, flux=-0.5, depths=[0, 60]),
        "by head": soilens.steady_profile(loam, water_table=100, surface_head=-300, depths=[0, 60]),
        "alpha": soilens.effective_alpha(loam, alpha=alpha, water_table=150, surface_head=[-50, -1000]),
    }


@case(limits.formula)
def steady_field():
    soil = soilens.Gardner(theta_r=0.05, theta_s=0.45, alpha=0.03, k_s=25)
    field = soilens.SteadyField(soil, water_table=100, k_s=[10, 20, 50], alpha=[0.02, 0.03, 0.05], weights=[1, 2, 1])
    k_s, alpha = soilens.LogNormal(mean=25, cv=1), soilens.LogNormal(mean=0.03, cv=0.3)
    return {
        "flux": field.flux(-1000),
        "correlated": soilens.SteadyField(soil, water_table=100, k_s=k_s, alpha=alpha, correlation=0.7).flux(-1000),
        "effective_alpha": field.effective_alpha(-1000),
        "coefficient": field.coefficient(-1000),
        "schemes": field.schemes(-1000),
        "curves": field.curves([-10, -100]),
        "profiles": field.profiles([0, 50], surface_head=-1000),
    }


@case(limits.formula)
def storm_field():
    soil, k_s = soilens.texture("loam", "brooks_corey"), soilens.LogNormal(mean=25, cv=1)
    storm = soilens.StormField(soil, k_s=k_s, theta_i=0.1, rain=[20, 100], duration=[0.02, 0.05], front_suction=20)
    return {
        "one rate": soilens.storm_effective_ks(soil, k_s=k_s, theta_i=0.1, rain=48, duration=0.1),
        "effective_ks": storm.effective_ks(),
        "over time": storm.effective_ks_over_time([0.01, 0.06]),
        "means": storm.means([0.05, 0.5]),
        "published": storm.means([0.5], published=True),
        "ponding_time": storm.ponding_time([5, 500]),
        "rate_at": storm.rate_at([1, 3], 60),
        "schemes": storm.schemes(),
    }


def with_its_block(fitted):
    return {"fitted": fitted, "as a study": tomllib.loads(str(fitted))}


@case(limits.fitted)
def fit_soil():
    sample = pd.read_csv("samples.csv").query("sample == 'b'")
    renamed = sample.set_axis(["core", "p", "w", "c"], axis=1)
    keys = {"sample": "core", "head": "p", "theta": "w", "k": "c", "head_unit": "hPa", "k_unit": "mm/d"}
    return {
        "van_genuchten": with_its_block(soilens.fit_soil(sample)),
        "brooks_corey": soilens.fit_soil(sample, model="brooks_corey", fixed={"theta_r": 0.02}),
        "gardner": soilens.fit_soil(sample.iloc[:4], model="gardner", fixed={"theta_r": 0.02, "l": 0.5}),
        "own columns": soilens.fit_soil(renamed.drop(columns="c"), renamed.drop(columns="w"), theta_unit="", **keys),
    }


@case(limits.fitted)
def fit_scaling():
    return with_its_block(soilens.fit_scaling("samples.csv"))


@case(limits.fitted)
def fit_discharge():
    renamed = pd.read_csv("levels.csv").set_axis(["pipe", "z", "flow"], axis=1)
    keys = {"well": "pipe", "depth": "z", "discharge": "flow", "depth_unit": "mm", "discharge_unit": "cm/d"}
    return with_its_block(soilens.fit_discharge("levels.csv")) | {"own columns": soilens.fit_discharge(renamed, **keys)}


@case(limits.formula)
def load():
    study = soilens.load(SWEPT, {"title": "Swept", "seed": 4, "output.depths": None})
    return {
        "names": names_of(study),
        "keys": study.keys["column"],
        "counts": [study.columns, len(study.scenarios), len(study.axes), study.has_sites, study.is_inversion],
        "table": [study.table.title, study.table.seed, study.table.members],
        "variables": dict.fromkeys(study.variables),
        "label": study.label((1,)),
        "resolved": study.resolved(),
        "checksums": study.checksums(),
    }


@case(limits.formula)
def check():
    found = soilens.check(SWEPT)
    return {"check": found, "headings": dict.fromkeys(found.sections)}


@case(limits.formula)
def init():
    path = soilens.init("swap.txt", new_folder() / "started.toml", latitude=52, fill="previous", end="2003-04-03")
    return {"path": path, "time": soilens.open(run_into_store(path)).time}


@case(limits.formula)
def examples():
    return {"names": dict.fromkeys(soilens.list_examples()), "path": soilens.example("storm", new_folder())}


@case(limits.formula)
def progress():
    reports = []
    soilens.run(STEADY | {"members": 4}, new_folder(), workers=1, block_size=2, progress=reports.append)
    return reports[-1]


@case(limits.formula)
def status():
    return soilens.status(store("watershed"))


@case(limits.names_only)
def status_of_a_sweep():
    return soilens.status(store("swept"))


@case(limits.names_only)
def status_of_an_inversion():
    return soilens.status(store("inversion"))


@case(limits.formula)
def statistics():
    results = soilens.open(store("watershed"), lazy=False).load()
    found = {}
    for by in ("watershed", "class", "site"):
        found[by] = {
            "statistics": soilens.statistics(results, "upward_flux", by),
            "quantiles": soilens.quantiles(results, "upward_flux", [0.2, 0.9], by),
            "exceedance": soilens.exceedance(results, "upward_flux", [0.5, 0.8], by),
        }
    return found | {
        "regression": soilens.regression(results, "upward_flux", ["A_theta_s"]),
        "sensitivity": soilens.sensitivity(results, "upward_flux"),
        "distribution_test": soilens.distribution_test(results, "upward_flux"),
        "to_map": soilens.to_map(results[["upward_flux"]].isel(member=0)),
    }


@case(limits.formula)
def export():
    folder, source = new_folder(), store("watershed")
    path = soilens.export(source, folder / "all.csv")
    with rasterio.open(soilens.export(source, folder / "maps.tif", ["upward_flux"])) as maps:
        bands = dict(zip(maps.descriptions, maps.read(), strict=True))
    netcdf = xr.load_dataset(soilens.export(source, folder / "all.nc"))
    return {"path": path, "csv": pd.read_csv(path).head(6), "tif": bands, "nc": netcdf.isel(member=[0])}


@case(limits.names_only)
def figures():
    offered = {
        "swept": ["fan", "profile", "sweep"],
        "watershed": ["histogram", "convergence", "sensitivity", "classes", "map", "sd_map"],
        "inversion": ["map", "sd_map", "histogram", "fit", "fan", "trace", "rhat_map"],
    }
    found = {}
    for kind, names in offered.items():
        results = soilens.open(store(kind), lazy=False).load()
        for name in names:
            ax = Figure().subplots()
            found[f"{name} of {kind}"] = str(soilens.plot(results, name, ax=ax) is ax and ax.has_data())
    return found


@case(limits.formula)
def synthesize():
    study = changed(STORM, {"grid": GRID, "layers.A.k_s": K_S_FIELD})
    return {
        "defaults": soilens.synthesize(study, sites=1, sd=0.01),
        "chosen": soilens.synthesize(study, sites=2, dates=2, depths=[[0, 5]], sd=0.02, member=3),
    }


@case(limits.names_only)
def posterior_checks():
    inversion = store("inversion")
    return {
        "cell": soilens.cell(inversion, 25, 5).isel(draw=[-1]),
        "with measurements": soilens.compare(inversion, "cores.csv", unit="cm/d"),
        "with an inversion": soilens.compare(inversion, inversion),
    }


@case(limits.names_only)
def predict():
    results = soilens.predict(STORM_INVERSION, store("inversion"), new_folder(), workers=1)
    return {"members": str(results.sizes["member"]), "results": results.isel(member=[0], site=[0])}


@case(limits.fitted)
def upscale_steady():
    varied = {"members": 20, "layers.A.k_s": K_S, "layers.A.alpha": ALPHA, "sweep": {"column.top.head": [-30, -500]}}
    return soilens.upscale(changed(STEADY, varied))


@case(limits.fitted)
def upscale_storm():
    return soilens.upscale(changed(STORM, {"members": 20, "layers.A.k_s": K_S}))


def upscale_to_match(base, output):
    study = changed(base, {"members": 4, "layers.A.k_s": K_S, "output.interval": "end"})
    return soilens.upscale(study, match=output, workers=1)


for output in ("runoff", "infiltration", "moisture"):
    CASES[f"upscale a storm to {output}"] = (partial(upscale_to_match, STORM, output), limits.fitted)
CASES["upscale to upward_flux"] = (partial(upscale_to_match, STEADY, "upward_flux"), limits.fitted)
for output in ("drainage", "transpiration", "evaporation"):
    CASES[f"upscale to {output}"] = (partial(upscale_to_match, COLUMN, output), limits.upscaled_richards)
