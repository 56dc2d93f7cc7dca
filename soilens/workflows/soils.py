"""The soils that a study's columns get, as a table."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from soilens.arrays import Array, Index
from soilens.declaration import keys_of
from soilens.errors import InputError, ParameterError
from soilens.study.scenario import Scenario
from soilens.study.soil_class import SoilClass
from soilens.study.study import StudySource, load

_MOST_COLUMNS = 2_000_000


def soils(
    study: StudySource, *, members: Sequence[int] | None = None, sites: Sequence[int] | None = None
) -> pd.DataFrame:
    """The numbers that the solver gets for each layer of each column: after textures, Rosetta, draws and scaling.

    The draws are those of a run, so a row belongs to the column with the same member and site in the study's store.

    Parameters
    ----------
    study
        A TOML file, a dictionary of the same keys, or the result of `soilens.load`.
    members, sites
        Their numbers, counted from 0. By default all.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario, member, site and layer, with its ``top`` and its model's numbers in cm and days.
        A layer whose draw is impossible has NaN.

    Examples
    --------
    >>> soilens.soils("hupsel.toml", members=range(10))
    """
    loaded = load(study)
    chosen_members = _chosen("members", members, loaded.table.members)
    chosen_sites = _chosen("sites", sites, len(loaded.first.sites))
    columns = len(loaded.scenarios) * len(chosen_members) * len(chosen_sites)
    if columns > _MOST_COLUMNS:
        raise InputError(f"{columns:,} columns are too many for one table; choose some with `members` or `sites`")
    tables = []
    for index, scenario in loaded.scenarios.items():
        table = pd.concat(_layers_of(scenario, chosen_members, chosen_sites))
        table = table.sort_values(["member", "site"], kind="stable")
        for position, (axis, at) in enumerate(zip(loaded.axes, index, strict=True)):
            table.insert(position, axis.name, axis.labels[at], allow_duplicates=True)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _chosen(name: str, numbers: Sequence[int] | None, count: int) -> Index:
    if numbers is None:
        return np.arange(count)
    chosen = np.unique(numbers)
    if not chosen.size or chosen.dtype.kind not in "iu" or chosen[0] < 0 or chosen[-1] >= count:
        raise InputError(f"{name} must list whole numbers from 0 to {count - 1}")
    return chosen.astype(np.int64)


def _layers_of(scenario: Scenario, members: Index, sites: Index) -> Iterator[pd.DataFrame]:
    """A table for each layer of each class."""
    drawn = scenario.draw(members, sites)
    for soil, here in scenario.classes_at(sites):
        values = {name: drawn[name][:, here].ravel() for name in soil.parameters}
        columns = pd.DataFrame({"member": np.repeat(members, here.sum()), "site": np.tile(sites[here], len(members))})
        for name, layer in soil.layers.items():
            yield columns.assign(layer=name, model=layer.model).join(_numbers(soil, name, values, len(columns)))


def _numbers(soil: SoilClass, name: str, values: Mapping[str, Array], count: int) -> pd.DataFrame:
    """A layer's numbers in those of ``count`` columns in which it is possible."""
    rows = np.arange(count)
    while len(rows):
        try:
            layer = soil.build_layer(name, {key: value[rows] for key, value in values.items()})
        except ParameterError as error:
            rows = rows[~np.broadcast_to(error.impossible, rows.shape)]
            continue
        numbers = {"top": layer.top} | {key: getattr(layer.soil, key) for key in keys_of(type(layer.soil))}
        return pd.DataFrame({key: value for key, value in numbers.items() if value is not None}, index=rows)
    return pd.DataFrame()
