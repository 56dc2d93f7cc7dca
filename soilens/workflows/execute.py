"""Run any kind of study into a store."""

from soilens.engine.ensemble import run_ensemble
from soilens.engine.resources import Resources
from soilens.errors import InputError
from soilens.store.earlier_meanings import as_its_store_meant
from soilens.store.location import Location
from soilens.study.study import Study


def execute(study: Study, location: Location, resources: Resources, block_size: int | None = None) -> None:
    """Create, resume or extend a study's store. ``block_size`` is the columns or draws of a task in a new one."""
    study = as_its_store_meant(study, location)
    if study.is_inversion:
        if study.table.output.state:
            raise InputError("output.state does not apply to an inversion; set it for `soilens predict` instead")
        from soilens.inversion.run import run_inversion  # an ensemble has no need of the samplers

        run_inversion(study, location, resources, block_size)
    else:
        run_ensemble(study, location, resources, block_size)
