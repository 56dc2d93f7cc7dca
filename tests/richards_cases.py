"""The reference columns in ``data/columns`` and ``data/hard_columns.csv`` as solver inputs, and how to score them."""

import json

import numpy as np
import pandas as pd
from reference import DATA, values

from soilens.column import parts
from soilens.column.forcing import RATES, Forcing
from soilens.column.solution import Settings
from soilens.soil import BrooksCorey, GardnerExponential, VanGenuchten
from soilens.solvers import richards

NAMES = sorted(folder.name for folder in (DATA / "columns").iterdir())
# Largest flux or storage error as a share of the water moved, RMS error of theta, RMS error of the water table (cm).
LIMITS = {"default": (0.01, 0.01, 2.0), "fine": (0.004, 0.004, 0.7)}
FLOWS = ("infiltration", "runoff", "evaporation", "transpiration", "drainage")
TEXTURES = (
    "sand", "loamy sand", "sandy loam", "loam", "silt", "silt loam", "sandy clay loam", "clay loam", "silty clay loam",
    "sandy clay", "silty clay", "clay",
)  # fmt: skip


def hupsel_2003():
    """The rain and the reference evapotranspiration (cm/d) of each day of a year with a dry summer."""
    table = pd.read_csv(DATA / "loam_grass_theta" / "forcing.csv")
    rain, evaporation, transpiration = (table[f"{rate}_cm_per_d"].to_numpy() for rate in RATES)
    return rain, evaporation + transpiration


def _soil(spec):
    common = {"theta_r": spec["theta_r"], "theta_s": spec["theta_s"], "k_s": spec["k_sat_cm_per_d"]}
    if "lambda" in spec:
        return BrooksCorey(alpha=-1 / spec["air_entry_head_cm"], pore_index=spec["lambda"], **common)
    return VanGenuchten(alpha=spec["alpha_per_cm"], n=spec["n"], air_entry=spec.get("air_entry_head_cm", 0), **common)


def _boundary(spec):
    return {
        "atmospheric": lambda: parts.Atmospheric(spec["max_ponding_depth_cm"], spec["min_surface_head_cm"]),
        "pressure_head": lambda: parts.Head(spec["pressure_head_cm"]),
        "groundwater_discharge": lambda: parts.Discharge(spec["a_cm_per_d"], spec["b_per_cm"]),
        "zero_flux": lambda: parts.Flux(0.0),
        "free_drainage": parts.FreeDrainage,
    }[spec["type"]]()


def reference_case(name):
    """The column, forcing, output times and depths of a reference column."""
    spec = json.loads((DATA / "columns" / name / "case.json").read_text())
    table = pd.read_csv(DATA / "columns" / name / "forcing.csv")
    start = spec["initial_condition"]
    column = parts.Column(
        depth=spec["depth_cm"],
        layers=tuple(parts.Layer(layer["top_depth_cm"], _soil(layer)) for layer in spec["layers"]),
        initial=parts.Hydrostatic(start["water_table_depth_cm"])
        if start["type"] == "hydrostatic"
        else parts.UniformHead(start["pressure_head_cm"]),
        top=_boundary(spec["top_boundary"]),
        bottom=_boundary(spec["bottom_boundary"]),
        roots=spec["root_uptake"] and parts.Roots(spec["root_uptake"]["depth_cm"]),
    )
    times = np.linspace(0, spec["duration_d"], len(table) + 1)
    forcing = Forcing(times, *(table[f"{rate}_cm_per_d"].to_numpy() for rate in RATES))
    return column, forcing, times, np.array(spec["observation_depths_cm"], dtype=float)


def expected(name):
    """What the peer found, shaped like the values of a solution for one column."""
    table = pd.read_csv(DATA / "columns" / name / "expected.csv")
    table = table.rename(columns={"cum_bottom_outflow_cm": "cum_drainage_cm"})
    found = {flow: table[f"cum_{flow}_cm"] for flow in FLOWS}
    found |= {"storage": table.storage_cm, "water_table": table.groundwater_depth_cm}
    found["theta"] = table.filter(like="theta_")
    return {key: value.to_numpy(dtype=float)[None] for key, value in found.items()}


