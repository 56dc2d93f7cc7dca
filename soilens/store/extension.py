"""Put a store's extension in time in the place of the store, so that a crash at any moment loses nothing.

A chunk spans all times, so a longer period changes every chunk. The extended store is therefore built whole in a folder
within the store, which meanwhile stays as it was. Once it is finished, the root is marked and its files are copied
over. It is removed last, so whoever finds the mark can copy them again.
"""

from concurrent.futures import ThreadPoolExecutor

from soilens.atomic import PARTIAL
from soilens.errors import InputError
from soilens.store import root_file
from soilens.store.claim import CLAIM_PREFIX, Claim, claim
from soilens.store.ensemble_layout import STATUS
from soilens.store.location import Location
from soilens.study.state_record import ATTRIBUTE, SWITCHING

_FOLDER = f"{STATUS}/extension"
_ROOTS = (root_file.ROOT, root_file.copy_key("ensemble"))
_STATUS_CHUNKS = f"{STATUS}/c"
_COPIES_AT_ONCE = 8


def extension_of(location: Location) -> Location:
    """Where a store's extension is built."""
    return Location(location.path(_FOLDER), location.name)


def discard_extension(held: Claim) -> None:
    """Remove a store's extension. Its roots go first, so that no part of it passes for a store."""
    for key in _ROOTS:
        extension_of(held.location).remove(key)
    held.location.remove(_FOLDER)


def switch_to_extension(held: Claim) -> None:
    """Replace a store by its finished extension. This is safe to repeat after a crash."""
    location, extension = held.location, extension_of(held.location)
    old, new = _root(location), _root(extension)
    if old is None or new is None or not root_file.is_finished(new["attributes"]):
        raise InputError(f"{location} has lost {_FOLDER} while that took its place; run the study into a new store")
    root_file.write_root(held, old["attributes"] | {SWITCHING: 1})
    # While the files are of two periods no block has a status, so that not even plain xarray takes one for solved.
    for key in (_STATUS_CHUNKS, f"{STATUS}/reasons", f"{STATUS}/writer/c"):
        location.remove(key)
    keys = {key for key in extension.keys_below("") if not key.startswith(CLAIM_PREFIX) and not key.endswith(PARTIAL)}
    statuses = {key for key in keys if key.startswith(f"{_STATUS_CHUNKS}/")}

    def copy(key: str) -> None:
        location.write(key, extension.read(key) or b"")

    with ThreadPoolExecutor(_COPIES_AT_ONCE) as threads:
        for group in (keys - statuses - set(_ROOTS), statuses):
            list(threads.map(copy, sorted(group)))
    held.confirm()
    root_file.write_root(held, new["attributes"], new["consolidated_metadata"]["metadata"])
    discard_extension(held)


def complete_switch(held: Claim) -> bool:
    """Complete a `switch_to_extension` that was cut short, and return whether the store still needed that."""
    if not _was_cut_short(held.location):
        return False
    if _is_switching(held.location):
        switch_to_extension(held)
        return True
    discard_extension(held)
    return False


def settle(location: Location) -> None:
    """`complete_switch`, for a run that has no claim yet. A store that has no need of it is left untouched."""
    if _was_cut_short(location):
        with claim(location) as held:
            complete_switch(held)


def _root(location: Location) -> root_file.Attributes | None:
    return root_file.read_root(location) or root_file.read_copy(location)


def _is_switching(location: Location) -> bool:
    # The copy is written first, so either may be the one with the mark.
    roots = (root_file.read_root(location, key) for key in _ROOTS)
    return any(root and SWITCHING in root["attributes"] for root in roots)


def _was_cut_short(location: Location) -> bool:
    """Whether a store is in the middle of a switch, or has the remains of an extension."""
    root = _root(location)
    if root is None or ATTRIBUTE not in root["attributes"]:
        return False
    if _is_switching(location):
        return True
    if not location.children(_FOLDER):
        return False
    extended = root_file.read_root(extension_of(location))
    return extended is None or extended["attributes"][ATTRIBUTE] == root["attributes"][ATTRIBUTE]
