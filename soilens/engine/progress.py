"""How far a run is."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace


@dataclass(frozen=True)
class Progress:
    """``done`` of ``total`` ``unit``, at ``rate`` a second. ``failures`` counts by cause those done that failed."""

    stage: str
    done: int = 0
    total: int = 0
    unit: str = "columns"
    rate: float | None = None
    failures: Mapping[str, int] = field(default_factory=dict)
    dashboard: str | None = None

    @property
    def seconds_left(self) -> float | None:
        return (self.total - self.done) / self.rate if self.rate else None


class Tracker:
    """Keeps a run's `Progress` and passes each change to a listener."""

    def __init__(self, listener: Callable[[Progress], None] | None = None) -> None:
        self._listener = listener
        self.now = Progress("starting")
        self._began = (time.monotonic(), 0)

    def stage(self, stage: str, done: int = 0, total: int = 0, unit: str = "columns") -> None:
        """Begin a stage; its rate counts only what is done from now on."""
        self._began = (time.monotonic(), done)
        self._set(replace(self.now, stage=stage, done=done, total=total, unit=unit, rate=None))

    def advance(self, done: int = 0, failures: Mapping[str, int] | None = None) -> None:
        """Add to the work done and to the failures."""
        counts = dict(self.now.failures)
        for cause, count in (failures or {}).items():
            counts[cause] = counts.get(cause, 0) + count
        done += self.now.done
        rate = (done - self._began[1]) / max(time.monotonic() - self._began[0], 1e-9)
        self._set(replace(self.now, done=done, rate=rate or None, failures=counts))

    def show_dashboard(self, address: str | None) -> None:
        self._set(replace(self.now, dashboard=address))

    def _set(self, progress: Progress) -> None:
        self.now = progress
        if self._listener:
            self._listener(progress)


def in_words(seconds: float) -> str:
    """A duration to about two digits."""
    for unit, size, limit in (("ms", 1e-3, 1), ("s", 1, 120), ("min", 60, 7200), ("h", 3600, 172_800)):
        if seconds < limit:
            return f"{seconds / size:.{1 if seconds < 10 * size else 0}f} {unit}"
    return f"{seconds / 86400:,.0f} days"
