"""The soilens page of a Dask dashboard, and the same view of a store without a cluster."""

from typing import Any


def attach(scheduler: Any, board: Any) -> None:
    """Serve the page at /soilens of a scheduler's dashboard."""
