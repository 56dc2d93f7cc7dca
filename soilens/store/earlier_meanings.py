"""Let a store go on with the meaning that its release gave to a key, so that the same study file still resumes it."""

import copy
import json
import math
import warnings

from soilens.errors import InputWarning
from soilens.schema.overrides import assign
from soilens.store.location import Location
from soilens.store.root import recoverable_attributes
from soilens.study.study import Study
from soilens.study.times import in_mean_months, output_times

_WITHOUT_CALENDAR = "0.1.0"  # the release that took a month as 30.4375 days


def as_its_store_meant(study: Study, location: Location) -> Study:
    """The study to run into this store: with months of the mean length if the store has those, and else unchanged."""
    days = in_mean_months(study.table.output.interval)
    if days is None:
        return study
    existing = recoverable_attributes(location)
    if existing is None or existing["soilens_version"] != _WITHOUT_CALENDAR:
        return study
    stored = json.loads(existing["study"]).get("output", {}).get("interval")
    if not isinstance(stored, float) or not math.isclose(stored, days):
        return study
    warnings.warn(
        f"{location} keeps the output.interval of {stored:g} days that it was made with; a new store would follow the "
        "calendar",
        InputWarning,
        stacklevel=2,
    )
    return _with_interval(study, stored)


def _with_interval(study: Study, days: float) -> Study:
    """A copy of a study with so many days between its outputs. Loading it again would lose a prediction's draws."""
    changed = copy.copy(study)
    changed.keys = assign(study.keys, ("output", "interval"), days)
    changed.scenarios = {index: copy.copy(scenario) for index, scenario in study.scenarios.items()}
    output = study.table.output.model_copy(update={"interval": days})
    for scenario in changed.scenarios.values():
        scenario.table = scenario.table.model_copy(update={"output": output})
        if scenario.weather:
            scenario.times = output_times(days, scenario.weather.duration, scenario.weather.start)
    changed.first = next(iter(changed.scenarios.values()))
    changed.table = changed.first.table
    return changed
