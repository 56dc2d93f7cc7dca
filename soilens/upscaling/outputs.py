"""The outputs on which a single soil is compared with a field. They follow from how each variable is declared."""

from soilens.arrays import Array
from soilens.column.variables import WATER_BALANCE, Role, Variable
from soilens.errors import InputError, suggest
from soilens.study.scenario import Scenario
from soilens.upscaling.field_ensemble import single_soil_variables

# Only the order of the tables, whose first output is the one matched by default. Any other flow follows these.
_FIRST_FLOWS = ("drainage", "infiltration", "runoff", "transpiration")
_OF_WEATHER = ("precipitation", "reference_evapotranspiration")  # which no soil changes


def is_steady_flux(variable: Variable) -> bool:
    """Whether it is a rate of flow that has no time."""
    return variable.units == "cm d-1" and not variable.dims


def is_moisture(variable: Variable) -> bool:
    """Whether it says how wet the soil is: a water content, or the water that the soil holds."""
    return variable.units == WATER_BALANCE["theta"].units or (variable.role == Role.STORAGE and variable.of_soil)


def outputs_of(scenario: Scenario) -> list[str]:
    """The variables that are compared: a steady flux, cumulative flows and moisture. The first is the default match."""
    variables = single_soil_variables(scenario)
    if not scenario.depths.size:
        variables = {name: variable for name, variable in variables.items() if "depth" not in variable.dims}
    steady = [name for name, variable in variables.items() if is_steady_flux(variable)]
    flows = [name for name in _FIRST_FLOWS if name in variables]
    flows += [
        name for name, variable in variables.items() if variable.is_cumulative and name not in (*flows, *_OF_WEATHER)
    ]
    moisture = [name for name, variable in variables.items() if is_moisture(variable)]
    moisture.sort(key=lambda name: -variables[name].prominence)
    top = scenario.classes[0].table.column.top
    if steady and top and top.type == "flux":  # every soil carries the flux that it is given
        return moisture + steady
    return steady + flows + moisture


def matched_output(scenario: Scenario, match: str | None) -> str:
    """The variable that a user's ``match`` asks for. Raises `InputError` if the scenario has none."""
    outputs = outputs_of(scenario)
    if match is None:
        return outputs[0]
    choices = {name: name for name in outputs}
    moisture = [name for name in outputs if is_moisture(scenario.variables[name])]
    if moisture:
        choices["moisture"] = moisture[0]
    if match not in choices:
        hint = " Water content needs output.depths." if match in ("moisture", "theta") else ""
        raise InputError(f"this study has no '{match}' to match. {suggest(match, choices)}{hint}")
    return choices[match]


def summarised(variable: Variable, values: Array) -> Array:
    """One number for each row of an output [row, ...]: the last if it is cumulative, and otherwise the mean."""
    flat = values.reshape(len(values), -1)
    return flat[:, -1] if variable.is_cumulative else flat.mean(axis=1)


def unit_of(variable: Variable) -> str:
    """A variable's unit as a study writes it, such as ``"cm/d"``. That of a water content is ``""``."""
    return variable.units.replace(" d-1", "/d").replace(WATER_BALANCE["theta"].units, "")
