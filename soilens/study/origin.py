"""The store that a scenario starts from: which of its scenarios that is, and how the two periods meet.

Only the JSON of the store's root is read here, since the period depends on it. The engine reads the states.
"""

import json
import warnings
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

import fsspec

from soilens.clock import MILLISECONDS_PER_DAY, MILLISECONDS_PER_HOUR, to_milliseconds
from soilens.errors import InputError, InputWarning
from soilens.readers.zones import fixed_zone
from soilens.study.model import StudyTable
from soilens.study.state_record import SWITCHING, Period, StateRecord
from soilens.weather.keys import ForcingTable
from soilens.weather.merging import Weather
from soilens.weather.period import RunPeriod
from soilens.weather.timeline import show_length, show_time

KEY = "column.initial.store"


@dataclass(frozen=True)
class Origin:
    """One scenario of a finished store that kept its state. ``index`` is its position along that store's sweep."""

    url: str
    record: StateRecord
    index: tuple[int, ...]
    period: Period

    def show_end(self) -> str:
        return show_time(self.period.end, self.period.dated)


def find_origin(table: StudyTable, labels: Mapping[str, Any], records: dict[str, StateRecord]) -> Origin | None:
    """Where a scenario with these labels of its sweep starts from, if from a store. ``records`` keeps what was read."""
    initials = [soil.column.initial for soil in table.classes.values()]
    urls = {str(initial.store) for initial in initials if initial and initial.store}
    solver = next(iter(table.classes.values())).column.solver
    for key, is_used in ((KEY, bool(urls)), ("output.state", table.output.state)):
        if is_used and solver != "richards":
            raise InputError(f'{key} needs column.solver = "richards"; {solver} cannot go on from a state')
    if not urls:
        return None
    if table.observations or table.sampler:
        raise InputError(f"{KEY} does not apply to an inversion, whose soils change with each draw; use a spin-up")
    if len(urls) > 1:
        raise InputError(f"{KEY} must be the same store in every class that has one")
    (url,) = urls
    if url not in records:
        records[url] = usable_record(url, _root_attributes(url))
    record = records[url]
    index = tuple(_position(url, name, swept, labels) for name, swept in record.axes.items())
    return Origin(url, record, index, record.period_at(index))


def usable_record(url: str, attributes: Mapping[str, Any]) -> StateRecord:
    """The record in a store's root attributes, unless nothing can start from that store."""
    record = StateRecord.of(attributes)
    if attributes.get("kind") == "inversion":
        raise InputError(f"{KEY}: {url} is an inversion; start from a prediction of it that has output.state = true")
    if record is None:
        raise InputError(f"{KEY}: {url} has kept no state; run its study into a new store with output.state = true")
    if not attributes.get("finished") or SWITCHING in attributes:
        raise InputError(f"{KEY}: {url} is not finished; run its own study to the end first")
    return record


def weather_after(origin: Origin | None, table: ForcingTable, read: Callable[[ForcingTable], Weather]) -> Weather:
    """The weather of a table. Without a start of its own, it begins at the origin's end if it can."""
    if origin is None or table.start is not None:
        return read(table)
    try:
        return read(table.model_copy(update={"start": _default_start(origin.period, table.spin_up)}))
    except InputError as error:
        problem = InputError(f"{error}. The run starts where {KEY} ends, at {origin.show_end()}; or give forcing.start")
    # Weather that begins later, or has no dates in common with the store, is taken as it is, with a warning.
    try:
        weather = read(table)
    except InputError:
        raise problem from None
    if weather.period.dated and origin.period.dated and _gap(origin.period, weather.period) <= 0:
        raise problem
    return weather


def weather_key(origin: Origin | None) -> Hashable:
    """What `weather_after` takes from an origin."""
    return origin and (origin.period.end, origin.period.dated, origin.period.zone)


def notes_on_join(origin: Origin, weather: Weather) -> list[str]:
    """A note on where a scenario starts from. A gap or an overlap is warned of too."""
    period, ended = weather.period, origin.show_end()
    begins = f"{'the spin-up' if period.spin_up_start < period.start else 'this run'} begins at "
    begins += show_time(period.spin_up_start, period.dated)
    gap = _gap(origin.period, period)
    if period.dated != origin.period.dated:
        problem = "only one has dates, so they may not meet"
    elif gap > 0:
        problem = f"there is a gap of {show_length(gap)}, in which nothing happens to the soil"
    elif gap < 0:
        problem = f"they overlap by {show_length(-gap)}"
    else:
        return [f"the columns start from their states in another store, at {ended}"]
    note = f"{KEY} ends at {ended} and {begins}: {problem}"
    warnings.warn(note, InputWarning, stacklevel=2)
    return [note]


def _root_attributes(url: str) -> dict[str, Any]:
    try:
        filesystem = fsspec.filesystem(url.split("://")[0] if "://" in url else "file", use_listings_cache=False)
        attributes = json.loads(filesystem.cat_file(f"{url}/zarr.json"))["attributes"]
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{KEY}: there is no store at {url}") from None
    except Exception as error:  # an object store's client has classes of its own
        raise InputError(f"{KEY}: {url} cannot be read ({error})") from None
    if "soilens_format" not in attributes:
        raise InputError(f"{KEY}: {url} is not a soilens store")
    return attributes


def _position(url: str, axis: str, swept: list[Any], labels: Mapping[str, Any]) -> int:
    """Where a scenario with these labels lies along one axis of the store's sweep."""
    if axis in labels and labels[axis] in swept:
        return swept.index(labels[axis])
    if len(swept) == 1:
        return 0
    raise InputError(
        f"{KEY}: {url} is swept over {axis}, so this study must sweep it too, with one or more of "
        f"{', '.join(map(str, swept))}"
    )


def _default_start(period: Period, spin_up: float) -> datetime | float:
    """The value of ``forcing.start`` with which a run, or its spin-up, begins at the end of a period."""
    start = period.end + int(to_milliseconds(spin_up))
    if not period.dated:
        return start / MILLISECONDS_PER_DAY
    zone = None if period.zone is None else fixed_zone(period.zone)
    return datetime(1970, 1, 1, tzinfo=zone) + timedelta(milliseconds=start)


def _gap(before: Period, after: RunPeriod) -> int:
    """The milliseconds from the end of one period to the first weather of the next."""
    hours_ahead = 0.0 if before.zone is None or after.zone is None else after.zone - before.zone
    return after.spin_up_start - round(hours_ahead * MILLISECONDS_PER_HOUR) - before.end
