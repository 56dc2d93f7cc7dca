"""Write an inversion's draws, checkpoints and surrogates, and find what is still to do.

Checkpoints and surrogates are NumPy archives inside the folder of the status, where readers of Zarr do not look.
"""

import io
import json
import zipfile
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array
from soilens.inversion.layout import STATUS, PosteriorLayout, Segment
from soilens.inversion.one_column.calibrated import Calibrated
from soilens.inversion.problem import Inversion
from soilens.mcmc.emulation.chain import SwarmSampler
from soilens.mcmc.preparation import Prepared
from soilens.mcmc.samplers import Sampler
from soilens.sampling.threads import one_thread
from soilens.store.arrays import group_metadata
from soilens.store.claim import Claim
from soilens.store.location import Location

_SAVED = f"{STATUS}/saved"


@dataclass(frozen=True)
class SavedSurrogate:
    """A scenario's surrogate, with what else was learned in building it.

    Attributes
    ----------
    prior_simulation
        The observations as the solver gives them at the priors' medians.
    solves, failed
        The columns that were solved for it, and those of them that failed.
    solver_bias
        The solver's numerical error moves no parameter by more than about so many of its sd. NaN if not measured.
    writer
        The position among the store's writers of the one that built it.
    """

    prepared: Prepared | Calibrated
    prior_simulation: Array
    solves: int
    failed: int
    solver_bias: float
    writer: int = 0

    def describe(self, method: str, sampler: Sampler | SwarmSampler) -> dict[str, Any]:
        """Its entry in the attribute ``surrogates``, given the study's method and the sampler that uses it."""
        entry = {"method": method, "solves": self.solves, "failed": self.failed, "second_stage": bool(sampler.exact)}
        if isinstance(self.prepared, Calibrated):
            entry |= self.prepared.to_stored()
        else:
            accuracy = self.prepared.accuracy
            entry |= {"description": self.prepared.description, "stands_alone": accuracy.stands_alone}
            entry |= accuracy.to_stored()
            if modes := self.prepared.modes:
                jumps = isinstance(sampler, Sampler) and sampler.modes is not None
                entry["site_modes"] = {"sites": modes.site.size, "share": modes.largest_minor_share, "jumps": jumps}
        if np.isfinite(self.solver_bias):
            entry["solver_bias"] = self.solver_bias
        if self.writer:
            entry["writer"] = self.writer
        return entry


def save_surrogate(claim: Claim, inversion: Inversion, scenario: tuple[int, ...], surrogate: SavedSurrogate) -> None:
    """Save a scenario's surrogate, as the work of the claim's writer."""
    arrays = surrogate.prepared.to_arrays()
    arrays[f"{inversion.observable.name}_prior"] = surrogate.prior_simulation
    arrays |= {"solves": surrogate.solves, "failed": surrogate.failed, "solver_bias": surrogate.solver_bias}
    if claim.writer:
        arrays["writer"] = claim.writer
    _save(claim, _surrogate_key(scenario), arrays)


@one_thread()
def load_surrogates(location: Location, inversion: Inversion) -> dict[tuple[int, ...], SavedSurrogate]:
    """By scenario, the surrogates that have been saved and are sound."""
    observable = inversion.observable
    surrogates = {}
    for scenario in inversion.problems:
        if arrays := _load(location, _surrogate_key(scenario)):
            surrogates[scenario] = SavedSurrogate(
                Calibrated.from_arrays(arrays) if inversion.is_emulated else Prepared.from_arrays(arrays, observable),
                arrays[f"{observable.name}_prior"],
                int(arrays["solves"]),
                int(arrays["failed"]),
                float(arrays.get("solver_bias", np.nan)),
                int(arrays.get("writer", 0)),
            )
    return surrogates


def write_descriptions(claim: Claim, descriptions: list[dict[str, Any]]) -> None:
    """Write each scenario's `SavedSurrogate.describe` where readers find it."""
    claim.location.ensure_json("sample_stats/zarr.json", group_metadata({"surrogates": json.dumps(descriptions)}))


def write_segment(
    claim: Claim, layout: PosteriorLayout, segment: Segment, draws: Mapping[str, ArrayLike], state: Mapping[str, Any]
) -> None:
    """Write a segment's draws, by path, and the state that its chain has reached. It is safe to repeat.

    The status follows the draws, and the checkpoint, which says that all is there, goes last.
    """
    claim.confirm()
    if segment.chunk:
        draws = layout.as_stored(draws)
        for path, array in layout.of_draws.items():
            array.write_chunk(claim.location, segment.chunk, np.array(draws[path]))
        count = len(segment.steps) // layout.inversion.sampler.thin
        layout.finish_block(claim, segment.chunk, np.ones(count))
    _save(claim, _checkpoint_key(segment, segment.steps.stop), state)


def load_checkpoint(location: Location, segment: Segment) -> dict[str, NDArray[Any]] | None:
    """The state that a segment starts from, or None if it is missing or damaged."""
    return _load(location, _checkpoint_key(segment, segment.steps.start))


def survey(location: Location, layout: PosteriorLayout) -> list[list[Segment]]:
    """The segments still to run, in their order, for each chain that has any."""
    written = location.keys_below(STATUS)
    chains = []
    for scenario in layout.inversion.problems:
        for chain in range(layout.inversion.sampler.chains):
            if to_do := _segments_to_do(location, layout, layout.segments(scenario, chain), written):
                chains.append(to_do)
    return chains


def verify_archives(location: Location) -> list[str]:
    """Remove the checkpoints and surrogates that are damaged, and say which they were."""
    problems = []
    for key in sorted(location.keys_below(_SAVED)):
        if key.endswith(".npz") and _load(location, key) is None:
            location.remove(key)
            problems.append(f"{key} does not match its checksum")
    return problems


def _segments_to_do(
    location: Location, layout: PosteriorLayout, segments: list[Segment], written: Collection[str]
) -> list[Segment]:
    """Those of a chain's segments whose draws are lacking, and those that must be run to get a checkpoint for them."""
    to_do: list[Segment] = []
    next_must_run = False
    for segment in reversed(segments):
        checkpoint = _checkpoint_key(segment, segment.steps.stop)
        lacks_draws = segment.chunk is not None and (
            checkpoint not in written or layout.status.key(segment.chunk) not in written
        )
        must_run = lacks_draws or (next_must_run and _load(location, checkpoint) is None)
        if must_run:
            to_do.append(segment)
        next_must_run = must_run
    return to_do[::-1]


def _surrogate_key(scenario: tuple[int, ...]) -> str:
    return _archive_key("surrogate", *scenario)


def _checkpoint_key(segment: Segment, step: int) -> str:
    """The key of the state of the segment's chain before this step."""
    return _archive_key("chain", *segment.scenario, segment.chain, step)


def _archive_key(*parts: str | int) -> str:
    return f"{_SAVED}/{'.'.join(map(str, parts))}.npz"


def _save(claim: Claim, key: str, arrays: Mapping[str, Any]) -> None:
    claim.confirm()
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    claim.location.write(key, buffer.getvalue())


def _load(location: Location, key: str) -> dict[str, NDArray[Any]] | None:
    """The arrays in an archive, or None if it is missing or fails its checksums."""
    try:
        with zipfile.ZipFile(io.BytesIO(location.read(key) or b"")) as archive:
            return {name.removesuffix(".npy"): np.load(io.BytesIO(archive.read(name))) for name in archive.namelist()}
    except (zipfile.BadZipFile, ValueError, EOFError, NotImplementedError, RuntimeError):
        return None
