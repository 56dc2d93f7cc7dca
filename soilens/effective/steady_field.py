"""Means of steady flow over a field of independent columns, and the single soils that are meant to give them.

After Zhu and Mohanty (2002), Water Resources Research 38(9), 1178, and Zhu, Mohanty and Das (2006),
Vadose Zone Journal 5, 308-316.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from soilens.arrays import Array, Value
from soilens.declaration import require
from soilens.effective.averaging import frame_of, positive_values, score_nodes, valid_samples
from soilens.effective.cases import as_array, flatten, one_number
from soilens.effective.steady_columns import MeanConductivity, SteadyColumns, matching_alpha, mean_curve
from soilens.effective.steady_flow import steady_profile
from soilens.errors import InputError, ParameterError
from soilens.sampling.distributions import Distribution
from soilens.soil import BrooksCorey, ModifiedVanGenuchten, Soil
from soilens.solvers.steady.layer import entry_suction, pick

Rule: TypeAlias = Callable[[Array], ArrayLike]
"""A function that ties one quantity to another over the field, such as the water table to alpha."""
MAX_COLUMNS = 25_000_000
_TIED_TO_ALPHA = {"median_suction": -1, "alpha2": 1}  # keys that go with this power of alpha
# A kink is an alpha at which a Brooks-Corey column's air entry is just reached. The flux turns sharply past it, so
# panels of the quadrature also end at these multiples of it.
_PAST_A_KINK = np.exp([0, 1e-4, 1e-3, 0.005, *np.geomspace(0.015, 0.8, 11)])
_WATER_TABLE_PANEL = 0.8  # in normal scores: wider than for alpha, since the flux is smooth in the water table


class SteadyField:
    """A field of uniform columns in steady flow over a water table (Zhu and Mohanty 2002; Zhu, Mohanty and Das 2006).

    Means over a distribution are exact (by quadrature). Arrays are samples or maps, paired cell by cell and with
    any arrays in ``soil``; cells with a NaN are left out.

    Parameters
    ----------
    soil
        The hydraulic model, with the parameters that are not given below.
    water_table
        Its depth (cm): a number, an array, a distribution, or a function of alpha.
    k_s, alpha
        In cm/d and 1/cm: a number, an array or a distribution. Each stretches the whole curve: ``k_k`` and ``alpha2``
        keep their ratios to them, and ``median_suction`` is 1 / alpha.
    correlation
        Between the distributions of ``k_s`` and ``alpha``: that of their logarithms, if they are lognormal.
    weights
        The area of each sample.

    Notes
    -----
    The methods' ``surface_head`` (cm) is a number, -inf for the limit of evaporation, or a function of the depth of
    the water table. Fluxes are positive in evaporation and negative in infiltration.

    Examples
    --------
    >>> alpha = soilens.LogNormal(mean=0.03, cv=0.4)
    >>> field = soilens.SteadyField(soilens.texture("loam"), water_table=150, alpha=alpha)
    >>> field.schemes(surface_head=-1000).error[["arithmetic", "geometric"]].round(2).to_dict()
    {'arithmetic': -0.58, 'geometric': -0.47}
    """

    def __init__(
        self,
        soil: Soil,
        *,
        water_table: ArrayLike | Distribution | Rule,
        k_s: ArrayLike | Distribution | None = None,
        alpha: ArrayLike | Distribution | None = None,
        correlation: float = 0.0,
        weights: ArrayLike | None = None,
    ) -> None:
        given: dict[str, Any] = {"water_table": water_table, "k_s": k_s, "alpha": alpha}
        self._random = {key: value for key, value in given.items() if isinstance(value, Distribution)}
        self._water_table_rule = given.pop("water_table") if callable(water_table) else None
        arrays = {key: value for key, value in given.items() if value is not None and key not in self._random}
        self._soil, self._samples, self._weights = valid_samples(soil, weights, **arrays)
        self._correlation = one_number("correlation", correlation)
        require(abs(self._correlation) <= 1, "correlation", correlation, "from -1 to 1")
        if correlation and not {"k_s", "alpha"} <= self._random.keys():
            raise ParameterError("correlation", "needs distributions of both k_s and alpha; samples carry their own")
        self._smooth = self._columns()  # those that serve where there is no kink

    def curves(self, heads: ArrayLike) -> pd.DataFrame:
        """The field's mean hydraulic curves.

        Parameters
        ----------
        heads
            Pressure heads (cm), negative when unsaturated.

        Returns
        -------
        pandas.DataFrame
            The mean conductivity ``k`` (cm/d), ``theta`` and effective ``saturation``, with a row for each head.
        """
        at = as_array("heads", heads).ravel()
        columns = self._for_curves(at)
        if isinstance(self._soil, ModifiedVanGenuchten) and "alpha" in self._random and len(self._weights) == 1:
            corners = np.append(self._soil._entry, self._soil._kink)  # at which K may even jump
            columns = self._columns(np.outer(corners, -1 / at[at < 0]), vary_water_table=False)
        return frame_of({curve: mean_curve(columns, curve, at) for curve in ("k", "theta", "saturation")}, at, "head")

    def flux(self, surface_head: ArrayLike | Rule) -> Value:
        """The field's mean upward flux (cm/d), for each ``surface_head`` (cm)."""
        return self._for_each(surface_head, lambda columns, heads, _: columns.weights @ columns.fluxes(heads))

    def effective_alpha(self, surface_head: ArrayLike | Rule) -> Value:
        """The alpha (1/cm) that gives the mean flux in a column with the arithmetic mean of everything else.

        There is one for each ``surface_head`` (cm). It is NaN where it is undefined: where the flux does not depend
        on alpha, or no alpha gives it.
        """
        return self._for_each(surface_head, self._matching_alpha)

    def coefficient(self, surface_head: ArrayLike | Rule) -> Value:
        """The coefficient E of Zhu, Mohanty and Das (2006), for each ``surface_head`` (cm).

        It is the effective alpha · depth of the water table, over the field's mean of that product.
        """
        return self.effective_alpha(surface_head) * self._coefficient_per_alpha

    def schemes(self, surface_head: float | Rule) -> pd.DataFrame:
        """Each way to average the field, and how wrong its flux is.

        ``ensemble`` is the true mean. ``arithmetic`` and ``geometric`` take that mean of alpha, ``effective`` the
        effective alpha, and ``ensemble_k`` the mean conductivity curve. All take the arithmetic mean of k_s.

        Parameters
        ----------
        surface_head
            In cm.

        Returns
        -------
        pandas.DataFrame
            A row for each scheme, with its ``k_s`` (cm/d), ``alpha`` (1/cm), ``water_table`` (cm), ``coefficient``,
            upward ``flux`` (cm/d) and that flux's relative ``error``. A soil with a ``median_suction`` or an ``alpha2``
            has the one that goes with each alpha.
        """
        columns, heads, head = self._under(surface_head)
        one = columns.averaged()
        alphas = {"effective": self._matching_alpha(columns, heads, head)} | self._mean_alphas(columns)
        shared = {"k_s": one.soil.k_s, "water_table": one.water_table[0]}
        rows = {"ensemble": {"flux": columns.weights @ columns.fluxes(heads)}}
        for name, alpha in alphas.items():
            flux = np.nan if np.isnan(alpha) else columns.averaged(alpha).fluxes(head)[0]
            rows[name] = shared | {"alpha": alpha, "coefficient": alpha * self._coefficient_per_alpha, "flux": flux}
        rows["ensemble_k"] = shared | {"flux": self._mean_k.flux(one.water_table[0], head)}
        keys = ("k_s", "alpha", "water_table", "coefficient", "flux")
        frame = frame_of({key: [row.get(key, np.nan) for row in rows.values()] for key in keys}, list(rows), "scheme")
        for key, power in _TIED_TO_ALPHA.items():
            if hasattr(one.soil, key):
                frame[key] = getattr(one.soil, key) * (frame.alpha / one.soil.alpha) ** power
        return frame.assign(error=frame.flux / frame.flux["ensemble"] - 1)

    def profiles(
        self, depths: ArrayLike, *, surface_head: float | Rule | None = None, share: float | None = None
    ) -> pd.DataFrame:
        """The mean profiles of head and water content, and those of each scheme.

        Parameters
        ----------
        depths, surface_head
            In cm.
        share
            In place of a surface head: each column, and each averaged medium, carries this share of its own limit
            of evaporation or, if it is negative, of its own k_s downward.

        Returns
        -------
        pandas.DataFrame
            A row for each depth, with ``head`` (cm) and ``theta`` by scheme, as in ``profiles(...).theta.geometric``.
        """
        if (surface_head is None) == (share is None):
            raise InputError("give either surface_head or share")
        if share is not None:
            require(-1 <= one_number("share", share) < 1, "share", share, "from -1 to below 1")
        at = as_array("depths", depths).ravel()
        top = _Surface(-np.inf if surface_head is None else surface_head, share)
        columns, _, head = self._under(top.head)

        if self._has_kinks:  # each depth has its own
            by_depth = [top.mean_profile(self._columns(self._kinks_at(depth, head, top)), depth) for depth in at]
            profiles = {"ensemble": tuple(np.reshape(by_depth, (-1, 2)).T)}
        else:
            profiles = {"ensemble": top.mean_profile(columns, at)}
        for name, alpha in self._mean_alphas(columns).items():
            profiles[name] = top.mean_profile(columns.averaged(alpha), at)
        medium = self._mean_k
        water_table = columns.averaged().water_table[0]
        flux = top.carried(medium.flux(water_table, head), medium.k_s)
        heads = medium.profile(water_table, at, flux, head if share is None else None)
        profiles["ensemble_k"] = (heads, self.curves(heads).theta.to_numpy())

        head_columns = {("head", name): head for name, (head, _) in profiles.items()}
        theta_columns = {("theta", name): theta for name, (_, theta) in profiles.items()}
        return frame_of(head_columns | theta_columns, at, "depth")

    @property
    def _has_kinks(self) -> bool:
        """Whether means over alpha's distribution cross the corner of the Brooks-Corey curves."""
        return isinstance(self._soil, BrooksCorey) and "alpha" in self._random

    @property
    def _coefficient_per_alpha(self) -> float:
        """The mean depth of the water table, over the mean of alpha times that depth."""
        depths = self._smooth.weights * self._smooth.water_table
        return depths.sum() / np.sum(depths * self._smooth.soil.alpha)

    def _kinks_at(self, depth: float, head: float, top: "_Surface") -> Array:
        """The alphas at, and just past, which the saturated fringe reaches this depth or the surface."""
        soil = self._smooth.soil
        height = np.maximum(self._smooth.water_table - np.array([[depth], [0.0]]), 1e-9)
        relative_flux = top.carried(self._smooth.fluxes(head), soil.k_s) / soil.k_s
        return np.outer(_crossings(soil.alpha, soil.alpha * height * (1 + relative_flux)), _PAST_A_KINK)

    def _for_curves(self, heads: Array) -> SteadyColumns:
        """Columns that suit these heads. The water table plays no part in a curve."""
        kinks = -1 / heads[heads < 0] if self._has_kinks else ()
        return self._columns(kinks, vary_water_table=False)

    def _columns(self, kinks: ArrayLike = (), vary_water_table: bool = True) -> SteadyColumns:
        """Every combination of a sample, a node of alpha's distribution and a node of the water table's."""
        alpha_scores, alpha_weights = depth_scores, depth_weights = np.zeros(1), np.ones(1)  # the median alone
        if "alpha" in self._random:
            alpha_scores, alpha_weights = score_nodes(self._random["alpha"], kinks)
        if "water_table" in self._random and vary_water_table:
            depth_scores, depth_weights = score_nodes(self._random["water_table"], width=_WATER_TABLE_PANEL)
        nodes = len(alpha_weights) * len(depth_weights)
        if nodes > 1 and len(self._weights) * nodes > MAX_COLUMNS:
            raise InputError("too many samples to combine with a distribution; draw one value of it for each sample")
        sizes = (len(self._weights), len(alpha_weights), len(depth_weights))
        sample, alpha_node, depth_node = np.indices(sizes).reshape(3, -1)
        weights = self._weights[sample] * alpha_weights[alpha_node] * depth_weights[depth_node]

        values: dict[str, Any] = {key: samples[sample] for key, samples in self._samples.items()}
        if "alpha" in self._random:
            values["alpha"] = positive_values("alpha", self._random["alpha"], alpha_scores)[alpha_node]
        if "water_table" in self._random:
            values["water_table"] = positive_values("water_table", self._random["water_table"], depth_scores)[
                depth_node
            ]
        if "k_s" in self._random:
            values["k_s"] = self._mean_k_s_at(alpha_scores)[alpha_node]
        water_table = values.pop("water_table", None)
        soil = pick(self._soil, sample)
        if "alpha" in values:
            soil = soil._with_alpha(values["alpha"])
        if "k_s" in values:
            soil = soil._with_k_s(values["k_s"])
        if self._water_table_rule:
            water_table = self._water_table_rule(np.broadcast_to(soil.alpha, weights.shape))
        return SteadyColumns(soil, np.broadcast_to(as_array("water_table", water_table), weights.shape), weights)

    def _mean_k_s_at(self, alpha_scores: Array) -> Array:
        """The mean k_s (cm/d) at each score of alpha. Every flux is proportional to k_s, so it stands for all there."""
        k_s = self._random["k_s"]
        free_scores, weights = score_nodes(k_s)
        scores = self._correlation * alpha_scores[:, None] + np.sqrt(1 - self._correlation**2) * free_scores
        return positive_values("k_s", k_s, scores) @ weights

    def _under(self, surface_head: float | Rule) -> tuple[SteadyColumns, Array, float]:
        """Columns that suit this surface head, the head on each, and that on the averaged column."""
        columns = self._smooth
        if self._has_kinks:
            scaled = -_heads(surface_head, columns.water_table) * columns.soil.alpha
            columns = self._columns(np.outer(_crossings(columns.soil.alpha, scaled), _PAST_A_KINK))
        head = _heads(surface_head, columns.averaged().water_table)[0]
        return columns, _heads(surface_head, columns.water_table), head

    def _for_each(
        self, surface_head: ArrayLike | Rule, answer: Callable[[SteadyColumns, Array, float], Value]
    ) -> Value:
        """The ``answer`` to what `_under` gives for each surface head, in the shape of those heads."""
        if callable(surface_head):
            return answer(*self._under(surface_head))
        heads = as_array("surface_head", surface_head)
        return np.reshape([answer(*self._under(head)) for head in heads.ravel()], heads.shape)[()]

    def _matching_alpha(self, columns: SteadyColumns, heads: Array, head: float) -> float:
        """The effective alpha (1/cm), which is NaN if every column is within its air entry."""
        # A distribution without an upper end always has some columns beyond theirs, however few.
        unbounded = self._has_kinks and np.isinf(self._random["alpha"].from_score(np.inf))
        if (-heads <= entry_suction(columns.soil)).all() and not unbounded:
            return np.nan
        return matching_alpha(columns, heads, head)

    def _mean_alphas(self, columns: SteadyColumns) -> dict[str, float]:
        return {"arithmetic": columns.arithmetic_alpha, "geometric": columns.geometric_alpha}

    @cached_property
    def _mean_k(self) -> MeanConductivity:
        """The medium of the scheme ``ensemble_k``."""

        def curve(heads: Array) -> Array:
            return mean_curve(self._for_curves(heads), "k", heads)

        one = self._smooth.averaged().soil
        medium = MeanConductivity(self._smooth.geometric_alpha * float(one._coarseness), float(one.k_s), curve)
        return medium.tabulated() if self._has_kinks else medium


