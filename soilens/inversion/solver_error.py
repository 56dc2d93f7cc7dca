"""How much the solver's own numerical error moves the answer of an inversion that has a surrogate for each site."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.random import Generator

from soilens.arrays import Array
from soilens.inversion.one_column.resolution import finer_than_own
from soilens.inversion.problem import Problem
from soilens.mcmc.observed_columns import ObservedColumns
from soilens.mcmc.preparation import Prepared
from soilens.mcmc.prior import PlainPrior

_CHECKED_SITES = 4  # each costs some dozens of ordinary solves


def solver_bias(
    problem: Problem, solve_columns: Callable[..., Array], columns: ObservedColumns, prepared: Prepared, rng: Generator
) -> float:
    """By how many of their sd a site's parameters would move on a much finer grid; NaN if that is not measured.

    A few sites are solved again at the mode, and held against the surrogate.
    """
    model, laplace = problem.model, prepared.laplace
    finer = finer_than_own(problem.scenario)
    if finer is None:
        return np.nan
    fitted = np.unique(model.site_of_fitted)
    sites = rng.permutation(fitted)[:_CHECKED_SITES]
    fine = replace(columns, solve=partial(solve_columns, resolution=finer))
    fresh = fine.check(model, laplace.hyper, laplace.tangent.scores[None], rng, sites)
    # The errors of sites that share a value add up, while their noise averages out.
    groups = [prior.groups for prior in model.priors if isinstance(prior, PlainPrior) and prior.groups is not None]
    sharing = max((fitted.size / np.unique(of[problem.observed[fitted]]).size for of in groups), default=1.0)
    return fresh.accuracy(prepared.surrogate, covers=True).bias * sharing**0.5
