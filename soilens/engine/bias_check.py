"""Measure a run's numerical error: solve a few of its columns again with finer settings, and compare their totals."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from functools import partial
from typing import NamedTuple

import numpy as np

from soilens.analysis.area_means import area_means_of
from soilens.analysis.bias import (
    NET_RECHARGE,
    NET_RECHARGE_TERMS,
    NET_RECHARGE_VARIABLE,
    Bias,
    Reference,
    ScenarioBias,
    judged,
    mean_difference,
    to_whole_run,
)
from soilens.arrays import Array
from soilens.column.variables import FLOWS, Variable
from soilens.engine.bias_plan import Plan, checkable_scenarios, is_brief, plan_checks
from soilens.engine.bias_sample import Batch, joined_batches
from soilens.engine.block import EnsembleWork
from soilens.engine.origins import first_leg
from soilens.engine.progress import Tracker
from soilens.engine.tasks import Tasks, WorkerKilled
from soilens.errors import InputError
from soilens.store.biases import BiasRecord, read_biases, write_biases
from soilens.store.ensemble_layout import EnsembleLayout
from soilens.store.first_members import FirstMembers
from soilens.store.location import Location
from soilens.store.root import read_attributes
from soilens.study.finer import finer, remedy_for
from soilens.study.scenario import Scenario
from soilens.study.study import Study

_OF_THE_WEATHER = ("precipitation", "reference_evapotranspiration")  # which no solver can get wrong


class _Job(NamedTuple):
    """The solved columns of the batch at this ``position`` among those of a ``scenario``."""

    scenario: tuple[int, ...]
    position: int
    batch: Batch
    reference: Reference
    first_days: float | None


class _Totals(NamedTuple):
    """A batch's totals at the ``reference``, which are NaN or absent where that fails.

    A store has no totals of the first days, so for those there are also the ones at the run's ``own`` settings.
    """

    reference: dict[str, Array]
    own: dict[str, Array]


def lacks_check(study: Study, location: Location, was_cut_short: bool) -> bool:
    """Whether a store whose blocks are all written has still to be checked.

    A finished one is left alone, unless its study asks for a check that it does not have.
    """
    if not is_checked(study):
        return False
    asked = study.table.output.numerical_error
    record = read_biases(location, read_attributes(location))
    if record is None:
        return was_cut_short or asked is not None
    return asked is not None and repr(asked) != repr(record.asked)  # to Python, true equals 1


def check_bias(work: EnsembleWork, shared: object, tasks: Tasks, tracker: Tracker) -> None:
    """Check a store whose blocks are all written, and record what was found. ``shared`` is the work for tasks."""
    study = work.layout.study
    if not is_checked(study):
        return
    stored = partial(FirstMembers, work.claim.location, work.layout)
    plans = plan_checks(study, stored)
    jobs = []
    for plan in plans:
        solved = stored(plan.scenario).solved
        for position, batch in enumerate(plan.choice.batches):
            is_solved = solved[batch.members, batch.sites]  # what failed once may do so again, and at length
            columns = Batch(batch.members[is_solved], batch.sites[is_solved])
            jobs.append(_Job(plan.scenario, position, columns, plan.reference, plan.first_days))
    again = {}
    with nullcontext() if is_brief(plans) else tracker.interlude("measuring the numerical error"):
        for job, totals in tasks.map(solve_again, jobs, shared):
            again[job.scenario, job.position] = _Totals({}, {}) if isinstance(totals, WorkerKilled) else totals
    checks = []
    for plan in plans:
        of_batches = [again[plan.scenario, position] for position in range(len(plan.choice.batches))]
        checks.append(_compared(work.layout, plan, stored(plan.scenario), of_batches))
    asked = study.table.output.numerical_error
    # When it is asked for, only a scenario without a solved column has no plan.
    write_biases(work.claim, BiasRecord(asked, len(plans if asked else checkable_scenarios(study)), checks))


def solve_again(work: EnsembleWork, job: _Job) -> _Totals:
    """The task that solves a batch at the reference."""
    work.claim.confirm()
    members, sites = job.batch
    if not len(sites):
        return _Totals({}, {})
    scenario = work.layout.study.scenarios[job.scenario]
    drawn_members, member_of = np.unique(members, return_inverse=True)
    drawn_sites, site_of = np.unique(sites, return_inverse=True)
    values = {name: drawn[member_of, site_of] for name, drawn in scenario.draw(drawn_members, drawn_sites).items()}
    leg = first_leg(scenario, members, sites)
    names = _totals(work.layout, job.scenario, job.first_days)
    end = job.first_days or scenario.times[-1]
    times = np.append(scenario.times[scenario.times < end], end)

    def totals_in(own: Scenario) -> dict[str, Array]:
        return own.solve(values, sites, times=times, depths=np.empty(0), variables=names, leg=leg).values

    try:
        theirs = totals_in(scenario.with_settings(partial(finer, reference=job.reference)))
    except InputError:  # such as a field that would not fit in memory on the finer grid
        return _Totals({}, {})
    return _Totals(theirs, totals_in(scenario) if job.first_days else {})


def is_checked(study: Study) -> bool:
    """Whether a run of a study leaves a record of its numerical error."""
    return study.table.output.numerical_error is not False and bool(checkable_scenarios(study))


def _totals(layout: EnsembleLayout, index: tuple[int, ...], first_days: float | None) -> dict[str, Variable]:
    """The stored totals of a scenario that its solver has a part in. The first days tell only of the flows."""
    own = layout.study.scenarios[index].variables
    totals = {name: variable for name, variable in own.items() if variable.total_of and name in layout.results}
    if first_days:
        totals = {name: variable for name, variable in totals.items() if variable.role in FLOWS}
    return {name: variable for name, variable in totals.items() if variable.total_of not in _OF_THE_WEATHER}


def _compared(layout: EnsembleLayout, plan: Plan, stored: FirstMembers, again: list[_Totals]) -> ScenarioBias:
    """The biases of a scenario, from what `solve_again` gave for each of its batches."""
    scenario = layout.study.scenarios[plan.scenario]
    chosen = joined_batches(plan.choice.batches)
    was_solved = stored.solved[chosen]
    counts = [int(stored.solved[batch].sum()) for batch in plan.choice.batches]
    # As in the area's mean, a site keeps its area though some of its members have failed.
    solved_members = np.maximum(stored.solved[:, chosen.sites].sum(axis=0), 1)
    sample = plan.choice.sample._replace(weights=plan.choice.sample.weights / solved_members)
    at_reference, at_own = zip(*again, strict=True)

    def of_chosen(name: str, batches: Sequence[Mapping[str, Array]]) -> Array:
        values = np.full(len(was_solved), np.nan)
        parts = [totals.get(name, np.full(count, np.nan)) for totals, count in zip(batches, counts, strict=True)]
        values[was_solved] = np.concatenate(parts)
        return values

    def differences_in(name: str, whole: Array) -> Array:
        if not plan.first_days:
            return whole - of_chosen(name, at_reference)
        first = of_chosen(name, at_own)
        factor = to_whole_run(first, whole, sample.weights, scenario.times[-1] / plan.first_days)
        return factor * (first - of_chosen(name, at_reference))

    def bias_of(terms: Mapping[str, float]) -> Bias:
        ours, differences = np.zeros(stored.solved.shape), np.zeros(len(was_solved))
        for name, sign in terms.items():
            values = stored.read(name)
            ours += sign * values
            differences += sign * differences_in(name, values[chosen])
        area = area_means_of(ours, stored.solved, scenario.sites.area)
        members = stored.independent_in_run * area.members.item() / len(ours)  # that have a value
        mc_error = area.sd.item() / max(members, 1) ** 0.5
        return Bias(area.mean.item(), mc_error, *mean_difference(differences, sample))

    variables = _totals(layout, plan.scenario, plan.first_days)
    results = {name: bias_of({name: 1.0}) for name in variables}
    if NET_RECHARGE_TERMS.keys() <= variables.keys():
        variables[NET_RECHARGE] = NET_RECHARGE_VARIABLE
        results[NET_RECHARGE] = bias_of(NET_RECHARGE_TERMS)
    compared = int(np.isfinite(of_chosen("total_drainage", at_reference)).sum())
    return ScenarioBias(
        index=plan.scenario,
        label=layout.study.label(plan.scenario),
        reference=plan.reference,
        columns=compared,
        failed=int(was_solved.sum()) - compared,
        days=float(scenario.times[-1]),
        days_compared=plan.first_days or float(scenario.times[-1]),
        remedy=remedy_for(scenario.settings(scenario.classes[0])),
        results=judged(
            {name: own for name, own in results.items() if np.isfinite(own.bias)},
            variables,
            plan.reference,
            float(scenario.times[-1]),
        ),
    )
