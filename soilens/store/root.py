"""The root of a store: what it was made from, and creating or extending it so that a crash does no harm."""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from soilens._version import __version__
from soilens.errors import InputError
from soilens.schema.overrides import assign
from soilens.store.arrays import StoredArray
from soilens.store.claim import PREFIX, Claim
from soilens.store.location import Location
from soilens.study.study import Study

FORMAT = 1
_CREATING = ".soilens-creating"
# Keys that may change between runs on one store.
_FREE_KEYS = (("title",), ("members",), ("sampler", "draws"))


def describe(study: Study, checksums: Mapping[str, str] | None = None) -> dict[str, Any]:
    """The root attributes of a study's store, with the checksums of any further inputs. Nested data is JSON text."""
    weathers = [scenario.weather for scenario in study.scenarios.values() if scenario.weather]
    return {
        "title": study.table.title,
        "Conventions": "CF-1.11",
        "soilens_format": FORMAT,
        "soilens_version": __version__,
        "kind": "inversion" if study.is_inversion else "ensemble",
        "study": json.dumps(study.resolved()),
        "input_checksums": json.dumps(study.checksums() | dict(checksums or {})),
        "input_notes": json.dumps(list(dict.fromkeys(note for weather in weathers for note in weather.notes))),
    }


def read_attributes(location: Location) -> dict[str, Any]:
    """The root attributes of an existing store."""
    attributes = existing_attributes(location)
    if attributes is None:
        unfinished = location.exists(_CREATING)
        raise InputError(f"{location} is still being created" if unfinished else f"there is no store at {location}")
    return attributes


def existing_attributes(location: Location) -> dict[str, Any] | None:
    """The root attributes, or None where a store may be created. Anything else is refused."""
    if location.is_local and Path(location.url).is_file():
        raise InputError(f"{location} is a file, and a store is a folder such as results.zarr")
    metadata = location.read_json("zarr.json")
    attributes = metadata.get("attributes", {}) if isinstance(metadata, dict) else {}
    if "soilens_format" in attributes:
        if attributes["soilens_format"] > FORMAT:
            raise InputError(f"{location} was written by soilens {attributes['soilens_version']}; upgrade to open it")
        return attributes
    if not location.exists(_CREATING) and any(not name.startswith((PREFIX, _CREATING)) for name in location.children()):
        raise InputError(f"{location} holds other files and is not a soilens store; it was left untouched")
    return None


def matching_attributes(location: Location, attributes: Mapping[str, Any]) -> dict[str, Any] | None:
    """`existing_attributes`, refusing a store that was made from other inputs than ``attributes`` describe."""
    existing = existing_attributes(location)
    if existing is None:
        return None
    before, now = (json.loads(source["study"]) for source in (existing, attributes))
    for path in _FREE_KEYS:
        before, now = assign(before, path, None), assign(now, path, None)
    changes = list(_differences(before, now, ()))
    known = json.loads(existing["input_checksums"])
    inputs = json.loads(attributes["input_checksums"])
    changes += [f"{name} has other contents" for name, digest in inputs.items() if digest not in known.values()]
    if not changes and list(inputs.values()) != list(known.values()):
        changes = ["its input files are used in other places"]
    if changes:
        raise InputError(
            f"{location} was made from other inputs ({'; '.join(changes[:3])}) and was left untouched. "
            "Choose another store, or delete this one"
        )
    return existing


def lay_out(claim: Claim, attributes: Mapping[str, Any], arrays: Sequence[StoredArray]) -> None:
    """Create, extend or repair a store. A new root is written last, so that no reader sees half a store."""
    location = claim.location
    root = _group({**attributes, "arrays": json.dumps([array.path for array in arrays])})
    if existing_attributes(location) is None:
        for name in location.children():
            if not name.startswith(PREFIX) and name != _CREATING:
                location.remove(name)
        location.write(_CREATING)
    elif location.read_json("zarr.json") != root:
        location.write_json("zarr.json", root)
    for array in arrays:
        group = array.path.rpartition("/")[0]
        if group and location.read_json(f"{group}/zarr.json") is None:
            location.write_json(f"{group}/zarr.json", _group({}))
        array.ensure(location)
    if location.read_json("zarr.json") != root:
        location.write_json("zarr.json", root)
    location.remove(_CREATING)


def remove_partial_files(claim: Claim) -> None:
    """Clear away what a killed process was in the middle of writing."""
    if claim.location.is_local:
        for partial in Path(claim.location.url).rglob("*.partial"):
            if not partial.parent.name.startswith(PREFIX):
                partial.unlink(missing_ok=True)


def _group(attributes: Mapping[str, Any]) -> dict[str, Any]:
    return {"zarr_format": 3, "node_type": "group", "attributes": dict(attributes)}


def _differences(before: Any, now: Any, path: tuple[str, ...]) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        orders_an_axis = path == ("classes",) or path[:1] == ("sweep",)
        if orders_an_axis and list(before) != list(now):
            yield f"{'.'.join(path)} had {', '.join(before)} and now has {', '.join(now)}"
            return
        for key in before | now:
            yield from _differences(before.get(key), now.get(key), (*path, key))
    elif before != now:
        was, became = ("not given" if value is None else json.dumps(value)[:60] for value in (before, now))
        yield f"{'.'.join(path)} was {was} and is now {became}"
