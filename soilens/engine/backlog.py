"""How many tasks a run keeps on a scheduler, and in which order they take their turn with those of other runs.

An adaptive cluster asks for the workers that would finish the tasks it sees in five seconds. So a run shows it a minute
of work for each core, which lets it grow twelvefold at a step, and not just enough to keep its workers busy.
"""

import time

_AHEAD_SECONDS = 60.0
_FEWEST_AHEAD = 8  # tasks
_MOST_AHEAD = 256  # on a cluster that needs more, tasks are long, and two for each core are backlog enough
_NEWEST_WEIGHT = 0.25


class Backlog:
    """Follows how long a run's tasks take."""

    def __init__(self) -> None:
        self._seconds: float | None = None  # a moving mean
        self._last_due = 0.0

    def note(self, seconds: float) -> None:
        """Take in how long a task has kept its worker busy."""
        before = self._seconds or seconds
        self._seconds = before + _NEWEST_WEIGHT * (seconds - before)

    def wanted(self, cores: int) -> int:
        """The number of tasks to have submitted and not collected."""
        ahead = round(cores * _AHEAD_SECONDS / self._seconds) if self._seconds else 0
        return 2 * cores + min(max(ahead, _FEWEST_AHEAD), _MOST_AHEAD)

    def priority(self, submitted: int, cores: int) -> float:
        """Dask's priority for a task that follows so many others: minus the time at which it is due to start.

        Dask would otherwise run the whole backlog before the first task of a run that comes later.
        """
        wait = min(submitted // cores * (self._seconds or 0.0), _AHEAD_SECONDS)
        self._last_due = max(time.time() + wait, self._last_due + 1e-6)  # a run's own tasks stay in their order
        return -self._last_due
