"""Make observations from a known truth, to try an inversion or a sampling design."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from soilens.arrays import Array, Index
from soilens.atomic import replacing
from soilens.clock import dates_after
from soilens.column.observables import THETA
from soilens.errors import InputError, InputWarning
from soilens.inversion.observations.data import Observations, joined
from soilens.inversion.observations.observed_sites import ObservedSites
from soilens.inversion.observations.places import warn_of_unused
from soilens.inversion.observations.probes import Probes, require_observables
from soilens.inversion.observations.reading import observation_set
from soilens.inversion.observations.values import values_to_write
from soilens.inversion.problem import error_model
from soilens.inversion.synthetic_design import choose_sites, design
from soilens.mcmc.likelihood import SensorSeries
from soilens.sampling.draws import key_of
from soilens.study.observations import ObservationsTable
from soilens.study.scenario import Scenario
from soilens.study.study import StudySource, load

_ERROR_KEYS = (
    "relative", "relative_above", "errors_per_day", "correlation_time", "offset_sd", "white_sd", "gain_sd",
    "independent_after", "sd_by_sensor",
)  # fmt: skip


@dataclass(frozen=True)
class Synthetic:
    """Made-up observations, with the truth that they were made from.

    Attributes
    ----------
    observations
        A table as ``[observations]`` reads it. Several sets each have their own rows and their own column of values.
    truth
        Each varied parameter at every site, in cm and days.
    """

    observations: pd.DataFrame
    truth: pd.DataFrame


def synthesize(
    study: StudySource,
    file: str | PathLike[str] | None = None,
    *,
    truth: str | PathLike[str] | None = None,
    sites: int | None = None,
    dates: int = 10,
    depths: Sequence[float | str | Sequence[float | str]] | None = None,
    sd: float | None = None,
    member: int = 0,
) -> Synthetic:
    """Solve one member of a study's ensemble, and observe it with errors.

    Parameters
    ----------
    study
        A TOML file, a dictionary of the same keys, or the result of `soilens.load`.
    file, truth
        CSV files to write the observations and the true parameters to. Neither may exist yet.
    sites, dates
        How many sites to pick at random (by default all), and how many evenly spaced times to observe them at.
        A flux is summed from each time to the next. A set with a ``footprint`` has pixels that tile the whole area.
    depths
        Depths (cm), or pairs of a top and a bottom. By default, ``output.depths``.
    sd
        Of independent errors (cm³/cm³, or cm for other variables). By default the errors are those of
        ``[observations]``, with inferred numbers at their priors' medians.
    member
        Of the ensemble: another member gives another truth, other sites and other errors.

    Returns
    -------
    Synthetic
        The two tables, whether or not they were written.

    Examples
    --------
    >>> made = soilens.synthesize("field.toml", "moisture.csv", sites=62, depths=[(0, 5)], sd=0.01)
    """
    loaded = load(study)
    scenario = loaded.first
    require_observables(scenario)
    if loaded.axes:
        raise InputError("a study with a sweep has no single truth; leave the sweep out")
    if not 0 <= member < 2**32:
        raise InputError(f"member must be 0 or more, not {member}")
    targets = [Path(path) for path in (file, truth) if path is not None]
    for path in targets:
        if path.exists() or targets.count(path) > 1:
            raise InputError(f"{path} exists already; move it, or choose another name")
    tables = _tables(scenario, sd)
    rng = np.random.default_rng([key_of(loaded.table.seed, "synthetic"), member])
    if sites is not None and all(table.footprint for table in tables.values()):
        warn_of_unused(["sites"], "pixels tile the whole area")
    chosen = choose_sites(scenario, sites, rng)
    data = joined(
        [design(scenario, observation_set(name, table), table, chosen, dates, depths) for name, table in tables.items()]
    )

    everywhere = np.arange(len(scenario.sites))
    parameters = {name: drawn[0] for name, drawn in scenario.draw(np.array([member]), everywhere).items()}
    values = _simulate(scenario, parameters, data)
    if np.isnan(values).any():
        unsolved = data.site[np.isnan(values)][0]
        raise InputError(f"member {member} cannot be solved at site {unsolved}; choose another member")
    for own, rows in data.by_set():
        errors = error_model(tables[own.name], own.name)
        series = SensorSeries(data.sensor, data.time, rows)
        medians = {item.name: item.distribution.median for item in errors.hyperparameters}
        values[series.rows] = errors.given(medians, series).disturb(values[series.rows], rng)

    observed = _as_table(scenario, tables, replace(data, values=data.unscaled(values)))
    made = Synthetic(observed, pd.DataFrame(_places(scenario, everywhere) | parameters))
    for target, table in ((file, made.observations), (truth, made.truth)):
        if target is not None:
            with replacing(Path(target)) as partial:
                table.to_csv(partial, index=False, float_format="%.10g")
    return made


def _simulate(scenario: Scenario, parameters: dict[str, Array], data: Observations) -> Array:
    """The observations without errors, for these parameters at every site; NaN where the solver fails."""
    probes = Probes(data)
    everywhere = np.arange(len(scenario.sites))
    seen = ObservedSites(data, everywhere)
    solved = everywhere if scenario.coupled else seen.sites
    readings = probes.simulate(scenario, {name: value[solved] for name, value in parameters.items()}, solved)
    readings = readings[np.searchsorted(solved, seen.sites)[seen.position], probes.of[seen.observation]]
    return seen.pixels.means(readings) if seen.pixels else readings


def _tables(scenario: Scenario, sd: float | None) -> dict[str, ObservationsTable]:
    """The sets to make: the study's, or else one of moisture. With an ``sd`` they have only independent errors."""
    tables = scenario.table.observation_sets
    if sd is None and not tables:
        raise InputError("sd is missing: the study has no [observations] to take the errors from")
    if sd is None:
        return tables
    tables = tables or {"": ObservationsTable(file="moisture.csv", sd=1e-12)}
    if len({table.observable.unit for table in tables.values()}) > 1:
        raise InputError("one sd cannot serve sets in different units; leave it out, to use the errors of each set")
    for observable in (table.observable for table in tables.values()):
        if not 0 <= sd <= observable.largest_sd:
            limit = observable.largest_sd
            raise InputError(f"sd is a {observable.long_name}, and must be from 0 to {limit}, not {sd:g}")
    independent = {key: ObservationsTable.model_fields[key].default for key in _ERROR_KEYS} | {"sd": max(sd, 1e-12)}
    return {name: table.model_copy(update=independent) for name, table in tables.items()}


