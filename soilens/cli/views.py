"""Commands that show a store in a browser."""

import signal
import threading
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

import soilens
from soilens.cli import options
from soilens.cli.screen import say


def report(
    store: options.Store,
    file: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="By default, the store's name with .html.")
    ] = None,
) -> None:
    """Write one self-contained HTML page: the answer, figures, diagnostics and inputs."""
    say(f"Wrote {soilens.write_report(store, file)}")


def view(
    store: options.Store,
    port: Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1. 0 picks a free one.")] = 0,
) -> None:
    """Serve the dashboard's page for a finished or running store, until Ctrl-C. It needs no cluster."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that being killed ends it as Ctrl-C does
    with suppress(KeyboardInterrupt), soilens.view(store, port) as viewer:
        say(f"Open {viewer.url}\nCtrl-C stops it.")
        threading.Event().wait()
