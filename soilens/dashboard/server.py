"""The page's routes. They run on a scheduler's event loop, so whatever reads a store is handed to a thread."""

import asyncio
import json
import re
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from tornado import web

from soilens.engine.progress import in_words

if TYPE_CHECKING:
    from distributed import Scheduler

    from soilens.dashboard.feed import Feed
    from soilens.engine.jobs import Job, JobBoard

Answer = TypeVar("Answer")
_STATIC = Path(__file__).with_name("static")
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:"


class JobSource:
    """The jobs that a page shows, and their figures. It has no timer, and no thread until a browser asks for figures.

    Each answer takes the query of a request, and returns JSON.
    """

    on_cluster = True

    def __init__(self, listing: Callable[[], list["Job"]]) -> None:
        self.listing = listing
        self.thread = ThreadPoolExecutor(1, "soilens-dashboard")

    @cached_property
    def feed(self) -> "Feed":
        """What reads the stores. Use it only `in_thread`, where its slow imports then happen too."""
        from soilens.dashboard.feed import Feed

        return Feed()

    async def jobs(self, query: dict[str, str]) -> str:
        """Answer with the record of every job."""
        return json.dumps({"cluster": self.on_cluster, "jobs": [_with_time_left(job) for job in self.listing()]})

    async def figures(self, query: dict[str, str]) -> str:
        """Answer with the figures of the query's ``job``. The rest of the query is the choices from the menus."""
        jobs = {str(job.id): job for job in self.listing()}
        job = jobs.get(query.pop("job", ""))
        if job is None:
            return json.dumps({"message": "There is no such job."})
        busy = any(other.state == "running" for other in jobs.values())
        return await self.in_thread(lambda: self.feed.figures(job.store, query, busy))

    def in_thread(self, work: Callable[[], Answer]) -> Awaitable[Answer]:
        """Do something in the one thread that may read stores."""
        return asyncio.wrap_future(self.thread.submit(work))


def attach(scheduler: "Scheduler", board: "JobBoard") -> None:
    """Serve the page at /soilens of a scheduler's dashboard, and add it to the navigation of Dask's own pages."""
    for application in scheduler.http_application.applications:
        for page in getattr(application, "applications", {}).values():
            _add_link(page)
    scheduler.http_application.add_handlers(".*", routes(JobSource(board.listing), prefix_of(scheduler)))


def prefix_of(scheduler: "Scheduler") -> str:
    """The path before all pages of a scheduler's dashboard, such as ``/dask``. Most have none."""
    prefix = ""
    for application in scheduler.http_application.applications:
        prefix = getattr(application, "prefix", prefix)
    return prefix


def _add_link(page: Any) -> None:
    """Put soilens first in the navigation of one of Dask's Bokeh pages.

    Dask has no public way to do so. Its pages share one list of names, in a dictionary bound into their functions.
    """
    for handler in page.application.handlers:
        function = getattr(handler, "_func", None)
        for bound in getattr(function, "args", ()):
            if isinstance(bound, dict) and "pages" in bound and "soilens" not in bound["pages"]:
                bound["pages"].insert(0, "soilens")


def routes(source: JobSource, prefix: str = "") -> list[Any]:
    """Tornado's rules for the page, its two kinds of answer and its files, with BokehJS from the installed Bokeh."""
    bokeh = find_spec("bokeh")
    assert bokeh and bokeh.origin
    root = f"{re.escape(prefix)}/soilens"
    return [
        (f"{root}()", _StaticFiles, {"path": _STATIC}),
        (f"{root}/", web.RedirectHandler, {"url": "../soilens"}),
        (f"{root}/jobs", _Json, {"answer": source.jobs}),
        (f"{root}/figures", _Json, {"answer": source.figures}),
        (rf"{root}/(bokeh(?:-api)?\.min\.js)", _StaticFiles, {"path": Path(bokeh.origin).parent / "server/static/js"}),
        (rf"{root}/(\w+\.(?:js|css|svg))", _StaticFiles, {"path": _STATIC}),
    ]


class _StaticFiles(web.StaticFileHandler):
    """Serves the page's files, and forbids the browser to load anything from elsewhere."""

    def parse_url_path(self, url_path: str) -> str:
        return url_path or "index.html"

    def set_extra_headers(self, path: str) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("Cache-Control", "no-cache")


class _Json(web.RequestHandler):
    """Serves one of the answers of a `JobSource`."""

    def initialize(self, answer: Callable[[dict[str, str]], Awaitable[str]]) -> None:
        self._answer = answer

    async def get(self) -> None:
        self.set_header("Content-Type", "application/json")
        self.set_header("X-Content-Type-Options", "nosniff")
        query = {key: self.get_query_argument(key) for key in self.request.query_arguments}
        self.write(await self._answer(query))


def _with_time_left(job: "Job") -> dict[str, object]:
    """A job's record as the page takes it, with the time that is ``left`` in words."""
    left = job.progress.seconds_left if job.state == "running" else None
    return asdict(job) | {"left": in_words(max(left, 1)) if left else None}
