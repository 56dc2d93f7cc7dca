"""Means over a field of Green-Ampt columns in one storm, and the conductivities that are meant to give them.

After Ojha, Corradini, Morbidelli and Govindaraju (2017), Water 9(2), 134, and extended to rain that varies in time.
Equation numbers are those of Ojha et al.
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
from soilens.effective.averaging import frame_of, positive_values, score_nodes, valid_samples
from soilens.effective.cases import as_array, flatten, one_number
from soilens.errors import InputWarning, ParameterError
from soilens.sampling.distributions import Distribution
from soilens.soil import BrooksCorey
from soilens.solvers.green_ampt import Front, StormHistory
from soilens.solvers.steady.layer import pick

_SILENT_SHARE = 1e-3  # of the area: with less on one side of ponding, the storm says nothing about k_s
_MAX_KINKS = 200  # values of k_s at which panels of the quadrature end
_VALUES_AT_ONCE = 2**21


class EffectiveKs(NamedTuple):
    """The two effective conductivities of a field in a storm (Ojha et al. 2017, Eqs 8 and 11).

    Attributes
    ----------
    infiltration
        The k_s (cm/d) that gives the field's late rate of infiltration.
    moisture
        The k_s (cm/d) that gives the field's mean surface water content as the rain ends.
    notice
        Empty, unless one of them says nothing about the field's k_s.
    """

    infiltration: Value
    moisture: Value
    notice: str


class _Means(NamedTuple):
    """The field's means of a `StormHistory` at some times, and the share of the area that has ``ponded`` by then."""

    infiltration: Array
    runoff: Array
    rate: Array
    filled: Array
    ponded: Array


