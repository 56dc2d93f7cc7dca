"""The arrays of an ensemble's store, and the blocks of columns that own their chunks."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from soilens.column.solution import status_attributes
from soilens.column.variables import Variable
from soilens.errors import InputError
from soilens.store import coordinates
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.store.layout import STATUS_PATHS, StoreLayout, coordinates_attribute, refuse_clashes
from soilens.study.study import Study

STATUS = STATUS_PATHS["ensemble"]
MOMENTS = ("count", "mean", "squares", "min", "max")
"""What a block keeps of a series when only statistics are stored; squares are summed about the mean."""
STATISTICS = ("mean", "sd", "min", "max", "undefined")
"""What the moments of all blocks are merged into. The last counts the solved members that have no value."""
_MOMENTS_GROUP = "moments"


def reduced_series(paths: Collection[str]) -> dict[str, str]:
    """From the paths of a store's arrays: by name, the path of the moments of each series that has only statistics."""
    prefix = f"{_MOMENTS_GROUP}/"
    return {path.removeprefix(prefix): path for path in paths if path.startswith(prefix)}


def statistics_paths(paths: Collection[str]) -> list[str]:
    """Those of the paths of a store's arrays that hold merged statistics."""
    possible = [f"{name}_{statistic}" for name in reduced_series(paths) for statistic in STATISTICS]
    return [path for path in possible if path in paths]


@dataclass(frozen=True)
class Block:
    """The columns of one chunk, or a part of those. ``chunk`` is its index along the sweep, member and site axes."""

    scenario: tuple[int, ...]
    members: range
    sites: range
    chunk: ChunkIndex

    @property
    def columns(self) -> int:
        return len(self.members) * len(self.sites)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.members), len(self.sites)

    def within(self, whole: "Block") -> tuple[slice, slice]:
        """Where this part lies in the arrays [member, site] of its whole block."""
        member, site = self.members.start - whole.members.start, self.sites.start - whole.sites.start
        return slice(member, member + len(self.members)), slice(site, site + len(self.sites))


