"""Bayesian inversion as pure functions: priors, the likelihood, stand-ins for the solver, and samplers."""

from typing import Literal, TypeAlias

Method: TypeAlias = Literal["hmc", "pcn", "random_walk", "independence"]