def _as_table(scenario: Scenario, tables: Mapping[str, ObservationsTable], data: Observations) -> pd.DataFrame:
    """The observations as the rows of one file, which each set reads back in its own unit and sign."""
    columns = _places(scenario, data.site) | {"time": _times(scenario, data.time)}
    if "x" in columns:
        columns["x"], columns["y"] = data.positions(scenario.sites)
    if any(observable.is_flux for observable in data.observables):
        columns |= {"start": _times(scenario, data.interval[:, 0]), "end": _times(scenario, data.interval[:, 1])}
    if not np.isnan(data.span).all():
        columns |= _depths(data.span)
    for own, rows in data.by_set():
        table = tables[own.name]
        name = table.column[0] if table.column else table.variable
        if name in columns:
            raise InputError(f"{own.key} would be written to '{name}', as something else is; give it its own `column`")
        values = data.values[rows]
        if own.observable.is_flux and (rule := table.given("time", "stamp", "step", "uneven", "cumulative", "start")):
            message = f"the rows of {own.key} have a start and an end; leave out {', '.join(rule)} to read them"
            warnings.warn(message, InputWarning, stacklevel=3)
        written = np.full(len(data), np.nan)
        written[rows] = (values if own.observable is THETA else values_to_write(table, values, data.days[rows])).round(
            6
        )
        columns[name] = written
    return pd.DataFrame(columns)


def _places(scenario: Scenario, site: Index) -> dict[str, np.ndarray]:
    """The columns that say where these sites are: x and y, their names or numbers, or none for a single column."""
    sites = scenario.sites
    if sites.x is not None and sites.y is not None:
        return {"x": sites.x[site], "y": sites.y[site]}
    if sites.names is None:
        return {"site": site} if len(sites) > 1 else {}
    # A spreadsheet would run some names as formulas.
    return {"site": np.array([name if name[:1].isalnum() else f"'{name}" for name in sites.names])[site]}


def _times(scenario: Scenario, days: Array) -> np.ndarray | pd.DatetimeIndex:
    """Days since the start as dates, if the weather has dates."""
    assert scenario.weather
    start = scenario.weather.start
    if start is None:
        return days
    dates = dates_after(start, days)
    tables = (scenario.table.forcing, *scenario.table.observation_sets.values())
    if any(table and table.time_zone for table in tables):  # bare times would be read back on that zone's clock
        return pd.DatetimeIndex(dates).tz_localize(scenario.weather.zone)
    return dates


def _depths(span: Array) -> dict[str, np.ndarray]:
    """The columns that give these spans: a depth if all are points, and otherwise a top and a bottom."""
    top, bottom = span.T
    return {"depth": top} if not (top < bottom).any() else {"top": top, "bottom": bottom}
