"""The random columns of `richards_random`, with every process of real land switched on at random."""

from dataclasses import replace

import numpy as np
from random_soils import random_soil
from richards_random import DAYS, DEPTHS, TIMES, random_batch

from soilens.column import parts
from soilens.column.processes.irrigation import Irrigation
from soilens.column.processes.snow import Snow
from soilens.column.processes.vegetation import Vegetation
from soilens.column.solution import Solution
from soilens.column.surface import pass_surface
from soilens.solvers import richards

START = np.datetime64("2003-04-01", "ms")
POINTS = ("04-01", "04-08", "04-09", "04-25", "05-10")


class Draws:
    """A number for each column of a batch."""

    def __init__(self, seed, size):
        self.random, self.size = np.random.default_rng([seed, 1]), size

    def chance(self, share):
        return self.random.random() < share

    def one_of(self, *choices):
        return choices[self.random.integers(len(choices))]

    def uniform(self, low, high):
        return self.random.uniform(low, high, self.size)

    def spread(self, low, high):
        return np.exp(self.uniform(np.log(low), np.log(high)))

    def maybe(self, share, **keys):
        return keys if self.chance(share) else {}

    def seasonal(self, draw):
        """One draw, or a course through several."""
        if self.chance(0.4):
            return draw()
        return parts.Course(yearly={date: draw() for date in POINTS}, shift=self.uniform(-5, 5))


def random_land(seed, size):
    """A batch and its forcing. Prescribed fluxes are kept to what the column can pass, so each has a solution."""
    column, forcing = random_batch(seed, size)
    draws = Draws(seed, size)
    has_flux = isinstance(column.top, parts.Flux) or isinstance(column.bottom, parts.Flux)
    changes = {"top": _top(draws, column.top), "roots": _roots(draws, column.depth)}
    if isinstance(changes["top"], parts.Switching) and isinstance(column.bottom, parts.Flux):
        changes["bottom"] = parts.Flux(0.0)  # a full column under a closed top could take no inflow
    if not isinstance(column.top, parts.Flux) and draws.chance(0.5):
        changes["bottom"] = _groundwater(draws, column.depth)
    elif isinstance(column.bottom, parts.Seepage):
        changes["bottom"] = parts.Seepage(np.minimum(draws.uniform(-100, 100), 0))
    if draws.chance(0.45) and not isinstance(column.top, parts.Flux):
        changes["drains"] = {str(level): _drain(draws, column.depth) for level in range(draws.one_of(1, 1, 2, 3))}
    if draws.chance(0.2) and not has_flux:
        is_upright = "drains" in changes or "bottom" in changes or isinstance(column.bottom, parts.Discharge)
        changes["inclination"] = np.minimum(draws.uniform(0, 110), 80 if is_upright else 90)
    if not isinstance(column.initial, parts.UniformTheta):
        changes["layers"] = tuple(_layer(draws, layer) for layer in column.layers)
    column = replace(column, processes=_processes(draws, column.depth), **changes)
    days = forcing.times[:-1].astype(int)
    temperature = draws.random.uniform(-8, 12, (size, 1)) + draws.random.normal(0, 2, (size, DAYS)).cumsum(axis=1)
    reference = forcing.potential_evaporation + forcing.potential_transpiration
    return column, replace(
        forcing, start=START, temperature=temperature[:, days], reference_evapotranspiration=reference
    )


def solve_land(column, forcing, settings):
    """The solver's results, with the surface's added."""
    passed, outputs = pass_surface(column, forcing, column.size, TIMES)
    solution = richards.solve(column, passed, TIMES, DEPTHS, settings)
    added = {name: values + solution.values.get(name, 0.0) for name, values in outputs.items()}
    return Solution(solution.status, solution.values | added)


def whole_imbalance(values):
    """What the balance from precipitation to storage lacks (cm), as [column, time]. The top is atmospheric."""
    inflow = sum(values.get(name, 0) for name in ("precipitation", "irrigation"))
    leaving = ("interception", "sublimation", "runoff", "evaporation", "transpiration", "drainage", "drain_outflow")
    held = sum(values.get(name, 0) for name in ("snow", "ponding", "storage"))
    return inflow - sum(values.get(name, 0) for name in leaving) - (held - held[:, :1])


def _layer(draws, layer):
    if draws.chance(0.25):
        scales = {name: getattr(layer.soil, name) for name in ("theta_r", "theta_s", "alpha", "k_s")}
        layer = replace(layer, soil=random_soil(draws.random, draws.size, **scales))
    return replace(layer, **draws.maybe(0.1, h2=draws.uniform(-100, -11)))


