"""One number per column for each term of the water balance, so that summaries need not read the time series."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np

from soilens.arrays import Array
from soilens.column.forcing import Forcing
from soilens.column.variables import Role, Variable


@dataclass(frozen=True)
class Total:
    """A number that sums up a series. ``compute`` takes that series as [column, time], and its forcing."""

    name: str
    variable: Variable
    compute: Callable[[Array, Forcing], Array]


def totals_of(variables: Mapping[str, Variable]) -> list[Total]:
    """The totals that follow from the roles of these variables: of flows first, then of storages, then the rest."""
    series = {name: variable for name, variable in variables.items() if variable.dims == ("time",)}
    return [*_flows(series), *_storage_changes(series), *_deficits(series), *_ends(series)]


def with_totals(variables: Mapping[str, Variable]) -> dict[str, Variable]:
    """The variables, followed by their totals. Any that the solver sums up itself follow those of the same series."""
    ordered = {name: variable for name, variable in variables.items() if not variable.total_of}
    totals = [(total.name, total.variable) for total in totals_of(variables)]
    for name, own in variables.items():
        if own.total_of:
            last = max(at for at, (_, total) in enumerate(totals) if total.total_of == own.total_of)
            totals.insert(last + 1, (name, own))
    return ordered | dict(totals)


def _flows(series: Mapping[str, Variable]) -> Iterator[Total]:
    for name, flow in series.items():
        if flow.is_cumulative:
            meaning = f"{flow.meaning}, over the run"
            label = f"total {flow.label}" if flow.label else None
            variable = Variable(
                (), flow.units, meaning, flow.role, label=label, prominence=flow.prominence, total_of=name
            )
            yield Total(f"total_{name}", variable, _last)


def _storage_changes(series: Mapping[str, Variable]) -> Iterator[Total]:
    for name, held in series.items():
        if held.role == Role.STORAGE:
            meaning = f"{held.meaning}, at the end less that at the start"
            yield Total(
                f"{name}_change", Variable((), held.units, meaning, held.role, prominence=1, total_of=name), _change
            )


def _deficits(series: Mapping[str, Variable]) -> Iterator[Total]:
    for name, flow in series.items():
        if flow.demand:
            meaning = f"potential less actual {flow.meaning} over the run"
            variable = Variable((), flow.units, meaning, Role.STATE, total_of=name)
            yield Total(f"{name}_deficit", variable, partial(_deficit, flow.demand))


def _ends(series: Mapping[str, Variable]) -> Iterator[Total]:
    for name, state in series.items():
        if state.keep_ends:
            for prefix, when, compute in (("first", "start", _first), ("last", "end", _last)):
                meaning = f"{state.meaning}, at the {when}"
                variable = Variable(
                    (), state.units, meaning, state.role, is_depth=state.is_depth, beyond=state.beyond, total_of=name
                )
                yield Total(f"{prefix}_{name}", variable, compute)


def _first(series: Array, _: Forcing) -> Array:
    return series[:, 0]


def _last(series: Array, _: Forcing) -> Array:
    return series[:, -1]


def _change(series: Array, _: Forcing) -> Array:
    return series[:, -1] - series[:, 0]


def _deficit(demand: str, series: Array, forcing: Forcing) -> Array:
    days = np.diff(np.maximum(forcing.times, 0))  # which leaves out any spin-up
    potential = np.array([np.sum(row * days) for row in forcing.table(demand)])
    return potential[forcing.series_of(len(series))] - series[:, -1]
