"""A parameter's prior as a store knows it, and how far the posterior has left it.

A prior's *curve* is its value at each of the `SCORES`. It gives the whole distribution, whatever its family.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import ndtr, ndtri

from soilens.analysis.thinning import scattered
from soilens.arrays import Array, Index
from soilens.errors import InputError
from soilens.inversion.posterior import array_at, observed_sites, parameters_of
from soilens.schema.numbers import Random

QUANTILES = (0.05, 0.5, 0.95)
"""The probabilities of a store's ``NAME_prior``."""
SCORES = np.linspace(-6, 6, 481)
"""The standard normal scores of a store's ``NAME_prior_curve``."""
_OUTSIDE = 0.005  # a median with less of the prior beyond it lies outside the prior's middle 99%
_NEAR_A_BOUND = 0.1  # of the prior lies between the bound and the median of a posterior that is piled against it
# The 5% quantile's distance from a bound over the median's: 0.07 to 0.1 if the density is highest at the bound, and
# 0.2 for a normal distribution that lies two sd from it.
_PILED = 0.15
_MANY_SITES = 0.2  # of those observed. A few of many sites lie far out by chance
_CHECKED_SITES = 200


@dataclass(frozen=True, eq=False)
class PriorCurve:
    """A prior's ``values`` at the `SCORES`. Unless it is ``exact``, it only shares the true one's `QUANTILES`."""

    values: Array
    is_log: bool
    exact: bool = True

    def share_below(self, values: Array) -> Array:
        """The prior's probability of less than each value."""
        return ndtr(np.interp(values, self.values, SCORES))

    def quantile(self, probability: float) -> float:
        """The value below which this share of the prior lies."""
        return float(np.interp(ndtri(probability), SCORES, self.values))

    def bound(self, side: int) -> float | None:
        """The lowest value (side 0) or the highest (side -1), if the prior ends there and has no tail."""
        values = np.log(self.values) if self.is_log else self.values
        last_score = values[np.abs(SCORES - SCORES[side]) <= 1]
        ends = self.exact and np.ptp(last_score) < 1e-3 * np.ptp(values[np.abs(SCORES) <= 1])
        return float(self.values[side]) if ends else None


class StoredPriors:
    """Finds the curves of the priors in a store, given its attribute ``study``."""

    def __init__(self, study: str) -> None:
        self._study = json.loads(study)
        self._stated: list[tuple[Array, Array]] | None = None

    def is_replaced(self, name: str) -> bool:
        """Whether ``[sampler.priors]`` gives a field another mean or sd than its distribution states."""
        table = self._study.get("sampler", {}).get("priors", {}).get(name, {})
        return table.get("log_mean") is not None or table.get("log_sd") is not None

    def curve(self, quantiles: Array, stored: Array | None, is_log: bool) -> PriorCurve:
        """The prior that has these `QUANTILES`.

        That is the ``stored`` curve. Earlier releases stored none, nor is there one for a prior that differs between
        sites: then it is the study's distribution with those quantiles, or else a smooth curve through them.
        """
        if stored is not None and np.isfinite(stored).all():
            return PriorCurve(stored, is_log)
        if self._stated is None:
            self._stated = list(_distributions_in(self._study))
        for own_quantiles, values in self._stated:
            if np.allclose(own_quantiles, quantiles, rtol=1e-9, atol=0):
                return PriorCurve(values, is_log)
        low, median, high = np.log(quantiles) if is_log else quantiles
        values = median + SCORES / ndtri(QUANTILES[-1]) * np.where(SCORES < 0, median - low, high - median)
        return PriorCurve(np.exp(values) if is_log else values, is_log, exact=False)

    def curves(self, tree: xr.DataTree, name: str, sites: Index | None = None) -> list[PriorCurve | None]:
        """A parameter's prior in one scenario: one, or one at each of these positions along a field's sites.

        It is None where the parameter is fixed or absent.
        """
        constants = tree["constant_data"].to_dataset()
        quantiles = constants[f"{name}_prior"]
        if sites is not None:
            quantiles = quantiles.isel(site=sites)
        stored = constants[f"{name}_prior_curve"].values if f"{name}_prior_curve" in constants else None
        is_log = array_at(tree, f"posterior/{name}").attrs.get("scale") == "log"
        found: dict[bytes, PriorCurve | None] = {}
        by_site = np.atleast_2d(quantiles.values)
        for own in by_site:
            if own.tobytes() not in found:
                found[own.tobytes()] = self.curve(own, stored, is_log) if own[0] < own[-1] else None
        return [found[own.tobytes()] for own in by_site]


