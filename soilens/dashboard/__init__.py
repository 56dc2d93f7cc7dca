"""The soilens page of a Dask dashboard, and the same view of a store without a cluster.

`server` answers the browser, and `feed` keeps the answers within a budget of processor time. For each kind of store, a
``reading`` module takes in what a run has newly written, and a ``view`` hands that to `soilens.report.builders`.
"""

from soilens.dashboard.server import attach

__all__ = ["attach"]
