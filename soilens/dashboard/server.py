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
from typing import TYPE_CHECKING, Any

from tornado import web

from soilens.engine.progress import in_words

if TYPE_CHECKING:
    from soilens.dashboard.feed import Feed
    from soilens.engine.jobs import Job, JobBoard

_STATIC = Path(__file__).with_name("static")
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:"


class Source:
    """The jobs that a page shows. It has no timer, and no thread until a browser asks for figures."""

    on_cluster = True

    def __init__(self, listing: Callable[[], list["Job"]]) -> None:
        self.listing = listing
        self.reader = ThreadPoolExecutor(1, "soilens-dashboard")

    @cached_property
    def feed(self) -> "Feed":
        """Use in the reader's thread only."""
        from soilens.dashboard.feed import Feed

        return Feed()

    async def jobs(self, _: dict[str, str]) -> str:
        return json.dumps({"cluster": self.on_cluster, "jobs": [_described(job) for job in self.listing()]})

    async def figures(self, choices: dict[str, str]) -> str:
        jobs = {str(job.id): job for job in self.listing()}
        job = jobs.get(choices.pop("job", ""))
        if job is None:
            return json.dumps({"message": "There is no such job."})
        busy = any(other.state == "running" for other in jobs.values())
        return await self.in_thread(lambda: self.feed.figures(job.store, choices, busy))

    def in_thread(self, work: Callable[[], Any]) -> Awaitable[Any]:
        return asyncio.wrap_future(self.reader.submit(work))


def attach(scheduler: Any, board: "JobBoard") -> None:
    """Serve the page at /soilens of a scheduler's dashboard, and add it to the navigation of Dask's own pages."""
    prefix = ""
    for application in scheduler.http_application.applications:
        prefix = getattr(application, "prefix", prefix)
        # Dask has no public way to add a link. Its pages share one list of names, bound into their functions.
        for page in getattr(application, "applications", {}).values():
            for handler in page.application.handlers:
                for bound in getattr(getattr(handler, "_func", None), "args", ()):
                    if isinstance(bound, dict) and "soilens" not in bound.get("pages", ["soilens"]):
                        bound["pages"].insert(0, "soilens")
    scheduler.http_application.add_handlers(".*", routes(Source(board.listing), prefix))


def routes(source: Source, prefix: str = "") -> list[Any]:
    bokeh = find_spec("bokeh")
    assert bokeh and bokeh.origin
    root = f"{re.escape(prefix)}/soilens"
    return [
        (f"{root}()", _Files, {"path": _STATIC}),
        (f"{root}/", web.RedirectHandler, {"url": "../soilens"}),
        (f"{root}/jobs", _Json, {"answer": source.jobs}),
        (f"{root}/figures", _Json, {"answer": source.figures}),
        (rf"{root}/(bokeh(?:-api)?\.min\.js)", _Files, {"path": Path(bokeh.origin).parent / "server/static/js"}),
        (rf"{root}/(\w+\.(?:js|css|svg))", _Files, {"path": _STATIC}),
    ]


class _Files(web.StaticFileHandler):
    def parse_url_path(self, url_path: str) -> str:
        return url_path or "index.html"

    def set_extra_headers(self, path: str) -> None:
        self.set_header("Content-Security-Policy", _POLICY)
        self.set_header("Cache-Control", "no-cache")


class _Json(web.RequestHandler):
    def initialize(self, answer: Callable[[dict[str, str]], Awaitable[str]]) -> None:
        self._answer = answer

    async def get(self) -> None:
        self.set_header("Content-Type", "application/json")
        self.set_header("X-Content-Type-Options", "nosniff")
        self.write(await self._answer({key: self.get_query_argument(key) for key in self.request.query_arguments}))


def _described(job: "Job") -> dict[str, Any]:
    left = job.progress.seconds_left if job.state == "running" else None
    return asdict(job) | {"left": in_words(max(left, 1)) if left else None}
