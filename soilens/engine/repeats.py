"""Foresee which columns of a scenario repeat.

This only plans. What is shared is decided by a task from the columns that it has drawn (see `distinct`).
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from soilens.arrays import Index
from soilens.engine.distinct import column_traits
from soilens.engine.origins import start_alike, start_digests
from soilens.sampling.draws import hashed
from soilens.study.scenario import Scenario
from soilens.study.study import Study

_SITES_AT_ONCE = 100_000
_FOUND: WeakKeyDictionary[Scenario, "Repeats | None"] = WeakKeyDictionary()


@dataclass(frozen=True)
class Repeats:
    """How a scenario's columns repeat.

    Attributes
    ----------
    column_of
        For each site, the number of its column among the distinct ones of a member.
    members_alike
        Whether nothing is drawn and there is one weather, so that all members are the same.
    """

    column_of: Index
    members_alike: bool

    @property
    def in_member(self) -> int:
        """The number of distinct columns in one member."""
        return int(self.column_of.max()) + 1

    def columns_at(self, sites: range) -> set[int]:
        """The numbers of the distinct columns that these sites have."""
        return set(np.unique(self.column_of[sites.start : sites.stop]).tolist())

    def distinct(self, members: int) -> int:
        """The number of distinct columns in so many members."""
        return self.in_member * (1 if self.members_alike else members)


def repeats_of(scenario: Scenario) -> Repeats | None:
    """How a scenario's columns repeat, or None if they do not."""
    if scenario not in _FOUND:
        _FOUND[scenario] = _find_repeats(scenario)
    return _FOUND[scenario]


def distinct_columns(study: Study) -> int:
    """How many columns differ from the others of their scenario, in all scenarios together."""
    members, sites = study.table.members, len(study.first.sites)
    found = (repeats_of(scenario) for scenario in study.scenarios.values())
    return sum(repeats.distinct(members) if repeats else members * sites for repeats in found)


def _find_repeats(scenario: Scenario) -> Repeats | None:
    if scenario.coupled:  # a column's neighbours count too
        return None
    drawn = [[p for p in soil.parameters.values() if p.distribution] for soil in scenario.classes]
    if all(any(not parameter.shared for parameter in own) for own in drawn):
        return None
    has_weather_members = scenario.weather is not None and len(scenario.weather.members) > 1
    members_alike = not (any(drawn) or has_weather_members) and start_alike(scenario)
    repeats = Repeats(_columns_of_first_member(scenario), members_alike)
    members = scenario.table.members
    return repeats if repeats.distinct(members) < members * len(scenario.sites) else None


def _columns_of_first_member(scenario: Scenario) -> Index:
    """The number of each site's column among the distinct ones. A large map is drawn a part at a time."""
    digests = np.zeros(len(scenario.sites), np.uint64)
    for start in range(0, len(digests), _SITES_AT_ONCE):
        sites = np.arange(start, min(start + _SITES_AT_ONCE, len(digests)))
        values = {name: drawn[0] for name, drawn in scenario.draw(np.zeros(1, np.int64), sites).items()}
        if scenario.origin:
            values["start"] = start_digests(scenario, np.zeros_like(sites), sites)
        for trait in column_traits(scenario, values, sites).T:
            digests[sites] = hashed(digests[sites], trait)
    return np.unique(digests, return_inverse=True)[1]
