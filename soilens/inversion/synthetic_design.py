"""Where and when made-up observations are taken: some depths and dates at some sites, for each set."""

from collections.abc import Sequence

import numpy as np

from soilens.arrays import Array, Index
from soilens.clock import SECONDS_PER_DAY, round_days
from soilens.column.observables import Extent
from soilens.errors import InputError
from soilens.inversion.observations.data import Observations, ObservationSet
from soilens.inversion.observations.footprints import tiles
from soilens.inversion.observations.reading import MAX_OBSERVATIONS
from soilens.study.observations import ObservationsTable, to_span
from soilens.study.scenario import Scenario

_WHOLE_COLUMN = np.full((1, 2), np.nan)


def choose_sites(scenario: Scenario, sites: int | None, rng: np.random.Generator) -> Index:
    """So many of the scenario's sites at random, or all."""
    count = len(scenario.sites)
    if sites is not None and not 1 <= sites <= count:
        raise InputError(f"sites must be from 1 to the study's {count:,}, not {sites}")
    return np.sort(rng.permutation(count)[:sites])


def design(
    scenario: Scenario,
    own: ObservationSet,
    table: ObservationsTable,
    sites: Index,
    dates: int,
    depths: Sequence[object] | None,
) -> Observations:
    """One set's observations, still without values: every depth at every date, at these sites.

    A set with a ``footprint`` has pixels that tile all of the study's sites instead.
    """
    assert scenario.weather
    pixels = tiles(table.footprint, scenario.sites) if table.footprint else None
    if pixels:
        sites = pixels.site
    spans = _spans(scenario, table, depths)
    most_dates = MAX_OBSERVATIONS // (sites.size * len(spans))
    if not 1 <= dates <= most_dates:
        raise InputError(f"dates must be from 1 to {most_dates:,} for this many sites and depths, not {dates}")

    # Times are whole days if there are enough of them, and otherwise whole seconds.
    duration = scenario.weather.duration
    per_day = 1 if dates <= duration else SECONDS_PER_DAY
    ends = duration * np.arange(1, dates + 1) / dates
    ends = np.floor(ends * per_day + 1e-9) / per_day
    starts = ends
    if own.observable.is_flux:
        ends = round_days(ends)
        starts = np.append(0.0, ends[:-1])
    at_time, at_site, at_span = np.indices((dates, sites.size, len(spans))).reshape(3, -1)
    return Observations(
        sets=(own,),
        set=np.zeros(at_time.size, np.int64),
        values=np.full(at_time.size, np.nan),
        site=sites[at_site],
        time=ends[at_time],
        interval=np.column_stack([starts, ends])[at_time],
        span=spans[at_span],
        sensor=at_site * len(spans) + at_span,
        sensor_names=("",) * (sites.size * len(spans)),
        held_out=np.zeros(at_time.size, bool),
        footprints=(pixels.take(at_site) if pixels else None,),
    )


def _spans(scenario: Scenario, table: ObservationsTable, depths: Sequence[object] | None) -> Array:
    """The distinct tops and bottoms (cm) [span, 2] that a set has for these depths, or else for the output's.

    Storage is that of the intervals among them, or without any of the whole column. A flux passes an interval's bottom.
    """
    observable = table.observable
    if observable.extent is Extent.COLUMN:
        return _WHOLE_COLUMN
    if observable.depth is not None:
        depths = [observable.depth]
    try:
        spans = np.reshape([to_span(depth) for depth in depths or scenario.depths], (-1, 2))
    except InputError as error:
        raise InputError(f"each of the depths {error}") from None
    if observable.extent is Extent.LAYER:
        spans = spans[spans[:, 0] < spans[:, 1]]
        if not spans.size:
            return _WHOLE_COLUMN
    if observable.extent is Extent.PLANE:
        spans[:, 0] = spans[:, 1]
    if not spans.size:
        raise InputError("depths are missing, and the study has no output.depths")
    columns = [soil.table.column.depth for soil in scenario.classes]
    deepest = min((depth for depth in columns if isinstance(depth, float)), default=np.inf)
    if spans.max() > deepest:
        raise InputError(f"the depth {spans.max():g} cm is below column.depth, {deepest:g} cm")
    return np.unique(spans, axis=0)
