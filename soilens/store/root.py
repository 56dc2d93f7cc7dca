"""The root of a store: what it was made from, and creating or extending it so that a crash does no harm."""

import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from soilens.atomic import PARTIAL
from soilens.errors import InputError
from soilens.store import inputs, root_file
from soilens.store.arrays import StoredArray, group_metadata, is_group
from soilens.store.claim import CLAIM_PREFIX, Claim
from soilens.store.layout import StoreLayout, coordinates_attribute
from soilens.store.location import Location
from soilens.store.root_file import Attributes, LostRoot
from soilens.store.writers import Writer, listed_writers, writer_attributes
from soilens.study.study import Study

FORMAT = 2
START_AFRESH = "`soilens run --overwrite` replaces it, as does overwrite=True in Python"

_CREATING = ".soilens-creating"  # a file that marks the folder as ours until the root is written
_FILE_MANAGERS_OWN = (".DS_Store", "Thumbs.db")
_PARTIAL_FILE = re.compile(rf"[0-9a-f]{{32}}{re.escape(PARTIAL)}")


def describe(
    study: Study,
    checksums: Mapping[str, str] | None = None,
    notes: Sequence[str] = (),
    fingerprints: Mapping[str, str] | None = None,
) -> Attributes:
    """The root attributes of a new store for a study.

    The other arguments are of any further inputs: their files' checksums, notes, and their values' fingerprints.
    """
    weathers = [scenario.weather for scenario in study.scenarios.values() if scenario.weather]
    own_notes = dict.fromkeys(note for weather in weathers for note in weather.notes)
    own_notes |= dict.fromkeys(note for scenario in study.scenarios.values() for note in scenario.notes)
    if study.original and study.is_inversion:  # whose summary has no place for the comparison
        notes = [*notes, f"{study.original.model}'s own results are not compared with an inversion"]
    original = {"original": json.dumps(asdict(study.original))} if study.original else {}
    return {
        "title": study.table.title,
        "Conventions": "CF-1.11",
        "soilens_format": FORMAT,
        **writer_attributes([Writer.of(study)]),
        "kind": "inversion" if study.is_inversion else "ensemble",
        "study": json.dumps(study.resolved()),
        "study_with_defaults": json.dumps(study.resolved(defaults=True)),
        "input_checksums": json.dumps(study.checksums() | dict(checksums or {})),
        "input_values": json.dumps(inputs.input_values(study, fingerprints or {})),
        "input_notes": json.dumps([*own_notes, *notes]),
        **original,
    }


def read_attributes(location: Location) -> Attributes:
    """The root attributes of a store, which must exist."""
    attributes = existing_attributes(location)
    if attributes is not None:
        return attributes
    if location.exists(_CREATING):
        raise InputError(f"{location} is still being created")
    if location.is_in_memory:
        raise InputError("these results were copied from a run that had no store; run the study again, or into a store")
    raise InputError(f"there is no store at {location}")


def stored_paths(location: Location) -> list[str]:
    """The path of every array that an existing store should have."""
    return json.loads((recoverable_attributes(location) or read_attributes(location))["arrays"])


def existing_attributes(location: Location) -> Attributes | None:
    """The root attributes of a store, or None where one may be created. Anything else is refused."""
    if location.is_local and Path(location.url).is_file():
        raise InputError(f"{location} is a file, and a store is a folder such as results.zarr")
    _refuse_later_format(location, location.read_json(root_file.ROOT))
    if root := root_file.read_root(location):
        return root["attributes"]
    if location.exists(_CREATING) or all(map(_precedes_a_store, location.children())):
        return None
    if root := root_file.read_root(location):  # a run has finished creating it meanwhile
        return root["attributes"]
    root_file.refuse_lost_root(location)
    raise InputError(f"{location} holds other files and is not a soilens store; it was left untouched")


def recoverable_attributes(location: Location) -> Attributes | None:
    """The `existing_attributes`, for those who will restore a lost root: they are then read from its copy."""
    try:
        return existing_attributes(location)
    except LostRoot:
        copy = root_file.read_copy(location)
        if copy is None:
            raise
        _refuse_later_format(location, copy)
        return copy["attributes"]


def matching_attributes(location: Location, attributes: Mapping[str, Any]) -> Attributes | None:
    """The `recoverable_attributes`, refusing a store that was made from other inputs than ``attributes`` describe."""
    existing = recoverable_attributes(location)
    if existing and (changes := inputs.changes(existing, attributes)):
        raise InputError(f"{refusal(location, changes)}. Choose another store, or delete this one. {START_AFRESH}")
    return existing


def refusal(location: Location, changes: Sequence[str]) -> str:
    """The sentence with which a store is refused for these `inputs.changes`."""
    return f"{location} was made from other inputs ({'; '.join(changes[:3])}) and was left untouched"


