"""Which series a study uses, and over what period."""

import warnings
from datetime import datetime

import numpy as np

from soilens.column.forcing import RATES
from soilens.errors import InputError, InputWarning
from soilens.readers.dates import DAY, fixed_zone
from soilens.readers.known import Known
from soilens.weather.files import Files, Record, WeatherSites
from soilens.weather.keys import BOTTOM, CANOPY, CLIMATE, REFERENCE, WATER, ForcingTable, ReferenceTable, SeriesTable
from soilens.weather.reference import inputs_of
from soilens.weather.rows import Period, show_time, span
from soilens.weather.series import about
from soilens.weather.values import holes


def longest_complete(table: ForcingTable) -> tuple[str | float, str | float] | None:
    """The ``start`` and ``end`` of the longest stretch in which no series lacks a value, or None if none ever does."""
    files, sites = Files(), WeatherSites()
    specs = {key: spec for key, spec in chosen_series(table, files, sites)[0].items() if spec.value is None}
    series = [next(Record(key, spec, sites, files).batches(np.zeros(1, np.int64))) for key, spec in specs.items()]
    empty = np.vstack([holes(rows) for rows in series])
    if not empty.size:
        return None
    firsts, lasts = zip(*map(span, series), strict=True)
    empty = empty[np.argsort(empty[:, 0])]
    starts = np.maximum.accumulate(np.append(max(firsts), empty[:, 1]))
    ends = np.minimum(np.append(empty[:, 0], min(lasts)), min(lasts))
    best = np.argmax(ends - starts)
    if ends[best] <= starts[best]:
        raise InputError(f"{series[0].name} has no row with all of {', '.join(str(r.spec.column) for r in series)}")
    start, end = (show_time(time, True) if series[0].dated else int(time) / DAY for time in (starts[best], ends[best]))
    return start, end


def chosen_series(
    table: ForcingTable, files: Files, sites: WeatherSites
) -> tuple[dict[str, SeriesTable], ReferenceTable | None]:
    """The series that a study names or its format supplies, and the table of a method if one computes the demand."""
    specs: dict[str, SeriesTable] = table.given(*WATER, *CANOPY, *BOTTOM)
    known = Known() if table.file is None else files.known(table, sites)
    if not any(key in specs for key in RATES[1:]):
        wanted = [*RATES, REFERENCE] if not specs.keys() & set(WATER) else ["precipitation"]
        wanted += [REFERENCE] * bool(specs.keys() & set(CANOPY))
        specs = {key: SeriesTable() for key in wanted if key in known.series} | specs
        if known.series and not table.given(*WATER) and not specs.keys() & set(WATER[1:]):
            warnings.warn(f"the weather has no evaporation; compute it with forcing.{REFERENCE}", InputWarning, 3)
    elif "precipitation" in known.series and "precipitation" not in specs:
        warnings.warn("forcing.precipitation is not given, so it is 0, although the file has rain", InputWarning, 3)
    if table.file is not None and all(spec.value is not None or spec.file is not None for spec in specs.values()):
        raise InputError(
            'forcing.file is not used; name its series, as in precipitation = { column = "Rain", unit = "mm" }'
        )
    for key in specs.keys() & set(CANOPY):
        if REFERENCE not in specs:
            raise InputError(f"forcing.{key} does not apply without {REFERENCE}")
    specs = {key: spec.within(table) for key, spec in specs.items()}
    method = specs.get(REFERENCE)
    if not isinstance(method, ReferenceTable) or not method.method:
        return specs, None
    del specs[REFERENCE]
    with about(REFERENCE):
        known = Known() if method.file is None else files.known(method, sites)
        for key in inputs_of(method.method, method.given(*CLIMATE), known.series):
            specs[key] = (getattr(method, key) or SeriesTable()).within(method)
    height = method.wind_height or (None if method.wind else known.keys.get("wind_height"))
    settings = method.given("method", "latitude", "elevation", "scale") | {"wind_height": height}
    return specs, ReferenceTable(**settings)


def period_of(table: ForcingTable, records: dict[str, Record]) -> tuple[Period, int, bool, list[str]]:
    """The period with its spin-up, the start within it, whether these are dates, and notes."""
    open_ended = table.start is None or (table.end is None and table.days is None)
    spans, clocks = set[Period](), dict[tuple[bool, float | None], str]()
    for key, record in records.items():
        with about(key):
            for rows in record.batches(np.arange(1 if record.cells else record.count)):
                clocks[rows.dated, rows.zone] = rows.name
                spans |= {span(rows)} if open_ended else set()
    zones = {zone for _, zone in clocks if zone is not None}
    if len({dated for dated, _ in clocks}) > 1:
        raise InputError(f"forcing: of {' and '.join(clocks.values())}, give the one in elapsed time an `origin`")
    if len(zones) > 1:
        raise InputError(f"forcing: {' and '.join(clocks.values())} are in different time zones; set `time_zone`")
    dated = next(iter(clocks))[0] if clocks else isinstance(table.start, datetime)

    def moment(key: str) -> int:
        value = getattr(table, key)
        if isinstance(value, datetime) != dated:
            raise InputError(f"forcing.{key} must be {'a date' if dated else 'elapsed days'}, like the other times")
        if not dated:
            return round(value * DAY)
        value = value.astimezone(fixed_zone(*zones)) if value.tzinfo and zones else value
        return int(np.datetime64(value.replace(tzinfo=None), "ms").astype(np.int64))

    spin_up = round(table.spin_up * DAY)
    zero = moment("start") if table.start is not None else max((first + spin_up for first, _ in spans), default=0)
    if table.end is None and table.days is None and not spans:
        raise InputError("forcing needs a `file`, or `days` for the length of a run with constant rates")
    if table.days:
        end = zero + round(table.days * DAY)
    else:
        end = moment("end") if table.end is not None else min(last for _, last in spans)
    if end <= zero:
        raise InputError(
            f"forcing: the start, {show_time(zero, dated)}, is not before the end, {show_time(end, dated)}; "
            "check `start`, `end` and `spin_up` against the period of the files"
        )
    shared = f"the files cover different periods; the run is {show_time(zero, dated)} to {show_time(end, dated)}"
    return (zero - spin_up, end), zero, dated, [shared] * (len(spans) > 1)
