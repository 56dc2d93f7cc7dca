"""One run writes to a store at a time, with no lock to clear by hand.

A run puts down a claim and then looks for others, so of two that start together at most one goes on. A claim has
lapsed when its process is gone or, where that cannot be seen, when it is no longer renewed. This needs only files,
and so works on shared disks and object stores alike. A claim is an empty Zarr group, which readers pass over.
"""

import itertools
import os
import socket
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil

from soilens.errors import InputError
from soilens.store.arrays import group_metadata
from soilens.store.location import Location

CLAIM_PREFIX = ".writer-"
RENEW_SECONDS = 3.0
LAPSE_SECONDS = 20.0
# The ages, in seconds by two machines' clocks, up to which a claim is taken to hold, and up to which it still may.
_SURELY_RECENT = 120.0
_PERHAPS_RECENT = 86_400.0
_OWNER_KEYS = ("host", "pid", "started", "time")
_watched: dict[str, tuple[dict[str, Any], float]] = {}
"""By path, each claim that `is_claimed` had to watch: as it was last seen, and when it was last seen to change."""


class StoreNotSeen(InputError):
    """A process does not find its run's store. On a shared disk that may pass in a moment."""


@dataclass(frozen=True)
class Claim:
    """The right to write to a store. Tasks carry it to their workers.

    Attributes
    ----------
    key
        Of the claim's file.
    writer
        The position among the store's writers to record with each block; None while the store has only one writer.
    """

    location: Location
    key: str
    writer: int | None = None

    def confirm(self) -> None:
        """Raise `StoreNotSeen` where the store is not visible, or once its run has ended. Call it before writing."""
        if not self.location.exists(self.key):
            raise StoreNotSeen(
                f"{socket.gethostname()} does not see this run's store at {self.location.url}. "
                "Put the store on a disk that every worker shares, or in an object store"
            )


@contextmanager
def claim(location: Location) -> Iterator[Claim]:
    """Hold the store for writing, or raise `InputError` if another run does."""
    name = f"{CLAIM_PREFIX}{uuid.uuid4().hex}"
    own = Claim(location, f"{name}/zarr.json")
    released = threading.Event()
    owner = {"host": socket.gethostname(), "pid": os.getpid(), "started": psutil.Process().create_time()}
    owner["processes"] = _visible_processes()

    def put(renewal: int) -> None:
        location.write_json(own.key, group_metadata(owner | {"renewal": renewal, "time": time.time()}))

    def renew() -> None:
        for renewal in itertools.count(1):
            if released.wait(RENEW_SECONDS):
                return
            with suppress(Exception):  # the next renewal may get through, and a lasting fault is for the run to report
                if location.exists(own.key):
                    put(renewal)

    location.create()
    renewer = threading.Thread(target=renew, name="soilens-claim", daemon=True)
    renewer.start()
    try:
        put(0)
        with _locked(location, name):
            for other in _claims(location):
                if other != name:
                    _refuse_or_clear(location, other)
            yield own
    finally:
        released.set()
        renewer.join()
        location.remove(name)


def is_claimed(location: Location) -> bool:
    """Whether a run is writing. This takes a few seconds if it has to watch a claim from another machine."""
    for name in _claims(location):
        owner = _owner(location, name)
        if not owner:
            continue
        is_alive = _is_alive(location, name, owner)
        if is_alive or (is_alive is None and _seems_renewed(location, name, owner)):
            return True
    return False


def _claims(location: Location) -> list[str]:
    return [name for name in location.children() if name.startswith(CLAIM_PREFIX)]


def _owner(location: Location, name: str) -> dict[str, Any] | None:
    """Who holds a claim and when they last renewed it, or None if the claim is gone or unreadable."""
    metadata = location.read_json(f"{name}/zarr.json")
    owner = metadata.get("attributes") if isinstance(metadata, dict) else None
    return owner if isinstance(owner, dict) and all(key in owner for key in _OWNER_KEYS) else None


def _refuse_or_clear(location: Location, name: str) -> None:
    """Raise `InputError` if another run's claim still holds, and remove it if it has lapsed."""
    owner = _owner(location, name)
    if owner:
        is_alive = _is_alive(location, name, owner)
        if is_alive or (is_alive is None and _is_renewed(location, name, owner, LAPSE_SECONDS)):
            raise InputError(
                f"{location} is being written by another run (process {owner['pid']} on {owner['host']}). "
                "Wait for it, stop it, or choose another store"
            )
    location.remove(name)


def _is_alive(location: Location, name: str, owner: dict[str, Any]) -> bool | None:
    """Whether a claim's process lives, or None if that cannot be seen from here."""
    has_this_name = owner["host"] == socket.gethostname()
    if _is_locked(location, name) or (has_this_name and _is_running(owner)):
        return True
    if not has_this_name:
        return None
    if "processes" in owner:
        return False if owner["processes"] == _visible_processes() else None
    return False if time.time() - owner["time"] > LAPSE_SECONDS else None  # the claim of an earlier release


def _visible_processes() -> str:
    """Names the processes that this one can see. Containers may share a host's name, and not its processes."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""


@contextmanager
def _locked(location: Location, name: str, *, shared: bool = False) -> Iterator[bool]:
    """Lock a claim's folder where the disk has locks, and yield whether another holds it.

    A lock ends with its process and is seen from every container of a machine, even while that process is paused.
    """
    is_taken = False
    with ExitStack() as stack:
        if location.is_local and sys.platform != "win32":
            import fcntl

            try:
                folder = os.open(location.path(name), os.O_RDONLY)
                stack.callback(os.close, folder)
                fcntl.flock(folder, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            except OSError as error:
                is_taken = isinstance(error, BlockingIOError)
        yield is_taken


def _is_locked(location: Location, name: str) -> bool:
    with _locked(location, name, shared=True) as is_taken:
        return is_taken


def _seems_renewed(location: Location, name: str, owner: dict[str, Any]) -> bool:
    """Whether a claim is being renewed. One that looks old is watched once, since either clock may be wrong."""
    age = abs(time.time() - owner["time"])
    if age < _SURELY_RECENT or age > _PERHAPS_RECENT:
        return age < _SURELY_RECENT
    path = location.path(name)
    if path not in _watched:
        has_changed = _is_renewed(location, name, owner, 2 * RENEW_SECONDS)
        _watched[path] = owner, time.monotonic() if has_changed else -float("inf")
    elif _watched[path][0] != owner:
        _watched[path] = owner, time.monotonic()
    return time.monotonic() - _watched[path][1] < LAPSE_SECONDS


def _is_running(owner: dict[str, Any]) -> bool:
    """Whether the owner's process lives on this machine. Its start time tells it from a later one with its number."""
    try:
        process = psutil.Process(owner["pid"])
        return abs(process.create_time() - owner["started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_renewed(location: Location, name: str, owner: dict[str, Any], seconds: float) -> bool:
    """Whether a claim changes while it is watched. Its time is no guide, since two machines' clocks may differ."""
    deadline = time.monotonic() + seconds
    while (now := _owner(location, name)) == owner and time.monotonic() < deadline:
        time.sleep(0.25)
    return now is not None and now != owner
