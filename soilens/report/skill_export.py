"""An inversion's skill by sensor, or its prediction of each observation, as a table to write."""

import pandas as pd
import xarray as xr

from soilens.errors import InputError, suggest
from soilens.inversion.judging.skill import Skill, skill_of
from soilens.inversion.posterior import open_posterior, scenarios_of

GROUPINGS = ("sensor", "observation")
"""What `soilens.export` takes as ``by`` for an inversion."""


def skill_to_write(results: xr.Dataset | xr.DataTree, ending: str, by: str, variables: list[str]) -> xr.Dataset:
    """A table along ``row``, of the kinds of observation among ``variables`` or of all, for a file with this ending."""
    if ending not in (".csv", ".nc"):
        raise InputError(f"a table by {by} makes no map; use .csv or .nc")
    tree = open_posterior(results)
    known = [str(name) for name in tree["observed_data"].data_vars]
    for name in variables:
        if name not in known:
            raise InputError(f"'{name}' was not observed. {suggest(name, known)}")
    tables = []
    for labels, scenario in scenarios_of(tree):
        for skill in skill_of(scenario):
            if not variables or skill.readings.variable in variables:
                table = skill.by_sensor.reset_index() if by == "sensor" else _by_observation(skill)
                swept = {f"swept_{axis}" if axis in table else axis: label for axis, label in labels.items()}
                tables.append(pd.concat([pd.DataFrame(swept, index=table.index), table], axis=1))
    rows = pd.concat(tables, ignore_index=True)
    return xr.Dataset({name: ("row", column.to_numpy()) for name, column in rows.items()})


def _by_observation(skill: Skill) -> pd.DataFrame:
    """Each reading with its sensor, the mean and 90% interval of its prediction, and its climatology."""
    readings = skill.readings
    sensors = readings.sensors.iloc[readings.sensor].reset_index(drop=True)
    return pd.DataFrame(
        {
            "observation": readings.rows,
            "sensor": sensors.name,
            "variable": readings.variable,
            "units": readings.units,
            **sensors[["site", "top", "bottom"]],
            "time": readings.times,
            "held_out": readings.held_out,
            "observed": readings.values,
            "predicted": skill.prediction.mean,
            "q05": skill.prediction.low,
            "q95": skill.prediction.high,
            "climatology": skill.climatology.values,
        }
    )
