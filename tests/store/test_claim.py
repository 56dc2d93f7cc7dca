"""A live writer keeps its claim, goes on renewing it, and is seen as running."""

import time
import uuid
from types import SimpleNamespace

import pytest
from fsspec.implementations.local import LocalFileSystem
from fsspec.implementations.memory import MemoryFileSystem
from studies import wait_until

from soilens import InputError
from soilens.store import claim as claims
from soilens.store.location import Location

NO_SUCH_PROCESS = 2**22 + 1


@pytest.fixture(params=["disk", "object store"])
def location(request, tmp_path, monkeypatch):
    monkeypatch.setattr(claims, "RENEW_SECONDS", 0.25)
    return Location.of(tmp_path if request.param == "disk" else f"memory://{uuid.uuid4().hex}")


def assert_held(location):
    assert claims.is_claimed(location)
    with pytest.raises(InputError, match="another run"), claims.claim(location):
        pass


def test_a_writer_in_a_container_with_the_same_host_name(location, monkeypatch):
    with monkeypatch.context() as container:
        container.setattr(claims, "os", SimpleNamespace(**vars(claims.os) | {"getpid": lambda: NO_SUCH_PROCESS}))
        container.setattr(claims, "_visible_processes", lambda: "those of a container")
        writing = claims.claim(location)
        held = writing.__enter__()
    try:
        assert_held(location)
        held.confirm()
    finally:
        writing.__exit__(None, None, None)


@pytest.mark.parametrize("behind", [300, -300])
def test_a_writer_whose_clock_is_wrong(location, monkeypatch, behind):
    write = Location.write_json

    def from_elsewhere(location, key, data):
        write(location, key, data | {"attributes": data["attributes"] | {"host": "far", "time": time.time() - behind}})

    monkeypatch.setattr(Location, "write_json", from_elsewhere)
    monkeypatch.setattr(claims, "RENEW_SECONDS", 0.5)
    with claims.claim(location) as held:
        assert_held(location)
        abandoned = location.read(held.key)
    location.write(held.key.replace("-", "-other", 1), abandoned)
    monkeypatch.setattr(claims, "RENEW_SECONDS", 0.01)
    assert not claims.is_claimed(location)


def test_renewal_outlasts_a_lost_connection(location, monkeypatch):
    write, attempts = Location.write_json, []

    def failing_once(location, key, data):
        attempts.append(key)
        if len(attempts) == 2:
            raise Exception("Could not connect to the endpoint URL")  # botocore's errors are no OSError
        write(location, key, data)

    monkeypatch.setattr(Location, "write_json", failing_once)
    with claims.claim(location) as held:
        wait_until(lambda: location.read_json(held.key)["attributes"]["renewal"] >= 2, 30)


def test_ctrl_c_is_not_taken_for_a_missing_claim(location, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(claims, "RENEW_SECONDS", 100)
    with claims.claim(location) as held, monkeypatch.context() as patch:
        for system in (LocalFileSystem, MemoryFileSystem):
            patch.setattr(system, "info", interrupted)
        with pytest.raises(KeyboardInterrupt):
            held.confirm()
