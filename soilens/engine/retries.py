"""Try a task again after an error of the disk or the network, and end the run if the error lasts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from soilens.errors import Interrupted
from soilens.store.claim import StoreNotSeen

PASSING = (OSError, StoreNotSeen)
"""The errors that may be gone at the next try."""
PAUSES = (0.2, 1.0, 3.0, 8.0)
"""Seconds before each further try."""


class LastingFault(Interrupted, OSError):
    """An error of the disk or the network that came at every try. ``errno`` is that of the last."""

    @classmethod
    def of(cls, error: OSError, what_happened: str) -> Self:
        """The fault that ends a run, with the file and the cause of the last error."""
        file = f"{error.filename}: " if error.filename else ""
        fault = cls(f"{what_happened}: {file}{error.strerror or error}")
        fault.errno = error.errno
        return fault


@dataclass(frozen=True)
class Failure:
    """One of the `PASSING` errors, and on a cluster the address of the worker that met it."""

    error: Exception
    worker: str | None = None


def pause_after(failures: Sequence[Failure]) -> float:
    """The seconds to wait before a task with these failures is tried again. After the last try, raise their cause."""
    if len(failures) <= len(PAUSES):
        return PAUSES[len(failures) - 1]
    error, worker = failures[-1].error, failures[-1].worker
    if not isinstance(error, OSError):
        raise error
    where = f", last on worker {worker}" if worker else ""
    raise LastingFault.of(error, f"a task could not write or read in {len(failures)} tries{where}") from error
