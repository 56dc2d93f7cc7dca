"""An ensemble's mean and its Monte Carlo error as they develop, from all columns at once or a block at a time."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from soilens.analysis.weighted import error_of_mean
from soilens.arrays import Array, Index

_POINTS_PER_E_FOLD = 30  # of the number of columns, so a million columns leave about 300 points


class MeanHistory(NamedTuple):
    """The mean at some moments of a run. Each array has an entry for each moment, and the last is now."""

    columns: Array
    """The number of solved columns behind the mean."""
    members: Array
    """The number of independent members behind its error."""
    mean: Array
    error: Array
    """The Monte Carlo standard error, which is NaN until there are two members."""

    def interval(self) -> tuple[Array, Array]:
        """The lower and upper end of the mean's 95% confidence interval, by Student's t."""
        degrees_of_freedom = np.maximum(self.members - 1, 1)
        half_width = stdtrit(degrees_of_freedom, 0.975) * self.error
        return self.mean - half_width, self.mean + half_width


class SiteMeans(NamedTuple):
    """What each site's members come to, for a mean in which a site keeps its area though some of them failed.

    A member that lacks a site would seem to differ from the others by as much as that site differs from the rest.
    That is no Monte Carlo error, so the member is given the site's mean there, and the others give up as much.
    This is not done if a site has just one solved member, whose error would then count as nothing.
    """

    solved: Array
    """The share of the members that are solved."""
    defined: Array
    """The share of the solved members that have a value."""
    amount: Array
    """The sum of the values over the number of solved members."""

    @classmethod
    def of(cls, members: int, solved: np.ndarray, defined: np.ndarray, sums: Array) -> "SiteMeans | None":
        """From each site's numbers of solved members and of those with a value, and its sum of the values.

        It is None where there are no gaps to fill, or where they must stay.
        """
        if len(solved) == 1 or (solved == members).all() or (solved == 1).any():
            return None
        return cls(solved / members, defined / np.maximum(solved, 1), sums / np.maximum(solved, 1))


class RunningMean:
    """An area-weighted mean and its standard error as blocks come in. Members are independent; sites need not be.

    The sites of a member may be spread over ``blocks_per_member`` blocks. Part of an area says little about the whole,
    so only members with all their sites count, once there are two. Until then the mean is of all that has come.

    With the number of each member's set in ``sets``, only sets are independent, and count once all their members do.
    """

    def __init__(self, blocks_per_member: int = 1, sets: Index | None = None) -> None:
        self._sets = sets
        self._awaited = np.zeros(0, np.int64) if sets is None else np.bincount(sets)  # members of each set
        self._of_sets = np.zeros((3, len(self._awaited)))
        self._blocks_per_member = blocks_per_member
        self._origin: float | None = None  # sums about one of the values keep their digits
        # Members that still lack some sites, by the first of their block: the blocks so far, and their sums.
        self._incomplete: dict[int, tuple[int, Array]] = {}
        self._over_blocks = _RunningSums()
        self._over_members = _RunningSums()

    def add(
        self, first_member: int, values: Array, weights: Array, gaps: tuple[np.ndarray, SiteMeans] | None = None
    ) -> None:
        """Take in a block of ``values`` [member, site], NaN where there is none, with the ``weights`` of its sites.

        Where several sites have failures, ``gaps`` says which columns are solved, and has the means of their sites.
        """
        present = np.isfinite(values)
        if self._origin is None and gaps is not None:  # the sites' means are added even to a block without a value
            self._origin = float(gaps[1].amount[0])
        if self._origin is None and present.any():
            self._origin = float(values[present][0])
        shifted = np.where(present, values - (self._origin or 0.0), 0)
        # The columns, amount and weight of each member.
        sums = np.array([present.sum(axis=1), shifted @ weights, present @ weights])
        if gaps is not None:
            solved, sites = gaps
            surplus = (solved - sites.solved) * weights
            sums[1] -= surplus @ (sites.amount - sites.defined * (self._origin or 0.0))
            sums[2] -= surplus @ sites.defined
        self._over_blocks.extend(*sums.sum(axis=1, keepdims=True))

        blocks = 1
        if first_member in self._incomplete:
            earlier_blocks, earlier_sums = self._incomplete.pop(first_member)
            blocks += earlier_blocks
            sums = earlier_sums + sums
        if blocks < self._blocks_per_member:
            self._incomplete[first_member] = blocks, sums
        else:
            self._over_members.extend(*self._independent_parts(first_member, sums))

    def _independent_parts(self, first_member: int, sums: Array) -> Array:
        """The sums [3, member] that are independent: those of whole members, or of the Saltelli sets that they fill."""
        if self._sets is None:
            return sums
        sets = self._sets[first_member : first_member + sums.shape[1]]
        np.add.at(self._of_sets.T, sets, sums.T)
        np.subtract.at(self._awaited, sets, 1)
        touched = np.unique(sets)
        return self._of_sets[:, touched[self._awaited[touched] == 0]]

    def history(self) -> MeanHistory:
        """The mean and its error at up to a few hundred moments until now."""
        origin = self._origin or 0.0
        members = self._over_members.parts
        if members < 2:
            columns, _, mean, _ = self._over_blocks.history(origin)
            return MeanHistory(columns, np.ones_like(mean), mean, np.full_like(mean, np.nan))
        history = self._over_members.history(origin)
        # The first few members would set a figure's scale, and hide the rest.
        settled = history.columns >= history.columns[-1] * min(1 / 30, 20 / members)
        return MeanHistory(*(series[settled] for series in history))

    def now(self) -> tuple[float, float]:
        """The mean and its standard error so far. Both are NaN until a column is solved."""
        history = self.history()
        if not history.mean.size:
            return math.nan, math.nan
        return float(history.mean[-1]), float(history.error[-1])


class _RunningSums:
    """The sums that `error_of_mean` needs, over independent parts, with a copy kept at ever wider steps."""

    _COLUMNS, _PARTS = 0, 1  # positions among the seven sums, which `extend` lists

    def __init__(self) -> None:
        self._now = np.zeros(7)
        self._kept = np.empty((0, 7))

    @property
    def parts(self) -> int:
        """The number of parts so far that have a solved column."""
        return int(self._now[self._PARTS])

    def extend(self, columns: Array, amount: Array, weight: Array) -> None:
        """Add some parts, each with its number of solved columns, its sum of weighted values and its weight."""
        terms = np.column_stack([columns, columns > 0, amount, weight, amount**2, amount * weight, weight**2])
        sums = np.cumsum(np.vstack([self._now, terms]), axis=0)
        step = np.floor(_POINTS_PER_E_FOLD * np.log1p(sums[:, self._COLUMNS]))
        begins_step = np.diff(step) > 0
        self._kept = np.vstack([self._kept, sums[1:][begins_step]])
        self._now = sums[-1]

    def history(self, origin: float) -> MeanHistory:
        """The mean at the kept moments and now, with the ``origin`` that was taken off the values put back."""
        earlier = self._kept[self._kept[:, self._COLUMNS] < self._now[self._COLUMNS]]
        sums = np.vstack([earlier, self._now])
        sums = sums[sums[:, self._COLUMNS] > 0]
        columns, parts, amount, weight, amount_squares, products, weight_squares = sums.T
        mean = amount / weight
        error = error_of_mean(mean, parts, weight, amount_squares, products, weight_squares)
        return MeanHistory(columns, parts, mean + origin, error)
