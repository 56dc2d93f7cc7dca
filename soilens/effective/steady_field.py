"""Means of steady flow over a field of independent columns, and the single soils that are meant to give them.

After Zhu and Mohanty (2002), Water Resources Research 38(9), 1178, and Zhu, Mohanty and Das (2006),
Vadose Zone Journal 5, 308-316.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from soilens.arrays import Array, Value
from soilens.declaration import require
from soilens.effective.averaging import measured, one_number, positive_values, score_nodes, table_of
from soilens.effective.cases import flatten, numbers
from soilens.effective.steady import steady_profile
from soilens.effective.steady_columns import MeanConductivity, SteadyColumns, matching_alpha, mean_curve
from soilens.errors import InputError, ParameterError
from soilens.sampling.distributions import Distribution
from soilens.soil import BrooksCorey, Soil
from soilens.solvers.steady.layer import entry_suction, pick

Rule: TypeAlias = Callable[[Array], ArrayLike]
MAX_COLUMNS = 25_000_000
_PAST_A_KINK = np.exp([0, 1e-4, 1e-3, 0.005, *np.geomspace(0.015, 0.8, 11)])  # the flux turns sharply there


class SteadyField:
    """A field of uniform columns over a water table.

    Means over a distribution are exact (by quadrature). Arrays are samples or maps, paired cell by cell and with
    any arrays in ``soil``; cells with a NaN are left out.

    Parameters
    ----------
    soil
        The hydraulic model, with the parameters that are not given below.
    water_table
        Its depth (cm): a number, an array, a distribution, or a function of alpha.
    k_s, alpha
        In cm/d and 1/cm: a number, an array or a distribution.
    correlation
        Between the distributions of ``k_s`` and ``alpha``: that of their logarithms, if they are lognormal.
    weights
        The area of each sample.

    A ``surface_head`` (cm) below is a number, -inf for the limit of evaporation, or a function of the depth of the
    water table.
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
        self._table_of = given.pop("water_table") if callable(water_table) else None
        arrays = {key: value for key, value in given.items() if value is not None and key not in self._random}
        self._soil, self._samples, self._weights = measured(soil, weights, **arrays)
        self._correlation = one_number("correlation", correlation)
        require(abs(self._correlation) <= 1, "correlation", correlation, "from -1 to 1")
        if correlation and not {"k_s", "alpha"} <= self._random.keys():
            raise ParameterError("correlation", "needs distributions of both k_s and alpha; samples carry their own")
        self._smooth = self._columns()

    def curves(self, heads: ArrayLike) -> pd.DataFrame:
        """The mean conductivity ``k`` (cm/d), ``theta`` and effective ``saturation`` at each head (cm)."""
        at = numbers("heads", heads).ravel()
        columns = self._for_curves(at)
        return table_of({curve: mean_curve(columns, curve, at) for curve in ("k", "theta", "saturation")}, at, "head")

    def flux(self, surface_head: ArrayLike | Rule) -> Value:
        """The mean upward flux (cm/d), for each surface head."""
        return self._for_each(surface_head, lambda columns, heads, _: columns.weights @ columns.fluxes(heads))

    def effective_alpha(self, surface_head: ArrayLike | Rule) -> Value:
        """The alpha (1/cm) that gives the mean flux in a column with the arithmetic mean of everything else.

        It is NaN where it is undefined: where the flux does not depend on alpha, or no alpha gives it.
        """
        return self._for_each(surface_head, self._matching_alpha)

    def coefficient(self, surface_head: ArrayLike | Rule) -> Value:
        """E: the effective alpha · depth of the water table, over the field's mean of that product."""
        return self.effective_alpha(surface_head) * self._coefficient_per_alpha

    def schemes(self, surface_head: float | Rule) -> pd.DataFrame:
        """Each way to average the field, with its parameters, its ``flux`` and that flux's relative ``error``.

        ``ensemble`` is the true mean. ``arithmetic`` and ``geometric`` take that mean of alpha, ``effective`` the
        effective alpha, and ``ensemble_k`` the mean conductivity curve. All take the arithmetic mean of k_s.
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
        table = table_of({key: [row.get(key, np.nan) for row in rows.values()] for key in keys}, list(rows), "scheme")
        return table.assign(error=table.flux / table.flux["ensemble"] - 1)

    def profiles(
        self, depths: ArrayLike, *, surface_head: float | Rule | None = None, share: float | None = None
    ) -> pd.DataFrame:
        """The ``head`` (cm) and ``theta`` of each scheme at each depth (cm), as in ``profiles(...).theta.geometric``.

        Instead of a surface head, ``share`` gives each column, and each averaged medium, that share of its own limit
        of evaporation or, if negative, of its own k_s downward.
        """
        if (surface_head is None) == (share is None):
            raise InputError("give either surface_head or share")
        if share is not None:
            require(-1 <= one_number("share", share) < 1, "share", share, "from -1 to below 1")
        at = numbers("depths", depths).ravel()
        columns, _, head = self._under(-np.inf if surface_head is None else surface_head)

        def carried(flux: Any, k_s: Value) -> Array:
            return flux if share is None else share * (flux if share > 0 else k_s + 0 * flux)

        def mean_profile(columns: SteadyColumns, at: ArrayLike) -> list[Array]:
            top: dict[str, Any] = {"surface_head": _heads(surface_head, columns.water_table)} if share is None else {}
            top = top or {"flux": carried(columns.fluxes(-np.inf), columns.soil.k_s)}
            profile = steady_profile(columns.soil, water_table=columns.water_table, depths=at, **top)
            return [columns.weights @ profile.head, columns.weights @ profile.theta]

        def fringe(depth: float) -> Array:
            """The alphas at which the saturated fringe just reaches this depth, or the surface."""
            height = np.maximum(self._smooth.water_table - np.array([[depth], [0.0]]), 1e-9)
            flux = carried(self._smooth.fluxes(head), self._smooth.soil.k_s) / self._smooth.soil.k_s
            return _crossings(self._smooth.soil.alpha, self._smooth.soil.alpha * height * (1 + flux))

        if self._has_kinks:
            by_depth = [mean_profile(self._columns(np.outer(fringe(depth), _PAST_A_KINK)), depth) for depth in at]
            found = {"ensemble": list(np.reshape(by_depth, (-1, 2)).T)}
        else:
            found = {"ensemble": mean_profile(columns, at)}
        found |= {name: mean_profile(columns.averaged(a), at) for name, a in self._mean_alphas(columns).items()}
        medium, table = self._mean_k, columns.averaged().water_table[0]
        heads = medium.profile(
            table, at, carried(medium.flux(table, head), medium.k_s), head if share is None else None
        )
        found["ensemble_k"] = [heads, self.curves(heads).theta.to_numpy()]
        parts = {(kind, name): both[i] for i, kind in enumerate(("head", "theta")) for name, both in found.items()}
        return table_of(parts, at, "depth")

    @property
    def _has_kinks(self) -> bool:
        """Whether means over alpha's distribution cross the corner of the Brooks-Corey curves."""
        return isinstance(self._soil, BrooksCorey) and "alpha" in self._random

    @property
    def _coefficient_per_alpha(self) -> float:
        depths = self._smooth.weights * self._smooth.water_table
        return depths.sum() / np.sum(depths * self._smooth.soil.alpha)

    def _for_curves(self, heads: Array) -> SteadyColumns:
        """Columns that suit these heads. The water table plays no part in a curve."""
        return self._columns(-1 / heads[heads < 0] if self._has_kinks else (), random_table=False)

    def _columns(self, kinks: ArrayLike = (), random_table: bool = True) -> SteadyColumns:
        """Every combination of a sample, a node of alpha's distribution and a node of the water table's."""
        nodes = {key: (np.zeros(1), np.ones(1)) for key in ("alpha", "water_table")}
        if "alpha" in self._random:
            nodes["alpha"] = score_nodes(self._random["alpha"], kinks)
        if "water_table" in self._random and random_table:
            nodes["water_table"] = score_nodes(self._random["water_table"], width=0.8)
        sizes = [len(self._weights), *(len(weights) for _, weights in nodes.values())]
        if sizes[0] < np.prod(sizes) > MAX_COLUMNS:
            raise InputError("too many samples to combine with a distribution; draw one value of it for each sample")
        sample, *indices = (index.ravel() for index in np.indices(sizes))
        values, weights = {key: own[sample] for key, own in self._samples.items()}, self._weights[sample]
        for (key, (scores, own)), index in zip(nodes.items(), indices, strict=True):
            weights = weights * own[index]
            if key in self._random:
                values[key] = positive_values(key, self._random[key], scores)[index]
        if k_s := self._random.get("k_s"):
            # Every flux is proportional to k_s, so its mean at each alpha stands for all its values there.
            free, shares = score_nodes(k_s)
            scores = self._correlation * nodes["alpha"][0][:, None] + np.sqrt(1 - self._correlation**2) * free
            values["k_s"] = (positive_values("k_s", k_s, scores) @ shares)[indices[0]]
        table = values.pop("water_table", None)
        soil = replace(pick(self._soil, sample), **values)  # type: ignore[arg-type]
        if self._table_of:
            table = numbers("water_table", self._table_of(np.broadcast_to(soil.alpha, weights.shape)))
        return SteadyColumns(soil, np.broadcast_to(numbers("water_table", table), weights.shape), weights)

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
        if callable(surface_head):
            return answer(*self._under(surface_head))
        heads = numbers("surface_head", surface_head)
        return np.reshape([answer(*self._under(head)) for head in heads.ravel()], heads.shape)[()]

    def _matching_alpha(self, columns: SteadyColumns, heads: Array, head: float) -> float:
        unbounded = self._has_kinks and np.isinf(self._random["alpha"].from_score(np.inf))
        if (-heads <= entry_suction(columns.soil)).all() and not unbounded:
            return np.nan
        return matching_alpha(columns, heads, head)

    def _mean_alphas(self, columns: SteadyColumns) -> dict[str, float]:
        return {"arithmetic": float(columns.averaged().soil.alpha), "geometric": columns.geometric_alpha}

    @cached_property
    def _mean_k(self) -> MeanConductivity:
        def curve(heads: Array) -> Array:
            return mean_curve(self._for_curves(heads), "k", heads)

        medium = MeanConductivity(self._smooth.geometric_alpha, float(self._smooth.averaged().soil.k_s), curve)
        return medium.tabulated() if self._has_kinks else medium


