"""Plan a study's new store without writing it."""

import warnings

from soilens.engine.origins import check_origins
from soilens.engine.planning import plan_store, refuse_unsolvable
from soilens.errors import InputWarning
from soilens.study.study import Study
from soilens.workflows.execute import refuse_state_of_inversion


def planned_size(study: Study, block_size: int | None) -> float:
    """The bytes of a new store for a study, before compression. Raises `InputError` if a run would not begin."""
    refuse_state_of_inversion(study)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the run gives them
        if study.is_inversion:
            from soilens.inversion.planning import plan_inversion  # an ensemble has no need of the samplers
            from soilens.inversion.problem import Inversion

            size = plan_inversion(Inversion(study, "auto"), None, block_size).size
        else:
            check_origins(study)
            size = plan_store(study, None, block_size).size
        refuse_unsolvable(study)
    return size