def lay_out(claim: Claim, attributes: Mapping[str, Any], layout: StoreLayout) -> None:
    """Create, extend, repair or upgrade a store. Wherever this is cut short, the next run completes it."""
    location = claim.location
    attributes = {
        **attributes,
        "input_notes": json.dumps([*json.loads(attributes["input_notes"]), *layout.notes]),
        "arrays": json.dumps([array.path for array in layout.arrays()]),
    }
    existing = recoverable_attributes(location)
    if existing is None:
        _clear(location)
        location.write(_CREATING)
        layout.writer.ensure(location)
        _ensure_arrays(location, layout.arrays())
        root_file.write_root(claim, attributes)  # last, so that no reader sees half a store
    else:
        root_file.restore_root(claim)
        attributes |= _earlier_writers(existing, layout.study)
        if attributes | {"finished": 1} != existing:
            reopen(claim, layout)
            # The root promises its arrays and that of the writers, and no array may be longer than its study says.
            stored = json.loads(existing["arrays"])
            layout.writer.ensure(location)
            _ensure_arrays(location, [array for array in layout.arrays() if array.path not in stored])
            root_file.write_root(claim, attributes)
        layout.writer.ensure(location)
        _ensure_arrays(location, layout.arrays())
    mark_created(claim)


def mark_created(claim: Claim) -> None:
    """Call this once a store has its root. From then on, a store that loses its root is repaired and not cleared."""
    claim.location.remove(_CREATING)


def foreign_files(location: Location, attributes: Mapping[str, Any]) -> list[str]:
    """The names of the files and folders at the top of a store that no run has put there."""
    own = {root_file.ROOT, *_FILE_MANAGERS_OWN, *(path.partition("/")[0] for path in json.loads(attributes["arrays"]))}
    return [name for name in location.children() if name not in own and not _precedes_a_store(name)]


def erase(claim: Claim) -> None:
    """Empty a store for a new study. Wherever this is cut short, it is either whole or ready to be created."""
    claim.location.write(_CREATING)
    claim.location.remove(root_file.ROOT)
    _clear(claim.location)


def reopen(claim: Claim, layout: StoreLayout) -> None:
    """Make way for more results: the store is no longer finished, and loses what was merged from its blocks."""
    root_file.mark_unfinished(claim)
    for array in layout.merged():
        claim.location.remove(f"{array.path}/c")


def update(claim: Claim, changes: Mapping[str, Any]) -> None:
    """Replace some of a store's root attributes, which leaves it unfinished."""
    root_file.write_root(claim, {**read_attributes(claim.location), **changes})


def remove_partial_files(claim: Claim) -> None:
    """Clear away what a killed process was in the middle of writing."""
    if not claim.location.is_local:
        return
    for partial in Path(claim.location.url).rglob(f"*{PARTIAL}"):
        if not partial.parent.name.startswith(CLAIM_PREFIX):
            partial.unlink(missing_ok=True)


def _precedes_a_store(name: str) -> bool:
    """Whether a run may have left this file before it had marked the folder as ours."""
    return name.startswith((CLAIM_PREFIX, _CREATING)) or _PARTIAL_FILE.fullmatch(name) is not None


def _clear(location: Location) -> None:
    """Remove what an earlier attempt to create the store has left."""
    for name in location.children():
        if not name.startswith(CLAIM_PREFIX) and name != _CREATING:
            location.remove(name)


def _refuse_later_format(location: Location, root: object) -> None:
    attributes = root.get("attributes") if isinstance(root, dict) else None
    number = attributes.get("soilens_format") if isinstance(attributes, dict) else None
    if attributes and isinstance(number, int) and number > FORMAT:
        raise InputError(
            f"{location} was written by soilens {listed_writers(attributes)[-1].release}; upgrade to open it"
        )


def _ensure_arrays(location: Location, arrays: list[StoredArray]) -> None:
    for group in root_file.groups_of([array.path for array in arrays]):
        if not is_group(location, group):
            location.write_json(f"{group}/zarr.json", group_metadata(_group_attributes(group, arrays)))
    for array in arrays:
        array.ensure(location)


def _group_attributes(group: str, arrays: list[StoredArray]) -> dict[str, str]:
    """Name a group's coordinates of sites, since none of its variables does if all are shared between the sites."""
    names = [array.path.rpartition("/")[2] for array in arrays if array.group == group and array.dims == ("site",)]
    return coordinates_attribute([name for name in names if name != "site"])


def _earlier_writers(existing: Mapping[str, Any], study: Study) -> dict[str, str]:
    """The attributes that say who has written an existing store. Those of format 1 get their revisions spelled out."""
    writers = listed_writers(existing)
    if existing["soilens_format"] == 1:
        (only,) = writers
        writers = [Writer(only.release, {part: only.revision(part) for part in Writer.of(study).numerics})]
    return writer_attributes(writers)
