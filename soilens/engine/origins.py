"""Hand the states of the store in ``column.initial.store`` to the columns that start from them."""

import json
import socket
import warnings
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from soilens.arrays import Array, Index
from soilens.column.last_state import STATE, Leg, numbers_of
from soilens.column.solution import Status
from soilens.engine.legs import Legs, solve_together, states_in
from soilens.errors import InputError, InputWarning
from soilens.store import root, root_file
from soilens.store.arrays import DamagedChunk, StoredArray
from soilens.store.ensemble_layout import STATUS
from soilens.store.inputs import fingerprint
from soilens.store.integrity import MEND
from soilens.store.jumps import jump_notes
from soilens.store.location import Location
from soilens.store.periods import places_of
from soilens.store.states import read_states
from soilens.study.origin import KEY, Origin, usable_record
from soilens.study.outcome import Outcome
from soilens.study.scenario import Scenario
from soilens.study.state_record import SWITCHING, StateRecord
from soilens.study.study import Study

FAILED_THERE = f"it has no state to start from, since it failed in {KEY}"
_ONE_FOR_ALL = "one_start_for_all_members"


@dataclass(frozen=True)
class Origins:
    """What a study's store records of the stores that it starts from: fingerprints, notes and root attributes."""

    fingerprints: dict[str, str]
    notes: list[str]
    attributes: dict[str, Any]


def check_origins(study: Study, location: Location | None = None) -> Origins:
    """Refuse a study that cannot start from its stores, or not into ``location``, and warn of their failed columns."""
    origins = [scenario.origin for scenario in study.scenarios.values()]
    if not any(origins):
        return Origins({}, [], {})
    if location:
        refuse_own_origin(study, location)
    members_of: dict[str, int] = {}
    notes = []
    for origin in {(origin.url, origin.index): origin for origin in origins if origin}.values():
        if origin.url not in members_of:
            members_of[origin.url] = _checked_members(study, origin)
        notes += _notes_on_failures(origin, min(study.table.members, members_of[origin.url]))
    notes = list(dict.fromkeys(notes))
    warn_of(notes)
    one_for_all = study.table.members > 1 and 1 in members_of.values()
    if location and not one_for_all and _ONE_FOR_ALL in (root.recoverable_attributes(location) or {}):
        raise InputError(
            f"all members of {location} started from the one member of {KEY}, which now has more. It was left "
            "untouched; choose another store"
        )
    states = fingerprint([origin and [origin.record.identity, origin.index] for origin in origins])
    return Origins({"starting states": states}, notes, {_ONE_FOR_ALL: 1} if one_for_all else {})


def refuse_own_origin(study: Study, location: Location) -> None:
    """Refuse to run a study into a store that it starts from."""
    urls = {scenario.origin.url for scenario in study.scenarios.values() if scenario.origin}
    if any(location.is_same_as(Location.of(url)) for url in urls):
        raise InputError(f"{KEY} is the store of this run. To extend it, run its own study with a later end")


def starting_states(scenario: Scenario, members: Index, sites: Index) -> Outcome:
    """The `STATE` that each column starts from, if any. One that has failed in the origin has the status of there."""
    states = np.full(len(sites), None, object)
    start = Outcome(np.full(len(sites), Status.SOLVED, np.int8), {STATE: states})
    if scenario.origin is None:
        return start
    initials = [soil.table.column.initial for soil in scenario.classes]
    from_store = np.array([bool(initial and initial.store) for initial in initials])
    rows = np.flatnonzero(from_store[scenario.class_of[sites]])
    try:
        _read_into(start, rows, scenario.origin, members[rows], sites[rows])
    except DamagedChunk as error:
        _unchanged_attributes(scenario.origin)
        raise _damaged(scenario.origin, error) from None
    _unchanged_attributes(scenario.origin)  # afterwards, so that what was read is known to be of that store
    return start


def solve_from_origin(study: Study, values: Mapping[str, Array], members: Index, sites: Index) -> Outcome:
    """Solve columns of a study's first scenario from their states, in memory, with the warnings of a run."""
    check_origins(study)
    scenario = study.first
    legs = Legs(scenario, study.variables, scenario.times[-1:].tolist(), solve_together)
    outcome = legs.run(values, members, sites, starting_states(scenario, members, sites), 0.0)
    warn_of(jump_notes([outcome.values["start_jump"]]))
    return outcome


