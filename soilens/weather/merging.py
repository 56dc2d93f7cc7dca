"""The weather of a study: its series merged over one period, as `Forcing` for any of its sites."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from soilens.arrays import Array, Index
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.column.adjustments import Adjustment
from soilens.column.forcing import Forcing
from soilens.column.processes.vegetation import Vegetation
from soilens.errors import InputError
from soilens.readers.zones import fixed_zone
from soilens.weather.description import totals_text, yearly_totals
from soilens.weather.ensemble import some_labels
from soilens.weather.evapotranspiration import USED_BY, reference_rates
from soilens.weather.keys import (
    BOTTOM,
    CLIMATE,
    EXTREMES,
    REFERENCE,
    TEMPERATURE,
    ReferenceTable,
    about,
)
from soilens.weather.period import RunPeriod
from soilens.weather.quantities import quantity_of
from soilens.weather.series import WeatherSeries, area_shares, can_be_carried
from soilens.weather.timeline import Milliseconds, day_edges, onto, show_length

_VALUES_PER_BATCH = 1_000_000


@dataclass
class Weather:
    """All series of a study, made by `opening.open_weather`. It carries the small or shared ones, and reads the rest.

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
    series, edges
        Each series by its key, and every time at which one of them changes.
    period
        When its spin-up and its results begin, and when it ends.
    method
        That of the reference evapotranspiration, as long as this is still to be computed.
    read_with
        Each series' scale and offset.
    adjusts_temperature
        Whether the temperature's scale and offset are still to be applied.
    """

    start: np.datetime64 | None
    checksums: dict[str, str]
    notes: list[str]
    members: list[str]
    series: dict[str, WeatherSeries] = field(repr=False)
    edges: Milliseconds = field(repr=False)
    period: RunPeriod = field(repr=False)
    method: ReferenceTable | None = field(repr=False)
    extinction: float | None = field(repr=False)
    read_with: dict[str, tuple[float, float]] = field(repr=False)
    adjusts_temperature: bool = field(repr=False)
    spin_up_repeats: int = field(repr=False)
    description: list[str] = field(repr=False)
    _shared_forcing: Forcing | None = field(default=None, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_shared_forcing": None}

    @property
    def duration(self) -> float:
        """Days from the start to the end, without spin-up."""
        return (self.period.end - self.period.start) / MILLISECONDS_PER_DAY

    @property
    def zone(self) -> tzinfo | None:
        """The zone of ``start`` and of the results' dates, which never has summer time, or None if it is unknown."""
        return None if self.period.zone is None else fixed_zone(self.period.zone)

    @property
    def has_bottom(self) -> str | None:
        """The type of bottom for which the weather has a series, "head" or "flux", or None."""
        return next((key.removeprefix("bottom_") for key in BOTTOM if key in self.series), None)

    def has(self, key: str) -> bool:
        """Whether it has a series of ``[forcing]``, whether read or computed."""
        computed = {REFERENCE: self.method is not None, TEMPERATURE: EXTREMES[0] in self.series}
        return key in self.series or computed.get(key, False)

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
        places, series_of = self._distinct_places(chosen, self.series, members)
        if places or adjustments:
            return self._forcing(places, series_of, adjustments or {})
        if self._shared_forcing is None:
            self._shared_forcing = self._forcing({}, None, {})
        return self._shared_forcing

    def distinct_sites(self) -> tuple[Index, Index]:
        """A site for each distinct weather, and each site's position among them. With one weather, both are [0]."""
        _, combination_of = self._distinct_places(slice(None), self.series)
        if combination_of is None:
            return np.zeros(1, np.int64), np.zeros(1, np.int64)
        return np.unique(combination_of, return_index=True)[1], combination_of

    def describe(self, has_vegetation: bool = False) -> list[str]:
        """How each file and series was read, in lines for people."""
        period = self.period
        length = period.end - period.start
        headline = f"{period.show()} ({show_length(length)})"
        spin_up = self.spin_up_repeats * length + period.start - period.spin_up_start
        if spin_up:
            headline += f", after a spin-up of {show_length(spin_up)}"
        lines = [headline, *self.description]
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
            if (places := self.series[key].places_at(sites, members)) is not None:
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
            repeated = np.tile(once, self.spin_up_repeats + 1)
            values["bottom" if key in BOTTOM else key] = repeated[0] if len(repeated) == 1 else repeated
        if self.extinction is not None:
            values["extinction"] = self.extinction
        calm = Forcing(self._days(), series=series_of, start=self.start, repeats=self.spin_up_repeats > 0)
        return Vegetation().apply(calm.with_values(values)).forcing

    def _adjusted(
        self, values: dict[str, Array], series_of: Index | None, adjustments: Mapping[str, Adjustment]
    ) -> tuple[dict[str, Array], Index | None]:
        """The series with a row for each column wherever columns differ, and those rows."""
        if series_of is not None:
            values = {key: rows[series_of] if len(rows) > 1 else rows for key, rows in values.items()}
        for key, adjustment in adjustments.items():
            scale, offset = self.read_with[key]
            adjusted = adjustment.apply((values[key] - offset) / scale)
            if key in ("cover", TEMPERATURE):
                adjusted = np.clip(adjusted, quantity_of(key).least, quantity_of(key).greatest)
            values[key] = np.broadcast_to(adjusted, (len(adjusted), values[key].shape[1]))
        columns = max(map(len, values.values()))
        return values, np.arange(columns) if columns > 1 else None

    def _days(self) -> Array:
        """The edges in days since the start, after those of each repeat of the period that spins the soil up."""
        edges = self.edges - self.period.start
        length = edges[-1]
        round_starts = np.arange(-self.spin_up_repeats, 1) * length
        return np.append(np.add.outer(round_starts, edges[:-1]), length) / MILLISECONDS_PER_DAY

    def _values(self, places: dict[str, Index]) -> dict[str, Array]:
        """Each series as [place, interval] on the common edges. A method's inputs give way to its result."""
        on_own_edges = self._on_own_edges([key for key in self.series if key not in CLIMATE], places)
        if self.method:
            on_own_edges[REFERENCE] = self._computed_reference(places)
        values = {key: onto(edges, values, self.edges) for key, (edges, values) in on_own_edges.items()}
        if EXTREMES[0] in values:
            values[TEMPERATURE] = (values.pop(EXTREMES[0]) + values.pop(EXTREMES[1])) / 2
        if self.adjusts_temperature:
            scale, offset = self.read_with[TEMPERATURE]
            values[TEMPERATURE] = values[TEMPERATURE] * scale + offset
        return values

    def _on_own_edges(self, keys: list[str], places: dict[str, Index]) -> dict[str, tuple[Milliseconds, Array]]:
        return {key: (self.series[key].edges, self.series[key].values(places.get(key))) for key in keys}

    def _computed_reference(self, places: dict[str, Index]) -> tuple[Milliseconds, Array]:
        """The edges of the days, and the method's reference evapotranspiration [place, day] in cm/d."""
        assert self.method
        days = day_edges(*self.period.with_spin_up)
        inputs = self._on_own_edges([key for key in self.series if key in CLIMATE], places)
        with about(REFERENCE):
            latitude = self._location("latitude", places)
            elevation = self._location("elevation", places)
            return days, reference_rates(self.method, inputs, days, latitude, elevation, self._wind_height(places))

    def _location(self, name: str, places: dict[str, Index]) -> Array:
        """The "latitude" or "elevation" of the places, from the study or else from the files of the method's inputs."""
        assert self.method
        if (given := getattr(self.method, name)) is not None:
            return np.array([given])
        for key in CLIMATE:
            stated = self.series[key].location.get(name) if key in self.series else None
            if stated is not None and not np.isnan(stated).any():
                return stated[places[key]] if key in places and stated.size > 1 else stated[:1]
        if self.method.method in USED_BY[name]:
            raise InputError(f"`{name}` is missing; {self.method.method} needs it, and the file does not state it")
        return np.zeros(1)

    def _wind_height(self, places: dict[str, Index]) -> Array:
        """The metres above the ground of the places' wind: from the study, or else from its own file, or else 2."""
        assert self.method
        if self.method.wind_height is not None:
            return np.array([self.method.wind_height])
        stated = self.series["wind"].location.get("wind_height") if "wind" in self.series else None
        if stated is None:
            return np.array([2.0])
        return np.nan_to_num(stated[places["wind"]] if "wind" in places else stated[:1], nan=2.0)

    def compute_reference_everywhere(self, area: Array | None) -> None:
        """Run the method at every place, since its inputs may clash at any. A small result takes their place."""
        assert self.method
        inputs = [key for key in CLIMATE if key in self.series]
        places, place_of = self._distinct_places(slice(None), inputs)
        per_member = 1 if place_of is None else int(place_of.max()) + 1
        members = max(self.series[key].members for key in inputs)
        count = members * per_member
        if members > 1:
            a_site = np.zeros(1, np.int64) if place_of is None else np.unique(place_of, return_index=True)[1]
            sites, positions = np.tile(a_site, members), np.repeat(np.arange(members), per_member)
            at_sites = {key: self.series[key].places_at(sites, positions) for key in inputs}
            places = {key: own for key, own in at_sites.items() if own is not None}
        longest = max(self.edges.size, *(self.series[key].edges.size for key in inputs))
        batch_count = min(count, count * longest // _VALUES_PER_BATCH + 1)
        carried = []
        shares = area_shares(place_of, area, members)
        mean = np.zeros(1)
        for batch in np.array_split(np.arange(count), batch_count):
            days, rates = self._computed_reference({key: index[batch] for key, index in places.items()})
            mean = mean + shares[batch] @ np.broadcast_to(rates, (len(batch), rates.shape[1]))
            if can_be_carried(count, days):
                carried.append(rates)
        totals = totals_text(REFERENCE, yearly_totals(days, mean, self.period), self.period, per_member, members)
        how = str(self.method.method)
        if "wind" in inputs:
            heights = " and ".join(f"{height:g}" for height in np.unique(self._wind_height(places)))
            how = f"{how}, with the wind measured at {heights} m"
        self.description.append(f"{REFERENCE} by {how}: {totals}")
        if carried:
            self.series = {key: series for key, series in self.series.items() if key not in inputs}
            self.series[REFERENCE] = WeatherSeries(REFERENCE, days, np.vstack(carried), place_of, members)
            self.method = None
