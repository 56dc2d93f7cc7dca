"""The root's ``zarr.json``, its spare copy, and the mark of a finished store.

A finished store's root also holds a copy of every array's description, Zarr's consolidated metadata. That is dropped
before anything else in the store changes, so it is never stale.
"""

import json
from collections.abc import Mapping
from typing import Any, TypeAlias

from soilens.errors import InputError
from soilens.store.arrays import StoredArray, group_metadata
from soilens.store.claim import Claim
from soilens.store.layout import STATUS_PATHS
from soilens.store.location import Location

Attributes: TypeAlias = dict[str, Any]
"""A store's root attributes, as docs/store.md lists them. Nested data is JSON text."""
ROOT = "zarr.json"
_ALWAYS_THERE = ("soilens_format", "soilens_version", "kind", "title", "study", "input_checksums", "arrays")


class LostRoot(InputError):
    """A store whose root cannot be read, and can be restored from its copy."""


def copy_key(kind: str) -> str:
    """Where the root's copy is: in the folder of the status, where readers of Zarr do not look."""
    return f"{STATUS_PATHS[kind]}/root.json"


def read_root(location: Location, key: str = ROOT) -> dict[str, Any] | None:
    """The contents of a store's root, or of its copy at ``key``. None if that is missing or damaged."""
    root = location.read_json(key)
    attributes = root.get("attributes") if isinstance(root, dict) else None
    if not isinstance(attributes, dict) or not all(name in attributes for name in _ALWAYS_THERE):
        return None
    return root


def read_copy(location: Location) -> dict[str, Any] | None:
    """The contents of the root's copy, in a store of any kind."""
    copies = (read_root(location, copy_key(kind)) for kind in STATUS_PATHS)
    return next((copy for copy in copies if copy), None)


def refuse_lost_root(location: Location) -> None:
    """Raise `InputError` if a folder without a readable root is a store that has lost it."""
    problem = f"{location} is damaged: its {ROOT} is missing or cannot be read"
    if read_copy(location):
        raise LostRoot(f"{problem}. Run `soilens verify` on it, which restores that file")
    for path in STATUS_PATHS.values():
        status = StoredArray.read(location, path)
        if status and str(status.attrs.get("flag_meanings")).startswith("not_run"):
            raise InputError(
                f"{problem}, and it has no copy to say what it was made from. It was left untouched. "
                "Put that file back from a backup, or run the study into another store"
            )


def write_root(claim: Claim, attributes: Mapping[str, Any], descriptions: Mapping[str, Any] | None = None) -> None:
    """Write the root unless it is so already. With the ``descriptions`` of its groups and arrays, it is finished."""
    root = group_metadata({**attributes, "finished": int(descriptions is not None)})
    if descriptions is not None:
        root["consolidated_metadata"] = {"kind": "inline", "must_understand": False, "metadata": dict(descriptions)}
    location = claim.location
    for key in (copy_key(attributes["kind"]), ROOT):
        if location.read_json(key) != root:
            location.write_json(key, root)
            location.flush(key)  # so that a power cut cannot take both


def restore_root(claim: Claim) -> bool:
    """Put back a lost root from its copy, and return whether that was needed."""
    if read_root(claim.location) or not (copy := read_copy(claim.location)):
        return False
    claim.location.write_json(ROOT, copy)
    return True


def is_finished(attributes: Mapping[str, Any]) -> bool:
    """Whether a store's last run went to its end. A store of format 1 does not say."""
    return bool(attributes.get("finished"))


def mark_unfinished(claim: Claim) -> None:
    """Call this before changing anything in a store that may be finished."""
    root = read_root(claim.location)
    if root and is_finished(root["attributes"]):
        write_root(claim, root["attributes"])


def mark_finished(claim: Claim) -> None:
    """Record that every result is there, and consolidate the metadata."""
    claim.confirm()
    location = claim.location
    root = read_root(location) or read_copy(location)
    if root is None:
        raise InputError(f"{location} lost its {ROOT} during the run")
    paths = json.loads(root["attributes"]["arrays"])
    descriptions = {path: location.read_json(f"{path}/zarr.json") for path in [*groups_of(paths), *paths]}
    if None not in descriptions.values():  # otherwise readers report what is lost
        write_root(claim, root["attributes"], dict(sorted(descriptions.items())))


def consolidated_descriptions(location: Location) -> dict[str, Any]:
    """By path, the root's copy of the description of each group and array. An unfinished store has none."""
    return ((read_root(location) or {}).get("consolidated_metadata") or {}).get("metadata", {})


def groups_of(paths: list[str]) -> list[str]:
    """The groups, but for the root, that the arrays at these paths are in."""
    return list(dict.fromkeys(path.rpartition("/")[0] for path in paths if "/" in path))
