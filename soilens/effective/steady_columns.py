"""A field of steady columns as a weighted batch, and the uniform media that stand in for it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array, Value
from soilens.effective.averaging import mean_of, mean_soil
from soilens.effective.steady_flow import steady_flux
from soilens.soil import Soil, VanGenuchten
from soilens.solvers.steady.layer import NEGLIGIBLE, entry_suction, flux_between, head_across, pick

_VALUES_AT_ONCE = 2**20


@dataclass(frozen=True)
class SteadyColumns:
    """A batch of uniform columns: soils, depths of the water table (cm), and shares of the area that sum to 1."""

    soil: Soil
    water_table: Array
    weights: Array

    def averaged(self, alpha: float | None = None) -> Self:
        """The one column with the arithmetic mean of everything, or with this ``alpha``."""
        soil = mean_soil(self.soil, self.weights)
        if alpha is not None:
            soil = soil._with_alpha(alpha)
        return type(self)(soil, np.array([mean_of(self.water_table, self.weights)]), np.ones(1))

    @property
    def arithmetic_alpha(self) -> float:
        """The arithmetic mean of alpha (1/cm)."""
        return mean_of(np.broadcast_to(self.soil.alpha, self.weights.shape), self.weights)

    @property
    def geometric_alpha(self) -> float:
        """The geometric mean of alpha (1/cm)."""
        return float(np.exp(np.sum(self.weights * np.log(self.soil.alpha))))

    def fluxes(self, heads: Value) -> Array:
        """The upward flux (cm/d) of each column under these surface heads (cm)."""
        return np.asarray(steady_flux(self.soil, water_table=self.water_table, surface_head=heads))


@dataclass(frozen=True)
class MeanConductivity:
    """The medium whose conductivity at each head is the mean of the columns' (Zhu and Mohanty 2002, Eq 16).

    Its ``alpha`` only says about where the curve bends.
    """

    alpha: float
    k_s: float
    curve: Callable[[Array], Array]

    def k(self, head: ArrayLike) -> Array:
        """The conductivity (cm/d) at these heads (cm)."""
        return self.curve(np.asarray(head, dtype=float))

    def tabulated(self) -> Self:
        """The same medium with a cubic spline of log K in log suction, for a curve too dear to evaluate often."""
        from scipy.interpolate import CubicSpline  # slow to import

        # The knots are densest where the curve bends, and are evaluated in parts to spare memory.
        knots = np.sinh(np.linspace(-4, 5, 1801)) - np.log(self.alpha)
        k = np.concatenate([self.curve(-np.exp(part)) for part in np.array_split(knots, 60)])
        spline = CubicSpline(knots[k > NEGLIGIBLE], np.log(k[k > NEGLIGIBLE]))

        def curve(heads: Array) -> Array:
            log_suction = np.log(np.maximum(-heads, 1e-300))
            k = np.exp(spline(np.clip(log_suction, spline.x[0], spline.x[-1])))
            return np.where(log_suction > spline.x[-1], 0.0, k)

        return replace(self, curve=curve)

    def flux(self, water_table: float, head: float) -> float:
        """The upward flux (cm/d) from a water table at this depth, under this surface head (cm)."""
        return float(flux_between(self, np.zeros(1), np.array([head]), np.array([water_table]))[0])

    def profile(self, water_table: float, depths: Array, flux: Value, head: float | None) -> Array:
        """The heads at these depths under an upward flux, which the surface ``head`` drives if there is one."""
        fluxes = np.full(len(depths), flux)
        if head is not None and flux > 0:  # start downstream, since an error in a head fades against the flow
            heads = head_across(self, np.full(len(depths), head), fluxes, -np.minimum(depths, water_table))
        else:
            heads = head_across(self, np.zeros(len(depths)), fluxes, np.maximum(water_table - depths, 0))
        if head is not None:
            heads = np.where(depths == 0, head, heads)
        return np.where(depths >= water_table, depths - water_table, heads)


def mean_curve(columns: SteadyColumns, curve: str, head: ArrayLike) -> Array:
    """The field's mean of a `Soil` method at each head."""
    heads = np.asarray(head, dtype=float)
    total = np.zeros(heads.shape)
    step = max(_VALUES_AT_ONCE // max(heads.size, 1), 1)
    for start in range(0, len(columns.weights), step):
        rows = slice(start, start + step)
        method = getattr(pick(columns.soil, rows), curve)
        total += (method(heads[..., None]) * columns.weights[rows]).sum(axis=-1)
    return total


def matching_alpha(columns: SteadyColumns, heads: Array, head: float) -> float:
    """The alpha with which the averaged column, under ``head``, carries the mean flux of the columns under ``heads``.

    The flux shrinks from its saturated value as alpha grows. NaN where no alpha gives it, or every alpha does.
    """
    from scipy.optimize import brentq  # slow to import

    one = columns.averaged()
    fluxes = columns.fluxes(heads)
    saturated = float(_saturated_flux(one, head)[0])
    flux = float(columns.weights @ fluxes)
    loss = float(columns.weights @ _losses(columns, heads, fluxes))
    if np.isfinite(saturated):
        # Columns that differ in depth may already differ from the averaged one when saturated.
        offset = saturated - float(columns.weights @ _saturated_flux(columns, heads))
        if abs(offset) > 1e-12 * abs(saturated):  # more than rounding
            loss += offset
    if head >= 0 or saturated == 0:  # every alpha gives the same flux
        return np.nan
    direction = np.sign(saturated)
    if not direction * flux > NEGLIGIBLE or direction * loss < 0:  # the mean is not between 0 and the saturated flux
        return np.nan

    def log_odds(flux: float, loss: float) -> float:
        """The logarithm of flux over loss, which keeps its digits when either is next to nothing."""
        return np.log(max(abs(flux), NEGLIGIBLE)) - np.log(np.clip(abs(loss), NEGLIGIBLE, 1 / NEGLIGIBLE))

    def excess(log_alpha: float) -> float:
        trial = replace(one, soil=one.soil._with_alpha(np.exp(log_alpha)))
        found = trial.fluxes(head)
        return log_odds(found[0], _losses(trial, head, found)[0]) - log_odds(flux, loss)

    def nonzero_excess(log_alpha: float) -> float:
        """Where the flux is flat in alpha, the root wanted is the point at which it starts to fall."""
        found = excess(log_alpha)
        return 1e-9 if found == 0 else found

    centre = np.log(columns.geometric_alpha)
    for reach in (0.5, 2, 8, 32):
        if excess(centre - reach) >= 0 > excess(centre + reach):
            return float(np.exp(brentq(nonzero_excess, centre - reach, centre + reach, xtol=1e-12)))
    return np.nan


def _saturated_flux(columns: SteadyColumns, heads: Value) -> Array:
    """The upward flux (cm/d) that each column would carry if it conducted k_s throughout."""
    return columns.soil.k_s * (-heads - columns.water_table) / columns.water_table


def _losses(columns: SteadyColumns, heads: Value, fluxes: Array) -> Array:
    """What each flux falls short of the saturated one, with its digits kept where that is next to nothing."""
    soil = columns.soil
    saturated = _saturated_flux(columns, heads)
    losses = np.where(-heads <= entry_suction(soil), 0.0, saturated - fluxes)
    if isinstance(soil, VanGenuchten) and not np.any(soil.air_entry):
        # To first order the share lost is the mean of 1 - K / k_s over the suctions in the column.
        x = np.clip(-heads * soil.alpha, 0, 1)
        share = 2 * x ** (soil.n - 1) / soil.n + soil.l * soil.m * x**soil.n / (soil.n + 1)
        first_order_holds = (x < 1) & (share < 1e-7 * np.minimum(-heads / columns.water_table, 1))
        return np.where(first_order_holds, share * saturated, losses)
    return losses