class EnsembleLayout(StoreLayout):
    """The arrays of an ensemble, cut into blocks of ``block_shape`` members and sites.

    Attributes
    ----------
    part_shape
        The members and sites that are solved at a time, by default those of a block. It leaves no trace in the store.
    variables
        The study's variables that the store has.
    parameters
        Every number that varies in some scenario.
    results
        By name, every array but the status that has a value for each column.
    moments, statistics
        By variable, where statistics over members replace the members: each block's part, and the merged arrays.
    """

    def __init__(
        self,
        study: Study,
        block_shape: tuple[int, int],
        stored: Collection[str] | None = None,
        part_shape: tuple[int, int] | None = None,
    ) -> None:
        self.block_shape = block_shape
        self.part_shape = part_shape or block_shape
        members, sites = block_shape
        sizes = {
            "member": study.table.members,
            "member_block": math.ceil(study.table.members / members),
            "site": len(study.first.sites),
            "time": max(len(scenario.times) for scenario in study.scenarios.values()),
            "depth": len(study.first.depths),
            "moment": len(MOMENTS),
        }
        super().__init__(study, sizes, chunks={"member": members, "member_block": 1, "site": sites}, stored=stored)
        self.variables: dict[str, Variable] = {}
        for name, variable in study.variables.items():
            is_reduced = variable.dims and study.table.output.statistics
            if self._admits(f"{_MOMENTS_GROUP}/{name}" if is_reduced else name, name):
                self.variables[name] = variable
        self._site = ("site",) if study.has_sites else ()
        self._coordinates = list(self._all_coordinates())

        self.status = self._labelled(STATUS, ("member", *self._site), status_attributes(), "int8")
        self.results: dict[str, StoredArray] = {}
        self.moments: dict[str, StoredArray] = {}
        self.statistics: dict[str, dict[str, StoredArray]] = {}
        for name, variable in self.variables.items():
            if variable.dims and study.table.output.statistics:
                self._add_statistics(name, variable)
            else:
                self.results[name] = self._labelled(name, ("member", *self._site, *variable.dims), variable.attributes)

        self.parameters = {name: p for own in study.scenarios.values() for name, p in own.parameters.items()}
        self._check_names([*self.parameters, *(array.path for array in self.arrays())])
        for name, parameter in self.parameters.items():
            if not self._admits(name, name):
                continue
            units = coordinates.cf_units(parameter.unit)
            attrs = {"long_name": parameter.key, "units": units} | parameter.stored_attributes
            self.results[name] = self._labelled(name, ("member", *self._site), attrs)

    def arrays(self) -> list[StoredArray]:
        return [*self._coordinates, *self.results.values(), *self.moments.values(), *self.merged(), self.status]

    def merged(self) -> list[StoredArray]:
        return [array for by_statistic in self.statistics.values() for array in by_statistic.values()]

    @property
    def notes(self) -> list[str]:
        """Also a note if the coordinate ``time`` is wrong for some scenarios before their last output."""
        by_scenario = [scenario.times[:-1] for scenario in self.study.scenarios.values()]
        longest = max(by_scenario, key=len)
        if all(np.array_equal(times, longest[: len(times)]) for times in by_scenario):
            return super().notes
        own_times = "the scenarios have outputs on different days: read them from `start` and `elapsed`, not `time`"
        return [*super().notes, own_times]

    @property
    def files(self) -> int:
        """The number of files in the finished store, if it has one writer and no column has a reason for failing."""
        arrays = self.arrays()
        chunks = sum(math.prod(array.chunk_counts) for array in arrays)
        states = math.prod(self.status.chunk_counts) if self.study.table.output.state else 0
        descriptions = len(arrays) + bool(self.moments) + 3  # with the root, its copy, and the array of writers
        return chunks + states + descriptions

    def blocks(self) -> Iterator[Block]:
        """Every block. Sites change fastest, so that neighbouring tasks share their members' random fields."""
        return map(self.block_at, self.status.chunk_indices())

    def block_at(self, chunk: ChunkIndex) -> Block:
        """The whole block of a chunk of the status."""
        axes = len(self.sweep)
        members = self._covered("member", chunk[axes])
        sites = self._covered("site", chunk[axes + 1] if self._site else 0)
        return Block(chunk[:axes], members, sites, chunk)

    def parts(self, block: Block) -> list[Block]:
        """A block cut to `part_shape`, with sites changing fastest."""
        members, sites = self.part_shape
        return [
            replace(block, members=block.members[member : member + members], sites=block.sites[site : site + sites])
            for member in range(0, len(block.members), members)
            for site in range(0, len(block.sites), sites)
        ]

    def _covered(self, dim: str, position: int) -> range:
        """The indices along a dimension that the chunk at this position covers."""
        length = self._chunks[dim]
        return range(position * length, min((position + 1) * length, self._sizes[dim]))

    def _all_coordinates(self) -> Iterator[StoredArray]:
        study = self.study
        used = {dim for variable in self.variables.values() for dim in variable.dims}
        yield from coordinates.sweep_coordinates(study)
        yield coordinates.member_coordinate(study)
        if study.has_sites:
            yield from coordinates.site_coordinates(study.first)
        if "time" in used:
            yield from coordinates.time_coordinates(study)
        if "depth" in used:
            yield coordinates.depth_coordinate(study.first.depths)

    def _labelled(
        self, path: str, dims: tuple[str, ...], attrs: Mapping[str, Any], dtype: str = "float64"
    ) -> StoredArray:
        """An array in the root that names the further coordinates along its dimensions, such as x and y."""
        own = {*self.sweep, *dims}
        further = [c.path for c in self._coordinates if c.path not in c.dims and own.issuperset(c.dims)]
        return self._array(path, dims, dtype, {**attrs, **coordinates_attribute(further)})

    def _add_statistics(self, name: str, variable: Variable) -> None:
        dims = (*self._site, *variable.dims)
        attrs = {"long_name": f"{', '.join(MOMENTS)} of {name} in each block"}
        path = f"{_MOMENTS_GROUP}/{name}"
        self.moments[name] = self._array(path, ("member_block", *dims, "moment"), "float64", attrs)
        self.statistics[name] = {}
        for statistic in STATISTICS:
            attrs = {"long_name": f"{statistic} over members of {variable.long_name}", "units": variable.units}
            if statistic == "undefined":
                attrs = {"long_name": f"solved members without a value of {variable.long_name}", "units": "1"}
            self.statistics[name][statistic] = self._labelled(f"{name}_{statistic}", dims, attrs)

    def _check_names(self, names: list[str]) -> None:
        # A sweep's axis may not take one of these names even in a store that has no use for it.
        reserved = [dim for dim in ("site", "time", "depth", _MOMENTS_GROUP) if dim not in names or dim in self.sweep]
        refuse_clashes([*names, *reserved])
        for axis in self.sweep:
            if not axis.isprintable() or not axis.strip("_. ") or axis.startswith(".") or "/" in axis or "\\" in axis:
                raise InputError(f"sweep cannot have an axis named {axis!r}: it would not do as a folder name")
