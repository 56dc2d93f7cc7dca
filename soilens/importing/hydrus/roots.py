"""The roots: where they are, how they grow, and how stress limits their uptake."""

import numpy as np

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.importing.hydrus.layers import Layer
from soilens.importing.hydrus.polyline import corners, rounded
from soilens.importing.hydrus.steps import Period, SeriesFile, Steps, limit_rows
from soilens.importing.hydrus.weather import column_of
from soilens.readers.projects.hydrus import Project
from soilens.readers.projects.hydrus.plants import Feddes, GrowthTable, LogisticGrowth, Uptake
from soilens.readers.projects.hydrus.profile import Profile

_DENSITY_TOLERANCE = 1e-3  # of the mean density
_LEAST_GROWTH_STEPS = 100
_FLAT_SHARE = 0.2  # of the depth of growing roots, above which their density is uniform
_EDGE = 0.01  # cm, over which uptake stops where HYDRUS has it stop at once
_NEVER_TOO_WET = 1e6  # cm of head


def write_roots(project: Project, layers: list[Layer], series: SeriesFile, draft: Draft) -> bool:
    """Put ``[column.roots]`` into the draft, and return whether there are any roots."""
    uptake, profile = project.selector.uptake, project.profile
    if uptake is None:
        if project.selector.growth:
            draft.left_out("root growth, since the roots take up no water")
        return False
    if (profile.root_density < 0).any():
        draft.not_modelled("a source of water within the soil (a negative Beta)", "the source is left out")

    depths = _growing_depth(project, series.period)
    if depths is not None and depths.values.any():
        deepest = depths.values.max()
        _write_growth(depths, profile, series, draft)
    elif depths is None and (profile.root_density[:-1] > 0).any():
        deepest = _write_density(profile, draft)
    else:
        draft.warn("root water uptake is on, but there are no roots, so nothing transpires")
        return False
    _write_stress(uptake, [layer for layer in layers if layer.top < deepest], draft)
    return True


def _write_density(profile: Profile, draft: Draft) -> float:
    """Write Beta, and return the root depth. It is linear between the nodes, and so ends at the first without roots."""
    nodes = min(np.flatnonzero(profile.root_density > 0)[-1] + 2, len(profile.depth))
    depth, density = profile.depth[:nodes], np.maximum(profile.root_density[:nodes], 0)
    share, density = depth / depth[-1], density / density.max()
    kept = corners(share, density, _DENSITY_TOLERANCE * np.trapezoid(density, share))
    pairs = rounded(np.transpose([share[kept], density[kept]]), 7).tolist()
    draft.set("column.roots.depth", depth[-1])
    if pairs == [[0, 1], [1, 0]]:
        draft.set("column.roots.shape", "linear")
    elif pairs != [[0, 1], [1, 1]]:
        draft.set("column.roots.density", pairs, "Beta: pairs of relative depth and relative density")
    if depth[-1] < profile.depth[-1]:
        spread = {"distribution": "uniform", "min": 0.8 * depth[-1], "max": min(1.2 * depth[-1], profile.depth[-1])}
        draft.suggest("column.roots.depth", spread)
    return float(depth[-1])


def _growing_depth(project: Project, period: Period) -> Steps | None:
    """The root depth through the run, or None if the nodes say where the roots are."""
    growth, atmosphere, meteo = project.selector.growth, project.atmosphere, project.meteo
    if isinstance(growth, GrowthTable):
        edges = _growth_steps(period, growth.times)
        return Steps(edges, rounded(np.interp((edges[:-1] + edges[1:]) / 2, growth.times, growth.depths)))
    if isinstance(growth, LogisticGrowth):
        return _logistic_depth(growth, period, project.selector.units.length)
    if meteo and meteo.crop.root_depth is not None:
        return period.rows(meteo.ends, meteo.crop.root_depth)
    if atmosphere and atmosphere.root_depth is not None:
        return column_of(project, period, np.maximum(atmosphere.root_depth, 0))
    return period.constant(0.0) if growth else None


def _growth_steps(period: Period, breaks: Array) -> Array:
    """The edges of steps that last a day, or a half, a quarter or less of one in a short run."""
    step = min(2 ** np.floor(np.log2(period.days / _LEAST_GROWTH_STEPS)), 1)
    return period.edges(np.arange(period.start, period.end, step), breaks)


