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
    refuse_state_of_inversion(study)
    if study.is_inversion:
        from soilens.inversion.run import run_inversion  # an ensemble has no need of the samplers

        run_inversion(study, location, resources, block_size)
    else:
        run_ensemble(study, location, resources, block_size)


def refuse_state_of_inversion(study: Study) -> None:
    """Refuse an inversion that asks to keep its columns' last states."""
    if study.is_inversion and study.table.output.state:
        raise InputError("output.state does not apply to an inversion; set it for `soilens predict` instead")
