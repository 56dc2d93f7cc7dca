"""The solver's bias in an ensemble's means, from columns that were solved twice, and whether it matters.

A *bias* is a run's result less that of the same column with finer settings, the *reference*, averaged over the area.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.variables import FLOWS, Role, Variable
from soilens.display.readable import total_unit

Reference: TypeAlias = Literal["fine", "halved"]
"""``accuracy = "fine"``; or the run's own settings with cells and time steps of half the size, which costs far less."""

NET_RECHARGE = "net_recharge"
NET_RECHARGE_TERMS = {"total_infiltration": 1.0, "total_evaporation": -1.0, "total_transpiration": -1.0}
"""The water that plants and air leave in the soil. In a deep column, it takes years to show in the drainage."""
NET_RECHARGE_VARIABLE = Variable((), "cm", "infiltration less evaporation and transpiration", Role.TRANSFER)

_OF_ITSELF = 0.02  # the share of a result by which it may be off
# Shares of the largest flow, below which no bias matters: in a flow, and in a change of storage or a deficit. The
# latter are differences that pass through 0, and would otherwise always be suspect there.
_LEAST_IN_FLOW, _LEAST_IN_DIFFERENCE = 5e-4, 5e-3
_LEAST_WATER = 1e-3  # cm
_LEAST_DEPTH = 2.0  # cm, of a water table
_STANDARD_ERRORS = 2.0  # beyond which a bias is not the chance of the sample
_SEEN_BY: dict[Reference, float] = {"fine": 1.0, "halved": 0.75}  # of an error of the second order


@dataclass(frozen=True)
class Bias:
    """One result's ``mean`` and its ``mc_error``, its ``bias`` with the ``standard_error`` of that, all in cm.

    An error is NaN where there is no telling. ``matters`` is the verdict of `judged`.
    """

    mean: float
    mc_error: float
    bias: float
    standard_error: float
    matters: bool = False

    @property
    def may_be_chance(self) -> bool:
        """Whether the choice of the columns that were solved again could explain it."""
        return abs(self.bias) <= _STANDARD_ERRORS * self.standard_error


@dataclass(frozen=True)
class ScenarioBias:
    """What solving some columns of a scenario again has shown.

    Attributes
    ----------
    index, label
        The scenario's position along the axes of the sweep, and that in words.
    columns, failed
        How many columns were compared, and how many more could not be solved at the ``reference``.
    days, days_compared
        The length of the run, and of its first part that was solved again. A bias is scaled to the whole.
    remedy
        The change of the study that would lessen a bias.
    results
        By the name of a total, or `NET_RECHARGE`.
    """

    index: tuple[int, ...]
    label: str
    reference: Reference
    columns: int
    failed: int
    days: float
    days_compared: float
    remedy: str
    results: dict[str, Bias]


class Sample(NamedTuple):
    """How some columns stand for all. Each array has an entry for each of the columns.

    Attributes
    ----------
    weights
        The share of the area that a column stands for.
    groups
        If ``is_stratified``, its stratum; every stratum is then in the sample. Otherwise its cluster, such as a field.
    unseen
        The share of its stratum's columns, or of all clusters, that is not in the sample.
    """

    weights: Array
    groups: Index
    unseen: Array
    is_stratified: bool


def mean_difference(differences: Array, sample: Sample) -> tuple[float, float]:
    """The weighted mean of paired differences, and its standard error (Cochran 1977). NaN is left out."""
    is_paired = np.isfinite(differences)
    if not is_paired.any():
        return np.nan, np.nan
    differences, groups, unseen = differences[is_paired], sample.groups[is_paired], sample.unseen[is_paired]
    weights = sample.weights[is_paired] / sample.weights[is_paired].sum()
    mean = float(weights @ differences)
    members_of = [groups == group for group in np.unique(groups)]
    if not sample.is_stratified:
        excesses = np.array([weights[own] @ (differences[own] - mean) for own in members_of])
        return mean, _variance_of_sum(excesses, unseen[0]) ** 0.5
    variance = 0.0
    for own in members_of:
        excesses = weights[own] * (differences[own] - np.average(differences[own], weights=weights[own]))
        variance += _variance_of_sum(excesses, unseen[own][0])
    return mean, variance**0.5


def _variance_of_sum(excesses: Array, unseen: float) -> float:
    """From the weighted deviations of sampled units: 0 if no unit is unseen, and otherwise NaN for a single one."""
    count = len(excesses)
    if unseen <= 0:
        return 0.0
    return float(unseen * count / (count - 1) * np.sum(excesses**2)) if count > 1 else np.nan


def to_whole_run(first: Array, whole: Array, weights: Array, by_time: float) -> float:
    """The factor from a flow's bias in the ``first`` days to that in the ``whole`` run, both given for some columns.

    It is ``by_time``, the ratio of the periods, unless the flow itself grows by less. So the bias in a flow that is
    mostly over by then, such as the drainage from a wet start, is not taken to come again every year.
    """
    known = np.isfinite(first) & np.isfinite(whole)
    in_first, in_whole = (abs(float(weights[known] @ amounts[known])) for amounts in (first, whole))
    return max(in_whole / in_first, 1.0) if in_whole < by_time * in_first else by_time


def judged(
    results: Mapping[str, Bias], variables: Mapping[str, Variable], reference: Reference, days: float
) -> dict[str, Bias]:
    """The results of a run of so many days, each with whether its bias matters.

    It does if it is beyond doubt, is larger than the Monte Carlo error and than 2% of the result, and is not a trifle.
    """
    flows = [abs(found.mean) for name, found in results.items() if variables[name].role in FLOWS]
    water_moved = max(flows, default=0.0)
    verdicts = {}
    for name, found in results.items():
        size = abs(found.bias) / _SEEN_BY[reference]
        # Within a year, net recharge is mostly the season's change in storage, and passes through 0 as that does.
        is_seasonal = name == NET_RECHARGE and not total_unit(days).is_yearly
        is_flow = variables[name].role in FLOWS and not is_seasonal
        trifle = _LEAST_DEPTH if variables[name].is_depth else _trifle(water_moved, is_flow)
        limits = [_OF_ITSELF * abs(found.mean), trifle, found.mc_error]
        matters = bool(size > np.nanmax(limits)) and not found.may_be_chance
        verdicts[name] = Bias(found.mean, found.mc_error, found.bias, found.standard_error, matters)
    return verdicts


def _trifle(water_moved: float, is_flow: bool) -> float:
    """The bias (cm) in an amount of water that does not matter however small that amount is."""
    return max((_LEAST_IN_FLOW if is_flow else _LEAST_IN_DIFFERENCE) * water_moved, _LEAST_WATER)
