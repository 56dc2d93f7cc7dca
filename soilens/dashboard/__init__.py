"""The soilens page of a Dask dashboard, and the same view of a store without a cluster.

`server` answers the browser, and `feed` keeps the answers within a budget of processor time. For each kind of store, a
``reading`` module takes in what a run has newly written, and a ``view`` hands that to the builders of `soilens.report`.
An ensemble has a package for both, with a module for each group of panels.
"""

from soilens.dashboard.server import attach

__all__ = ["attach"]
