"""Faults to plant in a real process. As a script, it plants one and then runs a soilens command."""

import os
import signal
import sys
import time
from pathlib import Path

from soilens.solvers import richards
from soilens.store.location import Location


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def at_write(key, fault):
    """Call ``fault`` in place of writing the file with this key."""
    write = Location.write

    def faulty(location, name, *parts):
        if name == key:
            fault(Path(location.path(name)), b"".join(parts))
        write(location, name, *parts)

    Location.write = faulty


def die_in_write(key):
    def half(path, data):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_name(f"{path.name}.0.partial").write_bytes(data[: len(data) // 2])
        die()

    at_write(key, half)


def fill_disk(key):
    at_write(key, lambda path, data: Path("/dev/full").write_bytes(data))


def pause_in_write(key, gate):
    """The first time, make the file ``gate`` and wait until it is removed."""
    paused = []

    def pause(path, data):
        if paused:
            return
        paused.append(path)
        Path(gate).touch()
        while Path(gate).exists():
            time.sleep(0.02)

    at_write(key, pause)


def die_on_column(bottom_scale):
    solve = richards.solve
    richards.solve = lambda column, *others: die() if bottom_scale in column.bottom.scale else solve(column, *others)


if __name__ == "__main__":
    from soilens.cli import main

    end = sys.argv.index("--")
    globals()[sys.argv[1]](*sys.argv[2:end])
    sys.argv[1:] = sys.argv[end + 1 :]
    main()
