"""Means over a field of Green-Ampt columns in one storm, and the conductivities that are meant to give them.

After Ojha, Corradini, Morbidelli and Govindaraju (2017), Water 9(2), 134, and extended to rain that varies in time.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from soilens.arrays import Array, Value
from soilens.declaration import require
from soilens.effective.averaging import measured, one_number, positive_values, score_nodes, table_of
from soilens.effective.cases import flatten, numbers
from soilens.errors import InputWarning, ParameterError
from soilens.sampling.distributions import Distribution
from soilens.soil import BrooksCorey
from soilens.solvers.green_ampt import Front, History
from soilens.solvers.steady.layer import pick

_SILENT_SHARE = 1e-3  # of the area: with less on one side of ponding, the storm says nothing about k_s
_MAX_KINKS = 200
_VALUES_AT_ONCE = 2**21


class EffectiveKs(NamedTuple):
    """The k_s (cm/d) that gives the field's late rate of ``infiltration``, and its surface ``moisture`` as rain ends.

    ``notice`` is empty unless one of them says nothing about the field's k_s.
    """

    infiltration: Value
    moisture: Value
    notice: str


class StormField:
    """A field of deep Brooks-Corey columns that differ only in k_s, under one storm.

    Parameters
    ----------
    soil
        The other parameters.
    k_s
        In cm/d: a distribution, or samples or a map, in which NaN is left out. By default the soil's.
    theta_i
        The water content at the start.
    rain, duration
        The rate (cm/d) and its length (d): numbers, or one of each for every spell of a storm that varies.
    front_suction
        At the wetting front (cm). The default is the paper's; ``soil.beta`` times it includes the saturated fringe.
    weights
        The area of each sample.
    """

    def __init__(
        self,
        soil: BrooksCorey,
        *,
        k_s: Distribution | ArrayLike | None = None,
        theta_i: float,
        rain: ArrayLike,
        duration: ArrayLike,
        front_suction: float | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        suction = None if front_suction is None else one_number("front_suction", front_suction)
        front = Front(soil, one_number("theta_i", theta_i), suction)
        others = {key: one_number(key, value) for key, value in vars(soil).items() if key != "k_s"}
        self._front = replace(front, soil=BrooksCorey(k_s=1.0, **others))
        self._k_s = soil.k_s if k_s is None else k_s
        if not isinstance(self._k_s, Distribution):
            _, samples, shares = measured(self._front.soil, weights, k_s=self._k_s)
            self._samples = samples["k_s"], shares
        _, _, spells = flatten([], rain=rain, duration=duration)
        for key, values in spells.items():
            require(np.isfinite(values) & (values >= 0), key, values, "a finite number, 0 or more")
        rates, lengths = (values[spells["duration"] > 0] for values in spells.values())
        if not rates.any():
            raise ParameterError("rain", "must be above 0, and last a while, at some time")
        self._rain = np.trim_zeros(rates, "b")
        self._edges = np.append(0.0, np.cumsum(lengths[: len(self._rain)]))

    def means(self, times: ArrayLike, *, k_s: float | None = None, published: bool = False) -> pd.DataFrame:
        """The field's means at these times (d), or the values in a uniform soil with this ``k_s``.

        They are cumulative ``infiltration`` and ``runoff`` (cm), the ``infiltration_rate`` (cm/d), ``surface_theta``,
        and the share of the area that has ``ponded`` so far. ``published`` drains all ponded columns alike after the
        rain, as the paper's Eq A3 does, and not each by its own water balance.
        """
        at = numbers("times", times).ravel()
        mean = self._means(at, None if k_s is None else one_number("k_s", k_s), published)
        names = ("infiltration", "runoff", "infiltration_rate", "surface_theta", "ponded")
        theta = self._front.theta_i + self._front.deficit * mean.wetness
        return table_of(dict(zip(names, mean._replace(wetness=theta), strict=True)), at, "time")

    def ponding_time(self, k_s: ArrayLike) -> Value:
        """When a soil with each k_s (cm/d) first ponds (d); NaN if it does not in this storm."""
        values = numbers("k_s", k_s)
        return self._follow(values.ravel(), self._edges[-1:]).ponding_time.reshape(values.shape)[()]

    def rate_at(self, infiltrated: ArrayLike, rain: float | None = None) -> Value:
        """The mean rate (cm/d) of columns that have each taken in so much (cm), by default under the heaviest rain.

        This is the paper's Eq A8. It is not the mean at any one time, which `means` gives.
        """
        rate = self._rain.max() if rain is None else one_number("rain", rain)
        taken = numbers("infiltrated", infiltrated)
        require(taken > 0, "infiltrated", taken, "above 0")
        k_s, weights = self._nodes(self._front.ponding_k_s(rate, taken.ravel()))
        return np.minimum(rate, k_s * (1 + self._front.storage_suction / taken[..., None])) @ weights

    def effective_ks(self) -> EffectiveKs:
        """The paper's two effective conductivities (Eqs 8 and 11), extended to a storm that varies.

        For infiltration, min(k_s, rain) summed over the storm is the same in the uniform soil as in the field.
        """
        levels, lengths, end = np.union1d(self._rain, 0.0), np.diff(self._edges), self._edges[-1:]
        k_s, weights = self._nodes(levels)
        passed = np.array([np.minimum(level, self._rain) @ lengths for level in levels])
        infiltration = np.interp(weights @ np.interp(k_s, levels, passed), passed, levels)
        mean = self._means(end)
        wetness, ponded = mean.wetness[0], mean.ponding_time[0]
        moisture = self._wetting_k_s(end, wetness)[0]
        if len(np.unique(self._rain)) > 1 and wetness < 1 - 1e-12:
            moisture = self._matching_k_s(lambda column: column.wetness[0, 0] - wetness)
        notice = ""
        if weights @ (k_s < levels[-1]) < _SILENT_SHARE:
            notice = "Almost no soil would ever pond, so the value for infiltration is only the rain's peak rate."
        elif ponded < _SILENT_SHARE:
            notice = (
                "Almost nothing ponds before the rain ends, so this storm does not test the value for infiltration."
            )
        elif 1 - wetness < _SILENT_SHARE * self._front.wetting_exponent / 10:
            notice = "Almost all the field ponds, so the value for moisture is only the largest k_s that would pond."
        return EffectiveKs(float(infiltration), float(moisture), notice)

    def effective_ks_over_time(self, times: ArrayLike) -> pd.DataFrame:
        """Conductivities (cm/d) that change through the storm; NaN while no rain falls.

        A uniform soil whose k_s follows ``infiltration`` takes in exactly the field's mean. ``late_infiltration``
        is the mean of min(k_s, rain), which that tends to (Eq 8), and ``moisture`` is Eq 11, both for the rain of the
        moment.
        """
        at = numbers("times", times).ravel()
        mean, rain = self._means(at), self._rain_before(at)
        k_s, weights = self._nodes(rain)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = {
                "infiltration": self._front.ponding_k_s(mean.rate, mean.infiltration),
                "late_infiltration": np.array([weights @ np.minimum(k_s, rate) for rate in rain]),
                "moisture": self._wetting_k_s(at, mean.wetness),
            }
        return table_of({key: np.where(rain > 0, values, np.nan) for key, values in found.items()}, at, "time")

    def schemes(self) -> pd.DataFrame:
        """Each choice of one ``k_s``, with its first ``ponding_time`` and the field's `means` when the rain ends.

        ``ensemble`` is the truth. ``infiltration`` and ``moisture`` are the `effective_ks`, and ``volume`` gives the
        storm's runoff exactly, if there is any. The others are means of k_s.
        """
        k_s, weights = self._nodes(())
        end, effective = self._edges[-1:], self.effective_ks()
        rows = {"ensemble": self.means(end)}
        runoff = rows["ensemble"].runoff.iloc[0]
        runs_off = runoff > 1e-9 * self._fallen(end)[0]
        choices: dict[str, Any] = {
            "infiltration": effective.infiltration,
            "moisture": effective.moisture,
            "volume": self._matching_k_s(lambda column: column.runoff[0, 0] - runoff) if runs_off else np.nan,
            "arithmetic": weights @ k_s,
            "geometric": np.exp(weights @ np.log(k_s)),
            "harmonic": 1 / (weights @ (1 / k_s)),
        }
        for name, value in choices.items():
            if not np.isnan(value):
                rows[name] = self.means(end, k_s=value).assign(k_s=value, ponding_time=self.ponding_time(value))
        table = pd.concat(rows, names=["scheme"]).droplevel("time").reindex(["ensemble", *choices])
        return table[["k_s", "ponding_time", *rows["ensemble"].columns]]

    def _nodes(self, kinks: ArrayLike) -> tuple[Array, Array]:
        if not isinstance(self._k_s, Distribution):
            return self._samples
        breaks = np.unique(kinks)
        scores, weights = score_nodes(self._k_s, breaks[:: len(breaks) // _MAX_KINKS + 1])
        return positive_values("k_s", self._k_s, scores), weights

    def _follow(self, k_s: Array, times: Array, published: bool = False) -> History:
        front = replace(self._front, soil=replace(self._front.soil, k_s=k_s))
        return front.follow(self._edges, self._rain[None], np.zeros(len(k_s), np.int64), times, published)

    def _means(self, times: Array, k_s: float | None = None, published: bool = False) -> History:
        """Means at each time, with the share that has ponded in place of the time of ponding."""
        require(np.isfinite(times) & (times >= 0), "times", times, "0 or more")
        rising, position = np.unique(np.append(times, 0.0), return_inverse=True)
        stops = np.union1d(rising, self._edges)
        kinks = self._front.ponding_k_s(self._rain_before(stops), self._fallen(stops))
        values, weights = self._nodes(kinks) if k_s is None else (np.array([k_s]), np.ones(1))
        totals, step = np.zeros((5, len(rising))), max(_VALUES_AT_ONCE // len(rising), 1)
        for start in range(0, len(values), step):
            *series, ponding_time = self._follow(values[start : start + step], rising, published)
            totals += weights[start : start + step] @ np.array([*series, ponding_time[:, None] < rising])
        return History(*totals[:, position[:-1]])

    def _rain_before(self, times: Array) -> Array:
        return np.append(self._rain, 0.0)[np.maximum(np.searchsorted(self._edges, times) - 1, 0)]

    def _fallen(self, times: Array) -> Array:
        return np.interp(times, self._edges, np.append(0.0, np.cumsum(self._rain * np.diff(self._edges))))

    def _wetting_k_s(self, times: Array, wetness: Value) -> Array:
        """Eq 11: the k_s of a soil that takes in all the rain and is then this wet."""
        ponding = self._front.ponding_k_s(self._rain_before(times), self._fallen(times))
        return np.asarray(ponding * wetness ** (-1 / self._front.wetting_exponent))

    def _matching_k_s(self, excess: Callable[[History], float]) -> float:
        """The k_s at which ``excess``, which falls with it, is 0 when the rain ends."""
        from scipy.optimize import brentq  # slow to import

        k_s, _ = self._nodes(())
        low, high = np.log([k_s.min() / 2, k_s.max() * 2])
        return np.exp(brentq(lambda x: excess(self._follow(np.exp([x]), self._edges[-1:])), low, high, xtol=1e-12))


def storm_effective_ks(
    soil: BrooksCorey,
    *,
    k_s: Distribution | ArrayLike,
    theta_i: ArrayLike,
    rain: ArrayLike,
    duration: ArrayLike,
    front_suction: ArrayLike | None = None,
) -> EffectiveKs:
    """The effective conductivities (cm/d) of a field under constant ``rain`` (cm/d) for ``duration`` days.

    With y = k_s / rain, ``infiltration`` is rain · mean(min(y, 1)), and ``moisture`` gives the mean surface water
    content as the rain ends (Ojha et al. 2017, Eqs 8 and 11). A storm that says nothing about k_s gets a ``notice``,
    which is also an `InputWarning`.

    ``k_s`` is a distribution, or samples or a map. All else broadcasts, for one answer in each case.
    `StormField` describes the arguments, and takes rain that varies.
    """
    given: dict[str, Any] = {"theta_i": theta_i, "rain": rain, "duration": duration}
    given |= {} if front_suction is None else {"front_suction": front_suction}
    shape, (soils,), cases = flatten([replace(soil, k_s=1.0) if isinstance(soil, BrooksCorey) else soil], **given)
    found = [
        StormField(pick(soils, index), k_s=k_s, **{key: values[index] for key, values in cases.items()}).effective_ks()
        for index in range(len(cases["rain"]))
    ]
    if notice := " ".join(dict.fromkeys(case.notice for case in found if case.notice)):
        warnings.warn(notice, InputWarning, stacklevel=2)
    infiltration, moisture = np.reshape([case[:2] for case in found], (-1, 2)).T
    return EffectiveKs(infiltration.reshape(shape)[()], moisture.reshape(shape)[()], notice)
