"""Run a study from this process."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import TYPE_CHECKING

from soilens.analysis.bias_notes import bias_warnings
from soilens.engine.origins import warn_of
from soilens.engine.progress import Progress, Tracker
from soilens.engine.resources import Resources
from soilens.errors import InputError
from soilens.service.display import showing
from soilens.service.overwriting import overwriting
from soilens.service.storeless import temporary_store
from soilens.store import reading
from soilens.store.biases import stored_checks
from soilens.store.location import Location, StoreSource
from soilens.store.memory import copy_to_memory
from soilens.study.study import StudySource, load
from soilens.workflows.execute import execute

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def run(
    study: StudySource,
    store: StoreSource | None = None,
    client: Client | None = None,
    *,
    workers: int | None = None,
    block_size: int | None = None,
    progress: Callable[[Progress], None] | bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset | xr.DataTree:
    """Run a study, into a store or in memory.

    Running again resumes the store, or extends it if ``members`` or ``draws`` grew. With ``output.state``, it also
    extends it to a later end of the forcing.
    A column that fails gets a ``status`` above 1 and does not stop the others.
    An `InputWarning` says if the solver's own error matters: see ``numerical_error`` of `soilens.status`.

    Parameters
    ----------
    study
        A TOML file, a dictionary of the same keys, or the result of `soilens.load`.
    store
        A folder, or a URL such as ``s3://bucket/name.zarr``. Without one, results of up to 500 MB come back in memory
        and no file is left. Such a run cannot be resumed, and its workers must be on this machine.
    client
        Of an existing Dask cluster. Without it, a cluster is started on this machine if the work pays for that.
    workers
        The cores for that cluster: by default all that there is work for. 1 starts no cluster, and more always do.
    block_size
        Columns per chunk of a new store, and the most that are solved at once. It does not affect any member's results.
    progress
        By default, a notebook shows a bar and a script shows nothing. True shows the progress anywhere, and False
        nowhere. A function is called instead, with a `Progress` whenever the run advances.
    overwrite
        Start afresh, and replace what the store holds. Only a soilens store is replaced, and only if the study is
        accepted, does not read from that store, and no other run is writing to it. Results that were opened from
        the old store cannot be read afterwards, unless they were loaded.

    Returns
    -------
    xarray.Dataset or xarray.DataTree
        The store as `soilens.open` returns it: a dataset of an ensemble, or a tree of an inversion. Every function
        that takes a store also takes these results. The pressure head is ``results.pressure_head`` or
        ``results["head"]``, since ``results.head`` is a method of xarray.

    Examples
    --------
    >>> results = soilens.run(soilens.example("hupsel"), "hupsel.zarr")
    >>> results.total_drainage.mean("member").compute()
    >>> soilens.status(soilens.run(soilens.example("storm")))
    """
    loaded = load(study)
    with showing(progress, is_kept=store is not None) as listener:
        start = partial(run_into, loaded, client=client, workers=workers, block_size=block_size, progress=listener)
        if store is None:
            with temporary_store(loaded, client, block_size) as folder:
                start(folder)
                location = copy_to_memory(folder)
        else:
            location = Location.of(store)
            start(location, overwrite=overwrite)
    warn_of(bias_warnings(stored_checks(location)))
    return reading.open(location)


def run_into(
    study: StudySource,
    store: StoreSource,
    client: Client | None = None,
    *,
    workers: int | None = None,
    block_size: int | None = None,
    progress: Callable[[Progress], None] | None = None,
    overwrite: bool = False,
) -> None:
    """`run`, for a caller that goes on to the summary, and so needs neither the results nor a second warning."""
    loaded = load(study)
    location = Location.of(store)
    if location.is_in_memory:
        raise InputError("results in memory cannot be resumed or extended; give a store such as results.zarr")
    if overwrite not in (True, False):  # the text "no" must not erase a store
        raise InputError(f"overwrite must be True or False, not {overwrite!r}")

    def announce(cluster: Client) -> AbstractContextManager[None]:
        from soilens.service.board import announced  # a run without a cluster need not import distributed

        return announced(loaded.table.title, location.url, resources, cluster)

    resources = Resources(client, workers, Tracker(progress), on_cluster=announce)
    with overwriting(loaded, location, resources, block_size) if overwrite else nullcontext():
        execute(loaded, location, resources, block_size)
