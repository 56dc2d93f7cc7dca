"""Find the damaged and missing files of any store, and mark their blocks as not run."""

import json
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

from soilens.errors import InputError, InputWarning
from soilens.store import root_file
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray, is_group
from soilens.store.claim import Claim
from soilens.store.ensemble_layout import statistics_paths
from soilens.store.layout import STATUS_PATHS, writer_array
from soilens.store.location import Location
from soilens.store.root import read_attributes
from soilens.store.states import state_files
from soilens.study.state_record import ATTRIBUTE, SWITCHING

MEND = "Run `soilens verify` on it, and then its study again"
_SWITCHING = "is being replaced by its extension in time"
# A store on a disk that is within both limits is read whole in about a tenth of a second.
_FEW_FILES = 4000
_FEW_BYTES = 100 * 10**6


@dataclass(frozen=True)
class Damage:
    """A file that is damaged or missing. ``status_key`` is the chunk of the status that vouches for it, if any does."""

    key: str
    problem: str
    status_key: str | None = None
    is_lost_status: bool = False


class Search(Enum):
    """Which chunks a search reads, to compare their checksums. Any search finds those that are missing or empty."""

    LISTING = "none"
    QUICK = "all, if the store is small and on a disk"
    THOROUGH = "all"


def refuse_damaged(location: Location) -> None:
    """Raise `InputError` if a store lacks something that it should have, which readers would take for NaN.

    A block that has lost only its status passes for one that is still to run, so that gets a warning.
    """
    found = _lasting_damage(location, Search.QUICK)
    if misleading := [damage for damage in found if not damage.is_lost_status]:
        raise InputError(_in_words(location, misleading))
    if found:
        warnings.warn(f"{_in_words(location, found)}; until then those results count as not run", InputWarning, 3)


def describe_damage(location: Location) -> str | None:
    """What a store lacks and how to mend it, as far as a listing of its files shows. None if it seems sound."""
    found = _lasting_damage(location, Search.LISTING)
    return _in_words(location, found) if found else None


def verify_arrays(claim: Claim) -> list[str]:
    """What is wrong with the files of a store, all of which are read. The next run computes what is lost."""
    location = claim.location
    attributes = read_attributes(location)
    status_path = STATUS_PATHS[attributes["kind"]]
    found = lost_descriptions(location, attributes)
    copies = root_file.consolidated_descriptions(location)
    for damage in found:
        if copy := copies.get(damage.key.removesuffix("/zarr.json")):
            location.write_json(damage.key, copy)

    if None in _described(location, attributes).values():
        root_file.mark_unfinished(claim)
        location.remove(f"{status_path}/c")  # the chunks of an array that cannot be read cannot be vouched for
        return [damage.problem for damage in found]

    chunks = damaged_chunks(location, attributes, Search.THOROUGH)
    discard(claim, chunks)
    # No reader needs these two, and every run writes them afresh.
    record = f"{status_path}/writer"
    if attributes["soilens_format"] > 1 and StoredArray.read(location, record) is None:
        found.append(_unreadable(f"{record}/zarr.json"))
    copy_key = root_file.copy_key(attributes["kind"])
    if "finished" in attributes and root_file.read_root(location, copy_key) is None:
        found.append(_unreadable(copy_key))
    return [damage.problem for damage in (*found, *chunks)]


def discard(claim: Claim, found: list[Damage]) -> None:
    """Remove damaged chunks, and mark their blocks as not run."""
    if found:
        root_file.mark_unfinished(claim)
    for damage in found:
        if damage.status_key:  # first, so that the block never counts as finished with a chunk gone
            claim.location.remove(damage.status_key)
        claim.location.remove(damage.key)


def lost_descriptions(location: Location, attributes: Mapping[str, Any]) -> list[Damage]:
    """The groups and arrays of a store whose ``zarr.json`` is missing or damaged."""
    arrays = _described(location, attributes)
    lost = [path for path, array in arrays.items() if array is None]
    lost += [group for group in root_file.groups_of(list(arrays)) if not is_group(location, group)]
    return [_unreadable(f"{path}/zarr.json") for path in lost]


