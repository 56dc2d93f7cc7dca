"""One writer to a store at a time, with no lock to clear by hand.

A writer puts down a claim and then looks for others, so of two that start together at most one goes on. A claim has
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
from soilens.store.location import Location

PREFIX = ".writer-"
RENEW_SECONDS = 3.0
LAPSE_SECONDS = 20.0
_CLOCK_SLACK = 120.0


@dataclass(frozen=True)
class Claim:
    """The right to write to a store. Tasks carry it to their workers."""

    location: Location
    key: str

    def confirm(self) -> None:
        """Call before writing: fails where the store is not visible, and once the run that owns it has ended."""
        if not self.location.exists(self.key):
            raise InputError(
                f"{socket.gethostname()} does not see this run's store at {self.location.url}. "
                "Put the store on a disk that every worker shares, or in an object store"
            )


@contextmanager
def claim(location: Location) -> Iterator[Claim]:
    """Hold the store for writing, or raise `InputError` if another run does."""
    name = f"{PREFIX}{uuid.uuid4().hex}"
    own, released = Claim(location, f"{name}/zarr.json"), threading.Event()
    owner = {"host": socket.gethostname(), "pid": os.getpid(), "started": psutil.Process().create_time()}

    def put(renewal: int) -> None:
        attributes = owner | {"renewal": renewal, "time": time.time()}
        location.write_json(own.key, {"zarr_format": 3, "node_type": "group", "attributes": attributes})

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
    owners = (_owner(location, name) for name in _claims(location))
    return any(
        _is_running(owner) if owner["host"] == socket.gethostname() else time.time() - owner["time"] < _CLOCK_SLACK
        for owner in owners
        if owner
    )


def _claims(location: Location) -> list[str]:
    return [name for name in location.children() if name.startswith(PREFIX)]


def _owner(location: Location, name: str) -> dict[str, Any] | None:
    return (location.read_json(f"{name}/zarr.json") or {}).get("attributes")


def _refuse_or_clear(location: Location, name: str) -> None:
    owner = _owner(location, name)
    if owner and (_is_running(owner) if owner["host"] == socket.gethostname() else _is_renewed(location, name, owner)):
        raise InputError(
            f"{location} is being written by another run (process {owner['pid']} on {owner['host']}). "
            "Wait for it, stop it, or choose another store"
        )
    location.remove(name)


def _is_running(owner: dict[str, Any]) -> bool:
    try:
        process = psutil.Process(owner["pid"])
        return abs(process.create_time() - owner["started"]) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False


def _is_renewed(location: Location, name: str, owner: dict[str, Any]) -> bool:
    """Watch the claim, since the clocks of two machines cannot be compared."""
    deadline = time.monotonic() + LAPSE_SECONDS
    while (now := _owner(location, name)) == owner and time.monotonic() < deadline:
        time.sleep(0.25)
    return now is not None and now != owner
