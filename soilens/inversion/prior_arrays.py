"""The arrays in which a store keeps its priors, for `prior_curves` to read: their quantiles and their curves."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtri

from soilens.arrays import Array
from soilens.inversion.judging.prior_curves import QUANTILES, SCORES
from soilens.inversion.problem import Inversion, Problem
from soilens.sampling.distributions import Distribution
from soilens.store.arrays import StoredArray
from soilens.store.coordinates import cf_units, coordinate


def prior_quantiles(inversion: Inversion, site_attributes: Mapping[str, str]) -> Iterator[StoredArray]:
    """The `QUANTILES` of each parameter's and hyperparameter's distribution, as the study states it.

    An array with a site axis also gets the ``site_attributes``.
    """
    by_scenario = [_stated_quantiles(problem) for problem in inversion.problems.values()]
    first, has_sites = inversion.first, inversion.study.has_sites
    inferred = [
        (item.name, item.first.unit, has_sites and not item.has_one_value) for item in first.parameters.inferred
    ]
    inferred += [(hyper.name, hyper.unit, False) for hyper in first.model.hyperparameters]
    for name, unit, is_by_site in inferred:
        values = np.array([quantiles[name] if is_by_site else quantiles[name][0] for quantiles in by_scenario])
        attrs = {"long_name": f"prior quantiles of {name}", "units": cf_units(unit)}
        if is_by_site:
            attrs |= site_attributes
        dims = ("site", "quantile") if is_by_site else ("quantile",)
        yield _along_sweep(inversion, f"{name}_prior", dims, values, attrs)


def prior_curves(inversion: Inversion) -> Iterator[StoredArray]:
    """The values at the `SCORES` of each distribution that is the same at all sites. Earlier stores lack them."""
    yield coordinate("constant_data/prior_score", ("prior_score",), SCORES, long_name="normal score", units="1")
    by_scenario = [_common_distributions(problem) for problem in inversion.problems.values()]
    for name, (_, unit) in by_scenario[0].items():
        distributions = [own[name][0] for own in by_scenario if name in own]
        if len(distributions) == len(by_scenario):
            values = np.array([distribution.from_score(SCORES) for distribution in distributions])
            attrs = {"long_name": f"prior of {name} at each score", "units": cf_units(unit)}
            yield _along_sweep(inversion, f"{name}_prior_curve", ("prior_score",), values, attrs)


def _along_sweep(
    inversion: Inversion, name: str, dims: tuple[str, ...], values: Array, attrs: Mapping[str, str]
) -> StoredArray:
    """An array of ``constant_data`` from values [scenario, ...], with the sweep's axes before its own ``dims``."""
    axes = inversion.study.axes
    values = values.reshape(*(len(axis.labels) for axis in axes), *values.shape[1:])
    return coordinate(f"constant_data/{name}", (*(axis.name for axis in axes), *dims), values, **attrs)


def _common_distributions(problem: Problem) -> dict[str, tuple[Distribution, str]]:
    """By name, the distribution and unit of each parameter and hyperparameter that has the same at all sites."""
    found = {}
    for item in problem.parameters.inferred:
        if item.has_one_distribution and item.first.distribution:
            found[item.name] = item.first.distribution, item.first.unit
    for hyper in problem.model.hyperparameters:
        found[hyper.name] = hyper.distribution, hyper.unit
    return found


def _stated_quantiles(problem: Problem) -> dict[str, Array]:
    """By name, the `QUANTILES` [site, quantile] of each distribution. A hyperparameter has one row."""
    scenario = problem.scenario
    scores = ndtri(QUANTILES)
    quantiles = {}
    for item in problem.parameters.inferred:
        by_site = np.full((len(scenario.sites), len(QUANTILES)), np.nan)
        for index, parameter in item.by_class.items():
            here = np.flatnonzero(scenario.class_of == index)
            by_site[here] = parameter.distribution_at(scenario.sites, here).from_score(scores[:, None]).T
        quantiles[item.name] = by_site
    for hyper in problem.model.hyperparameters:
        quantiles[hyper.name] = hyper.distribution.from_score(scores)[None]
    return quantiles
