"""Make observations from a known truth, to try an inversion or a sampling design."""

import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from soilens.arrays import Array, Index
from soilens.errors import InputError
from soilens.inversion.observations import MAX_OBSERVATIONS
from soilens.inversion.problem import Probes, error_model, require_moisture
from soilens.mcmc.likelihood import ErrorModel, SensorSeries
from soilens.sampling.draws import key_of
from soilens.study.observations import MAX_SD, to_span
from soilens.study.scenario import Scenario
from soilens.study.study import StudySource, load


@dataclass(frozen=True)
class Synthetic:
    """``observations`` as ``[observations]`` reads them, and the ``truth``: each varied parameter at every site."""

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
    file, truth
        CSV files to write the observations and the true parameters to. Neither may exist yet.
    sites, dates
        How many sites to pick at random (by default all), and how many evenly spaced times to observe them at.
    depths
        Depths (cm), or pairs of a top and a bottom. By default, ``output.depths``.
    sd
        Of independent errors. By default the errors are those of ``[observations]``, with inferred numbers at their
        priors' medians.
    member
        Of the ensemble: another member gives another truth, other sites and other errors.
    """
    loaded = load(study)
    scenario = loaded.first
    require_moisture(scenario)
    if loaded.axes:
        raise InputError("a study with a sweep has no single truth; leave the sweep out")
    if not 0 <= member < 2**32:
        raise InputError(f"member must be 0 or more, not {member}")
    targets = [Path(path) for path in (file, truth) if path is not None]
    for path in targets:
        if path.exists() or targets.count(path) > 1:
            raise InputError(f"{path} exists already; move it, or choose another name")
    errors, rng = _errors(scenario, sd), np.random.default_rng([key_of(loaded.table.seed, "synthetic"), member])
    site, time, span, sensor = _design(scenario, sites, dates, depths, rng)
    everywhere, probes = np.arange(len(scenario.sites)), Probes(time, span)
    values = {name: drawn[0] for name, drawn in scenario.draw(np.array([member]), everywhere).items()}
    solved = everywhere if scenario.coupled else np.unique(site)
    moisture = probes.simulate(scenario, {name: value[solved] for name, value in values.items()}, solved)
    theta, series = moisture[np.searchsorted(solved, site), probes.of], SensorSeries(sensor, time, np.arange(site.size))
    if np.isnan(theta).any():
        raise InputError(f"member {member} cannot be solved at site {site[np.isnan(theta)][0]}; choose another member")
    medians = {item.name: item.distribution.median for item in errors.unknowns}
    theta[series.rows] = errors.given(medians, series).disturb(theta[series.rows], rng)
    observed = _places(scenario, site) | {"time": _times(scenario, time)} | _depths(span) | {"theta": theta.round(6)}
    made = Synthetic(pd.DataFrame(observed), pd.DataFrame(_places(scenario, everywhere) | values))
    for target, table in ((file, made.observations), (truth, made.truth)):
        if target is not None:
            _write(table, Path(target))
    return made


def _errors(scenario: Scenario, sd: float | None) -> ErrorModel:
    if sd is None and scenario.table.observations:
        return error_model(scenario.table.observations)
    if sd is None:
        raise InputError("sd is missing: the study has no [observations] to take the errors from")
    if not 0 <= sd <= MAX_SD:
        raise InputError(f"sd is a water content, and must be from 0 to {MAX_SD}, not {sd:g}")
    return ErrorModel(max(sd, 1e-12))


def _design(
    scenario: Scenario, sites: int | None, dates: int, depths: Sequence[object] | None, rng: np.random.Generator
) -> tuple[Index, Array, Array, Index]:
    """The site, time, span and sensor of each observation."""
    assert scenario.weather
    count, duration = len(scenario.sites), scenario.weather.duration
    if sites is not None and not 1 <= sites <= count:
        raise InputError(f"sites must be from 1 to the study's {count:,}, not {sites}")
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
    if not 1 <= dates <= (most := MAX_OBSERVATIONS // ((sites or count) * len(spans))):
        raise InputError(f"dates must be from 1 to {most:,} for this many sites and depths, not {dates}")
    chosen = np.sort(rng.permutation(count)[:sites])
    times = duration * np.arange(1, dates + 1) / dates
    per_day = 1 if dates <= duration else 86_400
    times = np.floor(times * per_day + 1e-9) / per_day
    at_time, at_site, at_span = np.indices((dates, chosen.size, len(spans))).reshape(3, -1)
    return chosen[at_site], times[at_time], spans[at_span], at_site * len(spans) + at_span


def _places(scenario: Scenario, site: Index) -> dict[str, np.ndarray]:
    sites = scenario.sites
    if sites.x is not None and sites.y is not None:
        return {"x": sites.x[site], "y": sites.y[site]}
    if sites.names is None:
        return {"site": site} if len(sites) > 1 else {}
    # A spreadsheet would run some names as formulas.
    return {"site": np.array([name if name[:1].isalnum() else f"'{name}" for name in sites.names])[site]}


def _times(scenario: Scenario, days: Array) -> np.ndarray:
    assert scenario.weather
    start = scenario.weather.start
    return days if start is None else start + np.round(days * 86_400).astype("timedelta64[s]")


def _depths(span: Array) -> dict[str, np.ndarray]:
    return {"depth": span[:, 0]} if (span[:, 0] == span[:, 1]).all() else {"top": span[:, 0], "bottom": span[:, 1]}


def _write(table: pd.DataFrame, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.csv")
    try:
        table.to_csv(partial, index=False, float_format="%.10g")
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
