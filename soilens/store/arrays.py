"""Zarr format 3 arrays, written a whole chunk at a time.

Chunks are encoded here and not through `zarr.Array`, whose 2 ms a call would be a fifth of a block's time.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Self, TypeAlias

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc
from numpy.typing import ArrayLike, NDArray

from soilens.store.location import Location

ChunkIndex: TypeAlias = tuple[int, ...]
"""The position of a chunk along each axis of an array, or along its first axes."""
_COORDINATE_CHUNK = 2**18
_COMPRESSOR = "lz4"
_LEVEL = 3
_CHECKSUM_BYTES = 4
# With threads, Blosc's bytes differ from run to run.
blosc.use_threads = False


class DamagedChunk(Exception):
    """A chunk that is missing or does not match its checksum."""


def group_metadata(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The contents of a group's ``zarr.json``."""
    return {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}


def is_group(location: Location, path: str) -> bool:
    """Whether a store describes a group at this path."""
    metadata = location.read_json(f"{path}/zarr.json")
    return isinstance(metadata, dict) and metadata.get("node_type") == "group"


@dataclass(frozen=True)
class StoredArray:
    """An array at ``path`` in a store. Unwritten floats are NaN, and integers 0.

    ``values`` are those of a coordinate, which are known from the start and are written with the layout.
    """

    path: str
    dims: tuple[str, ...]
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: str = "float64"
    attrs: Mapping[str, Any] = field(default_factory=dict)
    values: Any = field(default=None, repr=False, compare=False)

    @classmethod
    def coordinate(cls, path: str, dims: tuple[str, ...], values: Any, **attrs: Any) -> Self:
        """An array whose values are known: numbers, text, or a range, which is never held whole."""
        if isinstance(values, range):
            return cls(path, dims, (len(values),), (_COORDINATE_CHUNK,), "int64", attrs, values)
        values = np.asarray(values)
        dtype = "string" if values.dtype.kind in "UO" else values.dtype.name
        chunks = tuple(min(size, _COORDINATE_CHUNK) for size in values.shape)
        return cls(path, dims, values.shape, chunks, dtype, attrs, values)

    @classmethod
    def read(cls, location: Location, path: str) -> Self | None:
        """The array that a store describes at ``path``, or None if its description is missing or damaged."""
        metadata = location.read_json(f"{path}/zarr.json")
        if not isinstance(metadata, dict) or metadata.get("node_type") != "array":
            return None
        try:
            dims = tuple(metadata.get("dimension_names") or ())
            chunks = tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])
            return cls(path, dims, tuple(metadata["shape"]), chunks, metadata["data_type"], metadata["attributes"])
        except (KeyError, TypeError):
            return None

    @property
    def group(self) -> str:
        """The path of the group that it is in; empty for the root."""
        return self.path.rpartition("/")[0]

    @property
    def chunk_counts(self) -> tuple[int, ...]:
        """The number of chunks along each axis."""
        return tuple(math.ceil(size / chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    @property
    def metadata(self) -> dict[str, Any]:
        """The contents of its ``zarr.json``."""
        if self._is_text:
            to_bytes = {"name": "vlen-utf8", "configuration": {}}
            item_size = 1
        else:
            to_bytes = {"name": "bytes", "configuration": {"endian": "little"}}
            item_size = np.dtype(self.dtype).itemsize
        packing = {"cname": _COMPRESSOR, "clevel": _LEVEL, "shuffle": "shuffle", "blocksize": 0, "typesize": item_size}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype,
            "dimension_names": list(self.dims),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": "NaN" if self._is_float else self._fill,
            "codecs": [to_bytes, {"name": "blosc", "configuration": packing}, {"name": "crc32c"}],
            "attributes": dict(self.attrs),
        }

    def chunk_indices(self) -> Iterator[ChunkIndex]:
        """The index of every chunk, with the last axis changing fastest."""
        return itertools.product(*map(range, self.chunk_counts))

    def written_chunks(self, location: Location) -> set[ChunkIndex]:
        """The index of every chunk that has a file, from a single listing."""
        keys = location.keys_below(f"{self.path}/c")
        return {index for index in self.chunk_indices() if self.key(index) in keys}

    def key(self, index: ChunkIndex) -> str:
        """The key of a chunk's file. Axes that ``index`` leaves out at the end are at their first chunk."""
        return "/".join((self.path, "c", *map(str, self._completed(index))))

    def write_chunk(self, location: Location, index: ChunkIndex, data: ArrayLike) -> None:
        """Write one chunk. ``data`` fills it from its first corner, and may lack leading axes of length 1."""
        location.write(self.key(index), *self._encode(data))

    def read_chunk(self, location: Location, index: ChunkIndex) -> NDArray[Any]:
        """The numbers of a chunk that lie within the array. Raises `DamagedChunk`."""
        chunk = np.frombuffer(blosc.decompress(self.checked_bytes(location, index)), self._little_endian)
        within = tuple(slice(part.stop - part.start) for part in self._region(index))
        return chunk.reshape(self.chunks)[within]

    def read_whole(self, location: Location) -> NDArray[Any]:
        """All the numbers, with unwritten chunks as their fill value. Raises `DamagedChunk`."""
        values = np.full(self.shape, self._fill, self.dtype)
        for index in self.written_chunks(location):
            values[self._region(index)] = self.read_chunk(location, index)
        return values

    def checked_bytes(self, location: Location, index: ChunkIndex) -> bytes:
        """The compressed bytes of a chunk. Raises `DamagedChunk` unless they match their checksum."""
        stored = location.read(self.key(index))
        if stored is None:
            raise DamagedChunk(f"{self.key(index)} is missing")
        compressed, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
        if not compressed or checksum != _checksum(compressed):
            raise DamagedChunk(f"{self.key(index)} does not match its checksum")
        return compressed

    def ensure(self, location: Location) -> None:
        """Create, extend or repair the array's description and, for a coordinate, its values."""
        if self.values is not None:
            for index in self.chunk_indices():
                encoded = b"".join(self._encode(self._values_in(index)))
                if location.read(self.key(index)) != encoded:
                    location.write(self.key(index), encoded)
        location.ensure_json(f"{self.path}/zarr.json", self.metadata)

    @property
    def _is_text(self) -> bool:
        return self.dtype == "string"

    @property
    def _is_float(self) -> bool:
        return self.dtype.startswith("float")

    @property
    def _fill(self) -> float | str:
        """What stands where nothing has been written."""
        if self._is_text:
            return ""
        if self.dtype == "bool":
            return False
        return np.nan if self._is_float else 0

    @property
    def _little_endian(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder("<")

    def _completed(self, index: ChunkIndex) -> ChunkIndex:
        return tuple(index) + (0,) * (len(self.shape) - len(index))

    def _region(self, index: ChunkIndex) -> tuple[slice, ...]:
        """The part of the array that a chunk covers."""
        axes = zip(self._completed(index), self.chunks, self.shape, strict=True)
        return tuple(slice(at * chunk, min((at + 1) * chunk, size)) for at, chunk, size in axes)

    def _values_in(self, index: ChunkIndex) -> NDArray[Any]:
        """The values of one chunk of a coordinate."""
        region = self._region(index)
        if isinstance(self.values, range):
            part = self.values[region[0]]
            return np.arange(part.start, part.stop)
        return self.values[region]

    def _encode(self, data: ArrayLike) -> tuple[bytes, bytes]:
        """The compressed bytes of a chunk, padded to its full size, and their checksum."""
        chunk = np.ascontiguousarray(data, object if self._is_text else self._little_endian)
        chunk = chunk.reshape((1,) * (len(self.chunks) - chunk.ndim) + chunk.shape)
        if chunk.shape != (self.chunks or (1,)):
            padded = np.full(self.chunks, self._fill, chunk.dtype)
            padded[tuple(map(slice, chunk.shape))] = chunk
            chunk = padded
        return encode(VLenUTF8().encode(chunk) if self._is_text else chunk.reshape(-1))


def encode(raw: NDArray[Any] | bytes) -> tuple[bytes, bytes]:
    """Data as a chunk's file has it: compressed, and then the checksum of that."""
    compressed = blosc.compress(raw, _COMPRESSOR.encode(), _LEVEL, blosc.SHUFFLE)
    return compressed, _checksum(compressed)


def _checksum(data: bytes) -> bytes:
    return google_crc32c.value(data).to_bytes(_CHECKSUM_BYTES, "little")
