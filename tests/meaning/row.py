"""What a row of the table is, and the ways to run its study. `test_meaning.py` says how to add one."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import soilens


def simulate(study):
    """The results of a study without sites, solved in memory. This is the quickest way."""
    assert set(study) <= {"column", "layers", "forcing", "output", "members", "seed", "solver"}, "use run=store"
    return soilens.simulate(
        study["column"] | {"layers": study["layers"]},
        study.get("forcing"),
        members=study.get("members", 1),
        seed=study.get("seed", 0),
        solver=study.get("solver"),
        **study.get("output", {}),
    )


def store(study):
    """The results of any study, run in this process into the store ``results.zarr``."""
    return soilens.run(study, "results.zarr", workers=1)


def check(study):
    """What ``soilens check`` prints."""
    return str(soilens.check(study))


def refusal(study):
    """The message with which a study is refused."""
    try:
        soilens.check(study)
    except soilens.InputError as error:
        return str(error)
    return "The study was accepted."


@dataclass(frozen=True)
class Row:
    """A tiny study, and a result of it that was worked out by hand.

    Parameters
    ----------
    claim
        What the row shows, as a sentence. It is the name of the test.
    keys
        The keys without which the result would be another. A layer's or class's own name is left out: ``layers.k_s``.
    study
        Values by dotted key, as for ``--set``.
    read
        Takes what ``run`` returned, and picks the result.
    expected
        Is compared with that by ``==``: a plain value, a `pytest.approx` or a `Containing`.
    run
        Takes the study as a nested dictionary.
    files
        The study's inputs by file name: text, bytes, or a function that writes to the path that it is given.
    """

    claim: str
    keys: list[str]
    study: dict[str, Any]
    read: Callable[[Any], Any]
    expected: Any
    run: Callable[[dict[str, Any]], Any] = simulate
    files: dict[str, Any] = field(default_factory=dict)


@dataclass(eq=False)
class Containing:
    """Equals any text that holds these words."""

    words: str

    def __eq__(self, text):
        return self.words in text


def within(table, keys):
    """Turns "forcing" and {"days": 2} into {"forcing.days": 2}."""
    return {f"{table}.{key}": value for key, value in keys.items()}


def nested(dotted):
    """Turns {"forcing.days": 2} into {"forcing": {"days": 2}}."""
    study = {}
    for key, value in copy.deepcopy(dotted).items():
        *path, last = key.split(".")
        table = study
        for name in path:
            table = table.setdefault(name, {})
        table[last] = value
    return study