def effective_alpha(
    soil: Soil, *, alpha: Distribution | ArrayLike, water_table: ArrayLike | Distribution | Rule, surface_head: Any
) -> Value:
    """The one alpha (1/cm) that gives a field's mean steady flux; NaN where it is undefined.

    ``alpha`` is a distribution, or samples or a map. The soil's other parameters, ``water_table`` (cm) and
    ``surface_head`` (cm) broadcast against each other, for one answer in each case. The last two may also vary over the
    field as in `SteadyField`, which takes a map of the water table too, and gives the coefficient E.
    """
    given = {"water_table": water_table, "surface_head": surface_head}
    varying = {key: value for key, value in given.items() if callable(value) or isinstance(value, Distribution)}
    fixed = {key: value for key, value in given.items() if key not in varying}
    shape, (soils,), arrays = flatten([replace(soil, alpha=1.0) if isinstance(soil, Soil) else soil], **fixed)
    found = np.empty(shape)
    for index in range(found.size):
        case: dict[str, Any] = varying | {key: values[index] for key, values in arrays.items()}
        field = SteadyField(pick(soils, index), alpha=alpha, water_table=case["water_table"])
        found.flat[index] = field.effective_alpha(case["surface_head"])
    return found[()]


def _heads(surface_head: Any, water_table: Array) -> Array:
    heads = surface_head(water_table) if callable(surface_head) else one_number("surface_head", surface_head)
    return np.broadcast_to(numbers("surface_head", heads), water_table.shape)


def _crossings(alpha: Value, scaled_suction: Array) -> Array:
    """The alpha at which each row of ``scaled_suction`` passes 1, for the rows that rise with alpha and do."""
    order = np.argsort(alpha)
    rows = np.log(np.clip(np.atleast_2d(scaled_suction)[:, order], 1e-300, 1e300))
    passing = [row for row in rows if row[0] < 0 < row[-1] and (np.diff(row) > -1e-6).all()]
    return np.exp([np.interp(0, row, np.log(alpha)[order]) for row in passing])
