"""Run a study forward with the parameters that an inversion found."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

from soilens.engine.progress import Progress
from soilens.errors import InputError
from soilens.inversion.posterior import open_posterior
from soilens.inversion.prediction import PosteriorStudy
from soilens.service.run import run
from soilens.store.location import Location, StoreSource
from soilens.store.root import recoverable_attributes
from soilens.study.study import StudySource, load

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def predict(
    study: StudySource,
    posterior: StoreSource | xr.DataTree,
    store: StoreSource | None = None,
    client: Client | None = None,
    *,
    workers: int | None = None,
    progress: Callable[[Progress], None] | bool | None = None,
    overwrite: bool = False,
) -> xr.Dataset:
    """Run an ensemble whose members are draws of an inversion's posterior.

    It simulates the soil, without any sensor's offset, gain or errors. What the sensors would read is in the
    inversion's own ``posterior_predictive``.

    Parameters
    ----------
    study
        It may differ from the inversion's in its weather, period and output. ``members`` is 200 unless given.
    posterior
        The inversion's store, or what `soilens.open` returned for it.
    store, client, workers, progress, overwrite
        As for `soilens.run`. The store of the ``posterior`` is never replaced.

    Returns
    -------
    xarray.Dataset
        The ensemble, as `soilens.open` returns it.
    """
    forward = PosteriorStudy(load(study), open_posterior(posterior)["posterior"].to_dataset())
    if overwrite and store is not None:
        _refuse_to_replace(posterior, Location.of(store))
    return cast("xr.Dataset", run(forward, store, client, workers=workers, progress=progress, overwrite=overwrite))


def _refuse_to_replace(posterior: StoreSource, location: Location) -> None:
    """Refuse a store that is the posterior's, or may be: a selection from a tree does not say where it came from."""
    try:
        is_posterior = Location.of(posterior).is_same_as(location)
    except InputError:
        is_posterior = (recoverable_attributes(location) or {}).get("kind") == "inversion"
    if is_posterior:
        raise InputError(
            f"{location} holds the inversion to predict from, and was left untouched. Choose another store"
        )