@dataclass(frozen=True)
class _Surface:
    """The top of the columns in `SteadyField.profiles`: a ``head`` (cm), which is -inf if there is a ``share``."""

    head: float | Rule
    share: float | None

    def carried(self, flux_under_head: Value, k_s: Value) -> Value:
        """The upward flux (cm/d) of a column, from that which ``head`` would drive in it."""
        if self.share is None:
            return flux_under_head
        if self.share > 0:
            return self.share * flux_under_head
        return np.where(np.isfinite(flux_under_head), self.share * k_s, np.nan)

    def mean_profile(self, columns: SteadyColumns, depths: ArrayLike) -> tuple[Array, ...]:
        """The mean head (cm) and theta of these columns at these depths (cm)."""
        soil, water_table = columns.soil, columns.water_table
        if self.share is None:
            heads = _heads(self.head, water_table)
            profile = steady_profile(soil, water_table=water_table, depths=depths, surface_head=heads)
        else:
            fluxes = self.carried(columns.fluxes(-np.inf), soil.k_s)
            profile = steady_profile(soil, water_table=water_table, depths=depths, flux=fluxes)
        return columns.weights @ profile.head, columns.weights @ profile.theta


def effective_alpha(
    soil: Soil,
    *,
    alpha: Distribution | ArrayLike,
    water_table: ArrayLike | Distribution | Rule,
    surface_head: ArrayLike | Rule,
) -> Value:
    """The one alpha that gives a field's mean steady flux (Zhu, Mohanty and Das 2006).

    The soil's other parameters, ``water_table`` and ``surface_head`` broadcast against each other, for one answer in
    each case. `SteadyField` takes a map of the water table too, and gives the coefficient E.

    Parameters
    ----------
    soil
        The hydraulic model, with the parameters other than alpha.
    alpha
        In 1/cm: a distribution, or samples or a map.
    water_table
        Its depth (cm). A distribution, or a function of alpha, varies over the field.
    surface_head
        In cm, negative when unsaturated. A function of the water table varies over the field.

    Returns
    -------
    float or numpy.ndarray
        The effective alpha (1/cm). It is NaN where the flux does not depend on alpha, or no alpha gives it.

    Examples
    --------
    >>> alpha = soilens.Trapezoid(mean=0.03, cv=0.3, skewness=-0.2)
    >>> loam = soilens.texture("loam")
    >>> soilens.effective_alpha(loam, alpha=alpha, water_table=150, surface_head=[-50, -1000]).round(4)
    array([0.0255, 0.0238])
    """
    given: dict[str, Any] = {"water_table": water_table, "surface_head": surface_head}
    varying = {key: value for key, value in given.items() if callable(value) or isinstance(value, Distribution)}
    fixed = {key: value for key, value in given.items() if key not in varying}
    if isinstance(soil, Soil):  # anything else is refused by `flatten`
        soil = soil._with_alpha(1.0)  # its own alpha must not add cases
    shape, (soils,), arrays = flatten([soil], **fixed)
    found = np.empty(shape)
    for index in range(found.size):
        case: dict[str, Any] = varying | {key: values[index] for key, values in arrays.items()}
        field = SteadyField(pick(soils, index), alpha=alpha, water_table=case["water_table"])
        found.flat[index] = field.effective_alpha(case["surface_head"])
    return found[()]


def _heads(surface_head: float | Rule, water_table: Array) -> Array:
    """The surface head (cm) of each column, from the depths of their water tables."""
    heads = surface_head(water_table) if callable(surface_head) else one_number("surface_head", surface_head)
    return np.broadcast_to(as_array("surface_head", heads), water_table.shape)


def _crossings(alpha: Value, scaled_suction: Array) -> Array:
    """The alpha at which each row of ``scaled_suction`` passes 1, for the rows that rise with alpha and do."""
    order = np.argsort(alpha)
    rows = np.log(np.clip(np.atleast_2d(scaled_suction)[:, order], 1e-300, 1e300))
    passing = [row for row in rows if row[0] < 0 < row[-1] and (np.diff(row) > -1e-6).all()]
    return np.exp([np.interp(0, row, np.log(alpha)[order]) for row in passing])