def _distributions_in(keys: Any) -> Iterator[tuple[Array, Array]]:
    """The `QUANTILES` and the curve of each distribution in a study's keys, unless it takes numbers from a map."""
    if isinstance(keys, Mapping) and "distribution" in keys:
        with suppress(InputError, ValueError):  # a sweep or a class may give only some of its keys
            table = Random.model_validate(keys)
            if not table.attributes:
                distribution = table.build()
                yield distribution.quantile(QUANTILES), distribution.from_score(SCORES)
    elif isinstance(keys, Mapping | list):
        for item in keys.values() if isinstance(keys, Mapping) else keys:
            yield from _distributions_in(item)


def prior_warnings(tree: xr.DataTree) -> Iterator[str]:
    """Warnings of the parameters of one scenario that lie outside their priors, or are piled against a bound."""
    priors = StoredPriors(tree.attrs["study"])
    outside, piled = [], []
    for name in parameters_of(tree):
        if priors.is_replaced(name):
            continue
        draws = array_at(tree, f"posterior/{name}")
        sites = None
        if "site" in draws.dims:
            sites = observed_sites(tree)
            sites = sites[scattered(sites.size, _CHECKED_SITES)]
            draws = draws.isel(site=sites)
        by_site = draws.values.reshape(draws.sizes["chain"] * draws.sizes["draw"], -1)
        quantiles = np.quantile(by_site, QUANTILES, axis=0).T
        pairs = [(curve, own) for curve, own in zip(priors.curves(tree, name, sites), quantiles, strict=True) if curve]
        at_bounds = [_against_a_bound(curve, own) for curve, own in pairs]
        beyond = ["" if bound else _beyond(*pair) for pair, bound in zip(pairs, at_bounds, strict=True)]
        piled += _named(name, at_bounds)
        outside += _named(name, beyond)
    if outside:
        yield (
            f"the posterior lies outside its prior for {', '.join(outside)}. Either the prior is wrong, or the "
            "parameter makes up for something that the column lacks, and is then no property of the soil"
        )
    if piled:
        yield (
            f"the posterior is piled against a bound of its prior for {', '.join(piled)}. The bound sets such a value, "
            "and not the data: widen the prior if values beyond it are possible"
        )


def _named(name: str, findings: list[str]) -> list[str]:
    """A parameter's name with what was found, if that holds at enough of its sites. Each has a finding, or ``""``."""
    found = [finding for finding in findings if finding]
    if not found or len(found) < _MANY_SITES * len(findings):
        return []
    if len(findings) == 1:
        return [f"{name} ({found[0]})"]
    return [f"{name} (at {len(found) / len(findings):.0%} of the observed sites; at one, {found[0]})"]


def _beyond(prior: PriorCurve, quantiles: Array) -> str:
    """In words, that a posterior with these `QUANTILES` has its median outside the prior's middle 99%; or ``""``."""
    median = quantiles[1]
    low, high = prior.quantile(_OUTSIDE), prior.quantile(1 - _OUTSIDE)
    # A value near the end of a bounded prior is as likely as any other.
    if (median < low and prior.bound(0) is None) or (median > high and prior.bound(-1) is None):
        return "median {:,g}, where 99% of the prior lies from {:,g} to {:,g}".format(*_rounded(median, low, high))
    return ""


def _rounded(*values: float) -> list[float]:
    """To three digits, so that thousands are then written out and not as powers of ten."""
    return [float(f"{value:.3g}") for value in values]


def _against_a_bound(prior: PriorCurve, quantiles: Array) -> str:
    """In words, the bound at which a posterior with these `QUANTILES` is densest; or ``""``."""
    median = quantiles[1]
    below = float(prior.share_below(median))
    for side, key, between in ((0, "min", below), (-1, "max", 1 - below)):
        bound = prior.bound(side)
        if bound is None or between > _NEAR_A_BOUND:
            continue
        if abs(quantiles[side] - bound) <= _PILED * abs(median - bound):
            return f"{key} = {bound:.4g}"
    return ""
