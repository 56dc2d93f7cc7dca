"""Zarr format 3 arrays, written a whole chunk at a time.

Chunks are encoded here and not through `zarr.Array`, whose 2 ms a call would be a fifth of a block's time.
"""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import google_crc32c
import numpy as np
from numcodecs import VLenUTF8, blosc
from numpy.typing import ArrayLike, NDArray

from soilens.store.location import Location

ChunkIndex = tuple[int, ...]
_COORDINATE_CHUNK = 2**18
_COMPRESSOR, _LEVEL = "lz4", 3
# With threads, Blosc's bytes differ from run to run.
blosc.use_threads = False


class DamagedChunk(Exception):
    """A chunk that is missing or does not match its checksum."""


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
    def coordinate(cls, path: str, dims: tuple[str, ...], values: Any, **attrs: Any) -> "StoredArray":
        """``values`` may be numbers, text, or a range, which is never held whole."""
        if isinstance(values, range):
            return cls(path, dims, (len(values),), (_COORDINATE_CHUNK,), "int64", attrs, values)
        values = np.asarray(values)
        dtype = "string" if values.dtype.kind in "UO" else values.dtype.name
        return cls(
            path, dims, values.shape, tuple(min(n, _COORDINATE_CHUNK) for n in values.shape), dtype, attrs, values
        )

    @classmethod
    def read(cls, location: Location, path: str) -> "StoredArray | None":
        metadata = location.read_json(f"{path}/zarr.json")
        if not isinstance(metadata, dict) or metadata.get("node_type") != "array":
            return None
        chunks = metadata["chunk_grid"]["configuration"]["chunk_shape"]
        dims, shape = tuple(metadata.get("dimension_names") or ()), tuple(metadata["shape"])
        return cls(path, dims, shape, tuple(chunks), metadata["data_type"], metadata["attributes"])

    @property
    def metadata(self) -> dict[str, Any]:
        text = self.dtype == "string"
        compression = {"cname": _COMPRESSOR, "clevel": _LEVEL, "shuffle": "shuffle", "blocksize": 0}
        return {
            "zarr_format": 3,
            "node_type": "array",
            "shape": list(self.shape),
            "data_type": self.dtype,
            "dimension_names": list(self.dims),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": list(self.chunks)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": "" if text else False if self.dtype == "bool" else "NaN" if self._fill else 0,
            "codecs": [
                {"name": "vlen-utf8", "configuration": {}}
                if text
                else {"name": "bytes", "configuration": {"endian": "little"}},
                {
                    "name": "blosc",
                    "configuration": compression | {"typesize": 1 if text else np.dtype(self.dtype).itemsize},
                },
                {"name": "crc32c"},
            ],
            "attributes": dict(self.attrs),
        }

    def chunk_indices(self) -> Iterator[ChunkIndex]:
        return itertools.product(*(range(math.ceil(n / c)) for n, c in zip(self.shape, self.chunks, strict=True)))

    def key(self, index: ChunkIndex) -> str:
        """Axes that ``index`` leaves out at the end are at their first chunk."""
        return "/".join((self.path, "c", *map(str, index), *["0"] * (len(self.shape) - len(index))))

    def write_chunk(self, location: Location, index: ChunkIndex, data: ArrayLike) -> None:
        """``data`` fills the chunk from its first corner, and may lack leading axes of length 1."""
        location.write(self.key(index), *self._encode(data))

    def read_chunk(self, location: Location, index: ChunkIndex) -> NDArray[Any]:
        """The numbers of a chunk that lie within the array. Raises `DamagedChunk`."""
        chunk = np.frombuffer(blosc.decompress(self.checked_bytes(location, index)), self._little_endian)
        return chunk.reshape(self.chunks)[tuple(slice(part.stop - part.start) for part in self._region(index))]

    def read_whole(self, location: Location) -> NDArray[Any]:
        """All the numbers, with unwritten chunks as their fill value. Raises `DamagedChunk`."""
        values = np.full(self.shape, self._fill, self.dtype)
        for index in self.chunk_indices():
            if location.exists(self.key(index)):
                values[self._region(index)] = self.read_chunk(location, index)
        return values

    def checked_bytes(self, location: Location, index: ChunkIndex) -> bytes:
        stored = location.read(self.key(index))
        if stored is None:
            raise DamagedChunk(f"{self.key(index)} is missing")
        if len(stored) <= 4 or stored[-4:] != _checksum(stored[:-4]):
            raise DamagedChunk(f"{self.key(index)} does not match its checksum")
        return stored[:-4]

    def ensure(self, location: Location) -> None:
        """Create, extend or repair the array's description and, for a coordinate, its values."""
        for index in self.chunk_indices() if self.values is not None else ():
            region = self._region(index)
            part = self.values[region[0] if isinstance(self.values, range) else region]
            encoded = b"".join(self._encode(np.arange(part.start, part.stop) if isinstance(part, range) else part))
            if location.read(self.key(index)) != encoded:
                location.write(self.key(index), encoded)
        if location.read_json(f"{self.path}/zarr.json") != self.metadata:
            location.write_json(f"{self.path}/zarr.json", self.metadata)

    @property
    def _fill(self) -> float:
        return np.nan if self.dtype.startswith("float") else 0

    @property
    def _little_endian(self) -> np.dtype[Any]:
        return np.dtype(self.dtype).newbyteorder("<")

    def _region(self, index: ChunkIndex) -> tuple[slice, ...]:
        places = itertools.zip_longest(index, self.chunks, self.shape, fillvalue=0)
        return tuple(slice(at * chunk, min((at + 1) * chunk, size)) for at, chunk, size in places)

    def _encode(self, data: ArrayLike) -> tuple[bytes, bytes]:
        text = self.dtype == "string"
        chunk = np.ascontiguousarray(data, object if text else self._little_endian)
        chunk = chunk.reshape((1,) * (len(self.chunks) - chunk.ndim) + chunk.shape)
        if chunk.shape != (self.chunks or (1,)):
            padded = np.full(self.chunks, "" if text else self._fill, chunk.dtype)
            padded[tuple(map(slice, chunk.shape))] = chunk
            chunk = padded
        raw = VLenUTF8().encode(chunk) if text else chunk.reshape(-1)
        compressed = blosc.compress(raw, _COMPRESSOR.encode(), _LEVEL, blosc.SHUFFLE)
        return compressed, _checksum(compressed)


def _checksum(data: bytes) -> bytes:
    return google_crc32c.value(data).to_bytes(4, "little")
