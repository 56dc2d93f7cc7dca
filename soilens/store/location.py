"""Where a store is: a folder, or a URL that fsspec can open."""

import json
import os
import shutil
import uuid
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeAlias

import fsspec

from soilens.errors import InputError

StoreSource: TypeAlias = "str | os.PathLike[str] | Location"


@dataclass(frozen=True)
class Location:
    """Files within a store, by key. ``url`` means the same on every worker; ``name`` is as the user wrote it."""

    url: str
    name: str = field(compare=False)

    @classmethod
    def of(cls, store: StoreSource) -> Self:
        if isinstance(store, cls):
            return store
        name = str(store)
        path = name.removeprefix("file://")
        return cls(path.rstrip("/") if "://" in path else str(Path(path).expanduser().absolute()), name)

    def __str__(self) -> str:
        return self.name

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    @property
    def filesystem(self) -> Any:
        protocol = "file" if self.is_local else self.url.split("://")[0]
        try:
            # Other processes change the store, so no listing may be remembered.
            return fsspec.filesystem(protocol, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{self}: {error}. For S3, install soilens[s3]") from None

    def path(self, key: str = "") -> str:
        return f"{self.url}/{key}" if key else self.url

    def exists(self, key: str = "") -> bool:
        return self.filesystem.exists(self.path(key))

    def children(self, key: str = "") -> list[str]:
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
        try:
            return self.filesystem.cat_file(self.path(key))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def read_json(self, key: str) -> Any:
        """None if the file is missing or damaged."""
        try:
            return json.loads(self.read(key) or b"")
        except ValueError:
            return None

    def write(self, key: str, *parts: bytes) -> None:
        """Readers see the old file or the new one, never a part."""
        if not self.is_local:
            self.filesystem.pipe_file(self.path(key), b"".join(parts))
            return
        target = Path(self.path(key))
        partial = target.with_name(f"{target.name}.{uuid.uuid4().hex}.partial")
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as file:
                file.writelines(parts)
            partial.replace(target)
        except BaseException:
            partial.unlink(missing_ok=True)
            raise

    def write_json(self, key: str, data: Any) -> None:
        self.write(key, json.dumps(data, indent=1).encode())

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
