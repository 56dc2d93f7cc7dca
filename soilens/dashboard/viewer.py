"""The dashboard's page for one store, finished or running, with no cluster."""

import asyncio
import html
import threading
from concurrent.futures import Future
from typing import TYPE_CHECKING, Self

from tornado import httpserver, netutil, web

from soilens.dashboard.server import JobSource, routes
from soilens.errors import InputError
from soilens.store.location import Location, StoreSource
from soilens.store.root import read_attributes

if TYPE_CHECKING:
    from soilens.engine.jobs import Job

_LOOPBACK = "127.0.0.1"
# Answering to other names would let a web site read the store by pointing its own name at this machine.
_HOSTS = r"(127\.0\.0\.1|localhost|\[::1\])"


class Viewer:
    """The dashboard's page for one store, as `soilens.view` returns it.

    A thread serves it until `close`, the end of a ``with`` block, or the end of the process.

    Attributes
    ----------
    url
        The page's address, on 127.0.0.1.
    """

    def __init__(self, location: Location, port: int) -> None:
        try:
            self._sockets = netutil.bind_sockets(port, _LOOPBACK)
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot listen on port {port} ({error}); choose another, or 0 for a free one") from None
        _, bound_port = self._sockets[0].getsockname()
        self.url = f"http://{_LOOPBACK}:{bound_port}/soilens"
        self._closing: Future[None] = Future()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(location)], daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Stop serving, and free the port."""
        if not self._closing.done():
            self._closing.set_result(None)
        self._thread.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<soilens view at {self.url}>"

    def _repr_html_(self) -> str:
        return f'<a href="{html.escape(self.url)}" target="_blank">{html.escape(self.url)}</a>'

    async def _serve(self, location: Location) -> None:
        source = _OneStore(location)
        application = web.Application(log_function=lambda _: None)
        application.add_handlers(_HOSTS, [("/", web.RedirectHandler, {"url": "soilens"}), *routes(source)])
        server = httpserver.HTTPServer(application)
        server.add_sockets(self._sockets)
        await asyncio.wrap_future(self._closing)
        server.stop()
        await server.close_all_connections()
        source.thread.shutdown()


def view(store: StoreSource, port: int = 0) -> Viewer:
    """Serve the dashboard's page for a finished or running store on this machine, and return at once.

    Parameters
    ----------
    store
        A folder or URL that a run wrote, or the results that `soilens.run` or `soilens.open` returned.
    port
        On 127.0.0.1. 0 picks a free one.

    Returns
    -------
    Viewer
        Open its ``url`` in a browser, and `close` it when done.
    """
    location = Location.of(store)
    read_attributes(location)  # refuses what is not a store
    return Viewer(location, port)


class _OneStore(JobSource):
    """A source with one job, whose record is worked out from its store since there is no scheduler to ask."""

    on_cluster = False

    def __init__(self, location: Location) -> None:
        super().__init__(lambda: self._jobs)
        self._location = location
        self._jobs: list[Job] = []

    async def jobs(self, query: dict[str, str]) -> str:
        self._jobs = [await self.in_thread(lambda: self.feed.job(self._location.url))]
        return await super().jobs(query)
