"""Small studies, and ways to run and compare them, that many tests share."""

import hashlib
import os
import subprocess
import sys
import time
import typing
from pathlib import Path

import soilens
from soilens.schema.table import Table

HUPSEL = Path(soilens.__file__).parent / "examples" / "hupsel.toml"
SOILENS = [sys.executable, "-m", "soilens"]
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join([str(Path(__file__).parent), os.getenv("PYTHONPATH", "")])}
LOGNORMAL = {"distribution": "lognormal", "mean": 20, "cv": 0.5}


def hupsel(members=40, **changes):
    """Ten days of the Hupsel example. In a change's name, __ stands for a dot."""
    return soilens.load(HUPSEL, {"members": members, "forcing.end": "2003-04-11"} | dotted(changes))


def loam(**changes):
    """Two days of steady rain on a metre of loam."""
    keys = {
        "forcing": {"days": 2, "precipitation": "5 mm/d"},
        "column": {"depth": 100, "initial": {"head": -100}},
        "layers": {"A": {"top": 0, "texture": "loam"}},
    }
    return soilens.load(keys, dotted(changes))


def dotted(changes):
    return {key.replace("__", "."): value for key, value in changes.items()}


def files_of(store):
    """The checksum of every file of a store, by its key."""
    files = (path for path in Path(store).rglob("*") if path.is_file())
    return {str(path.relative_to(store)): hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def command(*words, **options):
    words = [*SOILENS, *map(str, words)]
    return subprocess.run(words, capture_output=True, text=True, timeout=600, env=ENVIRONMENT, check=False, **options)


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return found


def tables_of(table, path=""):
    """A table of the study model and all those within it, by key."""
    found = {path: table}
    for name, field in table.model_fields.items():
        kinds = [field.annotation]
        while kinds:
            kind = kinds.pop()
            kinds += typing.get_args(kind)
            if isinstance(kind, type) and not typing.get_args(kind) and issubclass(kind, Table):
                found |= tables_of(kind, f"{path}{field.alias or name}.")
    return found
