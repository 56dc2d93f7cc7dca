"""One storm on a deep, uniform Brooks-Corey soil, with a sharp wetting front.

After Ojha, Corradini, Morbidelli and Govindaraju (2017), Water 9(2), 134, and extended to rain that varies in time.
Nothing evaporates, what cannot infiltrate runs off at once, and the soil regains no capacity in a break in the rain.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array, Value
from soilens.column.forcing import Forcing
from soilens.column.parts import Atmospheric, Column, FreeDrainage, UniformHead, UniformTheta
from soilens.column.solution import Settings, Solution, Status
from soilens.column.variables import WATER_BALANCE, Role, Variable
from soilens.declaration import require
from soilens.errors import ParameterError
from soilens.soil import BrooksCorey

VARIABLES = {
    "infiltration": WATER_BALANCE["infiltration"],
    "runoff": WATER_BALANCE["runoff"],
    "infiltration_rate": Variable(("time",), "cm d-1", "rate of infiltration just before this time", Role.STATE),
    "surface_theta": Variable(
        ("time",), "cm3 cm-3", "volumetric water content at the surface", Role.STATE, label="surface water content"
    ),
    "front_depth": Variable(("time",), "cm", "depth of the wetting front", Role.STATE, is_depth=True),
    "theta": WATER_BALANCE["theta"],
    "ponding_time": Variable((), "d", "time at which runoff first starts; NaN if it never does", Role.STATE),
    "balance_error": Variable((), "cm", "water behind the front and runoff, less rain, over the run", Role.DIAGNOSTIC),
}


class History(NamedTuple):
    """Arrays [column, time] in cm and days, and the time of first ponding [column], which is NaN without any.

    ``wetness`` is (theta - theta_i) / (theta_s - theta_i) at the surface.
    """

    infiltration: Array
    runoff: Array
    rate: Array
    wetness: Array
    ponding_time: Array


@dataclass(frozen=True)
class Front:
    """The wetting front in a soil that starts at ``theta_i``.

    ``suction`` (cm) at the front defaults to the paper's 1 / (alpha (beta - 1)). That leaves out the saturated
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
        return self.soil.theta_s - self.theta_i

    @property
    def storage_suction(self) -> Value:
        """S (cm) in the infiltration capacity k_s (1 + S / F). It stays above 0 so that S / F is never 0 / 0."""
        suction = 1 / (self.soil.alpha * (self.soil.beta - 1)) if self.suction is None else self.suction
        return np.maximum(suction * self.deficit, 1e-30)

    @property
    def wetting_exponent(self) -> Value:
        """p in wetness = (rain / capacity)^p; 2λ / (7λ + 3) when l = 1."""
        return 2 * self.soil.pore_index / (2 * self.soil.beta - 1 + self.soil.pore_index)

    def ponding_k_s(self, rain: Value, infiltrated: Value) -> Value:
        """The k_s (cm/d) below which this rain ponds on a soil that has taken in so much (cm)."""
        return rain * infiltrated / (infiltrated + self.storage_suction)

    def follow(
        self, edges: Array, rain: Array, series: NDArray[np.int64], times: Array, published: bool = False
    ) -> History:
        """The columns at rising ``times``, under rates ``rain[series]`` between ``edges`` and none afterwards.

        ``published`` drains every ponded column at one rate, as the paper's Eq A3 does, and not by its own balance.
        """
        size = len(series)
        k_s, drying = np.broadcast_to(self.soil.k_s, size), self.soil.beta / self.soil.pore_index
        storage, exponent = np.broadcast_to(self.storage_suction, size), np.broadcast_to(self.wetting_exponent, size)
        taken, shed, wetness, fallen = np.zeros((4, size))
        kept, ponding_time = np.zeros((4, size, len(times))), np.full(size, np.nan)
        rate_of_drying = k_s
        stops = np.union1d(edges[edges < times[-1]], times)
        for start, end in pairwise(stops):
            spell, span = np.searchsorted(edges, start, "right") - 1, end - start
            rate = rain[series, spell] if spell < rain.shape[1] else np.zeros(size)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                wait = np.where(rate > k_s, np.clip((storage * k_s / (rate - k_s) - taken) / rate, 0, span), span)
                ponds = np.flatnonzero(wait < span)
                gain = rate * wait
                gain[ponds] += _ponded_gain(*(x[ponds] for x in (taken + gain, storage, k_s * (span - wait))))
                ponding_time[ponds] = np.fmin(ponding_time[ponds], start + wait[ponds])
                # The wetted zone drains under gravity (Eq A4) until it is as dry as the rain keeps it (Eq A1).
                exposure = np.where(gain > 0, np.log1p(gain / taken) / gain, 1 / taken) * span
                drained = _power(_power(wetness, -drying) + drying * rate_of_drying * exposure, -1 / drying)
                taken, shed, fallen = taken + gain, shed + np.maximum(rate * span - gain, 0), fallen + rate * span
                load = np.minimum(self.ponding_k_s(rate, taken) / k_s, 1)
                wetness = np.maximum(drained, _power(load, exponent))
                if published:
                    uniform = np.where(load == 1, rate * taken / (fallen + storage), k_s)
                    rate_of_drying = np.where(rate > 0, uniform, rate_of_drying)
                now = np.minimum(rate, k_s * (1 + storage / taken))
            kept[:, :, np.searchsorted(times, end) : np.searchsorted(times, end, "right")] = np.stack(
                [taken, shed, now, wetness]
            )[..., None]
        kept[2][:, times == edges[0]] = rain[series, :1]
        return History(kept[0], kept[1], kept[2], kept[3], ponding_time)


def _power(base: Array, exponent: Value) -> Array:
    # NumPy's power has short cuts whose rounding depends on the shape of the batch.
    return np.exp(exponent * np.log(base))


def _ponded_gain(taken: Array, storage: Array, gravity: Array) -> Array:
    """The root of gain - S ln(1 + gain / (S + F)) = k_s t, where ``gravity`` is k_s t (Eq 3)."""
    # Both guesses lie above the root of a convex function, and the lesser is within a factor of two.
    gain = np.minimum(gravity * (1 + storage / taken), gravity + np.sqrt(2 * storage * gravity))
    for _ in range(6):
        excess = gain - storage * np.log1p(gain / (storage + taken)) - gravity
        gain = gain - excess * (1 + storage / (taken + gain))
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
    front, size = front_of(column, settings), column.size
    rain, series = forcing.table("precipitation"), forcing.series_of(size)
    history = front.follow(forcing.times, rain, series, np.append(0.0, times))
    theta_i, deficit = (np.broadcast_to(value, size)[:, None] for value in (front.theta_i, front.deficit))
    taken, gained = history.infiltration[:, 1:], history.wetness[:, 1:] * deficit
    with np.errstate(divide="ignore", invalid="ignore"):
        front_depth = np.where(taken > 0, taken / gained, 0.0)
    fallen = (rain * np.diff(np.minimum(forcing.times, times[-1]))).sum(axis=1)[series]
    values = {
        "infiltration": taken - history.infiltration[:, :1],
        "runoff": history.runoff[:, 1:] - history.runoff[:, :1],
        "infiltration_rate": history.rate[:, 1:],
        "surface_theta": theta_i + gained,
        "front_depth": front_depth,
        "theta": theta_i[..., None] + gained[..., None] * (np.asarray(depths) <= front_depth[..., None]),
        "ponding_time": history.ponding_time,
        "balance_error": taken[:, -1] + history.runoff[:, -1] - fallen,
    }
    return Solution(np.full(size, Status.SOLVED, np.int8), values)
