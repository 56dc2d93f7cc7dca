"""A copy of a store in this process's memory, which lasts for as long as anything refers to it."""

import uuid
import weakref
from typing import Any, Self

from soilens.store.location import IN_MEMORY, Location


class _OwningUrl(str):
    """The URL of a store in memory. The store is freed when the last reference to this object goes.

    Results carry it as their ``encoding["source"]``, which xarray hands on to their copies and selections.
    """

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)  # another process has no such store


def copy_to_memory(source: Location) -> Location:
    """A copy in memory of a store that nothing is writing to."""
    url = f"{IN_MEMORY}{uuid.uuid4().hex}/results.zarr"
    copy = Location.of(_OwningUrl(url))
    files = copy.filesystem
    paths = {key: files._strip_protocol(copy.path(key)) for key in source.keys_below("")}
    weakref.finalize(copy.url, _free, files.store, list(paths.values()))
    for key in paths:
        copy.write(key, source.read(key) or b"")
    return copy


def _free(files: dict[str, Any], paths: list[str]) -> None:
    for path in paths:
        files.pop(path, None)