def errors(found, truth, depth):
    """The three errors of `LIMITS` for each column. A missing water table counts as one at the bottom."""
    flows = (*FLOWS, "drain_outflow") if "drain_outflow" in truth else FLOWS
    moved = np.max([np.abs(truth[flow]).max(axis=1) for flow in flows], axis=0)
    water = np.max([np.abs(found[key] - truth[key]).max(axis=1) for key in (*flows, "storage")], axis=0)
    theta = np.sqrt(np.mean((found["theta"] - truth["theta"]) ** 2, axis=1)).max(axis=1)
    depth = np.reshape(depth, (-1, 1))
    inside = (truth["water_table"] > 0) & (truth["water_table"] < depth)
    squares = np.where(inside, np.fmin(found["water_table"], depth) - truth["water_table"], 0) ** 2
    return water / np.maximum(moved, 0.1), theta, np.sqrt(squares.sum(axis=1) / np.maximum(inside.sum(axis=1), 1))


def hard_columns():
    """The 150 Hupsel columns with untruncated scale factors, as one batch without clay and one with it."""
    table = pd.read_csv(DATA / "hard_columns.csv")
    horizons = dict(zip(("A", "BC", "D"), reference_case("hupsel_clay60")[0].layers, strict=True))
    for _, rows in table.groupby(np.digitize(table.clay_depth_cm, [31, 300])):
        rows = {key: cells.to_numpy() for key, cells in rows.items()}
        clay = rows["clay_depth_cm"].astype(float)
        tops = {"A": 0.0} | ({"BC": 30.0} if clay[0] > 30 else {}) | ({"D": clay} if clay[0] < 300 else {})
        layers = []
        for name, top in tops.items():
            soil = VanGenuchten(**vars(horizons[name].soil) | {"theta_s": rows[f"theta_s_{name}"]})
            layers.append(parts.Layer(top, soil.scaled(rows[f"miller_{name}"])))
        yield parts.Column(
            depth=300.0,
            layers=tuple(layers),
            initial=parts.Hydrostatic(rows["initial_gw_cm"]),
            bottom=parts.Discharge(rows["a_cm_per_d"], rows["b_per_cm"]),
            roots=parts.Roots(30.0),
        )


def hupsel_ensemble(size, seed=0):
    """The column of ``hupsel_sand`` with scale factors that vary as in the Hupsel example."""
    random = np.random.default_rng(seed)
    column = reference_case("hupsel_sand")[0]
    layers = tuple(
        parts.Layer(layer.top, layer.soil.scaled(np.clip(10 ** random.normal(mean, sd, size), 0.25, 2.5)))
        for layer, mean, sd in zip(column.layers, (-0.1155, -0.0706), (0.343, 0.2567), strict=True)
    )
    bottom = parts.Discharge(0.8523, -0.03592, 0.25 + np.abs(random.normal(0.75, 0.6764, size)))
    start = parts.Hydrostatic(np.maximum(bottom.level(0.0517), 30))
    return parts.Column(depth=300.0, layers=layers, initial=start, bottom=bottom, roots=column.roots)


def gardner_errors(settings):
    """The largest error in head (cm) and in theta against the exact solution of Srivastava and Yeh (1991).

    The steady state that it starts from is reached by a spin-up.
    """
    worst = np.zeros(2)
    for _, rows in values("transient_gardner").groupby("alpha_per_cm"):
        case = rows.iloc[0]
        soil = GardnerExponential(
            theta_r=case.theta_r, theta_s=case.theta_s, alpha=case.alpha_per_cm, k_s=24 * case.Ks_cm_h
        )
        column = parts.Column(
            depth=case.L_cm,
            layers=(parts.Layer(0.0, soil),),
            initial=parts.Hydrostatic(case.L_cm),
            bottom=parts.Head(0.0),
        )
        exact = rows.assign(depth=case.L_cm - rows.height_above_table_cm).pivot(index="t_h", columns="depth")
        times, depths = exact.index.to_numpy() / 24, exact.theta.columns.to_numpy(float)
        rain = 24 * np.array([case.infiltration_before_cm_h, case.infiltration_after_cm_h])
        found = richards.solve(column, Forcing(np.array([-60, 0, times[-1]]), rain), times, depths, settings).values
        misses = found["head"][0] - exact.pressure_head_cm.to_numpy(), found["theta"][0] - exact.theta.to_numpy()
        worst = np.maximum(worst, [np.abs(miss).max() for miss in misses])
    return worst


def even_grid(cells):
    """Settings for `gardner_errors` under which nothing but the size of the cells matters."""
    return Settings(nodes=tuple(np.linspace(0, 100, cells + 1)), tolerance=1e-6)


def worst_imbalance(found):
    """The largest balance error (cm) of any column at any time, from the fluxes and the storage alone."""
    gained = found["storage"] - found["storage"][..., :1]
    lost = found["evaporation"] + found["transpiration"] + found["drainage"] + found.get("drain_outflow", 0)
    return float(np.abs(gained + lost - found["infiltration"]).max())
