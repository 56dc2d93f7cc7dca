"""One run writes to a store at a time, with no lock to clear by hand.

A run puts down a claim and then looks for others, so of two that start together at most one goes on. A claim has
lapsed when its process is gone or, for one from another machine, when it is no longer renewed. This needs only
files, and so works on shared disks and object stores alike. A claim is an empty Zarr group, which readers pass over.
"""

import itertools
import os
import socket
import threading
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import psutil

from soilens.errors import InputError
from soilens.store.arrays import group_metadata
from soilens.store.location import Location

CLAIM_PREFIX = ".writer-"
RENEW_SECONDS = 3.0
LAPSE_SECONDS = 20.0
_CLOCK_SLACK = 120.0  # seconds by which the clocks of two machines may differ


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
        """Raise `InputError` where the store is not visible, or once its run has ended. Call it before writing."""
        if not self.location.exists(self.key):
            raise InputError(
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

    def put(renewal: int) -> None:
        location.write_json(own.key, group_metadata(owner | {"renewal": renewal, "time": time.time()}))

    def renew() -> None:
        for renewal in itertools.count(1):
            if released.wait(RENEW_SECONDS):
                return
            with suppress(OSError):  # a full disk is for the run itself to report
                if location.exists(own.key):
                    put(renewal)

    renewer = threading.Thread(target=renew, name="soilens-claim", daemon=True)
    renewer.start()
    try:
        put(0)
        for other in _claims(location):
            if other != name:
                _refuse_or_clear(location, other)
        yield own
    finally:
        released.set()
        renewer.join()
        location.remove(name)


def is_claimed(location: Location) -> bool:
    """Whether a run is writing, as far as can be told without waiting."""
    for name in _claims(location):
        owner = _owner(location, name)
        if not owner:
            continue
        is_alive = _is_running(owner) if _is_here(owner) else time.time() - owner["time"] < _CLOCK_SLACK
        if is_alive:
            return True
    return False


def _claims(location: Location) -> list[str]:
    return [name for name in location.children() if name.startswith(CLAIM_PREFIX)]


def _owner(location: Location, name: str) -> dict[str, Any] | None:
    """Who holds a claim and when they last renewed it, or None if the claim is gone or unreadable."""
    return (location.read_json(f"{name}/zarr.json") or {}).get("attributes")


def _refuse_or_clear(location: Location, name: str) -> None:
    """Raise `InputError` if another run's claim still holds, and remove it if it has lapsed."""
    owner = _owner(location, name)
    if owner:
        is_alive = _is_running(owner) if _is_here(owner) else _is_renewed(location, name, owner)
        if is_alive:
            raise InputError(
                f"{location} is being written by another run (process {owner['pid']} on {owner['host']}). "
                "Wait for it, stop it, or choose another store"
            )
    location.remove(name)


def _is_here(owner: dict[str, Any]) -> bool:
    return owner["host"] == socket.gethostname()


def _is_running(owner: dict[str, Any]) -> bool:
    """Whether the owner's process lives on this machine. Its start time tells it from a later one with its number."""
    try:
        process = psutil.Process(owner["pid"])
        return abs(process.create_time() - owner["started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_renewed(location: Location, name: str, owner: dict[str, Any]) -> bool:
    """Whether a claim changes while it is watched. Its time is no guide, since two machines' clocks may differ."""
    deadline = time.monotonic() + LAPSE_SECONDS
    while (now := _owner(location, name)) == owner and time.monotonic() < deadline:
        time.sleep(0.25)
    return now is not None and now != owner
