"""Make observations from a known truth, to try an inversion or a sampling design."""

from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from soilens.arrays import Array, Index
from soilens.atomic import replacing
from soilens.clock import SECONDS_PER_DAY, dates_after
from soilens.column.observables import THETA, Observable
from soilens.errors import InputError
from soilens.inversion.data import Observations, ObservationSet
from soilens.inversion.observations import MAX_OBSERVATIONS
from soilens.inversion.probes import Probes, require_observable
from soilens.inversion.problem import error_model
from soilens.mcmc.error_scale import ErrorScale
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.sampling.draws import key_of
from soilens.study.observations import to_span
from soilens.study.scenario import Scenario
from soilens.study.study import StudySource, load


@dataclass(frozen=True)
class Synthetic:
    """Made-up observations, with the truth that they were made from.

    Attributes
    ----------
    observations
        A table as ``[observations]`` reads it.
    truth
        Each varied parameter at every site, in cm and days.
    """

    observations: pd.DataFrame
    truth: pd.DataFrame


@dataclass(frozen=True)
class _Design:
    """Where and when each observation is made: its site, days since the start, top and bottom (cm), and sensor."""

    site: Index
    time: Array
    span: Array
    sensor: Index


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
    depths
        Depths (cm), or pairs of a top and a bottom. By default, ``output.depths``.
    sd
        Of independent errors (cm³/cm³). By default the errors are those of ``[observations]``, with inferred
        numbers at their priors' medians.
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
    observable = THETA
    require_observable(scenario, observable)
    if loaded.axes:
        raise InputError("a study with a sweep has no single truth; leave the sweep out")
    if not 0 <= member < 2**32:
        raise InputError(f"member must be 0 or more, not {member}")
    targets = [Path(path) for path in (file, truth) if path is not None]
    for path in targets:
        if path.exists() or targets.count(path) > 1:
            raise InputError(f"{path} exists already; move it, or choose another name")
    errors = _errors(scenario, observable, sd)
    rng = np.random.default_rng([key_of(loaded.table.seed, "synthetic"), member])
    design = _design(scenario, sites, dates, depths, rng)

    everywhere = np.arange(len(scenario.sites))
    parameters = {name: drawn[0] for name, drawn in scenario.draw(np.array([member]), everywhere).items()}
    values = _simulate(scenario, observable, parameters, design)
    if np.isnan(values).any():
        unsolved = design.site[np.isnan(values)][0]
        raise InputError(f"member {member} cannot be solved at site {unsolved}; choose another member")
    series = SensorSeries(design.sensor, design.time, np.arange(values.size))
    medians = {item.name: item.distribution.median for item in errors.hyperparameters}
    values[series.rows] = errors.given(medians, series).disturb(values[series.rows], rng)

    observed = _places(scenario, design.site) | {"time": _times(scenario, design.time)} | _depths(design.span)
    observed[observable.name] = values.round(6)
    made = Synthetic(pd.DataFrame(observed), pd.DataFrame(_places(scenario, everywhere) | parameters))
    for target, table in ((file, made.observations), (truth, made.truth)):
        if target is not None:
            with replacing(Path(target)) as partial:
                table.to_csv(partial, index=False, float_format="%.10g")
    return made


def _simulate(scenario: Scenario, observable: Observable, parameters: dict[str, Array], design: _Design) -> Array:
    """The observations without errors, for these parameters at every site; NaN where the solver fails."""
    probes = Probes(
        Observations(
            sets=(ObservationSet("", observable, ErrorScale()),),
            set=0 * design.site,
            values=design.time,
            site=design.site,
            time=design.time,
            interval=np.column_stack([design.time, design.time]),
            span=design.span,
            sensor=design.sensor,
            sensor_names=(),
            held_out=design.time < 0,
        )
    )
    solved = np.arange(len(scenario.sites)) if scenario.coupled else np.unique(design.site)
    readings = probes.simulate(scenario, {name: value[solved] for name, value in parameters.items()}, solved)
    return readings[np.searchsorted(solved, design.site), probes.of]


def _errors(scenario: Scenario, observable: Observable, sd: float | None) -> ErrorModel:
    """Independent errors with this sd, or without one those of the study."""
    if sd is None and scenario.table.observations:
        return error_model(next(iter(scenario.table.observation_sets.values())))
    if sd is None:
        raise InputError("sd is missing: the study has no [observations] to take the errors from")
    if not 0 <= sd <= observable.largest_sd:
        raise InputError(f"sd is a {observable.long_name}, and must be from 0 to {observable.largest_sd}, not {sd:g}")
    return ErrorModel(max(sd, 1e-12), observable=observable)


def _design(
    scenario: Scenario, sites: int | None, dates: int, depths: Sequence[object] | None, rng: np.random.Generator
) -> _Design:
    """Every depth at every date, at so many random sites."""
    assert scenario.weather
    count = len(scenario.sites)
    if sites is not None and not 1 <= sites <= count:
        raise InputError(f"sites must be from 1 to the study's {count:,}, not {sites}")
    spans = _spans(scenario, depths)
    most_dates = MAX_OBSERVATIONS // ((sites or count) * len(spans))
    if not 1 <= dates <= most_dates:
        raise InputError(f"dates must be from 1 to {most_dates:,} for this many sites and depths, not {dates}")
    chosen = np.sort(rng.permutation(count)[:sites])

    # Times are whole days if there are enough of them, and otherwise whole seconds.
    duration = scenario.weather.duration
    per_day = 1 if dates <= duration else SECONDS_PER_DAY
    times = duration * np.arange(1, dates + 1) / dates
    times = np.floor(times * per_day + 1e-9) / per_day
    at_time, at_site, at_span = np.indices((dates, chosen.size, len(spans))).reshape(3, -1)
    return _Design(chosen[at_site], times[at_time], spans[at_span], sensor=at_site * len(spans) + at_span)


def _spans(scenario: Scenario, depths: Sequence[object] | None) -> Array:
    """The distinct tops and bottoms (cm) [span, 2] of these depths, or else of the output's."""
    try:
        spans = np.unique([to_span(depth) for depth in depths or scenario.depths], axis=0)
    except InputError as error:
        raise InputError(f"each of the depths {error}") from None
    if not spans.size:
        raise InputError("depths are missing, and the study has no output.depths")
    columns = [soil.table.column.depth for soil in scenario.classes]
    deepest = min((depth for depth in columns if isinstance(depth, float)), default=np.inf)
    if spans.max() > deepest:
        raise InputError(f"the depth {spans.max():g} cm is below column.depth, {deepest:g} cm")
    return spans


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
    return {"depth": top} if (top == bottom).all() else {"top": top, "bottom": bottom}
