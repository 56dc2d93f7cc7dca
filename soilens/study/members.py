"""What all scenarios of a study must agree on about their members: how many there are, and any Saltelli design."""

import warnings
from collections.abc import Collection

from soilens.errors import InputError, InputWarning
from soilens.sampling.saltelli import ENOUGH_SETS, SaltelliDesign
from soilens.study.scenario import Scenario
from soilens.study.soil_class import Parameter
from soilens.study.weather_members import WEATHER_MEMBER, member_numbers


def settle_members(scenarios: Collection[Scenario]) -> None:
    """Give an ensemble's scenarios their number of members, if their weather supplies that, and their design."""
    weathers = max(len(member_numbers(scenario.weather)) for scenario in scenarios)
    design = _saltelli_design(scenarios)
    for scenario in scenarios:
        if weathers and "members" not in scenario.table.model_fields_set:
            members = weathers if design is None else weathers * design.set_size
            scenario.table = scenario.table.model_copy(update={"members": members})
        scenario.drawing.members = scenario.table.members
        scenario.drawing.design = design
        _remark_on_weathers(scenario)
    members = next(iter(scenarios)).table.members
    if design and members < ENOUGH_SETS * design.set_size:
        warnings.warn(
            f"Saltelli's design takes {design.set_size} members for each set, so members = {members:,} is too few for "
            f"Sobol indices; give at least {ENOUGH_SETS * design.set_size:,}, and better {1024 * design.set_size:,}",
            InputWarning,
            stacklevel=2,
        )


def describe_design(scenario: Scenario) -> list[str]:
    """A line on a Saltelli design, if the scenario has one."""
    design = scenario.drawing.design
    if design is None:
        return []
    sets, rest = divmod(scenario.table.members, design.set_size)
    line = f"Saltelli's design: {sets:,} sets of {design.set_size} members, for the inputs {', '.join(design.inputs)}"
    return [f"{line}; {rest} more members count for all but the indices" if rest else line]


def _remark_on_weathers(scenario: Scenario) -> None:
    """Warn if the members do not use an ensemble of weather evenly, and note what using it again means."""
    weathers = len(member_numbers(scenario.weather))
    members = scenario.table.members
    if not weathers:
        return
    if members > weathers:
        scenario.notes.append(
            f"the {weathers:,} members of the weather are used more than once, and Monte Carlo errors take them for "
            "all the weather that there can be"
        )
    if members % weathers and scenario.drawing.design is None:
        if members < weathers:
            problem = f"uses only {members:,} of the weather's {weathers:,} members"
        else:
            problem = f"uses {members % weathers:,} of the weather's {weathers:,} members once more than the others"
        warnings.warn(f"members = {members:,} {problem}; a multiple of {weathers:,} uses all alike", InputWarning, 2)


def _saltelli_design(scenarios: Collection[Scenario]) -> SaltelliDesign | None:
    """One design for all scenarios, so that they share their draws. None for other methods, or if nothing is drawn.

    An input is a key with a distribution, in all its sites, classes and slices. Keys that are correlated are one input,
    since none of them can be changed alone.
    """
    is_saltelli = {scenario.table.sampling.method == "saltelli" for scenario in scenarios}
    if len(is_saltelli) > 1:
        raise InputError('sweep: sampling.method must be "saltelli" in all scenarios or in none')
    if not is_saltelli.pop():
        return None
    names_in: dict[str, set[str]] = {}
    tied_to: dict[str, frozenset[str]] = {}
    for scenario in scenarios:
        for soil in scenario.classes:
            for name, mixture in scenario.drawing.correlations.mixtures[soil.name].items():
                own = _input_name(soil.parameters[name])
                names_in.setdefault(own, set()).add(name)
                families = {own, *(_input_name(source) for _, source in mixture)}
                tied = frozenset(families.union(*(tied_to.get(family, ()) for family in families)))
                tied_to |= dict.fromkeys(tied, tied)
    inputs: dict[str, list[str]] = {}
    for group in sorted(map(sorted, set(tied_to.values()))):
        inputs["+".join(group)] = sorted({name for family in group for name in names_in[family]})
    _refuse_rival_names(inputs)
    if any(WEATHER_MEMBER in scenario.parameters for scenario in scenarios):
        inputs[WEATHER_MEMBER] = [WEATHER_MEMBER]
    if not inputs:
        warnings.warn("sampling.method has no effect, since nothing has a distribution", InputWarning, stacklevel=2)
        return None
    return SaltelliDesign(inputs)


def _input_name(parameter: Parameter) -> str:
    """The input that a parameter belongs to. Rosetta's scores for a layer are mixed, and so mean nothing singly."""
    if parameter.path[0] == "layers" and parameter.path[2] == "uncertainty":
        return parameter.family.removesuffix(f"_{parameter.path[3]}")
    return parameter.family


def _refuse_rival_names(inputs: dict[str, list[str]]) -> None:
    seen: set[str] = set()
    for names in inputs.values():
        if twice := seen.intersection(names):
            raise InputError(f"{min(twice)} is both of a layer and of a slice of another: rename the layer")
        seen.update(names)
