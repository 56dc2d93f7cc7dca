"""Random columns over the whole range that the Richards solver promises to take."""

import numpy as np

from soilens.column import parts
from soilens.column.forcing import Forcing
from soilens.soil import BrooksCorey, Gardner, VanGenuchten

DAYS = 40
DEPTHS = np.array([5.0, 20.0, 45.0])
TIMES = np.arange(DAYS + 1.0)
BOTTOMS = ("free_drainage", "head", "head_series", "closed", "flux", "seepage", "discharge")


def random_batch(seed, size):
    """Columns that share their kinds of soil, start and boundaries, and differ in every number and in their weather.

    Prescribed fluxes are kept to what the column can pass, so every column has a solution.
    """
    random = np.random.default_rng(seed)

    def uniform(low, high):
        return random.uniform(low, high, size)

    def spread(low, high):
        return np.exp(uniform(np.log(low), np.log(high)))

    def soil():
        common = {"theta_r": uniform(0, 0.12), "theta_s": uniform(0.3, 0.55)}
        common |= {"alpha": spread(0.003, 0.2), "k_s": spread(0.05, 2000)}
        match random.choice(["plain", "air_entry", "brooks_corey", "gardner"], p=[0.5, 0.1, 0.2, 0.2]):
            case "brooks_corey":
                return BrooksCorey(pore_index=spread(0.08, 2.5), **common)
            case "gardner":
                return Gardner(**common)
            case kind:
                entry = -spread(0.5, 10) if kind == "air_entry" else 0.0
                return VanGenuchten(n=1 + spread(0.08, 2.5), l=uniform(-1, 2), air_entry=entry, **common)

    depth = spread(50, 500)
    soils = [soil() for _ in range(random.integers(1, 4))]
    tops = [0.0, depth * uniform(0.02, 0.5), depth * uniform(0.52, 0.98)]
    tightest = np.min([each.k_s for each in soils], axis=0)
    initial = [
        parts.UniformHead(np.where(uniform(0, 1) < 0.15, 0.0, -np.minimum(spread(1, 30_000), 15_000))),
        parts.Hydrostatic(depth * np.maximum(uniform(-0.2, 2), 0)),
        parts.UniformTheta(uniform(0.25, 0.3)),
    ][random.choice(3, p=[0.55, 0.35, 0.1])]
    if isinstance(initial, parts.UniformTheta):
        initial = parts.UniformTheta(np.max([initial.theta, *(each.theta(-15_000) for each in soils)], axis=0))
        if (initial.theta > np.min([each.theta_s for each in soils], axis=0)).any():
            initial = parts.UniformHead(-spread(1, 15_000))

    top_kind, bottom_kind = random.choice(["atmospheric", "head", "flux"], p=[0.7, 0.15, 0.15]), random.choice(BOTTOMS)
    law = parts.Discharge(spread(0.1, 20), -uniform(0.01, 0.06))
    passable = {"closed": 0.0, "flux": 0.0, "discharge": np.minimum(tightest, law.a)}.get(bottom_kind, tightest)
    top = {
        "atmospheric": parts.Atmospheric(np.maximum(uniform(-5, 5), 0), -spread(15_000, 1e6)),
        "head": parts.Head(np.where(uniform(0, 1) < 0.5, np.maximum(uniform(-3, 10), 0), -spread(1, 15_000))),
        "flux": parts.Flux(np.minimum(passable, 50) * uniform(0, 0.9)),
    }[top_kind]
    bottom = {
        "free_drainage": parts.FreeDrainage(),
        "head": parts.Head(np.where(uniform(0, 1) < 0.6, depth * np.maximum(uniform(-0.3, 1), 0), -spread(1, 15_000))),
        "head_series": parts.Head(),
        "closed": parts.Flux(0.0),
        "flux": parts.Flux(0.0 if top_kind == "flux" else -np.minimum(tightest, 2) * uniform(0, 1)),
        "seepage": parts.Seepage(),
        "discharge": law,
    }[bottom_kind]
    density = [((0.0, 1.0), (1.0, 1.0)), ((0.0, 1.0), (1.0, 0.0))][random.integers(2)]
    roots = parts.Roots(np.minimum(spread(10, 150), depth), density=density) if random.random() < 0.6 else None
    layers = tuple(parts.Layer(*pair) for pair in zip(tops, soils, strict=False))
    column = parts.Column(depth=depth, layers=layers, initial=initial, top=top, bottom=bottom, roots=roots)
    return column, _weather(random, depth)


def _weather(random, depth):
    """From a drought of forty days to rain on most, with cloudbursts of up to 200 mm/h for 15 minutes to 2 hours."""
    size, bursts = len(depth), random.choice(DAYS, 3, replace=False)
    edges = np.union1d(TIMES, bursts + random.uniform(0.25, 2, 3) / 24)
    day = edges[:-1].astype(int)
    wet_days = np.maximum(random.uniform(-0.2, 0.8, (size, 1)), 0)
    rain = (random.exponential(0.8, (size, DAYS)) * (random.random((size, DAYS)) < wet_days))[:, day]
    bursting = (random.random((size, 3)) < 0.4) & (wet_days > 0)
    rain[:, np.searchsorted(edges, bursts)] += bursting * random.uniform(24, 480, (size, 3))
    demand = (random.uniform(0.1, 1, (size, 1)) * random.uniform(0.5, 1, (size, DAYS)))[:, day]
    cover = random.random((size, 1))
    level = depth[:, None] * (random.uniform(-0.2, 0.8, (size, 1)) + random.normal(0, 0.03, (size, DAYS)).cumsum(1))
    return Forcing(edges, rain, demand * (1 - cover), demand * cover, level[:, day], series=np.arange(size))
