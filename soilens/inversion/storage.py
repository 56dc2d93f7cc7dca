"""Write an inversion's draws and checkpoints, find what is still to do, and find damage.

Checkpoints and surrogates are NumPy archives inside the folder of the status, where readers of Zarr do not look.
"""

import io
import json
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from soilens.inversion.layout import STATUS, PosteriorLayout, Segment
from soilens.store.arrays import ChunkIndex, DamagedChunk, StoredArray
from soilens.store.claim import Claim
from soilens.store.location import Location

_SAVED = f"{STATUS}/saved"


def surrogate_key(scenario: tuple[int, ...]) -> str:
    return f"{_SAVED}/{'.'.join(map(str, ('surrogate', *scenario)))}.npz"


def checkpoint_key(segment: Segment, step: int) -> str:
    """Of the segment's chain before this step."""
    return f"{_SAVED}/{'.'.join(map(str, ('chain', *segment.scenario, segment.chain, step)))}.npz"


def save(claim: Claim, key: str, arrays: Mapping[str, Any]) -> None:
    claim.confirm()
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    claim.location.write(key, buffer.getvalue())


def load(location: Location, key: str) -> dict[str, Any] | None:
    """None if the file is missing or fails its checksums."""
    try:
        with zipfile.ZipFile(io.BytesIO(location.read(key) or b"")) as archive:
            return {name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name))) for name in archive.namelist()}
    except (zipfile.BadZipFile, ValueError, EOFError, NotImplementedError, RuntimeError):
        return None


def write_segment(
    claim: Claim, layout: PosteriorLayout, segment: Segment, draws: Mapping[str, Any], state: Mapping[str, Any]
) -> None:
    """Safe to repeat. The status follows the draws, and the checkpoint, which says that all is there, goes last."""
    claim.confirm()
    if segment.chunk:
        for path, array in layout.of_draws.items():
            array.write_chunk(claim.location, segment.chunk, np.array(draws[path]))
        count = len(segment.steps) // layout.inversion.sampler.thin
        layout.status.write_chunk(claim.location, segment.chunk, np.ones(count))
    save(claim, checkpoint_key(segment, segment.steps.stop), state)


def describe_surrogates(claim: Claim, descriptions: list[dict[str, Any]]) -> None:
    group = {"zarr_format": 3, "node_type": "group", "attributes": {"surrogates": json.dumps(descriptions)}}
    if claim.location.read_json("sample_stats/zarr.json") != group:
        claim.location.write_json("sample_stats/zarr.json", group)


def survey(location: Location, layout: PosteriorLayout) -> list[list[Segment]]:
    """The segments still to run, in their order, for each chain that has any."""
    written, chains = location.keys_below(STATUS), []
    for scenario in layout.inversion.problems:
        for chain in range(layout.inversion.sampler.chains):
            to_do: list[Segment] = []
            needed = False  # whether the next segment will start from this one's checkpoint
            for segment in reversed(list(layout.segments(scenario, chain))):
                key = checkpoint_key(segment, segment.steps.stop)
                marked = key in written and layout.status.key(segment.chunk) in written if segment.chunk else True
                needed = not marked or (needed and load(location, key) is None)
                to_do += [segment] * needed
            chains += [to_do[::-1]] * bool(to_do)
    return chains


def verify_posterior(location: Location, arrays: dict[str, StoredArray]) -> Iterator[str]:
    """What is damaged or missing. A segment with such a chunk is marked as not run."""
    paths = json.loads(location.read_json("zarr.json")["attributes"]["arrays"])
    status = arrays.get(STATUS)
    if status is None or len(arrays) < len(paths):
        location.remove(f"{STATUS}/c")  # the chunks of an array that cannot be read cannot be vouched for
        return
    written = location.keys_below("")
    of_draws = [array for array in arrays.values() if {"chain", "draw"} <= set(array.dims)]
    for index in status.chunk_indices():
        if status.key(index) in written:
            if problems := [problem for array in of_draws for problem in _damage(location, array, index)]:
                location.remove(status.key(index))
                yield from problems
        elif all(array.key(index) in written for array in of_draws if array is not status):
            yield f"{status.key(index)} is missing"
    started = any(key.startswith(f"{STATUS}/c/") for key in written)
    for array in arrays.values():
        for index in () if array in of_draws else array.chunk_indices():
            if array.key(index) in written or started or not array.path.endswith("/theta_prior"):
                yield from _damage(location, array, index)
    for key in sorted(written):
        if key.startswith(_SAVED) and key.endswith(".npz") and load(location, key) is None:
            location.remove(key)
            yield f"{key} does not match its checksum"


def _damage(location: Location, array: StoredArray, index: ChunkIndex) -> list[str]:
    try:
        array.checked_bytes(location, index)
    except DamagedChunk as damage:
        location.remove(array.key(index))
        return [str(damage)]
    return []
