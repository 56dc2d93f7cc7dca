"""Answer the page's questions about stores, within a fixed share of one core while anything is running."""

import time
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

from soilens.dashboard.ensemble.view import EnsembleView
from soilens.dashboard.inversion_view import InversionView
from soilens.dashboard.payload import Choices, Figures
from soilens.dashboard.recent import Recent
from soilens.engine.jobs import Job, State
from soilens.store.arrays import DamagedChunk
from soilens.store.claim import is_claimed
from soilens.store.integrity import MEND, describe_damage
from soilens.store.location import Location
from soilens.store.root import read_attributes

Answer = TypeVar("Answer")
SHARE = 0.012
"""Of one core, that the figures may use while a job runs."""
_BURST_SECONDS = 0.5  # the most processor time that can be saved up
_READ_SECONDS = 0.25  # for one answer while a job runs, and twice that otherwise
_RATE_SECONDS = 60


class Allowance:
    """Processor time that builds up at `SHARE` of the clock, however many browsers draw on it."""

    def __init__(self) -> None:
        self._saved = _BURST_SECONDS
        self._saved_at = time.monotonic()

    @property
    def seconds(self) -> float:
        """What may be spent now. It is negative after an answer that cost more than there was."""
        return min(self._saved + SHARE * (time.monotonic() - self._saved_at), _BURST_SECONDS)

    @contextmanager
    def spending(self) -> Iterator[None]:
        """Charge the processor time that this thread uses within the block."""
        began = time.thread_time()
        try:
            yield
        finally:
            self._saved = self.seconds - (time.thread_time() - began)
            self._saved_at = time.monotonic()


class _Reply:
    """Figures as JSON. Several maps take a while to encode, so that is not done for each browser that asks."""

    def __init__(self, page: Figures) -> None:
        self._page = page
        self.text = page.as_json()

    @cached_property
    def repeated(self) -> str:
        """The same in place of a new answer. It says that it is behind, so that the browser asks again."""
        return replace(self._page, behind=True).as_json()


class Feed:
    """The source of the page's figures, for use in one thread. Out of allowance, it repeats its last answer."""

    def __init__(self) -> None:
        self._allowance = Allowance()
        self._stores: Recent[str, _WatchedStore] = Recent(4)
        self._figures: Recent[Hashable, _Reply] = Recent(16)
        self._jobs: Recent[Hashable, Job] = Recent(1)

    def figures(self, store: str, choices: Choices, busy: bool) -> str:
        """A store's figures as JSON. ``busy`` says that some job is running, and could be slowed."""

        def read(deadline: float) -> Figures:
            try:
                watched = self._watched(store)
                page = watched.view.figures(choices, deadline)
                return replace(page, message=watched.damage) if watched.damage and not page.message else page
            except Exception as error:  # each kind of file system has errors of its own
                self._stores.pop(store, None)
                advice = f", so the store is damaged. {MEND}" if isinstance(error, DamagedChunk) else ""
                return Figures(message=f"No figures: {error}{advice}")

        question = store, *sorted(choices.items())
        last = self._figures.get(question)
        reply = self._within_allowance(self._figures, question, lambda deadline: _Reply(read(deadline)), busy)
        if reply is not last:
            return reply.text
        with self._allowance.spending():
            return reply.repeated

    def job(self, store: str) -> Job:
        """The record that a scheduler would have of the run that writes a store, worked out from the store."""

        def read(deadline: float) -> Job:
            try:
                return self._watched(store).job(deadline)
            except Exception as error:
                self._stores.pop(store, None)
                return Job(1, "", store, "failed", error=str(error))

        was_running = store in self._jobs and self._jobs[store].state == "running"
        return self._within_allowance(self._jobs, store, read, busy=was_running)

    def _within_allowance(
        self, answers: Recent[Hashable, Answer], question: Hashable, read: Callable[[float], Answer], busy: bool
    ) -> Answer:
        """A new answer from ``read(deadline)`` if it can be afforded or there is no earlier one, and else that."""
        if not busy:
            answers[question] = read(time.monotonic() + 2 * _READ_SECONDS)
        elif self._allowance.seconds > 0 or question not in answers:
            with self._allowance.spending():
                answers[question] = read(time.monotonic() + _READ_SECONDS)
        return answers[question]

    def _watched(self, store: str) -> "_WatchedStore":
        """What has been read of a store, or a fresh start if that may no longer hold."""
        location = Location.of(store)
        attributes = read_attributes(location)
        running = is_claimed(location)
        watched = self._stores.get(store)
        if watched is None or watched.is_outdated(attributes, running):
            watched = _WatchedStore(location, attributes)
            if not running:  # a run has looked already, and is not to be slowed
                watched.damage = describe_damage(location)
        watched.running = running
        self._stores[store] = watched
        return watched


class _WatchedStore:
    """A store's view, with what the store was like when it was last looked at."""

    def __init__(self, location: Location, attributes: dict[str, str]) -> None:
        self.running = False
        self.damage: str | None = None
        self.view: EnsembleView | InversionView
        if attributes["kind"] == "inversion":
            self.view = InversionView(location, attributes)
        else:
            self.view = EnsembleView(location, attributes)
        self._location = location
        self._attributes = attributes
        self._advances: deque[tuple[float, int]] = deque()  # each time that more was done, and how much then

    def is_outdated(self, attributes: dict[str, str], running: bool) -> bool:
        """Whether a run that has begun, or has just ended, may have extended the store or replaced what was read."""
        has_begun = running and not self.running
        has_ended = self.running and not running
        has_grown = running and isinstance(self.view, EnsembleView) and self.view.has_grown()
        return attributes != self._attributes or has_begun or has_grown or (has_ended and self.view.may_be_rewritten)

    def job(self, deadline: float) -> Job:
        progress = self.view.progress(deadline)
        state: State
        if self.running:
            state = "running"
            progress = replace(progress, rate=self._rate(progress.done))
        else:
            state = "finished" if progress.done >= progress.total else "stopped"
        return Job(1, self._attributes["title"], self._location.url, state, progress, submitted=0)

    def _rate(self, done: int) -> float | None:
        """The work done a second between the first and the last advance of the past minute, as it comes in lumps."""
        now = time.monotonic()
        advances = self._advances
        if not advances or done != advances[-1][1]:
            advances.append((now, done))
        while len(advances) > 2 and now - advances[1][0] > _RATE_SECONDS:
            advances.popleft()
        began, done_first = advances[0]
        ended, done_last = advances[-1]
        return (done_last - done_first) / (ended - began) if done_last > done_first else None
