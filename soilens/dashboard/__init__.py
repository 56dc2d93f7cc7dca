"""The soilens page of a Dask dashboard, and the same view of a store without a cluster."""

from soilens.dashboard.server import attach

__all__ = ["attach"]
