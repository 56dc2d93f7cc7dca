"""Run a study forward with the parameters that an inversion found."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, cast

from soilens.engine.progress import Progress
from soilens.inversion.posterior import open_posterior
from soilens.inversion.prediction import PosteriorStudy
from soilens.service.run import run
from soilens.store.location import StoreSource
from soilens.study.study import StudySource, load

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


def predict(
    study: StudySource,
    posterior: StoreSource | xr.DataTree,
    store: StoreSource,
    client: Client | None = None,
    *,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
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
    store, client, workers, progress
        As for `soilens.run`.

    Returns
    -------
    xarray.Dataset
        The ensemble, as `soilens.open` returns it.
    """
    forward = PosteriorStudy(load(study), open_posterior(posterior)["posterior"].to_dataset())
    return cast("xr.Dataset", run(forward, store, client, workers=workers, progress=progress))