def damaged_chunks(location: Location, attributes: Mapping[str, Any], search: Search = Search.QUICK) -> list[Damage]:
    """The chunks that should be there and are missing or damaged, in a store whose arrays are all described."""
    arrays = {path: array for path, array in _described(location, attributes).items() if array}
    status = arrays.pop(STATUS_PATHS[attributes["kind"]])
    # The status is written last, so by listing it first, no block of a run in progress seems to lack a chunk.
    vouched_for = location.keys_below(f"{status.path}/c")
    files = _Files(location, search)
    in_blocks = [array for array in arrays.values() if _is_in_blocks(array, attributes["kind"])]
    if ATTRIBUTE in attributes:
        in_blocks.append(state_files(status))
    record = writer_array(status)

    found = []
    blocks_written = blocks = 0
    for block in status.chunk_indices():
        blocks += 1
        status_key = status.key(block)
        if status_key in vouched_for:
            blocks_written += 1
            own = [status, *in_blocks]
            if files.has(record, block):  # an absent chunk stands for the first writer
                own.append(record)
            found += files.damage([(array, block) for array in own], status_key)
            continue
        if "finished" in attributes:
            was_written = root_file.is_finished(attributes)
        else:  # the best that format 1 can tell
            was_written = search == Search.THOROUGH and all(files.has(array, block) for array in in_blocks)
        if was_written:
            found.append(Damage(status_key, f"{status_key} is missing", is_lost_status=True))

    # Every run writes the other arrays afresh, so nothing needs to be marked for them.
    others = [array for array in arrays.values() if not _is_in_blocks(array, attributes["kind"])]
    late = _written_late(others, attributes)
    if "finished" in attributes:
        late_are_due = root_file.is_finished(attributes)
    else:
        late_are_due = blocks_written == blocks and any(files.has(arrays[path], ()) for path in late)
    for array in others:
        is_due = late_are_due or array.path not in late
        found += files.damage((array, at) for at in array.chunk_indices() if is_due or files.has(array, at))
    return found


class _Files:
    """One listing of a store's files."""

    def __init__(self, location: Location, search: Search) -> None:
        self._location = location
        self._sizes = location.sizes()
        is_small = location.is_local and len(self._sizes) <= _FEW_FILES and sum(self._sizes.values()) <= _FEW_BYTES
        self._reads_all = search == Search.THOROUGH or (search == Search.QUICK and is_small)

    def has(self, array: StoredArray, index: ChunkIndex) -> bool:
        return array.key(index) in self._sizes

    def damage(self, chunks: Iterable[tuple[StoredArray, ChunkIndex]], status_key: str | None = None) -> list[Damage]:
        """What is wrong with these chunks."""
        found = []
        for array, index in chunks:
            if self._reads_all or not self._sizes.get(array.key(index)):
                try:
                    array.checked_bytes(self._location, index)
                except DamagedChunk as error:
                    found.append(Damage(array.key(index), str(error), status_key))
        return found


def _lasting_damage(location: Location, search: Search) -> list[Damage]:
    """The damage that a second look finds too. A run that begins during the first makes root and files disagree."""
    for _ in range(2):
        attributes = read_attributes(location)
        if SWITCHING in attributes:
            return [Damage(root_file.ROOT, _SWITCHING)]
        found = lost_descriptions(location, attributes) or damaged_chunks(location, attributes, search)
        if not found:
            break
    return found


def _in_words(location: Location, found: list[Damage]) -> str:
    if found[0].problem == _SWITCHING:
        return f"{location} {_SWITCHING}. Run its study again if that was cut short; nothing is lost"
    more = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
    return f"{location} is damaged: {found[0].problem}{more}. {MEND}"


def _described(location: Location, attributes: Mapping[str, Any]) -> dict[str, StoredArray | None]:
    return {path: StoredArray.read(location, path) for path in json.loads(attributes["arrays"])}


def _is_in_blocks(array: StoredArray, kind: str) -> bool:
    """Whether tasks write an array, a block at a time."""
    if kind == "inversion":
        return "chain" in array.dims and "draw" in array.dims
    return array.path != "member" and ("member" in array.dims or "member_block" in array.dims)


def _written_late(arrays: list[StoredArray], attributes: Mapping[str, Any]) -> set[str]:
    """The arrays outside the blocks that a run computes: merged statistics, and what comes with the surrogates."""
    if attributes["kind"] == "inversion":
        of_priors = {array.path for array in arrays if array.group == "constant_data" and "observation" in array.dims}
        return of_priors | {array.path for array in arrays if array.path.startswith("sensors/left_out_")}
    return set(statistics_paths(json.loads(attributes["arrays"])))


def _unreadable(key: str) -> Damage:
    return Damage(key, f"{key} is missing or damaged")
