"""How each file and series was read, in the lines that ``soilens check`` prints."""

import numpy as np

from soilens.arrays import Array
from soilens.clock import MILLISECONDS_PER_DAY
from soilens.weather.ensemble import EnsembleRecord, Record
from soilens.weather.intervals import span
from soilens.weather.period import RunPeriod
from soilens.weather.quantities import conversion, quantity_of
from soilens.weather.rows import SeriesRows
from soilens.weather.timeline import Milliseconds, from_dates, is_uneven, merged, show_length, to_dates

_YEARS_LISTED = 6


def yearly_totals(edges: Milliseconds, values: Array, period: RunPeriod) -> Array:
    """A series' integral over days in each calendar year of the results, or in all of them if the time is elapsed."""
    running_total = np.append(0, np.cumsum(values * np.diff(edges) / MILLISECONDS_PER_DAY))
    return np.diff(np.interp(_year_edges(period), edges, running_total))


def _year_edges(period: RunPeriod) -> Milliseconds:
    """The start and end of the results, and each New Year between them."""
    ends = np.array([period.start, period.end])
    if not period.dated:
        return ends
    first_year, last_year = to_dates(ends, "Y")
    return np.union1d(ends, from_dates(np.arange(first_year, last_year) + np.timedelta64(1, "Y")))


def totals_text(key: str, totals: Array, period: RunPeriod, places: int, members: int = 1) -> str:
    """`yearly_totals` in words: the millimetres of a flow of water in each year, or the mean of another series."""
    unit = quantity_of(key).unit
    if unit != "cm/d":
        text = f"mean {np.sum(totals) * MILLISECONDS_PER_DAY / (period.end - period.start):.4g} {unit}".strip()
    elif period.dated:
        text = _by_year(totals, _year_edges(period))
    else:
        text = f"{10 * totals[0]:.1f} mm in all"
    if members > 1:
        return f"{text} (mean of the members{', by area' if places > 1 else ''})"
    return f"{text} (mean by area)" if places > 1 else text


def _by_year(totals: Array, edges: Milliseconds) -> str:
    """Each year's total (cm) in mm. Many whole years are summed up by their mean, the lowest and the highest."""
    each = [f"{10 * total:.1f} mm in {year}" for year, total in zip(to_dates(edges[:-1], "Y"), totals, strict=True)]
    whole = np.flatnonzero(np.diff(edges) >= 365 * MILLISECONDS_PER_DAY)
    if len(whole) <= _YEARS_LISTED:
        return ", ".join(each)
    lowest, highest = whole[totals[whole].argmin()], whole[totals[whole].argmax()]
    mean = f"{10 * totals[whole].mean():.1f} mm a year over {len(whole)} whole years"
    return f"{mean}, from {each[lowest]} to {each[highest]}"


def file_line(rows: SeriesRows, record: Record, edges: Milliseconds) -> str:
    """A file's format, period, step and time stamps. ``rows`` are those of the record's last place."""
    name = rows.name
    if isinstance(record, EnsembleRecord):
        name += f" (the last of {record.members} members)"
    elif record.count > 1:
        name += f" (the last of {record.count} {'stations' if record.is_by_station else 'cells'})"
    first, last = span(rows)
    zone = "" if rows.zone is None else f" UTC{rows.zone:+g}"
    lengths = np.diff(merged(rows.times)) if len(rows.times) > 1 else np.diff(edges)
    step = show_length(np.median(lengths) if lengths.size else last - first)
    if is_uneven(lengths):
        step = f"mostly {step}"
    return (
        f"{name}: {rows.metadata.format} format, {len(rows.times):,} rows, {rows.show(first)} to "
        f"{rows.show(last)}{zone}, step {step}, time from {', '.join(rows.spec.time or ())}, "
        f"stamped at the {rows.spec.stamp or 'start'}"
    )


def series_line(rows: SeriesRows, record: Record, totals: Array, period: RunPeriod) -> str:
    """A series' column and unit, what was done to its values, and its `yearly_totals`."""
    spec = rows.spec
    line = f"{record.key} from {spec.column}"
    members = record.members if isinstance(record, EnsembleRecord) else 1
    if spec.unit:
        line += f" in {spec.unit}"
    if spec.cumulative:
        line += ", a running total"
    elif conversion(record.key, spec.unit or "").is_amount:
        line += " per row"
    if spec.scale != 1:
        line += f", times {spec.scale:g}"
    if spec.offset:
        line += f", plus {spec.offset:g} cm"
    return f"{line}: {totals_text(record.key, totals, period, record.count // members, members)}"
