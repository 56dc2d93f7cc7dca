"""One storm on a deep, uniform Brooks-Corey soil, with a sharp wetting front.

After Ojha, Corradini, Morbidelli and Govindaraju (2017), Water 9(2), 134, and extended to rain that varies in time.
Nothing evaporates, what cannot infiltrate runs off at once, and the soil regains no capacity in a break in the rain.
Equation numbers are those of Ojha et al.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from soilens.arrays import Array, Index, Value
from soilens.column.forcing import Forcing
from soilens.column.parts import Atmospheric, Column, FreeDrainage, UniformHead, UniformTheta
from soilens.column.solution import Settings, Solution, Status
from soilens.column.variables import WATER_BALANCE, Role, Variable
from soilens.declaration import require
from soilens.errors import ParameterError
from soilens.soil import BrooksCorey

SETTINGS = ("front_suction",)
VARIABLES = {
    "infiltration": WATER_BALANCE["infiltration"],
    "runoff": WATER_BALANCE["runoff"],
    "infiltration_rate": Variable(("time",), "cm d-1", "rate of infiltration just before this time", Role.STATE),
    "surface_theta": Variable(
        ("time",), "cm3 cm-3", "volumetric water content at the surface", Role.STATE, label="surface water content"
    ),
    "front_depth": Variable(("time",), "cm", "depth of the wetting front", Role.STATE, is_depth=True),
    "theta": WATER_BALANCE["theta"],
    "ponding_time": Variable(
        (),
        "d",
        "time at which runoff first starts; NaN if it never does",
        Role.STATE,
        beyond="the soil does not pond within the run",
    ),
    "balance_error": Variable((), "cm", "water behind the front and runoff, less rain, over the run", Role.DIAGNOSTIC),
}
_NEWTON_ITERATIONS = 6  # from a guess within a factor of two, these reach rounding error


class StormHistory(NamedTuple):
    """What a storm does to a batch of columns, as [column, time].

    Attributes
    ----------
    infiltration, runoff
        Since the start (cm).
    rate
        Of infiltration, just before each time (cm/d).
    filled
        The share of the deficit that is filled at the surface: (theta - theta_i) / (theta_s - theta_i).
    ponding_time
        Of first ponding (d), as [column]. It is NaN in a column that does not pond.
    """

    infiltration: Array
    runoff: Array
    rate: Array
    filled: Array
    ponding_time: Array


@dataclass(frozen=True)
class Front:
    """The wetting front in a soil that starts at ``theta_i``.

    ``suction`` (cm) at the front defaults to 1 / (alpha (beta - 1)), as in Ojha et al. That leaves out the saturated
    fringe: the integral of K / k_s over all suctions is beta times as large.
    """

    soil: BrooksCorey
    theta_i: Value
    suction: Value | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.soil, BrooksCorey):
            raise ParameterError("soil", 'must be Brooks-Corey for a storm, such as texture("loam", "brooks_corey")')
        possible = (self.theta_i >= self.soil.theta_r) & (self.theta_i <= self.soil.theta_s)
        require(possible, "theta_i", self.theta_i, "between theta_r and theta_s")
        if self.suction is not None:
            require(np.isfinite(self.suction) & (self.suction > 0), "front_suction", self.suction, "above 0")

    @property
    def deficit(self) -> Value:
        """The water content that the soil lacks to be saturated at the start."""
        return self.soil.theta_s - self.theta_i

    @property
    def storage_suction(self) -> Value:
        """S (cm) in the infiltration capacity k_s (1 + S / F). It stays above 0 so that S / F is never 0 / 0."""
        suction = 1 / (self.soil.alpha * (self.soil.beta - 1)) if self.suction is None else self.suction
        return np.maximum(suction * self.deficit, 1e-30)

    @property
    def wetting_exponent(self) -> Value:
        """The exponent p in filled = (rain / capacity)^p; 2λ / (7λ + 3) when l = 1."""
        return 2 * self.soil.pore_index / (2 * self.soil.beta - 1 + self.soil.pore_index)

    def ponding_k_s(self, rain: Value, infiltrated: Value) -> Value:
        """The k_s (cm/d) below which this rain ponds on a soil that has taken in so much (cm)."""
        return rain * infiltrated / (infiltrated + self.storage_suction)

    def follow(self, edges: Array, rain: Array, series: Index, times: Array, published: bool = False) -> StormHistory:
        """The columns at rising ``times`` (d), under rates ``rain[series]`` (cm/d) between ``edges``, and none after.

        ``published`` drains every ponded column at one rate, as Eq A3 does, and not by its own balance.
        """
        size = len(series)
        k_s = np.broadcast_to(self.soil.k_s, size)
        storage = np.broadcast_to(self.storage_suction, size)
        wetting_exponent = np.broadcast_to(self.wetting_exponent, size)
        infiltration, runoff, filled, fallen = np.zeros((4, size))
        draining_k_s = k_s
        history = StormHistory._make([*np.zeros((4, size, len(times))), np.full(size, np.nan)])
        for start, end in pairwise(np.union1d(edges[edges < times[-1]], times)):
            spell = np.searchsorted(edges, start, "right") - 1
            rate = rain[series, spell] if spell < rain.shape[1] else np.zeros(size)
            days = end - start
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                gain, wait = _gain(infiltration, rate, days, k_s, storage)
                ponds = wait < days
                history.ponding_time[ponds] = np.fmin(history.ponding_time[ponds], start + wait[ponds])
                drained = self._drained(filled, infiltration, gain, days, draining_k_s)
                infiltration = infiltration + gain
                runoff = runoff + np.maximum(rate * days - gain, 0)
                fallen = fallen + rate * days
                # The wetted zone drains until it is as dry as the rain keeps it (Eq A1).
                share_of_capacity = np.minimum(self.ponding_k_s(rate, infiltration) / k_s, 1)
                filled = np.maximum(drained, _power(share_of_capacity, wetting_exponent))
                if published:
                    alike_if_ponded = np.where(share_of_capacity == 1, rate * infiltration / (fallen + storage), k_s)
                    draining_k_s = np.where(rate > 0, alike_if_ponded, draining_k_s)
                capacity = k_s * (1 + storage / infiltration)
            due = slice(np.searchsorted(times, end), np.searchsorted(times, end, "right"))
            history.infiltration[:, due] = infiltration[:, None]
            history.runoff[:, due] = runoff[:, None]
            history.rate[:, due] = np.minimum(rate, capacity)[:, None]
            history.filled[:, due] = filled[:, None]
        history.rate[:, times == edges[0]] = rain[series, :1]
        return history

    def _drained(self, filled: Array, infiltrated: Array, gain: Array, days: float, k_s: Array) -> Array:
        """What is left of ``filled`` when the wetted zone has drained under gravity for so many days (Eq A4)."""
        exponent = self.soil.beta / self.soil.pore_index
        # The integral over time of 1 / infiltration, which grows by `gain`.
        exposure = np.where(gain > 0, np.log1p(gain / infiltrated) / gain, 1 / infiltrated) * days
        return _power(_power(filled, -exponent) + exponent * k_s * exposure, -1 / exponent)


def _power(base: Array, exponent: Value) -> Array:
    # NumPy's power has short cuts whose rounding depends on the shape of the batch.
    return np.exp(exponent * np.log(base))


def _gain(infiltrated: Array, rain: Array, days: float, k_s: Array, storage: Array) -> tuple[Array, Array]:
    """The water (cm) that enters in so many days of steady rain, and the days that pass before the soil ponds."""
    to_ponding = (storage * k_s / (rain - k_s) - infiltrated) / rain
    wait = np.where(rain > k_s, np.clip(to_ponding, 0, days), days)
    gain = rain * wait
    ponds = np.flatnonzero(wait < days)
    gain[ponds] += _ponded_gain(infiltrated[ponds] + gain[ponds], storage[ponds], k_s[ponds] * (days - wait[ponds]))
    return gain, wait


def _ponded_gain(infiltrated: Array, storage: Array, gravity: Array) -> Array:
    """The root of gain - S ln(1 + gain / (S + F)) = k_s t, where F is ``infiltrated`` and k_s t ``gravity`` (Eq 3)."""
    # Both guesses lie above the root of a convex function, and the lesser is within a factor of two.
    gain = np.minimum(gravity * (1 + storage / infiltrated), gravity + np.sqrt(2 * storage * gravity))
    for _ in range(_NEWTON_ITERATIONS):
        excess = gain - storage * np.log1p(gain / (storage + infiltrated)) - gravity
        gain = gain - excess * (1 + storage / (infiltrated + gain))
    return gain


def check(column: Column) -> None:
    """Raise `ParameterError` for a column that Green-Ampt's model does not describe."""
    if len(column.layers) > 1:
        raise ParameterError("layers", "must be a single layer for green_ampt; the Richards solver takes several")
    if not isinstance(column.layers[0].soil, BrooksCorey):
        raise ParameterError("layers.0.model", 'must be "brooks_corey" for green_ampt')
    if not isinstance(column.initial, UniformTheta | UniformHead):
        raise ParameterError("initial", "must be one theta or one head for green_ampt")
    if not isinstance(column.top, Atmospheric) or np.any(column.top.max_ponding):
        raise ParameterError("top", "must be atmospheric with no ponding for green_ampt: leave it out")
    if not isinstance(column.bottom, FreeDrainage):
        raise ParameterError("bottom", "does not apply to green_ampt, whose soil is deep: leave it out")
    if column.roots is not None:
        raise ParameterError("roots", "do not apply to green_ampt, which has no uptake: leave them out")
    column.refuse("does not apply to green_ampt; use the Richards solver")


