"""Bayesian inversion as pure functions: priors, the likelihood, stand-ins for the solver, and samplers.

The words that these modules share:

score
    A parameter's value as a standard normal number: the one with the same quantile under its distribution.
hyperparameter
    A number of a prior or of the errors, such as a correlation length, that is inferred too. An array called
    ``hyper`` holds their scores.
weights
    Independent standard normal numbers, which a prior turns into the correlated scores of the observed sites.
surrogate
    A cheap, smooth stand-in for the solver.
tangent
    The surrogate that is a plane: the solver's values and slopes at one point.
probe
    A time together with a depth or an interval of depths. Observations at several sites may share one.
reading
    What a surrogate gives for an observation at one site. An observation of a pixel is the mean of several. In
    `readings` and `left_out`, as everywhere outside this package, it is simply a sensor's observation.
set
    The observations of one table of a study, which share an error model.
whiten
    To turn correlated errors into independent standard normal ones.
"""

from typing import Literal, TypeAlias

Method: TypeAlias = Literal["auto", "emulator", "best_fit", "hmc", "pcn", "random_walk", "independence"]
