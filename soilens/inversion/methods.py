"""Which method samples a study, and whether it is prepared on an emulator or on a surrogate for each site."""

import json
from collections.abc import Collection, Mapping
from typing import Any

from soilens.errors import InputError
from soilens.mcmc import Method
from soilens.mcmc.model import InverseModel
from soilens.mcmc.prior import PlainPrior
from soilens.store import root
from soilens.store.location import Location
from soilens.study.sampler import SamplerTable

MAX_EMULATED = 40
"""The most unknowns that an emulator is fitted to."""
_MOST_EMULATED_SITES = 50  # every proposal solves them all
# With more sites or fewer parameters than these, a table or a polynomial for each site is the quicker way.
_MOST_SITES_BY_DEFAULT, _FEWEST_PARAMETERS_BY_DEFAULT = 8, 4
_MOST_SENSORS_BY_DEFAULT = 1000


def obstacle_to_emulating(model: InverseModel, is_coupled: bool) -> str | None:
    """Why no emulator can be fitted to a model, if none can."""
    if is_coupled:
        return "its columns exchange water"
    if model.pixels:
        return "it has means over pixels"
    if not all(isinstance(prior, PlainPrior) for prior in model.priors):
        return "it infers a field"
    if model.shape[1] > _MOST_EMULATED_SITES:
        return f"it observes {model.shape[1]:,} sites, and the limit is {_MOST_EMULATED_SITES}"
    unknowns = sum(prior.given({}).root.shape[1] for prior in model.priors) + len(model.hyperparameters)
    return f"it has {unknowns:,} unknowns, and the limit is {MAX_EMULATED}" if unknowns > MAX_EMULATED else None


def with_method(table: SamplerTable, models: Collection[InverseModel], obstacle: str | None) -> SamplerTable:
    """The table with the method that ``auto`` stands for. ``obstacle`` is any model's `obstacle_to_emulating`."""
    if table.method == "emulator" and obstacle:
        raise InputError(f'sampler.method = "emulator" cannot sample this study: {obstacle}. Leave the method out')
    if table.method != "auto":
        return table
    suits = all(_suits_an_emulator(model) for model in models)
    return table.model_copy(update={"method": "emulator" if suits and not obstacle else "hmc"})


def _suits_an_emulator(model: InverseModel) -> bool:
    """Whether an emulator is the better way to sample a model that it can be fitted to."""
    parameters, sites = model.shape
    if model.fitted.starts.size > _MOST_SENSORS_BY_DEFAULT:  # an image, whose cells are all one column
        return False
    return sites == 1 or (sites <= _MOST_SITES_BY_DEFAULT and parameters >= _FEWEST_PARAMETERS_BY_DEFAULT)


def stored_method(location: Location) -> Method:
    """The method with which a store's chains must go on, whatever ``auto`` stands for by now; ``auto`` if it is new."""
    existing = root.recoverable_attributes(location)
    return "auto" if existing is None else method_of(existing)


def method_of(attributes: Mapping[Any, Any]) -> Method:
    """The method that makes the draws of a store with these root attributes."""
    study = json.loads(attributes.get("study_with_defaults", attributes["study"]))
    return study.get("sampler", {}).get("method", "hmc")  # the default of release 0.1.0, which did not record it


def recording_method(attributes: root.Attributes, table: SamplerTable) -> root.Attributes:
    """A store's root attributes, whose study with its defaults has this table's method and warm-up."""
    study = json.loads(attributes["study_with_defaults"])
    study["sampler"] |= {"method": table.method, "warmup": table.warmup_steps}
    return {**attributes, "study_with_defaults": json.dumps(study)}
