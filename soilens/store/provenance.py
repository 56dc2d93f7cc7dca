"""Record which `Writer` wrote each block of a store, and say so when their numerics differ.

The root lists the writers. The array `writer_array` holds a position in that list for each column or draw. Its fill
value is the first writer, so a store with a single writer needs none of its chunks.
"""

import json
import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from soilens.errors import InputWarning
from soilens.store import root
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.claim import Claim
from soilens.store.layout import STATUS_PATHS, StoreLayout, writer_array
from soilens.store.location import Location
from soilens.store.writers import Writer, differing_parts, listed_writers, writer_attributes
from soilens.study.state_record import StateRecord


def enlist(
    claim: Claim, layout: StoreLayout, to_write: Collection[ChunkIndex], other_writers: Iterable[int] = ()
) -> Claim:
    """List this release among a store's writers, and warn if the store will then mix numerics.

    Call it only when there is work to do, and do that work with the claim that it returns.

    Parameters
    ----------
    to_write
        The chunks of the status that this run will write. Whoever wrote them before leaves no trace.
    other_writers
        The positions of those who wrote any results that stay and are not in blocks, such as a surrogate.
    """
    location = claim.location
    attributes = root.read_attributes(location)
    writers = listed_writers(attributes)
    own = Writer.of(layout.study)
    is_new = own not in writers
    if is_new:
        writers.append(own)
    position = writers.index(own)

    if differing_parts(writers):
        present = {position, *other_writers, *_of_earlier_legs(attributes)}
        for chunk in layout.status.written_chunks(location) - set(to_write):
            with suppress(DamagedChunk):  # that is for `soilens verify` to report, and no reason to stop a run
                present.add(_writer_of(location, layout.writer, chunk))
        if mixture := _mixture([writers[index] for index in sorted(present)]):
            warnings.warn(f"{location} will hold {mixture}", InputWarning, stacklevel=2)

    if is_new:
        root.update(claim, writer_attributes(writers))
    return replace(claim, writer=position) if len(writers) > 1 else claim


def is_own_block(claim: Claim, layout: StoreLayout, chunk: ChunkIndex) -> bool:
    """Whether a written block is by the writer of a claim from `enlist`. Raises `DamagedChunk`."""
    return claim.writer is None or _writer_of(claim.location, layout.writer, chunk) == claim.writer


def mixed_numerics_notes(location: Location, other_writers: Iterable[int] = ()) -> list[str]:
    """A note for a store whose finished blocks come from different numerics, and no note for any other.

    ``other_writers`` are as for `enlist`. Raises `DamagedChunk`.
    """
    attributes = root.read_attributes(location)
    writers = listed_writers(attributes)
    if not differing_parts(writers):
        return []
    status = StoredArray.read(location, STATUS_PATHS[attributes["kind"]])
    if status is None:
        return []
    record = writer_array(status)
    present = {_writer_of(location, record, chunk) for chunk in status.written_chunks(location)}
    present.update(other_writers, _of_earlier_legs(attributes))
    # A run that has begun since the root was read may have added a writer.
    mixture = _mixture([writer for position, writer in enumerate(writers) if position in present])
    return [f"the store holds {mixture}"] if mixture else []


def earlier_reading_notes(attributes: Mapping[Any, Any]) -> list[str]:
    """A note for a store whose inputs were last read by a release that may read them otherwise than all its writers.

    That release has left its own notes on the inputs, and yet, with nothing to do, none of its own results.
    """
    if "input_values" not in attributes:
        return []
    release, revision = json.loads(attributes["input_values"])["read_by"]
    writers = listed_writers(attributes)
    if any(writer.revision("inputs") == revision for writer in writers):
        return []
    return [
        f"these are still the results of soilens {writers[-1].release}. The notes on the inputs are those of soilens "
        f"{release}, which may read them differently; for its results, run the study into a new store"
    ]


def _of_earlier_legs(attributes: Mapping[str, Any]) -> range:
    """The positions of writers that may have solved a part of a block. One that was extended names only its last."""
    record = StateRecord.of(attributes)
    return range(len(listed_writers(attributes)) if record and record.was_extended else 0)


def _writer_of(location: Location, record: StoredArray, chunk: ChunkIndex) -> int:
    """The position of a block's writer."""
    if not location.exists(record.key(chunk)):
        return 0
    return int(record.read_chunk(location, chunk).flat[0])


def _mixture(writers: Sequence[Writer]) -> str | None:
    """How these writers' numerics differ and what to do about it, or None if they are the same."""
    parts = differing_parts(writers)
    if not parts:
        return None
    named = []
    for writer in writers:
        revisions = ", ".join(f"{part} revision {writer.revision(part)}" for part in parts)
        named.append(f"soilens {writer.release} ({revisions})")
    return (
        f"results of different numerics, from {' and '.join(named)}. "
        "For uniform results, run the study into a new store"
    )
