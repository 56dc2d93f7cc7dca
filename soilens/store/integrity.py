"""Find the damaged and missing chunks of any store, and mark their blocks as not run."""

import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.layout import STATUS_PATHS, StoreLayout, writer_array
from soilens.store.location import Location


def verify_arrays(location: Location, attributes: Mapping[str, Any], layout: type[StoreLayout]) -> list[str]:
    """What is wrong with the arrays of a store that has this kind of layout. Call it with the store claimed.

    A damaged chunk is removed, so that readers see missing values and not an error.
    """
    status_path = STATUS_PATHS[attributes["kind"]]
    described = {path: StoredArray.read(location, path) for path in json.loads(attributes["arrays"])}
    arrays = {path: array for path, array in described.items() if array is not None}
    if len(arrays) < len(described):
        location.remove(f"{status_path}/c")  # the chunks of an array that cannot be read cannot be vouched for
        return [_undescribed(path) for path in described if path not in arrays]

    status = arrays.pop(status_path)
    written = location.keys_below("")
    problems = []
    record = writer_array(status)
    if attributes["soilens_format"] > 1 and StoredArray.read(location, record.path) is None:
        problems.append(_undescribed(record.path))  # its chunks are cut like those of the status, so they still count

    in_blocks = [array for array in arrays.values() if layout.is_in_blocks(array)]
    blocks = list(status.chunk_indices())
    for block in blocks:
        problems += _verify_block(location, status, in_blocks, block, written)

    # Every run writes the other arrays afresh, so nothing needs to be marked for them.
    blocks_written = sum(status.key(block) in written for block in blocks)
    not_yet_due = layout.not_yet_due(arrays.values(), blocks_written, len(blocks))
    for path, array in arrays.items():
        if layout.is_in_blocks(array):
            continue
        due = [index for index in array.chunk_indices() if path not in not_yet_due or array.key(index) in written]
        for key, problem in _damage(location, [(array, index) for index in due]).items():
            location.remove(key)
            problems.append(problem)
    return problems


def _verify_block(
    location: Location, status: StoredArray, results: list[StoredArray], block: ChunkIndex, written: Collection[str]
) -> list[str]:
    if status.key(block) not in written:
        is_complete = all(array.key(block) in written for array in results)
        return [f"{status.key(block)} is missing"] if is_complete else []
    arrays = [status, *results]
    record = writer_array(status)
    if record.key(block) in written:  # an absent chunk stands for the first writer
        arrays.append(record)
    damage = _damage(location, [(array, block) for array in arrays])
    if damage:
        location.remove(status.key(block))  # first, so that the block never counts as finished with a chunk gone
        for key in damage:
            location.remove(key)
    return list(damage.values())


def _damage(location: Location, chunks: Iterable[tuple[StoredArray, ChunkIndex]]) -> dict[str, str]:
    """By key, what is wrong with each of these chunks that is missing or fails its checksum."""
    damage = {}
    for array, index in chunks:
        try:
            array.checked_bytes(location, index)
        except DamagedChunk as error:
            damage[array.key(index)] = str(error)
    return damage


def _undescribed(path: str) -> str:
    return f"{path}/zarr.json is missing or damaged"
