"""The weather of a study: its series merged over one period, as `Forcing` for any of its sites."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from soilens.arrays import Array
from soilens.column.forcing import Forcing
from soilens.column.processes.canopy import EXTINCTION, Canopy
from soilens.errors import InputError, InputWarning
from soilens.readers.dates import DAY
from soilens.readers.known import SITE
from soilens.weather.choice import chosen_series, period_of
from soilens.weather.files import Files, Record, WeatherSites
from soilens.weather.keys import BOTTOM, CANOPY, CLIMATE, REFERENCE, WATER, ForcingTable, ReferenceTable
from soilens.weather.reference import day_edges, reference_rates
from soilens.weather.rows import Whole, merged, onto, show_length, show_time
from soilens.weather.series import MOST_CARRIED, WeatherSeries, about, totals_text, yearly
from soilens.weather.units import KINDS, constant

MAX_INTERVALS = 50_000_000


@dataclass
class Weather:
    """Made by `open_weather`. It carries the series that are small or shared, and reads the others when asked."""

    start: np.datetime64 | None
    checksums: dict[str, str]
    notes: list[str]
    _series: dict[str, WeatherSeries] = field(repr=False)
    _edges: Whole = field(repr=False)
    _zero: int = field(repr=False)
    _method: ReferenceTable | None = field(repr=False)
    _extinction: float = field(repr=False)
    _repeats: int = field(repr=False)
    _account: list[str] = field(repr=False)
    _shared: Forcing | None = field(default=None, repr=False)

    @property
    def duration(self) -> float:
        """Days from the start to the end, without spin-up."""
        return float(self._edges[-1] - self._zero) / DAY

    @property
    def has_bottom(self) -> str | None:
        return next((key.removeprefix("bottom_") for key in BOTTOM if key in self._series), None)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_shared": None}

    def forcing(self, sites: Any = None) -> Forcing:
        """The forcing of these sites, by their index, or of all."""
        places, series_of = self._places(slice(None) if sites is None else np.asarray(sites), self._series)
        if places:
            return self._forcing(places, series_of)
        self._shared = self._shared or self._forcing({}, None)
        return self._shared

    def _places(self, sites: Any, keys: Iterable[str]) -> tuple[dict[str, Whole], Whole | None]:
        """The distinct combinations of places at some sites, for each series that varies, and each site's own."""
        varied = {key: place_of[sites] for key in keys if (place_of := self._series[key].place_of) is not None}
        if not varied:
            return {}, None
        distinct, own = np.unique(np.array(list(varied.values())), axis=1, return_inverse=True)
        return dict(zip(varied, distinct, strict=True)), own.ravel()

    def _forcing(self, places: dict[str, Whole], series_of: Whole | None) -> Forcing:
        rounds = {key: np.tile(rows, self._repeats + 1) for key, rows in self._values(places).items()}
        values: dict[str, Any] = {key: rows[0] if len(rows) == 1 else rows for key, rows in rounds.items()}
        edges = self._edges - self._zero
        times = np.append(np.add.outer(np.arange(-self._repeats, 1) * edges[-1], edges[:-1]), edges[-1]) / DAY
        water = {key: values[key] for key in WATER if key in values}
        bottom = values.get(f"bottom_{self.has_bottom}")
        forcing = Forcing(times, **water, bottom=bottom, series=series_of, start=self.start)
        canopy = Canopy(extinction=self._extinction, **{key: values[key] for key in CANOPY if key in values})
        return canopy.apply(forcing).forcing

    def describe(self) -> list[str]:
        """How each file and series was read, in lines for people."""
        dated, period = self.start is not None, (self._zero, int(self._edges[-1]))
        spin_up = self._repeats * (period[1] - period[0]) + period[0] - self._edges[0]
        lines = [
            f"{show_time(period[0], dated)} to {show_time(period[1], dated)} ({show_length(period[1] - period[0])})"
            + f", after a spin-up of {show_length(spin_up)}" * bool(spin_up)
        ]
        lines += self._account
        if (self._method or REFERENCE in self._series) and not {"cover", "leaf_area_index"} & self._series.keys():
            lines.append(f"all {REFERENCE} is potential transpiration; split it with cover or leaf_area_index")
        return [*lines, *self.notes]

    def _values(self, places: dict[str, Whole]) -> dict[str, Array]:
        """Each series as [place, interval] on the common edges."""
        own = {key: (s.edges, s.values(places.get(key))) for key, s in self._series.items() if key not in CLIMATE}
        if self._method:
            own[REFERENCE] = self._reference(places)
        return {key: onto(edges, values, self._edges) for key, (edges, values) in own.items()}

    def _reference(self, places: dict[str, Whole]) -> tuple[Whole, Array]:
        assert self._method
        days = day_edges(self._edges[0], self._edges[-1])
        inputs = {key: (s.edges, s.values(places.get(key))) for key, s in self._series.items() if key in CLIMATE}
        with about(REFERENCE):
            site = (self._site(name, places) for name in SITE)
            return days, reference_rates(self._method, inputs, days, *site)

    def _try_method(self) -> None:
        """Compute the demand at every place, since its inputs may clash at any. A small result replaces them."""
        assert self._method
        climate = [key for key in CLIMATE if key in self._series]
        places, place_of = self._places(slice(None), climate)
        count = 1 if place_of is None else int(place_of.max()) + 1
        longest = max(self._edges.size, *(self._series[key].edges.size for key in climate))
        kept, total = [], np.zeros(1)
        for batch in np.array_split(np.arange(count), min(count, count * longest // 1_000_000 + 1)):
            days, rates = self._reference({key: own[batch] for key, own in places.items()})
            kept += [rates] * (count == 1 or count * days.size <= MOST_CARRIED)
            total = total + rates.sum(axis=0)
        period, dated = (self._zero, int(self._edges[-1])), self.start is not None
        totals = totals_text(REFERENCE, yearly(days, total / count, period, dated), period, dated)
        self._account.append(
            f"{REFERENCE} by {self._method.method}: {totals}" + " (mean over the places)" * (count > 1)
        )
        if kept:
            self._series = {key: series for key, series in self._series.items() if key not in climate}
            self._series[REFERENCE], self._method = WeatherSeries(REFERENCE, days, np.vstack(kept), place_of), None

    def _site(self, name: str, places: dict[str, Whole]) -> Array:
        """The latitude or elevation of the places, from the study or else from the files."""
        assert self._method
        if (given := getattr(self._method, name)) is not None:
            return np.array([given])
        for key in CLIMATE:
            stated = self._series[key].site.get(name) if key in self._series else None
            if stated is not None and not np.isnan(stated).any():
                return stated[places[key]] if key in places and stated.size > 1 else stated[:1]
        needless = ("makkink",) if name == "latitude" else ("hargreaves", "oudin")
        if self._method.method not in needless:
            raise InputError(f"`{name}` is missing; {self._method.method} needs it, and the file does not state it")
        return np.zeros(1)


def open_weather(
    table: ForcingTable,
    *,
    x: Array | None = None,
    y: Array | None = None,
    crs: str | None = None,
    stations: Sequence[str] | Any = None,
    tables: dict[Any, Any] | None = None,
) -> Weather:
    """Read and check all weather of a study. ``x``, ``y`` and ``stations`` have one entry for each site.

    ``tables`` starts empty and keeps the files that were read, for the other scenarios of a sweep.
    """
    files, sites = Files(tables), WeatherSites(x, y, crs, stations, table.station)
    specs, method = chosen_series(table, files, sites)
    records = {}
    for key, spec in specs.items():
        if spec.value is None:
            with about(key):
                if spec.file is None:
                    raise InputError("`file` is missing, here or in [forcing]")
                records[key] = Record(key, spec, sites, files)
    if table.station and all(record.stations == [None] for record in records.values()):
        raise InputError(
            "forcing.station picks no weather; put {station} in `file` or `column`, or name a `station_column`"
        )
    period, zero, dated, notes = period_of(table, records)
    if method and not dated and method.method != "makkink":
        raise InputError(f"forcing.{REFERENCE}: {method.method} needs dates; give elapsed time an `origin`")
    series = {}
    for key, spec in specs.items():
        with about(key):
            if key in records:
                series[key] = WeatherSeries.checked(records[key], period, zero)
            else:
                value = constant(key, spec.value, spec.unit) * spec.scale
                line = f"{key}: {value:g} {KINDS[key][0]}".strip()
                series[key] = WeatherSeries(key, np.array(period), np.array([[value]]), description=[line])
    pieces = [item.edges for key, item in series.items() if key not in CLIMATE] + [day_edges(*period)] * bool(method)
    edges = merged(*pieces, [*period, zero])
    if edges.size * (table.spin_up_repeats + 1) > MAX_INTERVALS:
        raise InputError(f"forcing.spin_up_repeats gives more than the limit of {MAX_INTERVALS:,} intervals")
    for doubt in list(dict.fromkeys(doubt for item in series.values() for doubt in item.doubts))[:10]:
        warnings.warn(doubt, InputWarning, stacklevel=2)
    notes += dict.fromkeys(note for item in series.values() for note in item.notes)
    start = np.datetime64(zero, "ms") if dated else None
    weather = Weather(
        start,
        files.checksums,
        notes,
        series,
        edges,
        zero,
        method,
        table.extinction or EXTINCTION,
        table.spin_up_repeats,
        list(dict.fromkeys(line for item in series.values() for line in item.description)),
    )
    if method:
        weather._try_method()
    files.forget()
    return weather
