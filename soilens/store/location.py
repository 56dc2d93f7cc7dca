"""Where a store is: a folder, or a URL that fsspec can open."""

import json
import os
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import fsspec

from soilens.atomic import replacing
from soilens.errors import InputError

StoreSource: TypeAlias = "str | os.PathLike[str] | Location"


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
        name = str(store)
        path = name.removeprefix("file://")
        if "://" in path:
            return cls(path.rstrip("/"), name)
        return cls(str(Path(path).expanduser().absolute()), name)

    def __str__(self) -> str:
        return self.name

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def filesystem(self) -> fsspec.AbstractFileSystem:
        protocol = "file" if self.is_local else self.url.split("://")[0]
        try:
            # Other processes change the store, so no listing may be remembered.
            return fsspec.filesystem(protocol, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{self}: {error}. For S3, install soilens[s3]") from None

    def path(self, key: str = "") -> str:
        """The full path or URL of a key."""
        return f"{self.url}/{key}" if key else self.url

    def exists(self, key: str = "") -> bool:
        return self.filesystem.exists(self.path(key))

    def children(self, key: str = "") -> list[str]:
        """The sorted names of the files and folders in a folder; none if it is missing."""
        try:
            found = self.filesystem.ls(self.path(key), detail=False)
        except FileNotFoundError:
            return []
        return sorted(name.rstrip("/").rsplit("/", 1)[-1] for name in found)

    def keys_below(self, key: str) -> set[str]:
        """The key of every file in a folder and its subfolders."""
        root = self.filesystem._strip_protocol(self.url)
        return {name[len(root) + 1 :] for name in self.filesystem.find(self.path(key))}

    def read(self, key: str) -> bytes | None:
        """The contents of a file, or None if it is missing."""
        try:
            return self.filesystem.cat_file(self.path(key))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_json(self, key: str) -> Any:
        """The data in a JSON file, or None if it is missing or damaged."""
        try:
            return json.loads(self.read(key) or b"")
        except ValueError:
            return None

    def write(self, key: str, *parts: bytes) -> None:
        """Write the parts as one file. Readers see the old file or the new one, never a piece."""
        if not self.is_local:
            self.filesystem.pipe_file(self.path(key), b"".join(parts))
            return
        with replacing(Path(self.path(key))) as partial, partial.open("wb") as file:
            file.writelines(parts)

    def write_json(self, key: str, data: object) -> None:
        self.write(key, json.dumps(data, indent=1).encode())

    def ensure_json(self, key: str, data: object) -> None:
        """Write a JSON file unless it holds this data already."""
        if self.read_json(key) != data:
            self.write_json(key, data)

    def remove(self, key: str) -> None:
        """Remove a file or a folder, if it is there."""
        with suppress(FileNotFoundError):
            if not self.is_local:
                for path in self.filesystem.find(self.path(key)):
                    self.filesystem.rm_file(path)
            elif Path(self.path(key)).is_dir():
                shutil.rmtree(self.path(key))
            else:
                Path(self.path(key)).unlink()
