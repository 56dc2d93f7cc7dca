"""Run a study from this process."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING

from soilens.analysis.bias_notes import bias_warnings
from soilens.engine.origins import warn_of
from soilens.engine.progress import Progress, Tracker
from soilens.engine.resources import Resources
from soilens.store import reading
from soilens.store.biases import stored_checks
from soilens.store.location import Location, StoreSource
from soilens.study.study import StudySource, load
from soilens.workflows.execute import execute

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    study: StudySource,
    store: StoreSource,
    client: Client | None = None,
    *,
    workers: int | None = None,
    block_size: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> xr.Dataset | xr.DataTree:
    """Run a study into a store.

    Running again resumes the store, or extends it if ``members`` or ``draws`` grew. With ``output.state``, it also
    extends it to a later end of the forcing.
    A column that fails gets a ``status`` above 1 and does not stop the others.
    An `InputWarning` says if the solver's own error matters: see ``numerical_error`` of `soilens.status`.

    Parameters
    ----------
    study
        A TOML file, a dictionary of the same keys, or the result of `soilens.load`.
    store
        A folder, or a URL such as ``s3://bucket/name.zarr``.
    client
        Of an existing Dask cluster. Without it, a cluster is started on this machine if the work pays for that.
    workers
        The cores for that cluster: by default all that there is work for. 1 starts no cluster, and more always do.
    block_size
        Columns per chunk of a new store, and the most that are solved at once. It does not affect any member's results.
    progress
        Called with a `Progress` whenever the run advances.

    Returns
    -------
    xarray.Dataset or xarray.DataTree
        The store as `soilens.open` returns it: a dataset of an ensemble, or a tree of an inversion.

    Examples
    --------
    >>> results = soilens.run(soilens.example("hupsel"), "hupsel.zarr")
    >>> results.total_drainage.mean("member").compute()
    """
    run_into(study, store, client, workers=workers, block_size=block_size, progress=progress)
    warn_of(bias_warnings(stored_checks(Location.of(store))))
    return reading.open(store)


def run_into(
    study: StudySource,
    store: StoreSource,
    client: Client | None = None,
    *,
    workers: int | None = None,
    block_size: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> None:
    """`run`, for a caller that goes on to the summary, and so needs neither the results nor a second warning."""
    loaded = load(study)
    location = Location.of(store)

    def announce(cluster: Client) -> AbstractContextManager[None]:
        from soilens.service.board import announced  # a run without a cluster need not import distributed

        return announced(loaded.table.title, location.url, resources, cluster)

    resources = Resources(client, workers, Tracker(progress), on_cluster=announce)
    execute(loaded, location, resources, block_size)