class StormField:
    """A field of deep Brooks-Corey columns that differ only in k_s, under one storm (Ojha et al. 2017).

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
        At the wetting front (cm). The default is 1 / (alpha (beta - 1)), as in Ojha et al.; ``soil.beta`` times it
        includes the saturated fringe.
    weights
        The area of each sample.

    Examples
    --------
    >>> soil = soilens.texture("loam", "brooks_corey")
    >>> k_s = soilens.LogNormal(mean=25, cv=1)
    >>> storm = soilens.StormField(soil, k_s=k_s, theta_i=0.1, rain=[20, 100, 30], duration=[0.02, 0.01, 0.05])
    >>> storm.means([0.03, 0.08]).runoff.round(2).tolist()
    [0.3, 0.44]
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
            _, samples, shares = valid_samples(self._front.soil, weights, k_s=self._k_s)
            self._samples = samples["k_s"], shares
        _, _, spells = flatten([], rain=rain, duration=duration)
        for key, values in spells.items():
            require(np.isfinite(values) & (values >= 0), key, values, "a finite number, 0 or more")
        lasting = spells["duration"] > 0
        rates, lengths = spells["rain"][lasting], spells["duration"][lasting]
        if not rates.any():
            raise ParameterError("rain", "must be above 0, and last a while, at some time")
        self._rain = np.trim_zeros(rates, "b")
        self._edges = np.append(0.0, np.cumsum(lengths[: len(self._rain)]))

    def means(self, times: ArrayLike, *, k_s: float | None = None, published: bool = False) -> pd.DataFrame:
        """The field's means through time, or the values in one uniform soil.

        Parameters
        ----------
        times
            In days since the storm began. They may lie after its end.
        k_s
            That of a uniform soil (cm/d), to follow in place of the field.
        published
            Whether all ponded columns drain alike after the rain, as in Eq A3 of Ojha et al., and not each by its
            own water balance.

        Returns
        -------
        pandas.DataFrame
            A row for each time, with cumulative ``infiltration`` and ``runoff`` (cm), the ``infiltration_rate``
            (cm/d), ``surface_theta``, and the share of the area that has ``ponded`` so far.
        """
        at = as_array("times", times).ravel()
        mean = self._means(at, None if k_s is None else one_number("k_s", k_s), published)
        columns = {
            "infiltration": mean.infiltration,
            "runoff": mean.runoff,
            "infiltration_rate": mean.rate,
            "surface_theta": self._front.theta_i + self._front.deficit * mean.filled,
            "ponded": mean.ponded,
        }
        return frame_of(columns, at, "time")

    def ponding_time(self, k_s: ArrayLike) -> Value:
        """The time (d) at which a soil with each ``k_s`` (cm/d) first ponds; NaN if it does not in this storm."""
        values = as_array("k_s", k_s)
        return self._follow(values.ravel(), self._end).ponding_time.reshape(values.shape)[()]

    def rate_at(self, infiltrated: ArrayLike, rain: float | None = None) -> Value:
        """The mean rate of infiltration of columns that have each taken in the same amount (Ojha et al., Eq A8).

        It is not the mean at any one time, which `means` gives.

        Parameters
        ----------
        infiltrated
            The amounts (cm).
        rain
            Its rate (cm/d). By default the storm's heaviest.

        Returns
        -------
        float or numpy.ndarray
            The rate (cm/d) for each amount.
        """
        rate = self._rain.max() if rain is None else one_number("rain", rain)
        taken = as_array("infiltrated", infiltrated)
        require(taken > 0, "infiltrated", taken, "above 0")
        k_s, weights = self._nodes(self._front.ponding_k_s(rate, taken.ravel()))
        return np.minimum(rate, k_s * (1 + self._front.storage_suction / taken[..., None])) @ weights

    def effective_ks(self) -> EffectiveKs:
        """The two effective conductivities of Ojha et al. (Eqs 8 and 11), extended to a storm that varies.

        For infiltration, min(k_s, rain) summed over the storm is the same in the uniform soil as in the field.

        Returns
        -------
        EffectiveKs
            The values (cm/d) for ``infiltration`` and ``moisture``, and a ``notice`` if one says nothing of the field.
        """
        # The sum of min(k_s, rain) over the storm is linear in k_s between the rates of rain.
        rates = np.union1d(self._rain, 0.0)
        sums = np.array([np.minimum(rate, self._rain) @ np.diff(self._edges) for rate in rates])
        k_s, weights = self._nodes(rates)
        infiltration = np.interp(weights @ np.interp(k_s, rates, sums), sums, rates)

        mean = self._means(self._end)
        filled = mean.filled[0]
        moisture = self._wetting_k_s(self._end, filled)[0]
        if len(np.unique(self._rain)) > 1 and filled < 1 - 1e-12:  # Eq 11 holds only for steady rain
            moisture = self._matching_k_s(lambda column: column.filled[0, 0] - filled)

        notice = ""
        if weights @ (k_s < rates[-1]) < _SILENT_SHARE:
            notice = "Almost no soil would ever pond, so the value for infiltration is only the rain's peak rate."
        elif mean.ponded[0] < _SILENT_SHARE:
            notice = (
                "Almost nothing ponds before the rain ends, so this storm does not test the value for infiltration."
            )
        elif 1 - filled < _SILENT_SHARE * self._front.wetting_exponent / 10:
            notice = "Almost all the field ponds, so the value for moisture is only the largest k_s that would pond."
        return EffectiveKs(float(infiltration), float(moisture), notice)

    def effective_ks_over_time(self, times: ArrayLike) -> pd.DataFrame:
        """Effective conductivities that change through the storm.

        Parameters
        ----------
        times
            In days since the storm began.

        Returns
        -------
        pandas.DataFrame
            A row for each time, in cm/d, which is NaN while no rain falls. A uniform soil whose k_s follows
            ``infiltration`` takes in exactly the field's mean. ``late_infiltration`` is the mean of min(k_s, rain),
            which that tends to (Ojha et al., Eq 8), and ``moisture`` is their Eq 11, both for the rain of the moment.
        """
        at = as_array("times", times).ravel()
        mean = self._means(at)
        rain = self._rain_before(at)
        k_s, weights = self._nodes(rain)
        with np.errstate(divide="ignore", invalid="ignore"):
            found = {
                "infiltration": self._front.ponding_k_s(mean.rate, mean.infiltration),
                "late_infiltration": np.array([weights @ np.minimum(k_s, rate) for rate in rain]),
                "moisture": self._wetting_k_s(at, mean.filled),
            }
        return frame_of({key: np.where(rain > 0, values, np.nan) for key, values in found.items()}, at, "time")

    def schemes(self) -> pd.DataFrame:
        """Each choice of one k_s for the field, and what it makes of the storm.

        ``ensemble`` is the truth. ``infiltration`` and ``moisture`` are the `effective_ks`, and ``volume`` gives the
        storm's runoff exactly, if there is any. The others are means of k_s.

        Returns
        -------
        pandas.DataFrame
            A row for each scheme, with its ``k_s`` (cm/d), its ``ponding_time`` (d), and `means` as the rain ends.
        """
        k_s, weights = self._nodes(())
        effective = self.effective_ks()
        rows = {"ensemble": self.means(self._end)}
        runoff = rows["ensemble"].runoff.iloc[0]
        runs_off = runoff > 1e-9 * self._fallen(self._end)[0]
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
                rows[name] = self.means(self._end, k_s=value).assign(k_s=value, ponding_time=self.ponding_time(value))
        frame = pd.concat(rows, names=["scheme"]).droplevel("time").reindex(["ensemble", *choices])
        return frame[["k_s", "ponding_time", *rows["ensemble"].columns]]

    @property
    def _end(self) -> Array:
        """The time (d) at which the rain ends, as an array of one."""
        return self._edges[-1:]

    def _nodes(self, kinks: ArrayLike) -> tuple[Array, Array]:
        """Values of k_s (cm/d) and weights to average over: the samples, or a quadrature that respects these kinks."""
        if not isinstance(self._k_s, Distribution):
            return self._samples
        breaks = np.unique(kinks)
        scores, weights = score_nodes(self._k_s, breaks[:: len(breaks) // _MAX_KINKS + 1])
        return positive_values("k_s", self._k_s, scores), weights

    def _follow(self, k_s: Array, times: Array, published: bool = False) -> StormHistory:
        """The storm in a column with each k_s, at rising times."""
        front = replace(self._front, soil=replace(self._front.soil, k_s=k_s))
        return front.follow(self._edges, self._rain[None], np.zeros(len(k_s), np.int64), times, published)

    def _means(self, times: Array, k_s: float | None = None, published: bool = False) -> _Means:
        """The means at these times (d), in any order: of the field, or of a uniform soil with this ``k_s``."""
        require(np.isfinite(times) & (times >= 0), "times", times, "0 or more")
        rising, position = np.unique(np.append(times, 0.0), return_inverse=True)
        if k_s is None:
            # A result has a kink at each k_s that just ponds at an output, or at a change of rain.
            stops = np.union1d(rising, self._edges)
            values, weights = self._nodes(self._front.ponding_k_s(self._rain_before(stops), self._fallen(stops)))
        else:
            values, weights = np.array([k_s]), np.ones(1)
        totals = np.zeros((len(_Means._fields), len(rising)))
        step = max(_VALUES_AT_ONCE // len(rising), 1)
        for start in range(0, len(values), step):
            some = self._follow(values[start : start + step], rising, published)
            ponded = some.ponding_time[:, None] < rising
            series = np.array([some.infiltration, some.runoff, some.rate, some.filled, ponded])
            totals += weights[start : start + step] @ series
        return _Means(*totals[:, position[:-1]])

    def _rain_before(self, times: Array) -> Array:
        """The rate of rain (cm/d) just before each time."""
        return np.append(self._rain, 0.0)[np.maximum(np.searchsorted(self._edges, times) - 1, 0)]

    def _fallen(self, times: Array) -> Array:
        """The rain (cm) that has fallen by each time."""
        return np.interp(times, self._edges, np.append(0.0, np.cumsum(self._rain * np.diff(self._edges))))

    def _wetting_k_s(self, times: Array, filled: Value) -> Array:
        """The k_s of a soil that takes in all the rain, and then has this share of its deficit filled (Eq 11)."""
        ponding = self._front.ponding_k_s(self._rain_before(times), self._fallen(times))
        return np.asarray(ponding * filled ** (-1 / self._front.wetting_exponent))

    def _matching_k_s(self, excess: Callable[[StormHistory], float]) -> float:
        """The k_s at which ``excess``, which falls with it, is 0 when the rain ends."""
        from scipy.optimize import brentq  # slow to import

        k_s, _ = self._nodes(())
        low, high = np.log([k_s.min() / 2, k_s.max() * 2])
        return np.exp(brentq(lambda x: excess(self._follow(np.exp([x]), self._end)), low, high, xtol=1e-12))


def storm_effective_ks(
    soil: BrooksCorey,
    *,
    k_s: Distribution | ArrayLike,
    theta_i: ArrayLike,
    rain: ArrayLike,
    duration: ArrayLike,
    front_suction: ArrayLike | None = None,
) -> EffectiveKs:
    """The effective conductivities of a field under constant rain (Ojha et al. 2017, Eqs 8 and 11).

    All but ``k_s`` broadcast against each other, for one answer in each case. `StormField` takes rain that varies.

    Parameters
    ----------
    soil
        A Brooks-Corey soil, with the parameters other than k_s.
    k_s
        In cm/d: a distribution, or samples or a map.
    theta_i
        The water content at the start.
    rain, duration
        The rate (cm/d) and its length (d).
    front_suction
        At the wetting front (cm), as for `StormField`.

    Returns
    -------
    EffectiveKs
        In cm/d. ``infiltration`` is the mean of min(k_s, rain), and ``moisture`` gives the mean surface water content
        as the rain ends. A storm that says nothing about k_s gets a ``notice``, which is also an `InputWarning`.

    Examples
    --------
    >>> soil = soilens.texture("loam", "brooks_corey")
    >>> k_s = soilens.LogNormal(mean=25, cv=1)
    >>> found = soilens.storm_effective_ks(soil, k_s=k_s, theta_i=0.1, rain=48, duration=0.1)
    >>> print(f"{found.infiltration:.1f} and {found.moisture:.1f} cm/d")
    21.6 and 35.7 cm/d
    """
    given: dict[str, Any] = {"theta_i": theta_i, "rain": rain, "duration": duration}
    if front_suction is not None:
        given["front_suction"] = front_suction
    if isinstance(soil, BrooksCorey):  # anything else is refused later
        soil = replace(soil, k_s=1.0)  # its own k_s must not add cases
    shape, (soils,), cases = flatten([soil], **given)
    found = []
    for index in range(len(cases["rain"])):
        case = {key: values[index] for key, values in cases.items()}
        found.append(StormField(pick(soils, index), k_s=k_s, **case).effective_ks())
    notice = " ".join(dict.fromkeys(each.notice for each in found if each.notice))
    if notice:
        warnings.warn(notice, InputWarning, stacklevel=2)
    infiltration = np.reshape([each.infiltration for each in found], shape)
    moisture = np.reshape([each.moisture for each in found], shape)
    return EffectiveKs(infiltration[()], moisture[()], notice)