def first_leg(scenario: Scenario, members: Index, sites: Index) -> Leg | None:
    """The whole run of these columns as a leg from their states, if their scenario starts from a store."""
    if scenario.origin is None:
        return None
    return Leg(starting_states(scenario, members, sites).values[STATE], 0.0, scenario.times[-1])


def start_digests(scenario: Scenario, members: Index, sites: Index) -> Array:
    """A checksum of each column's start, which is good enough to foresee which columns repeat."""
    states = starting_states(scenario, members, sites).values[STATE]
    return np.array([zlib.crc32(numbers_of(state).tobytes()) for state in states], float)


def start_alike(scenario: Scenario) -> bool:
    """Whether all members of a scenario start alike: from no store, or from the single member of one."""
    return scenario.origin is None or _members_in(_unchanged_attributes(scenario.origin)) == 1


def warn_of(notes: Iterable[str]) -> None:
    """Give each of these notes as a warning too."""
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=3)


def _unchanged_attributes(origin: Origin) -> Mapping[str, Any]:
    """The root attributes of a store, unless its states are no longer those that the study was loaded with."""
    found = root_file.read_root(Location.of(origin.url))
    if found is None:
        raise InputError(
            f"{socket.gethostname()} does not see {KEY} at {origin.url}. "
            "Put that store on a disk that every worker shares, or in an object store"
        )
    record = StateRecord.of(found["attributes"])
    if record is None or record.identity != origin.record.identity or SWITCHING in found["attributes"]:
        raise InputError(f"{KEY}: {origin.url} has changed since this study was read")
    return found["attributes"]


def _members_in(attributes: Mapping[str, Any]) -> int:
    return json.loads(attributes["study"]).get("members", 1)


def _checked_members(study: Study, origin: Origin) -> int:
    """The members of a store, unless it lacks some of a study's columns."""
    attributes = _unchanged_attributes(origin)
    if usable_record(origin.url, attributes).places != places_of(study):
        raise InputError(f"{KEY}: {origin.url} has other sites or classes than this study, or in another order")
    members = _members_in(attributes)
    if 1 < members < study.table.members:
        raise InputError(
            f"{KEY}: {origin.url} has {members:,} members, and this study {study.table.members:,}. Run that store's "
            "study again with more members; only a store of one member is shared by all"
        )
    return members


def _notes_on_failures(origin: Origin, members: int) -> list[str]:
    """A note if any columns of the first so many members have failed in a store."""
    location, axis = Location.of(origin.url), len(origin.index)
    failed = 0
    try:
        status = _status_of(location)
        for chunk in status.chunk_indices():
            wanted = members - chunk[axis] * status.chunks[axis]
            if chunk[:axis] == origin.index and wanted > 0:
                failed += int(np.sum(status.read_chunk(location, chunk)[(0,) * axis][:wanted] != Status.SOLVED))
    except DamagedChunk as error:
        raise _damaged(origin, error) from None
    return [f"{failed:,} columns failed in {KEY}, and so have no state; they keep that status"] if failed else []


def _read_into(start: Outcome, rows: Index, origin: Origin, members: Index, sites: Index) -> None:
    """Fill some rows with the status and the state of these members and sites. Raises `DamagedChunk`."""
    location, axis = Location.of(origin.url), len(origin.index)
    _unchanged_attributes(origin)
    status = _status_of(location)
    if status.shape[axis] == 1:
        members = np.zeros_like(members)
    has_sites = "site" in status.dims
    member_block, member = np.divmod(members, status.chunks[axis])
    site_block, site = np.divmod(sites, status.chunks[-1] if has_sites else 1)
    for blocks in set(zip(member_block.tolist(), site_block.tolist(), strict=True)):
        chunk = (*origin.index, *(blocks if has_sites else blocks[:1]))
        here = (member_block == blocks[0]) & (site_block == blocks[1])
        statuses = status.read_chunk(location, chunk)
        at = member[here] * (statuses.shape[-1] if has_sites else 1) + site[here]
        start.status[rows[here]] = statuses.ravel()[at]
        start.values[STATE][rows[here]] = states_in(read_states(location, status, chunk)[at])


def _status_of(location: Location) -> StoredArray:
    status = StoredArray.read(location, STATUS)
    if status is None:
        raise DamagedChunk(f"{STATUS}/zarr.json is missing or damaged")
    return status


def _damaged(origin: Origin, error: DamagedChunk) -> InputError:
    return InputError(f"{KEY}: {origin.url} is damaged: {error}. {MEND}")
