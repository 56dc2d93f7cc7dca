"""The weather of a study: its series merged over one period, as `Forcing` for any of its sites."""

import warnings
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from soilens.arrays import Array, Index
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.column.adjustments import Adjustment
from soilens.column.forcing import Forcing
from soilens.column.processes.vegetation import Vegetation
from soilens.errors import InputError, InputWarning
from soilens.readers.zones import fixed_zone
from soilens.schema.series import SeriesTable
from soilens.weather.description import totals_text, yearly_totals
from soilens.weather.ensemble import Record, find_records, some_labels
from soilens.weather.evapotranspiration import USED_BY, reference_rates
from soilens.weather.file_cache import FileCache
from soilens.weather.keys import (
    BOTTOM,
    CLIMATE,
    EXTREMES,
    MOISTURE,
    REFERENCE,
    SERIES,
    TEMPERATURE,
    ForcingTable,
    ReferenceTable,
    TemperatureTable,
    about,
    path_of,
)
from soilens.weather.period import RunPeriod, settle_period
from soilens.weather.quantities import quantity_of
from soilens.weather.records import WeatherSites
from soilens.weather.selection import select_series
from soilens.weather.series import WeatherSeries, area_shares, can_be_carried
from soilens.weather.timeline import Milliseconds, day_edges, merged, onto, show_length
from soilens.weather.unused_keys import unused_keys

MAX_INTERVALS = 50_000_000
_MOST_WARNINGS = 10
_VALUES_PER_BATCH = 1_000_000


