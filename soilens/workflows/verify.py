"""Find damaged and missing chunks, and have the next run compute them again."""

import json
from collections.abc import Iterator

from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.claim import claim
from soilens.store.location import Location, StoreSource
from soilens.store.root import read_attributes


def verify(store: StoreSource) -> list[str]:
    """Check every chunk against its checksum, and return what is wrong.

    Columns with a damaged or missing chunk are marked as not run, so running the study again repairs the store.
    """
    location = Location.of(store)
    attributes = read_attributes(location)
    with claim(location):
        paths = json.loads(attributes["arrays"])
        arrays = {path: StoredArray.read(location, path) for path in paths}
        problems = [f"{path}/zarr.json is missing or damaged" for path, array in arrays.items() if array is None]
        found = {path: array for path, array in arrays.items() if array is not None}
        if attributes["kind"] == "inversion":
            from soilens.inversion.storage import verify_posterior

            return problems + list(verify_posterior(location, found))
        return problems + list(_verify_ensemble(location, found, all_described=not problems))


def _verify_ensemble(location: Location, arrays: dict[str, StoredArray], all_described: bool) -> Iterator[str]:
    status = arrays.pop("status", None)
    if status is None or not all_described:
        location.remove("status/c")  # the chunks of an array that cannot be read cannot be vouched for
        return
    of_blocks = [a for a in arrays.values() if a.path != "member" and {"member", "member_block"} & set(a.dims)]
    written, finished = location.keys_below(""), True
    for index in status.chunk_indices():
        if status.key(index) not in written:
            finished = False
            if all(array.key(index) in written for array in of_blocks):
                yield f"{status.key(index)} is missing"
        elif problems := [problem for array in (status, *of_blocks) for problem in _check(location, array, index)]:
            location.remove(status.key(index))
            yield from problems
    # Every run writes the others afresh: coordinates at its start, and statistics at its end.
    for array in arrays.values():
        for index in () if array in of_blocks else array.chunk_indices():
            if array.key(index) in written or finished or "over members" not in array.attrs["long_name"]:
                yield from _check(location, array, index)


def _check(location: Location, array: StoredArray, index: ChunkIndex) -> Iterator[str]:
    """A damaged chunk is removed, so that readers see missing values and not an error."""
    try:
        array.checked_bytes(location, index)
    except DamagedChunk as damage:
        location.remove(array.key(index))
        yield str(damage)
