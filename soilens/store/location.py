"""Where a store is: a folder, or a URL that fsspec can open."""

import errno
import json
import os
import shutil
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import fsspec

from soilens.atomic import replacing
from soilens.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

StoreSource: TypeAlias = "str | os.PathLike[str] | Location | xr.Dataset | xr.DataTree"
"""A store's folder or URL, or the results that `soilens.run` or `soilens.open` returned for it."""
IN_MEMORY = "memory://soilens-"
"""How the URL of a store begins that holds the results of a run without a store."""
_OPENED_COLUMNS = "soilens_columns"  # a key in the encoding of results
_WRITE_PAUSES = (0.05, 0.5)  # seconds before each further try


@dataclass(frozen=True)
class Location:
    """A store's files, by key: their path within it.

    ``url`` means the same on every worker, and ``name`` is as the user wrote it.
    """

    url: str
    name: str = field(compare=False)

    @classmethod
    def of(cls, store: StoreSource) -> Self:
        """The location of a store that a user has named."""
        if isinstance(store, cls):
            return store
        if isinstance(getattr(store, "encoding", None), dict):
            return cls._of_results(store)
        if isinstance(store, str) and store.startswith(IN_MEMORY):
            return cls(store, "the store in memory")  # the very same object, which keeps that store alive
        name = str(store)
        path = name.removeprefix("file://")
        if not path.strip() or "\0" in path:
            raise InputError(f"{name!r} does not name a store; give a folder such as results.zarr")
        if "://" in path:
            return cls(path.rstrip("/"), name)
        folder = Path(path)
        with suppress(RuntimeError):  # a name such as ~old.zarr, which is no user's home
            folder = folder.expanduser()
        return cls(str(folder.absolute()), name)

    @classmethod
    def _of_results(cls, results: Any) -> Self:
        """The store that results were opened from. They must be all of it, and it must still be of the same study."""
        if "source" not in results.encoding or results.encoding.get(_OPENED_COLUMNS) != _columns_of(results):
            raise InputError(
                "this needs a whole store: give its name, or the results just as soilens.run or soilens.open returned "
                "them, and not a selection or a calculation"
            )
        location = cls.of(results.encoding["source"])
        root = location.read_json("zarr.json")
        now = root.get("attributes") if isinstance(root, dict) else None
        if isinstance(now, dict) and now.get("input_values") != results.attrs.get("input_values"):
            raise InputError(
                f"{location} has been replaced or has gone on in time since these results were opened, and this needs "
                "their store. For what it holds now, give its name"
            )
        return location

    def __str__(self) -> str:
        return self.name

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def is_in_memory(self) -> bool:
        return self.url.startswith(IN_MEMORY)

    @property
    def filesystem(self) -> fsspec.AbstractFileSystem:
        protocol = "file" if self.is_local else self.url.split("://")[0]
        try:
            # Other processes change the store, so no listing may be remembered.
            return fsspec.filesystem(protocol, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{self}: {error}. For S3, install soilens[s3]") from None

    def is_same_as(self, other: Self) -> bool:
        """Whether two locations are one store, perhaps through a link."""
        if self.is_local and other.is_local:
            return Path(self.url).resolve() == Path(other.url).resolve()
        return self.url == other.url

    def path(self, key: str = "") -> str:
        """The full path or URL of a key."""
        return f"{self.url}/{key}" if key else self.url

    def exists(self, key: str = "") -> bool:
        # fsspec's own `exists` answers False to any error, be it a lost connection or Ctrl-C.
        try:
            with self._remote_errors():
                self.filesystem.info(self.path(key))
        except (FileNotFoundError, NotADirectoryError):
            return False
        return True

    def children(self, key: str = "") -> list[str]:
        """The sorted names of the files and folders in a folder; none if it is missing."""
        try:
            with self._remote_errors():
                found = self.filesystem.ls(self.path(key), detail=False)
        except FileNotFoundError:
            return []
        return sorted(name.rstrip("/").rsplit("/", 1)[-1] for name in found)

    def keys_below(self, key: str) -> set[str]:
        """The key of every file in a folder and its subfolders."""
        return set(self.sizes(key))

    def sizes(self, key: str = "") -> dict[str, int]:
        """By key, the bytes of every file in a folder and its subfolders."""
        if self.is_local:
            return dict(_local_sizes(self.path(key), f"{key}/" if key else ""))
        root = self.filesystem._strip_protocol(self.url)
        with self._remote_errors():
            found = self.filesystem.find(self.path(key), detail=True)
        return {name[len(root) + 1 :]: entry["size"] for name, entry in found.items()}

    def read(self, key: str) -> bytes | None:
        """The contents of a file, or None if it is missing."""
        try:
            with self._remote_errors():
                return Path(self.path(key)).read_bytes() if self.is_local else self.filesystem.cat_file(self.path(key))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_json(self, key: str) -> Any:
        """The data in a JSON file, or None if it is missing or damaged."""
        try:
            return json.loads(self.read(key) or b"")
        except ValueError:
            return None

    def write(self, key: str, *parts: bytes) -> None:
        """Write the parts as one file. Readers see the old file or the new one, never a piece.

        A shared disk or an object store fails now and then, so an error is raised only at the third try.
        """
        for pause in _WRITE_PAUSES:
            with suppress(OSError):
                return self._write(key, parts)
            time.sleep(pause)
        return self._write(key, parts)

    def _write(self, key: str, parts: tuple[bytes, ...]) -> None:
        if not self.is_local:
            with self._remote_errors():
                self.filesystem.pipe_file(self.path(key), b"".join(parts))
            return
        if not Path(self.url).is_dir():  # a store that was deleted is not to come back in part
            raise FileNotFoundError(errno.ENOENT, "the store's folder is gone", self.name)
        with replacing(Path(self.path(key))) as partial, partial.open("wb") as file:
            file.writelines(parts)

    def create(self) -> None:
        """Make the store's folder, if it needs one and has none."""
        if self.is_local:
            Path(self.url).mkdir(parents=True, exist_ok=True)

    def flush(self, key: str) -> None:
        """Force a file to the disk, where the system allows it."""
        if self.is_local:
            with suppress(OSError), Path(self.path(key)).open("rb+") as file:
                os.fsync(file.fileno())

    def write_json(self, key: str, data: object) -> None:
        self.write(key, json.dumps(data, indent=1).encode())

    def ensure_json(self, key: str, data: object) -> None:
        """Write a JSON file unless it holds this data already."""
        if self.read_json(key) != data:
            self.write_json(key, data)

    def remove(self, key: str) -> None:
        """Remove a file or a folder, if it is there."""
        with suppress(FileNotFoundError), self._remote_errors():
            if not self.is_local:
                for path in self.filesystem.find(self.path(key)):
                    self.filesystem.rm_file(path)
            elif Path(self.path(key)).is_dir():
                shutil.rmtree(self.path(key))
            else:
                Path(self.path(key)).unlink()

    @contextmanager
    def _remote_errors(self) -> Iterator[None]:
        """Raise the errors of an object store's client, which has classes of its own, as `OSError`."""
        try:
            yield
        except Exception as error:
            if self.is_local or isinstance(error, OSError | InputError):
                raise
            raise OSError(f"{self}: {error}") from error


def record_source(results: "xr.Dataset | xr.DataTree", location: Location) -> None:
    """Note in results that have just been opened where they are from, so that they can stand for their store."""
    results.encoding |= {"source": location.url, _OPENED_COLUMNS: _columns_of(results)}


def _columns_of(results: "xr.Dataset | xr.DataTree") -> dict[str, int]:
    """The size of each dimension, and a checksum of the members: a resampling of those has the same sizes."""
    sizes = {str(dim): size for dim, size in results.sizes.items()}
    members = results.coords["member"].values.tobytes() if "member" in results.coords else b""
    return sizes | {"checksum of the members": zlib.crc32(members)}


def _local_sizes(folder: str, prefix: str) -> Iterator[tuple[str, int]]:
    """The key and bytes of each file below a folder. Files may come and go meanwhile."""
    with suppress(FileNotFoundError, NotADirectoryError), os.scandir(folder) as entries:
        for entry in entries:
            if entry.is_dir():
                yield from _local_sizes(entry.path, f"{prefix}{entry.name}/")
            else:
                with suppress(FileNotFoundError):
                    yield f"{prefix}{entry.name}", entry.stat().st_size
