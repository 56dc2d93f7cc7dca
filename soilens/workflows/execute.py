"""Run any kind of study into a store."""

from soilens.engine.ensemble import run_ensemble
from soilens.engine.resources import Resources
from soilens.store.location import Location
from soilens.study.study import Study


def execute(study: Study, location: Location, resources: Resources, block_size: int | None = None) -> None:
    if study.is_inversion:
        from soilens.inversion.run import run_inversion

        run_inversion(study, location, resources, block_size)
    else:
        run_ensemble(study, location, resources, block_size)