def front_of(column: Column, settings: Settings) -> Front:
    """The wetting front of a column that passes `check`."""
    soil, initial = column.layers[0].soil, column.initial
    assert isinstance(soil, BrooksCorey) and isinstance(initial, UniformTheta | UniformHead)
    theta_i = initial.theta if isinstance(initial, UniformTheta) else np.minimum(soil.theta(initial.head), soil.theta_s)
    return Front(soil, theta_i, settings.front_suction)


def solve(column: Column, forcing: Forcing | None, times: Array, depths: Array, settings: Settings) -> Solution:
    """Each column under the forcing's precipitation, at ``times`` (days, from 0) and ``depths`` (cm)."""
    check(column)
    if forcing is None:
        raise ParameterError("forcing", "is missing; green_ampt needs rain")
    front = front_of(column, settings)
    size = column.size
    rain = forcing.supply()
    series = forcing.series_of(size)
    # The first of these times is the end of any spin-up, from which the flows count.
    history = front.follow(forcing.times, rain, series, np.append(0.0, times))
    infiltrated = history.infiltration[:, 1:]
    theta_i = np.broadcast_to(front.theta_i, size)[:, None]
    theta_gained = history.filled[:, 1:] * np.broadcast_to(front.deficit, size)[:, None]
    with np.errstate(divide="ignore", invalid="ignore"):
        front_depth = np.where(infiltrated > 0, infiltrated / theta_gained, 0.0)
    behind_front = np.asarray(depths) <= front_depth[..., None]
    fallen = (rain * np.diff(np.minimum(forcing.times, times[-1]))).sum(axis=1)[series]
    values = {
        "infiltration": infiltrated - history.infiltration[:, :1],
        "runoff": history.runoff[:, 1:] - history.runoff[:, :1],
        "infiltration_rate": history.rate[:, 1:],
        "surface_theta": theta_i + theta_gained,
        "front_depth": front_depth,
        "theta": theta_i[..., None] + np.where(behind_front, theta_gained[..., None], 0.0),
        "ponding_time": history.ponding_time,
        "balance_error": infiltrated[:, -1] + history.runoff[:, -1] - fallen,
    }
    return Solution(np.full(size, Status.SOLVED, np.int8), values)