def _logistic_depth(growth: LogisticGrowth, period: Period, unit: float) -> Steps:
    """Verhulst's law. HYDRUS's floors on the first depth and in the rate are in the project's ``unit`` (cm)."""
    seasons = np.zeros(1)
    if growth.period < period.end:
        limit_rows(period.days / growth.period, "the period of root growth (tPeriod)")
        seasons = growth.period * np.arange(period.start // growth.period, period.end / growth.period)
    edges = _growth_steps(period, np.concatenate([seasons, seasons + growth.planting, seasons + growth.harvest]))
    time = np.fmod((edges[:-1] + edges[1:]) / 2, growth.period)

    first, known, deepest = growth.first_depth, growth.known_depth, growth.deepest
    depth = np.full_like(time, deepest)
    if first < deepest:
        left_to_grow = max(first * (deepest - known), 1e-4 * unit**2) / (known * (deepest - first))
        first = max(first, 1e-3 * unit)
        elapsed = np.clip(time, growth.planting, growth.harvest) - growth.planting
        with np.errstate(over="ignore"):
            decay = left_to_grow ** (elapsed / (growth.known_time - growth.planting))
        depth = first * deepest / (first + (deepest - first) * decay)
    return Steps(edges, rounded(np.where((time >= growth.planting) & (time <= growth.harvest), depth, 0.0)))


def _write_growth(depths: Steps, profile: Profile, series: SeriesFile, draft: Draft) -> None:
    bottom, deepest = profile.depth[-1], depths.values.max()
    series.set("column.roots.depth", Steps(depths.edges, np.minimum(depths.values, bottom)), "cm")
    if deepest <= bottom:
        draft.set("column.roots.shape", "trapezoid", "as in HYDRUS, wherever roots grow")
    else:
        _write_cut_trapezoid(depths, bottom, draft)
    if profile.root_density.any():
        draft.left_out("the nodes' Beta, which root growth replaces")
    if profile.root_density[0] > 0:
        density = np.maximum(profile.root_density, 0)
        share = density[0] * profile.depth[1] / 2 / np.trapezoid(density, profile.depth)
        draft.warn(
            f"HYDRUS keeps the surface node's Beta while roots grow, and so takes up to {100 * share:.2g}% more "
            "than the potential transpiration; the study does not"
        )


def _write_cut_trapezoid(depths: Steps, bottom: float, draft: Draft) -> None:
    """HYDRUS cuts off the part of the trapezoid that lies below the column. A study has one shape for all depths."""
    reach = np.maximum(depths.values / bottom, 1)
    typical = np.average(reach, weights=np.diff(depths.edges) * (depths.values > 0))
    shares = np.unique([0, min(_FLAT_SHARE * typical, 1), 1])
    density = np.interp(shares / typical, [_FLAT_SHARE, 1], [1, 0])
    about = (
        f"the roots outgrow the column, which cuts off their trapezoid; this is its shape at {typical * bottom:.0f} cm"
    )
    draft.set("column.roots.density", rounded(np.transpose([shares, density])), about, check=not depths.is_constant)


def _write_stress(uptake: Uptake, layers: list[Layer], draft: Draft) -> None:
    if isinstance(uptake.stress, Feddes):
        _write_feddes(uptake.stress, layers, draft)
    else:
        draft.set("column.roots.stress", "s_shaped")
        draft.set("column.roots.h50", uptake.stress.h50)
        draft.set("column.roots.exponent", uptake.stress.exponent)
    if uptake.compensation < 1:
        draft.set("column.roots.compensation", max(uptake.compensation, 0.0), "OmegaC")
    if uptake.has_solute_stress:
        draft.not_modelled("salinity (solute) stress of the roots", "only the soil's water limits their uptake")


def _write_feddes(feddes: Feddes, layers: list[Layer], draft: Draft) -> None:
    """HYDRUS takes the heads in any order, and soilens only in that of Feddes' curve."""
    h3_high, h3_low = feddes.h3_high, feddes.h3_low
    if h3_low > h3_high:
        h3_high = h3_low = (h3_high + h3_low) / 2
        draft.not_modelled("drought stress that begins later at high demand (P2H below P2L)", "their mean holds")
    if feddes.h4 > h3_low:
        draft.not_modelled("a wilting head P3 that is wetter than P2L", "uptake stops just beyond P2L")

    asked = np.array([_wet_limits(feddes.h1, feddes.h2[layer.material]) for layer in layers])
    h1 = max(asked[0, 0], h3_high + _EDGE)
    h2_by_layer = np.clip(asked[:, 1], h3_high, h1 - _EDGE)
    if max(np.abs(asked[:, 0] - h1).max(), np.abs(asked[:, 1] - h2_by_layer).max()) > _EDGE:
        draft.not_modelled("a POptm that is not between P0 and P2H", "the nearest head between them is taken")

    keys = {
        "h1": h1,
        "h2": h2_by_layer[0],
        "h3_high": h3_high,
        "h3_low": h3_low,
        "h4": min(feddes.h4, h3_low - _EDGE),
        "demand_high": feddes.demand_high,
        "demand_low": min(feddes.demand_low, feddes.demand_high),
    }
    for key, value in keys.items():
        draft.set(f"column.roots.{key}", value, "never too wet" if key == "h1" and value > _NEVER_TOO_WET else "")
    for layer, h2 in zip(layers, h2_by_layer, strict=True):
        if h2 != h2_by_layer[0]:
            draft.set(f"layers.{layer.name}.h2", h2, "POptm")


def _wet_limits(h1: float, h2: float) -> tuple[float, float]:
    """Feddes' h1 and h2 for HYDRUS's P0 and POptm."""
    if h1 == h2 == 0:
        return 2 * _NEVER_TOO_WET, _NEVER_TOO_WET
    return max(h1, h2 + _EDGE), h2