@dataclass
class Weather:
    """All series of a study, made by `open_weather`. It carries those that are small or shared, and reads the others.

    Attributes
    ----------
    start
        The date and time at which the results begin, or None if the time is elapsed.
    checksums
        Of each file, by its name.
    notes
        What was changed in reading, such as gaps that were filled.
    members
        The labels of an ensemble of weather, or none.
    """

    start: np.datetime64 | None
    checksums: dict[str, str]
    notes: list[str]
    members: list[str]
    _series: dict[str, WeatherSeries] = field(repr=False)
    _edges: Milliseconds = field(repr=False)  # of all series together
    _period: RunPeriod = field(repr=False)
    _method: ReferenceTable | None = field(repr=False)  # while the reference demand is still to be computed
    _extinction: float | None = field(repr=False)
    _read_with: dict[str, tuple[float, float]] = field(repr=False)  # each series' scale and offset
    _adjusts_temperature: bool = field(repr=False)  # whether its scale and offset are still to be applied
    _spin_up_repeats: int = field(repr=False)
    _description: list[str] = field(repr=False)
    _shared_forcing: Forcing | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_shared_forcing": None}

    @property
    def duration(self) -> float:
        """Days from the start to the end, without spin-up."""
        return (self._period.end - self._period.start) / MILLISECONDS_PER_DAY

    @property
    def period(self) -> RunPeriod:
        """When its spin-up and its results begin, and when it ends."""
        return self._period

    @property
    def zone(self) -> tzinfo | None:
        """The zone of ``start`` and of the results' dates, which never has summer time, or None if it is unknown."""
        return None if self._period.zone is None else fixed_zone(self._period.zone)

    @property
    def has_bottom(self) -> str | None:
        """The type of bottom for which the weather has a series, "head" or "flux", or None."""
        return next((key.removeprefix("bottom_") for key in BOTTOM if key in self._series), None)

    def has(self, key: str) -> bool:
        """Whether it has a series of ``[forcing]``, whether read or computed."""
        computed = {REFERENCE: self._method is not None, TEMPERATURE: EXTREMES[0] in self._series}
        return key in self._series or computed.get(key, False)

    def forcing(
        self,
        sites: ArrayLike | None = None,
        adjustments: Mapping[str, Adjustment] | None = None,
        members: Index | None = None,
    ) -> Forcing:
        """The forcing of these sites, by their index, or of all. ``adjustments`` have a column for each of them.

        In an ensemble of weather, ``members`` has for each of them a position among its members. It defaults to 0.
        """
        chosen = slice(None) if sites is None else np.asarray(sites)
        places, series_of = self._distinct_places(chosen, self._series, members)
        if places or adjustments:
            return self._forcing(places, series_of, adjustments or {})
        if self._shared_forcing is None:
            self._shared_forcing = self._forcing({}, None, {})
        return self._shared_forcing

    def distinct_sites(self) -> tuple[Index, Index]:
        """A site for each distinct weather, and each site's position among them. With one weather, both are [0]."""
        _, combination_of = self._distinct_places(slice(None), self._series)
        if combination_of is None:
            return np.zeros(1, np.int64), np.zeros(1, np.int64)
        return np.unique(combination_of, return_index=True)[1], combination_of

    def describe(self, has_vegetation: bool = False) -> list[str]:
        """How each file and series was read, in lines for people."""
        period = self._period
        length = period.end - period.start
        headline = f"{period.show()} ({show_length(length)})"
        spin_up = self._spin_up_repeats * length + period.start - period.spin_up_start
        if spin_up:
            headline += f", after a spin-up of {show_length(spin_up)}"
        lines = [headline, *self._description]
        if self.members:
            lines.insert(1, f"members of the weather ({len(self.members):,}): {some_labels(self.members)}")
        if self.has(REFERENCE) and not (has_vegetation or self.has("cover") or self.has("leaf_area_index")):
            lines.append(f"all {REFERENCE} is potential transpiration; split it with cover or leaf_area_index")
        return [*lines, *self.notes]

    def _distinct_places(
        self, sites: Index | slice, keys: Iterable[str], members: Index | None = None
    ) -> tuple[dict[str, Index], Index | None]:
        """The distinct combinations of places that some sites have in these series, and each site's combination.

        The first is each combination's place for every series that differs between sites, so it is empty if none does.
        """
        at_sites = {}
        for key in keys:
            if (places := self._series[key].places_at(sites, members)) is not None:
                at_sites[key] = places
        if not at_sites:
            return {}, None
        distinct, combination_of = np.unique(np.array(list(at_sites.values())), axis=1, return_inverse=True)
        return dict(zip(at_sites, distinct, strict=True)), combination_of.ravel()

    def _forcing(
        self, places: dict[str, Index], series_of: Index | None, adjustments: Mapping[str, Adjustment]
    ) -> Forcing:
        by_key = self._values(places)
        if adjustments:
            by_key, series_of = self._adjusted(by_key, series_of, adjustments)
        values: dict[str, Any] = {}
        for key, once in by_key.items():
            repeated = np.tile(once, self._spin_up_repeats + 1)
            values["bottom" if key in BOTTOM else key] = repeated[0] if len(repeated) == 1 else repeated
        if self._extinction is not None:
            values["extinction"] = self._extinction
        calm = Forcing(self._days(), series=series_of, start=self.start, repeats=self._spin_up_repeats > 0)
        return Vegetation().apply(calm.with_values(values)).forcing

    def _adjusted(
        self, values: dict[str, Array], series_of: Index | None, adjustments: Mapping[str, Adjustment]
    ) -> tuple[dict[str, Array], Index | None]:
        """The series with a row for each column wherever columns differ, and those rows."""
        if series_of is not None:
            values = {key: rows[series_of] if len(rows) > 1 else rows for key, rows in values.items()}
        for key, adjustment in adjustments.items():
            scale, offset = self._read_with[key]
            adjusted = adjustment.apply((values[key] - offset) / scale)
            if key in ("cover", TEMPERATURE):
                adjusted = np.clip(adjusted, quantity_of(key).least, quantity_of(key).greatest)
            values[key] = np.broadcast_to(adjusted, (len(adjusted), values[key].shape[1]))
        columns = max(map(len, values.values()))
        return values, np.arange(columns) if columns > 1 else None

    def _days(self) -> Array:
        """The edges in days since the start, after those of each repeat of the period that spins the soil up."""
        edges = self._edges - self._period.start
        length = edges[-1]
        round_starts = np.arange(-self._spin_up_repeats, 1) * length
        return np.append(np.add.outer(round_starts, edges[:-1]), length) / MILLISECONDS_PER_DAY

    def _values(self, places: dict[str, Index]) -> dict[str, Array]:
        """Each series as [place, interval] on the common edges. A method's inputs give way to its result."""
        on_own_edges = self._on_own_edges([key for key in self._series if key not in CLIMATE], places)
        if self._method:
            on_own_edges[REFERENCE] = self._computed_reference(places)
        values = {key: onto(edges, values, self._edges) for key, (edges, values) in on_own_edges.items()}
        if EXTREMES[0] in values:
            values[TEMPERATURE] = (values.pop(EXTREMES[0]) + values.pop(EXTREMES[1])) / 2
        if self._adjusts_temperature:
            scale, offset = self._read_with[TEMPERATURE]
            values[TEMPERATURE] = values[TEMPERATURE] * scale + offset
        return values

    def _on_own_edges(self, keys: list[str], places: dict[str, Index]) -> dict[str, tuple[Milliseconds, Array]]:
        return {key: (self._series[key].edges, self._series[key].values(places.get(key))) for key in keys}

    def _computed_reference(self, places: dict[str, Index]) -> tuple[Milliseconds, Array]:
        """The edges of the days, and the method's reference evapotranspiration [place, day] in cm/d."""
        assert self._method
        days = day_edges(*self._period.with_spin_up)
        inputs = self._on_own_edges([key for key in self._series if key in CLIMATE], places)
        with about(REFERENCE):
            latitude = self._location("latitude", places)
            elevation = self._location("elevation", places)
            return days, reference_rates(self._method, inputs, days, latitude, elevation, self._wind_height(places))

    def _location(self, name: str, places: dict[str, Index]) -> Array:
        """The "latitude" or "elevation" of the places, from the study or else from the files of the method's inputs."""
        assert self._method
        if (given := getattr(self._method, name)) is not None:
            return np.array([given])
        for key in CLIMATE:
            stated = self._series[key].location.get(name) if key in self._series else None
            if stated is not None and not np.isnan(stated).any():
                return stated[places[key]] if key in places and stated.size > 1 else stated[:1]
        if self._method.method in USED_BY[name]:
            raise InputError(f"`{name}` is missing; {self._method.method} needs it, and the file does not state it")
        return np.zeros(1)

    def _wind_height(self, places: dict[str, Index]) -> Array:
        """The metres above the ground of the places' wind: from the study, or else from its own file, or else 2."""
        assert self._method
        if self._method.wind_height is not None:
            return np.array([self._method.wind_height])
        stated = self._series["wind"].location.get("wind_height") if "wind" in self._series else None
        if stated is None:
            return np.array([2.0])
        return np.nan_to_num(stated[places["wind"]] if "wind" in places else stated[:1], nan=2.0)

    def _compute_reference_everywhere(self, area: Array | None) -> None:
        """Run the method at every place, since its inputs may clash at any. A small result takes their place."""
        assert self._method
        inputs = [key for key in CLIMATE if key in self._series]
        places, place_of = self._distinct_places(slice(None), inputs)
        per_member = 1 if place_of is None else int(place_of.max()) + 1
        members = max(self._series[key].members for key in inputs)
        count = members * per_member
        if members > 1:
            a_site = np.zeros(1, np.int64) if place_of is None else np.unique(place_of, return_index=True)[1]
            sites, positions = np.tile(a_site, members), np.repeat(np.arange(members), per_member)
            at_sites = {key: self._series[key].places_at(sites, positions) for key in inputs}
            places = {key: own for key, own in at_sites.items() if own is not None}
        longest = max(self._edges.size, *(self._series[key].edges.size for key in inputs))
        batch_count = min(count, count * longest // _VALUES_PER_BATCH + 1)
        carried = []
        shares = area_shares(place_of, area, members)
        mean = np.zeros(1)
        for batch in np.array_split(np.arange(count), batch_count):
            days, rates = self._computed_reference({key: index[batch] for key, index in places.items()})
            mean = mean + shares[batch] @ np.broadcast_to(rates, (len(batch), rates.shape[1]))
            if can_be_carried(count, days):
                carried.append(rates)
        totals = totals_text(REFERENCE, yearly_totals(days, mean, self._period), self._period, per_member, members)
        how = str(self._method.method)
        if "wind" in inputs:
            heights = " and ".join(f"{height:g}" for height in np.unique(self._wind_height(places)))
            how = f"{how}, with the wind measured at {heights} m"
        self._description.append(f"{REFERENCE} by {how}: {totals}")
        if carried:
            self._series = {key: series for key, series in self._series.items() if key not in inputs}
            self._series[REFERENCE] = WeatherSeries(REFERENCE, days, np.vstack(carried), place_of, members)
            self._method = None


def open_weather(
    table: ForcingTable,
    *,
    x: Array | None = None,
    y: Array | None = None,
    crs: str | None = None,
    area: Array | None = None,
    stations: Sequence[str] | NDArray[np.str_] | None = None,
    tables: dict[Hashable, Any] | None = None,
    of_column: Mapping[str, SeriesTable] | None = None,
    has_snow: bool = False,
    has_vegetation: bool = False,
    varied_constants: Collection[str] = (),
) -> Weather:
    """Read and check all weather of a study.

    Parameters
    ----------
    table
        The study's ``[forcing]``.
    x, y, crs
        Each site's place, for weather on a grid, and their coordinate system if it is not the grid's.
    area
        Each site's area, by which the description weighs its means. Without it, sites count alike.
    stations
        Each site's station, if ``table.station`` is given.
    tables
        Starts empty and keeps the files that were read, for the other scenarios of a sweep.
    of_column
        The series that numbers of the column follow, by the names under which the forcing is to have them.
    has_snow
        Whether a temperature is needed even if the study names none.
    has_vegetation
        Whether a known format supplies its reference demand even if the study names other series.
    varied_constants
        The series whose constant an `Adjustment` will replace.
    """
    files = FileCache(tables)
    sites = WeatherSites(x, y, crs, stations, table.station)
    specs, method = select_series(table, files, sites, of_column or {}, has_snow, has_vegetation)
    records, members = _find_records(specs, sites, files, table.members)
    period, period_notes = settle_period(table, records)
    if method and not period.dated and method.method != "makkink":
        raise InputError(f"forcing.{REFERENCE}: {method.method} needs dates; give elapsed time an `origin`")
    for warning in unused_keys(table, records):
        warnings.warn(warning, InputWarning, stacklevel=2)
    series = _read_series(specs, records, period, table, area)
    edges = _common_edges(series, period, by_day=method is not None)
    if edges.size * (table.spin_up_repeats + 1) > MAX_INTERVALS:
        raise InputError(f"forcing.spin_up_repeats gives more than the limit of {MAX_INTERVALS:,} intervals")
    for warning in _once_each(one.warnings for one in series.values())[:_MOST_WARNINGS]:
        warnings.warn(warning, InputWarning, stacklevel=2)

    for key in series.keys() & varied_constants:  # the study refuses any other, with its class
        series[key].description = [f"{key}: a constant that differs between columns"]

    weather = Weather(
        start=np.datetime64(period.start, "ms") if period.dated else None,
        checksums=files.checksums,
        notes=period_notes + _once_each(one.notes for one in series.values()),
        members=members,
        _series=series,
        _edges=edges,
        _period=period,
        _method=method,
        _extinction=table.extinction,
        _read_with=dict.fromkeys(SERIES, (1.0, 0.0))
        | {key: (spec.scale, spec.offset or 0.0) for key, spec in table.given(*SERIES).items()},
        _adjusts_temperature=bool(table.temperature) and not isinstance(specs.get(TEMPERATURE), TemperatureTable),
        _spin_up_repeats=table.spin_up_repeats,
        _description=_once_each(one.description for one in series.values()),
    )
    if method:
        weather._compute_reference_everywhere(area)
    files.forget_tables()
    return weather


def _find_records(
    specs: dict[str, SeriesTable], sites: WeatherSites, files: FileCache, wanted: Sequence[str] | None
) -> tuple[dict[str, Record], list[str]]:
    """The record of each series that is not a constant, and the labels of any members."""
    read = {key: spec for key, spec in specs.items() if spec.value is None}
    for key, spec in read.items():
        if spec.file is None:
            raise InputError(f"{path_of(key)}: `file` is missing, here or in [forcing]")
    records, members = find_records(read, sites, files, wanted)
    if sites.attribute and not any(record.is_by_station for record in records.values()):
        raise InputError(
            "forcing.station picks no weather; put {station} in `file` or `column`, or name a `station_column`"
        )
    return records, members


def _read_series(
    specs: dict[str, SeriesTable],
    records: dict[str, Record],
    period: RunPeriod,
    table: ForcingTable,
    area: Array | None,
) -> dict[str, WeatherSeries]:
    """Each series by its key. Where a format's best measure of moisture cannot be read, its mean humidity serves."""
    reference = table.reference_evapotranspiration
    names_moisture = reference is not None and bool(reference.given(*MOISTURE))
    series = {}
    for key, spec in specs.items():
        try:
            with about(key):
                if key in records:
                    series[key] = WeatherSeries.from_record(records[key], period, area)
                else:
                    series[key] = WeatherSeries.from_constant(key, spec, period)
        except InputError as error:
            if key not in MOISTURE or names_moisture:
                raise
            humidity = _mean_humidity_instead(records[key], period, area, error)
            others = {name: spec for name, spec in specs.items() if name not in MOISTURE}
            return _read_series(others, records, period, table, area) | {"humidity": humidity}
    return series


def _mean_humidity_instead(record: Record, period: RunPeriod, area: Array | None, error: InputError) -> WeatherSeries:
    """The format's mean humidity, with a warning of the ``error`` in a better measure. Without one that is raised."""
    of_humidity = record.of_series("humidity")
    try:
        humidity = WeatherSeries.from_record(of_humidity, period, area)
    except InputError:
        raise error from None
    humidity.warnings.append(f"{error}. So the mean humidity is used; set `humidity = {{}}` to choose that")
    return humidity


def _common_edges(series: dict[str, WeatherSeries], period: RunPeriod, by_day: bool) -> Milliseconds:
    """Every time at which some rate changes, and the start. A method's demand changes ``by_day``, unlike its inputs."""
    edges = [one.edges for key, one in series.items() if key not in CLIMATE]
    if by_day:
        edges.append(day_edges(*period.with_spin_up))
    return merged(*edges, [period.spin_up_start, period.start, period.end])


def _once_each(lists: Iterable[list[str]]) -> list[str]:
    """The lines of several lists in their order, without repeats."""
    return list(dict.fromkeys(line for lines in lists for line in lines))