def _top(draws, top):
    if isinstance(top, parts.Head):
        head = draws.seasonal(lambda: np.where(draws.uniform(0, 1) < 0.5, 1, -100) * draws.spread(0.1, 30))
        return draws.one_of(parts.Head(head), parts.Switching(draws.seasonal(lambda: draws.uniform(0, 1)), head, 0.0))
    if isinstance(top, parts.Flux):
        return parts.Flux(draws.seasonal(lambda: top.flux * draws.uniform(0, 1)))
    keys = draws.maybe(0.4, runoff_resistance=draws.spread(0.001, 5), runoff_exponent=draws.one_of(1.0, 1.67))
    keys |= draws.maybe(0.4, evaporation_limit=draws.one_of("black", "boesten"))
    showers = [{"rain_duration": draws.spread(0.01, 1)}, {"rain_intensity": draws.spread(1, 200)}]
    return replace(top, **keys, **draws.one_of({}, {}, {}, *showers))


def _roots(draws, depth):
    if draws.chance(0.2):
        return None
    keys = draws.one_of({}, {"shape": "linear"}, {"shape": "trapezoid"}, {"shape": "exponential"})
    keys |= draws.maybe(0.4, stress="s_shaped", h50=-draws.spread(100, 15_000), exponent=draws.uniform(1, 6))
    keys |= draws.maybe(0.5, compensation=np.clip(draws.uniform(-0.1, 1.1), 0, 1))
    keys |= draws.maybe(0.3, h1=np.inf) | draws.maybe(0.3, demand="evapotranspiration")
    root_depth = draws.seasonal(lambda: draws.spread(3, 250))
    if isinstance(root_depth, parts.Course) and draws.chance(0.5):
        root_depth = replace(root_depth, yearly={**root_depth.yearly, "04-08": 0.0})
    return parts.Roots(root_depth, decay=draws.spread(0.005, 0.2), **keys)


def _groundwater(draws, depth):
    level = draws.seasonal(lambda: depth * draws.uniform(-0.1, 1.4))
    return draws.one_of(parts.Aquifer(level, draws.spread(1, 5000)), parts.WaterTable(level))


def _drain(draws, depth):
    own_depth = depth * draws.uniform(0.05, 1)
    hooghoudt = {"spacing": draws.spread(300, 30_000), "entrance_resistance": np.maximum(draws.uniform(-20, 50), 0)}
    hooghoudt |= draws.maybe(0.5, conductivity=draws.spread(1, 500), base=own_depth * draws.uniform(1, 5))
    keys = draws.one_of({"resistance": draws.spread(2, 2000)}, hooghoudt)
    keys |= draws.maybe(0.5, level=draws.seasonal(lambda: own_depth * draws.uniform(0, 1.2)), pipe=draws.chance(0.3))
    keys |= draws.maybe(0.2, vertical_conductivity=draws.spread(0.5, 100)) | draws.maybe(0.2, shape_factor=0.8)
    if "level" in keys:
        keys |= draws.maybe(0.4, inflow_resistance=draws.one_of(np.inf, draws.spread(2, 5000), draws.spread(2, 5000)))
        keys |= draws.maybe(0.1 * ("resistance" in keys), resistance=np.inf)
    keys |= draws.maybe(
        0.1, interface=own_depth * draws.uniform(0, 1), upper_vertical_conductivity=draws.spread(0.5, 100)
    )
    at_bottom = {"intake_top": depth, "intake_bottom": depth}
    keys |= draws.one_of({}, {}, {}, {"intake_bottom": depth}, at_bottom, at_bottom | {"driven_by": "head"})
    return parts.Drain(depth=own_depth, **keys)


def _processes(draws, depth):
    processes = []
    if draws.chance(0.7):
        leaves = draws.seasonal(lambda: np.maximum(draws.uniform(-1, 8), 0))
        keys = draws.maybe(0.7, interception=draws.uniform(0, 0.1)) | draws.maybe(0.3, soil_factor=1.0)
        processes.append(Vegetation(leaf_area_index=leaves, crop_factor=draws.uniform(0.5, 1.3), **keys))
    if draws.chance(0.4):
        processes.append(Snow(melt_factor=draws.spread(0.1, 1), initial=np.maximum(draws.uniform(-20, 30), 0)))
    if draws.chance(0.4):
        rule = {"amount": draws.spread(0.2, 8), "depth": depth * draws.uniform(0, 0.5), "head": -draws.spread(20, 5000)}
        schedule = {"gifts": {"04-12": draws.uniform(0, 10), "2003-05-02": 3.0}}
        keys = draws.one_of(rule, schedule, rule | schedule)
        processes.append(Irrigation(sprinkled=draws.chance(0.5), **keys))
    return tuple(processes)
