"""The dashboard's page for one store, finished or running, with no cluster."""

import asyncio
import html
import threading
from concurrent.futures import Future
from typing import Self

from tornado import httpserver, netutil, web

from soilens.dashboard.server import Source, routes
from soilens.errors import InputError
from soilens.store.location import Location, StoreSource
from soilens.store.root import read_attributes

_LOOPBACK = "127.0.0.1"
# Answering to other names would let a web site read the store by pointing its own name at this machine.
_HOSTS = r"(127\.0\.0\.1|localhost|\[::1\])"


class Viewer:
    """A page at ``url``, served from a thread until `close` or the end of a ``with`` block or of the process."""

    def __init__(self, location: Location, port: int) -> None:
        try:
            self._sockets = netutil.bind_sockets(port, _LOOPBACK)
        except (OSError, OverflowError) as error:
            raise InputError(f"cannot listen on port {port} ({error}); choose another, or 0 for a free one") from None
        self.url = f"http://{_LOOPBACK}:{self._sockets[0].getsockname()[1]}/soilens"
        self._closing: Future[None] = Future()
        self._thread = threading.Thread(target=asyncio.run, args=[self._serve(location)], daemon=True)
        self._thread.start()

    def close(self) -> None:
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
        source, application = _OneStore(location), web.Application(log_function=lambda _: None)
        application.add_handlers(_HOSTS, [("/", web.RedirectHandler, {"url": "soilens"}), *routes(source)])
        server = httpserver.HTTPServer(application)
        server.add_sockets(self._sockets)
        await asyncio.wrap_future(self._closing)
        server.stop()
        await server.close_all_connections()
        source.reader.shutdown()


def view(store: StoreSource, port: int = 0) -> Viewer:
    """Serve the dashboard's page for a store, on loopback, and return at once. Port 0 picks a free one."""
    location = Location.of(store)
    read_attributes(location)
    return Viewer(location, port)


class _OneStore(Source):
    """Without a scheduler to ask, the one job's record is worked out from its store."""

    on_cluster = False

    def __init__(self, location: Location) -> None:
        super().__init__(list)
        self._location = location

    async def jobs(self, choices: dict[str, str]) -> str:
        job = await self.in_thread(lambda: self.feed.job(self._location.url))
        self.listing = lambda: [job]
        return await super().jobs(choices)
