"""A block as the store has it before an extension in time, for its task to go on from."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.last_state import STATE
from soilens.column.solution import Status
from soilens.store.arrays import DamagedChunk
from soilens.store.blocks import BlockResult, read_block
from soilens.store.ensemble_layout import Block, EnsembleLayout
from soilens.store.location import Location
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario
from soilens.study.state_record import Period


@dataclass(frozen=True)
class EarlierBlock:
    """A block's ``result`` up to the day ``end``. Its first ``kept`` times are times of the extended store too."""

    result: BlockResult
    end: float
    kept: int

    def at_end(self, layout: EnsembleLayout, scenario: Scenario, block: Block, members: Index) -> Outcome:
        """Some of its members, at all its sites, as `legs.solve_legs` goes on from them."""
        result, sites = self.result, len(block.sites)
        assert result.states
        first = (int(members[0]) - block.members.start) * sites
        rows = slice(first, first + len(members) * sites)
        values = {name: result.values[name].ravel()[rows] for name, v in layout.variables.items() if not v.dims}
        values[STATE] = result.states.states[rows]
        position = 0
        for name, shape in cumulative_series(layout, scenario).items():
            width = int(np.prod(shape))
            values[name] = result.states.sums[rows, position : position + width].reshape(-1, 1, *shape)
            position += width
        reasons = {
            (member - int(members[0])) * sites + site - block.sites.start: reason
            for (member, site), reason in result.reasons.items()
            if members[0] <= member <= members[-1]
        }
        return Outcome(result.status.ravel()[rows], values, reasons)

    def followed_by(self, later: BlockResult, layout: EnsembleLayout) -> BlockResult | None:
        """The block over its whole period, from its results after ``end``.

        None if a column has failed since, and is in the earlier statistics, from which it cannot be taken out.
        """
        if layout.moments and not np.array_equal(later.status, self.result.status):
            return None
        values = dict(later.values)
        for name, variable in layout.variables.items():
            if "time" in variable.dims and name in values:
                values[name] = np.concatenate([self.result.values[name][:, :, : self.kept], values[name]], axis=2)
                values[name][later.status != Status.SOLVED] = np.nan
        moments = {
            name: np.concatenate([self.result.moments[name][:, : self.kept], own], axis=1) if own.size else own
            for name, own in later.moments.items()
        }
        return replace(later, values=values, moments=moments)


def read_earlier(location: Location, layout: EnsembleLayout, block: Block, period: Period) -> EarlierBlock | None:
    """A block of the store that ``layout`` extends, or None if it has to be solved from the start."""
    times, end = layout.study.scenarios[block.scenario].times, period.ends[-1]
    if np.sum(times < end) + 1 != period.outputs:  # the default interval has changed from hours to days
        return None
    try:
        result = read_block(location, layout, block)
    except DamagedChunk:
        return None
    return result and EarlierBlock(result, end, kept=int(np.sum(times <= end)))


def cumulative_series(layout: EnsembleLayout, scenario: Scenario) -> dict[str, tuple[int, ...]]:
    """By name, the shape at one time of each cumulative series that a scenario stores. Its sums are in this order."""
    cumulative = {name: v for name, v in layout.variables.items() if v.is_cumulative and name in scenario.variables}
    return {name: layout.shape_of(cumulative[name].dims[1:]) for name in sorted(cumulative)}


def last_sums(layout: EnsembleLayout, scenario: Scenario, values: Mapping[str, Array]) -> Array:
    """From results [column, time, ...], the last values of the `cumulative_series` as [column, sum]."""
    columns = len(values[STATE])
    lasts = [values[name][:, -1].reshape(columns, -1) for name in cumulative_series(layout, scenario)]
    return np.hstack([np.empty((columns, 0)), *lasts])
