"""Answer the page's questions about stores, within a fixed share of one core while anything is running."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

from soilens.dashboard.chains import ChainsReader
from soilens.dashboard.ensemble import EnsembleReader
from soilens.dashboard.payload import Figures, Recent
from soilens.engine.jobs import Job, State
from soilens.engine.progress import Progress
from soilens.store.claim import is_claimed
from soilens.store.location import Location
from soilens.store.root import read_attributes

T = TypeVar("T")
SHARE = 0.012
_BURST_SECONDS = 0.5
_READ_SECONDS = 0.25
_RATE_SECONDS = 60


class Allowance:
    """Processor time that builds up at `SHARE` of the clock, however many browsers draw on it."""

    def __init__(self) -> None:
        self._seconds, self._at = _BURST_SECONDS, time.monotonic()

    @property
    def seconds(self) -> float:
        return min(self._seconds + SHARE * (time.monotonic() - self._at), _BURST_SECONDS)

    @contextmanager
    def spending(self) -> Iterator[None]:
        began = time.thread_time()
        try:
            yield
        finally:
            self._seconds, self._at = self.seconds - (time.thread_time() - began), time.monotonic()


class Feed:
    """For one thread. Out of allowance, it repeats its last answer."""

    def __init__(self) -> None:
        self._allowance = Allowance()
        self._stores: Recent[str, _Watched] = Recent(4)
        self._figures: Recent[object, Figures] = Recent(16)
        self._jobs: Recent[object, Job] = Recent(1)

    def figures(self, store: str, choices: dict[str, str], busy: bool) -> str:
        """The figures as JSON. ``busy`` says that some job is running, and could be slowed."""

        def read(deadline: float) -> Figures:
            try:
                return self._watched(store).reader.figures(choices, deadline)
            except Exception as error:  # each kind of file system has errors of its own
                self._stores.pop(store, None)
                return Figures(message=f"No figures: {error}")

        key = store, *sorted(choices.items())
        last = self._figures.get(key)
        page = self._rationed(self._figures, key, read, busy)
        return (replace(page, behind=True) if page is last else page).as_json()

    def job(self, store: str) -> Job:
        def read(deadline: float) -> Job:
            try:
                return self._watched(store).job(deadline)
            except Exception as error:
                self._stores.pop(store, None)
                return Job(1, "", store, "failed", error=str(error))

        return self._rationed(self._jobs, store, read, store in self._jobs and self._jobs[store].state == "running")

    def _rationed(self, answers: Recent[object, T], key: object, read: Callable[[float], T], busy: bool) -> T:
        if not busy:
            answers[key] = read(time.monotonic() + 2 * _READ_SECONDS)
        elif self._allowance.seconds > 0 or key not in answers:
            with self._allowance.spending():
                answers[key] = read(time.monotonic() + _READ_SECONDS)
        return answers[key]

    def _watched(self, store: str) -> "_Watched":
        location = Location.of(store)
        attributes, running = read_attributes(location), is_claimed(location)
        known = self._stores.get(store)
        # A new run may extend the store or replace what has been read, and so may the one that has just ended.
        if known is None or known.attributes != attributes or known.is_outdated(running):
            known = _Watched(location, attributes)
        known.running = running
        self._stores[store] = known
        return known


class _Watched:
    def __init__(self, location: Location, attributes: dict[str, str]) -> None:
        self.location, self.attributes, self.running = location, attributes, False
        self.reader = (ChainsReader if attributes["kind"] == "inversion" else EnsembleReader)(location, attributes)
        self._advances: deque[tuple[float, int]] = deque()

    def is_outdated(self, running: bool) -> bool:
        return running != self.running and (running or self.reader.may_be_rewritten)

    def job(self, deadline: float) -> Job:
        done, total, unit, failures = self.reader.count(deadline)
        state: State = "running" if self.running else "finished" if done >= total else "stopped"
        progress = Progress("", done, total, unit, self._rate(done) if self.running else None, failures)
        return Job(1, self.attributes["title"], self.location.url, state, progress, submitted=0)

    def _rate(self, done: int) -> float | None:
        """Between the first and the last advance of the past minute, since work arrives in lumps."""
        now, advances = time.monotonic(), self._advances
        if not advances or done != advances[-1][1]:
            advances.append((now, done))
        while len(advances) > 2 and now - advances[1][0] > _RATE_SECONDS:
            advances.popleft()
        (began, first), (ended, last) = advances[0], advances[-1]
        return (last - first) / (ended - began) if last > first else None
