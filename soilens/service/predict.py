"""Run a study forward with the parameters that an inversion found."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from soilens.engine.progress import Progress
from soilens.inversion.posterior import open_posterior
from soilens.inversion.prediction import PosteriorStudy
from soilens.service.run import run
from soilens.store.location import StoreSource
from soilens.study.study import StudySource, load

if TYPE_CHECKING:
    from distributed import Client


def predict(
    study: StudySource,
    posterior: Any,
    store: StoreSource,
    client: Client | None = None,
    *,
    workers: int | None = None,
    progress: Callable[[Progress], None] | None = None,
) -> Any:
    """Run an ensemble whose members are draws of ``posterior``, an inversion's store; otherwise like `run`.

    The study may differ from the inversion's in its weather, period and output. ``members`` is 200 unless given.
    """
    forward = PosteriorStudy(load(study), open_posterior(posterior)["posterior"].to_dataset())
    return run(forward, store, client, workers=workers, progress=progress)
