"""Calls that answer questions of a catchment or a station, and imports. Add cases, and never alter one.

Most read a kept store. Its numbers never change, so what is worked out from them is held closely.
"""

import tomllib
from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from promises import kept_stores, limits
from promises.bases import CATCHMENT, COLUMN, STEADY, changed, new_folder, run_into_store
from promises.call_cases import curves_of
from promises.facts import names_of
from promises.land_cases import DURNER, KOSUGI, MODIFIED

import soilens

CATCHMENT_STORE = "0.2.0/catchment-by-month"
TERMS = ["precipitation", "drainage", "drainage_q05", "drainage_q95", "storage_change"]


def kept(name):
    with kept_stores.unpacked(name):
        return soilens.open(kept_stores.STORE, lazy=False).load()


def hydraulic_models():
    heads, found = [5, -2, -10, -100, -1000], {}
    for kind, layer in {soilens.Kosugi: KOSUGI, soilens.Durner: DURNER, soilens.ModifiedVanGenuchten: MODIFIED}.items():
        soil = kind(**{key: value for key, value in layer.items() if key not in ("top", "model")})
        found[kind.__name__] = curves_of(soil, heads)
    return found


def rosetta():
    return {
        "texture": soilens.rosetta([80, 40], [5, 25]),
        "with density": soilens.rosetta(40, 25, bulk_density=1.4, silt=35),
        "soils": soilens.soils(CATCHMENT, members=[1], sites=[0, 1]),
    }


def water_balance():
    results = kept(CATCHMENT_STORE)
    return {
        "run": soilens.water_balance(results),
        "month": soilens.water_balance(results, "month")[["drainage"]],
        "year": soilens.water_balance(results, "year", "land_use")[TERMS],
        "water year": soilens.water_balance(results, "water_year", "site", year_starts="04-01")[["drainage"]],
    }


def export_by_year():
    file = soilens.export(kept(CATCHMENT_STORE), new_folder() / "years.csv", ["drainage"], per="year", by="land_use")
    return pd.read_csv(file)


def difference():
    results = kept(CATCHMENT_STORE)
    return {
        "defaults": soilens.difference(results, "total_drainage"),
        "chosen": soilens.difference(results, "total_drainage", {"climate": "wetter"}, "land_use", threshold=5),
    }


def statistics_by_land_use():
    return soilens.statistics(kept(CATCHMENT_STORE), "total_drainage", by="land_use")


def sobol_indices():
    return soilens.sensitivity(kept("0.2.0/saltelli"), "upward_flux")


def numerical_error():
    with kept_stores.unpacked("0.2.0/numerical-error"):
        return soilens.status(kept_stores.STORE).numerical_error


def scored(comparison):
    tables = {name: getattr(comparison, name) for name in ("years", "stores", "fitted")}
    return {"names": names_of(comparison), "scores": comparison.scores, "monthly": comparison.monthly.head(3)} | tables


def gauge_by_month():
    keys = {"scenario": {"climate": "today"}, "fast": 2, "slow": 40, "slow_share": 0.6, "year_starts": "10-01"}
    return scored(soilens.gauge(kept(CATCHMENT_STORE), "river.csv", judge="2020-03/2021-02", column="flow", **keys))


def gauge_by_day():
    """All rain runs off sealed ground, however the solver is tuned."""
    weather = {"file": "seasons.csv", "precipitation": {"column": "rain", "scale": 0.5}, "days": 182}
    study = changed(COLUMN, {"forcing": weather, "column.top.sealed": 1, "column.roots": None, "output": None})
    comparison = soilens.gauge(run_into_store(study), "river.csv", fit="2020-01/2020-03", slow=60, slow_share=0.5)
    return scored(comparison) | {"daily": comparison.daily.head(3)}


def imported(folder):
    return soilens.import_project(folder, new_folder() / "study.toml")


def import_project():
    found = imported("hydrus-project")
    return {"names": names_of(found), "study": found.study, "model": found.model}


def run_imported(folder):
    return soilens.run(imported(folder), workers=1).drop_dims("time")


def init_to_calibrate():
    """The priors that it writes are a first guess, which may improve."""
    path = soilens.init(
        "seasons.csv",
        new_folder() / "station.toml",
        calibrate=True,
        observations={"file": "probes.csv"},
        hold_out="2020-04-15",
    )
    tables = tomllib.loads(Path(path).read_text(encoding="utf-8"))
    return {"is_inversion": str(soilens.load(path).is_inversion), "sensors": tables["observations"]["sensors"]}


def overwrite():
    store = run_into_store(STEADY)
    return soilens.run(changed(STEADY, {"column.depth": 60}), store, workers=1, overwrite=True).load()


def draws(results, figure, *variable, **keywords):
    ax = Figure().subplots()
    returned = soilens.plot(results, figure, *variable, ax=ax, **keywords)
    return str(returned is ax and any(part.has_data() for part in (ax, *ax.child_axes)))


def figures_of_a_catchment():
    results = kept(CATCHMENT_STORE)
    names = ["balance", "yearly", "monthly", "seasonal", "hyetograph", "land_uses", "difference_map"]
    return {name: draws(results, name) for name in names} | {
        "difference": draws(results, "difference", "total_drainage", baseline="wetter", units="stored"),
        "selection": draws(results, "map", "total_drainage", land_use="forest", period="2020", units="readable"),
    }


def figures_of_a_station():
    results = kept("0.2.0/best-fit")
    return {name: draws(results, name) for name in ("prior", "pairs", "sensor")}


HELD_CLOSELY = [hydraulic_models, rosetta, water_balance, export_by_year, difference, statistics_by_land_use]
HELD_CLOSELY += [sobol_indices, numerical_error, gauge_by_month, import_project, init_to_calibrate, overwrite]
CASES = {
    **{function.__name__: (function, limits.formula) for function in HELD_CLOSELY},
    "gauge_by_day": (gauge_by_day, limits.fitted),
    "import from HYDRUS-1D": (partial(run_imported, "hydrus-project"), limits.richards),
    "import from SWAP": (partial(run_imported, "swap-project"), limits.richards),
    "figures of a catchment": (figures_of_a_catchment, limits.names_only),
    "figures of a station": (figures_of_a_station, limits.names_only),
}
