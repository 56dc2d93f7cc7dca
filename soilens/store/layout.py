"""The arrays of an ensemble's store, and the blocks of columns that own their chunks."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from soilens.column.solution import Status
from soilens.errors import InputError
from soilens.store import coordinates
from soilens.store.arrays import ChunkIndex, StoredArray
from soilens.study.study import Study

MOMENTS = ("count", "mean", "squares", "min", "max")
"""What a block keeps of a series when only statistics are stored; squares are summed about the mean."""
STATISTICS = ("mean", "sd", "min", "max")


@dataclass(frozen=True)
class Block:
    """The columns of one task. ``chunk`` is its index along the sweep, member and site axes of every array."""

    scenario: tuple[int, ...]
    members: range
    sites: range
    chunk: ChunkIndex

    @property
    def columns(self) -> int:
        return len(self.members) * len(self.sites)


class Layout:
    """``block_shape`` is the members and sites of a block.

    Attributes
    ----------
    status, results
        The status, and every other array that has a value for each column.
    moments, statistics
        By variable, where statistics over members replace the members: each block's part, and the merged arrays.
    """

    def __init__(self, study: Study, block_shape: tuple[int, int]) -> None:
        self.study, self.block_shape = study, block_shape
        self._sweep = {axis.name: len(axis.labels) for axis in study.axes}
        members, sites = study.table.members, len(study.first.sites)
        self._sizes = self._sweep | {"member": members, "member_block": math.ceil(members / block_shape[0])}
        self._sizes |= {"site": sites, "depth": len(study.first.depths), "moment": len(MOMENTS)}
        self._sizes["time"] = max(len(scenario.times) for scenario in study.scenarios.values())
        self._chunks = self._sizes | dict.fromkeys((*self._sweep, "member_block"), 1)
        self._chunks |= {"member": block_shape[0], "site": block_shape[1]}
        self._coordinates = list(self._all_coordinates())

        flags = {
            "flag_values": [int(flag) for flag in Status],
            "flag_meanings": " ".join(f.name.lower() for f in Status),
        }
        self.status = self._array("status", "member", (), "int8", long_name="status of the column", units="1", **flags)
        self.results: dict[str, StoredArray] = {}
        self.moments: dict[str, StoredArray] = {}
        self.statistics: dict[str, dict[str, StoredArray]] = {}
        for name, variable in study.variables.items():
            if variable.dims and study.table.output.statistics:
                self._add_statistics(name, variable.dims, variable.long_name, variable.units)
            else:
                described = {"long_name": variable.long_name, "units": variable.units}
                self.results[name] = self._array(name, "member", variable.dims, "float64", **described)
        parameters = {name: p for scenario in study.scenarios.values() for name, p in scenario.parameters.items()}
        self._refuse_clashes([*parameters, *(array.path for array in self.arrays())])
        for name, parameter in parameters.items():
            key, units = ".".join(parameter.path), coordinates.cf_units(parameter.unit)
            self.results[name] = self._array(name, "member", (), "float64", long_name=key, units=units, study_key=key)

    def arrays(self) -> Iterator[StoredArray]:
        yield from (*self._coordinates, *self.results.values(), *self.moments.values())
        yield from (array for merged in self.statistics.values() for array in merged.values())
        yield self.status

    def blocks(self) -> Iterator[Block]:
        """Sites change fastest, so that neighbouring tasks share their members' random fields."""
        members, sites = self.block_shape
        for chunk in self.status.chunk_indices():
            member, site = (*chunk[len(self._sweep) :], 0)[:2]
            yield Block(
                chunk[: len(self._sweep)],
                range(self._sizes["member"])[member * members : (member + 1) * members],
                range(self._sizes["site"])[site * sites : (site + 1) * sites],
                chunk,
            )

    @property
    def size(self) -> int:
        """Bytes before compression."""
        return sum(8 * math.prod(array.shape) for array in self.arrays())

    def _all_coordinates(self) -> Iterator[StoredArray]:
        study = self.study
        used = {dim for variable in study.variables.values() for dim in variable.dims}
        yield from coordinates.sweep_coordinates(study)
        yield StoredArray.coordinate("member", ("member",), range(study.table.members), long_name="ensemble member")
        if study.has_sites:
            yield from coordinates.site_coordinates(study.first)
        if "time" in used:
            yield from coordinates.time_coordinates(study)
        if "depth" in used:
            yield coordinates.depth_coordinate(study.first.depths)

    def _array(self, path: str, over: str | None, inner: tuple[str, ...], dtype: str, **attrs: Any) -> StoredArray:
        dims = (*self._sweep, *([over] if over else []), *(["site"] if self.study.has_sites else []), *inner)
        labels = [c.path for c in self._coordinates if c.path not in c.dims and set(c.dims) <= set(dims)]
        if labels and "/" not in path:
            attrs["coordinates"] = " ".join(labels)
        shape, chunks = (tuple(sizes[dim] for dim in dims) for sizes in (self._sizes, self._chunks))
        return StoredArray(path, dims, shape, chunks, dtype, attrs)

    def _add_statistics(self, name: str, dims: tuple[str, ...], long_name: str, units: str) -> None:
        part = f"{', '.join(MOMENTS)} of {name} in each block"
        self.moments[name] = self._array(
            f"moments/{name}", "member_block", (*dims, "moment"), "float64", long_name=part
        )
        self.statistics[name] = {
            kind: self._array(
                f"{name}_{kind}", None, dims, "float64", long_name=f"{kind} over members of {long_name}", units=units
            )
            for kind in STATISTICS
        }

    def _refuse_clashes(self, names: list[str]) -> None:
        reserved = [dim for dim in ("site", "time", "depth", "moments") if dim not in names or dim in self._sweep]
        for name, count in Counter(name.lower() for name in (*names, *reserved)).items():
            if count > 1:
                raise InputError(f"two things would be stored as '{name}': rename the layer, or use a named sweep axis")
        for axis in self._sweep:
            if not axis.isprintable() or not axis.strip("_. ") or axis[0] == "." or set(axis) & set("/\\"):
                raise InputError(f"sweep cannot have an axis named {axis!r}: it would not do as a folder name")
