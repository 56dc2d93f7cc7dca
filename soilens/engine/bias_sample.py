"""Choose the columns that a run solves again to learn its numerical error.

The solver takes up to eight columns of one kind for the price of one, so they are chosen in *batches* of eight. The
choice rests on the study alone. Its members are the first ones, which are as random as any, and stay the same when more
are added.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from soilens.analysis.bias import Sample
from soilens.analysis.thinning import spread_by_weight
from soilens.arrays import Array, Index
from soilens.study.scenario import Scenario

BATCH_COLUMNS = 8


class Batch(NamedTuple):
    """Columns that are solved together, as the member and the site of each."""

    members: Index
    sites: Index


class Choice(NamedTuple):
    """The batches to solve, and how their columns, taken in order, stand for the scenario."""

    batches: list[Batch]
    sample: Sample


def kinds_in(scenario: Scenario) -> int:
    """The number of batches with which every kind of column in a scenario is seen. A field holds them all."""
    return 1 if scenario.coupled else len(np.unique(scenario.class_of))


def choose_columns(scenario: Scenario, members: Index, batches: int) -> Choice:
    """At most so many batches from these members, spread over kinds and sites by area.

    With a batch for each kind, the kinds are strata. With fewer, a kind's chance of being chosen is its area.
    """
    if scenario.coupled:
        return _whole_fields(scenario, members, batches)
    shares = np.bincount(scenario.class_of, scenario.sites.area) / scenario.sites.area.sum()
    is_stratified = batches >= kinds_in(scenario)
    of_kind = np.minimum(np.bincount(scenario.class_of), 1) if is_stratified else np.zeros(len(shares), np.int64)
    if spare := batches - int(of_kind.sum()):
        kinds, hits = spread_by_weight(shares, spare)
        of_kind[kinds] += hits

    chosen: list[Batch] = []
    weights, groups, unseen = [], [], []
    for kind in np.flatnonzero(of_kind):
        sites = np.flatnonzero(scenario.class_of == kind)
        # Each kind goes on with the next members, since the sites of one member may share their draws.
        in_turn = np.roll(members, -BATCH_COLUMNS * len(chosen))
        columns, within = _within_kind(in_turn, sites, scenario.sites.area[sites], BATCH_COLUMNS * of_kind[kind])
        count = len(within)
        for first in range(0, count, BATCH_COLUMNS):
            chosen.append(Batch(*(numbers[first : first + BATCH_COLUMNS] for numbers in columns)))
        weights.append(within * (shares[kind] if is_stratified else of_kind[kind] / batches))
        groups.append(np.full(count, kind))
        unseen.append(np.full(count, 1 - count / (scenario.table.members * len(sites)) if is_stratified else 1.0))
    return Choice(
        chosen, Sample(np.concatenate(weights), np.concatenate(groups), np.concatenate(unseen), is_stratified)
    )


def joined_batches(batches: Sequence[Batch]) -> Batch:
    """The columns of several batches, one after the other."""
    return Batch(np.concatenate([b.members for b in batches]), np.concatenate([b.sites for b in batches]))


def _within_kind(members: Index, sites: Index, areas: Array, count: int) -> tuple[Batch, Array]:
    """At most so many columns of one kind, and the share of the kind that each stands for."""
    if len(members) * len(sites) <= count:
        every = Batch(np.repeat(members, len(sites)), np.tile(sites, len(members)))
        return every, np.tile(areas, len(members)) / (areas.sum() * len(members))
    positions, hits = spread_by_weight(areas, count)
    pairs = np.stack([np.resize(members, count), sites[np.repeat(positions, hits)]])
    distinct, times = np.unique(pairs, axis=1, return_counts=True)
    return Batch(*distinct), times / count


def _whole_fields(scenario: Scenario, members: Index, batches: int) -> Choice:
    """The first members of a scenario whose columns cannot be solved apart."""
    chosen, sites = members[:batches], np.arange(len(scenario.sites))
    weights = np.tile(scenario.sites.area, len(chosen))
    unseen = np.full(len(weights), 1 - len(chosen) / scenario.table.members)
    sample = Sample(weights / weights.sum(), np.repeat(chosen, len(sites)), unseen, is_stratified=False)
    return Choice([Batch(np.full(len(sites), member), sites) for member in chosen], sample)
