"""The root of a store: what it was made from, and creating or extending it so that a crash does no harm."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from soilens.atomic import PARTIAL
from soilens.errors import InputError
from soilens.schema.overrides import assign
from soilens.store.arrays import group_metadata
from soilens.store.claim import CLAIM_PREFIX, Claim
from soilens.store.layout import StoreLayout
from soilens.store.location import Location
from soilens.store.writers import Writer, listed_writers, writer_attributes
from soilens.study.study import Study

FORMAT = 2
Attributes: TypeAlias = dict[str, Any]
"""A store's root attributes, as docs/store.md lists them. Nested data is JSON text."""

_ROOT = "zarr.json"
_CREATING = ".soilens-creating"  # a file that marks the folder as ours until the root is written
_PARTIAL_FILE = re.compile(rf"[0-9a-f]{{32}}{re.escape(PARTIAL)}")
_KEYS_THAT_MAY_CHANGE = (("title",), ("members",), ("sampler", "draws"))


def describe(study: Study, checksums: Mapping[str, str] | None = None, notes: Sequence[str] = ()) -> Attributes:
    """The root attributes of a new store for a study, with the checksums of any further inputs and notes on them."""
    weathers = [scenario.weather for scenario in study.scenarios.values() if scenario.weather]
    weather_notes = dict.fromkeys(note for weather in weathers for note in weather.notes)
    return {
        "title": study.table.title,
        "Conventions": "CF-1.11",
        "soilens_format": FORMAT,
        **writer_attributes([Writer.of(study)]),
        "kind": "inversion" if study.is_inversion else "ensemble",
        "study": json.dumps(study.resolved()),
        "study_with_defaults": json.dumps(study.resolved(defaults=True)),
        "input_checksums": json.dumps(study.checksums() | dict(checksums or {})),
        "input_notes": json.dumps([*weather_notes, *notes]),
    }


def read_attributes(location: Location) -> Attributes:
    """The root attributes of a store, which must exist."""
    attributes = existing_attributes(location)
    if attributes is not None:
        return attributes
    if location.exists(_CREATING):
        raise InputError(f"{location} is still being created")
    raise InputError(f"there is no store at {location}")


def stored_paths(location: Location) -> list[str]:
    """The path of every array that an existing store should have."""
    return json.loads(read_attributes(location)["arrays"])


def existing_attributes(location: Location) -> Attributes | None:
    """The root attributes of a store, or None where one may be created. Anything else is refused."""
    if location.is_local and Path(location.url).is_file():
        raise InputError(f"{location} is a file, and a store is a folder such as results.zarr")
    metadata = location.read_json(_ROOT)
    attributes = metadata.get("attributes", {}) if isinstance(metadata, dict) else {}
    if "soilens_format" in attributes:
        if attributes["soilens_format"] > FORMAT:
            latest = listed_writers(attributes)[-1]
            raise InputError(f"{location} was written by soilens {latest.release}; upgrade to open it")
        return attributes
    if not location.exists(_CREATING) and not all(map(_precedes_a_store, location.children())):
        raise InputError(f"{location} holds other files and is not a soilens store; it was left untouched")
    return None


def matching_attributes(location: Location, attributes: Mapping[str, Any]) -> Attributes | None:
    """The `existing_attributes`, refusing a store that was made from other inputs than ``attributes`` describe."""
    existing = existing_attributes(location)
    if existing is None:
        return None
    changes = list(_differences(_fixed_keys(existing), _fixed_keys(attributes), ()))
    stored_inputs = json.loads(existing["input_checksums"])
    inputs = json.loads(attributes["input_checksums"])
    changes += [f"{name} has other contents" for name, digest in inputs.items() if digest not in stored_inputs.values()]
    if not changes and list(inputs.values()) != list(stored_inputs.values()):
        changes = ["its input files are used in other places"]
    if changes:
        raise InputError(
            f"{location} was made from other inputs ({'; '.join(changes[:3])}) and was left untouched. "
            "Choose another store, or delete this one"
        )
    return existing


def lay_out(claim: Claim, attributes: Mapping[str, Any], layout: StoreLayout) -> None:
    """Create, extend, repair or upgrade a store. Wherever this is cut short, the next run completes it."""
    location = claim.location
    attributes = {
        **attributes,
        "input_notes": json.dumps([*json.loads(attributes["input_notes"]), *layout.notes]),
        "arrays": json.dumps([array.path for array in layout.arrays()]),
    }
    existing = existing_attributes(location)
    if existing is None:
        _clear(location)
        location.write(_CREATING)
        layout.writer.ensure(location)
        _ensure_arrays(location, layout)
        location.write_json(_ROOT, group_metadata(attributes))  # last, so that no reader sees half a store
    else:
        # A root of format 2 promises the array of writers, and no array may be longer than the root's study says.
        layout.writer.ensure(location)
        location.ensure_json(_ROOT, group_metadata(attributes | _earlier_writers(existing, layout.study)))
        _ensure_arrays(location, layout)
    location.remove(_CREATING)


def update(claim: Claim, changes: Mapping[str, Any]) -> None:
    """Replace some of a store's root attributes."""
    claim.location.write_json(_ROOT, group_metadata({**read_attributes(claim.location), **changes}))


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


def _ensure_arrays(location: Location, layout: StoreLayout) -> None:
    for array in layout.arrays():
        if array.group and location.read_json(f"{array.group}/zarr.json") is None:
            location.write_json(f"{array.group}/zarr.json", group_metadata({}))
        array.ensure(location)


def _earlier_writers(existing: Mapping[str, Any], study: Study) -> dict[str, str]:
    """The attributes that say who has written an existing store. Those of format 1 get their revisions spelled out."""
    writers = listed_writers(existing)
    if existing["soilens_format"] == 1:
        (only,) = writers
        writers = [Writer(only.release, {part: only.revision(part) for part in Writer.of(study).numerics})]
    return writer_attributes(writers)


def _fixed_keys(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The keys of a store's study that no later run may change."""
    keys = json.loads(attributes["study"])
    for path in _KEYS_THAT_MAY_CHANGE:
        keys = assign(keys, path, None)
    return keys


def _differences(before: object, now: object, path: tuple[str, ...]) -> Iterator[str]:
    """A phrase for each key at or below ``path`` that differs between two studies."""
    if isinstance(before, dict) and isinstance(now, dict):
        orders_an_axis = path == ("classes",) or path[:1] == ("sweep",)
        if orders_an_axis and list(before) != list(now):
            yield f"{'.'.join(path)} had {', '.join(before)} and now has {', '.join(now)}"
            return
        for key in before | now:
            yield from _differences(before.get(key), now.get(key), (*path, key))
    elif before != now:
        yield f"{'.'.join(path)} was {_shown(before)} and is now {_shown(now)}"


def _shown(value: object) -> str:
    return "not given" if value is None else json.dumps(value)[:60]
