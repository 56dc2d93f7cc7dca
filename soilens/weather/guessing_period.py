"""Guess the period of a weather file to run on, and how to fill its small gaps."""

import warnings

from soilens.weather.draft import ForcingDraft, validated
from soilens.weather.file_cache import FileCache
from soilens.weather.keys import (
    CLIMATE,
    REFERENCE,
)
from soilens.weather.timeline import show_length
from soilens.weather.usable_period import SMALL_GAP, UsablePeriod, usable_period


def guess_period(draft: ForcingDraft) -> UsablePeriod | None:
    """Set the period and fill its small gaps, unless the user deals with either."""
    if draft.keys.keys() & {"start", "end", "days", "fill"}:
        return None
    with warnings.catch_warnings(action="ignore"):  # opening the weather gives them
        usable = usable_period(validated(draft.keys), FileCache(draft.tables))
    if usable.period != usable.whole:
        start, end = map(usable.as_key, usable.period)
        draft.keys |= {"start": start, "end": end}
        draft.remark("end", "exclusive")
        if usable.measured != usable.whole:
            draft.remark("start", "rows at an end of the file lack values, and are left out")
        record = usable.measured[1] - usable.measured[0]
        if usable.length < record:
            draft.doubt(
                "end",
                f"gaps that are long or many leave {show_length(usable.length)} of the record's {show_length(record)}; "
                "for more, set `fill`",
            )
    _fill_small_gaps(draft, usable)
    return usable


def _fill_small_gaps(draft: ForcingDraft, usable: UsablePeriod) -> None:
    """Rain that was not measured is taken as none, and anything else as what lies between its neighbours."""
    for key, lacking in usable.lacking.items():
        table = REFERENCE if key in CLIMATE else key
        fill = "zero" if key == "precipitation" else "interpolate"
        series = draft.keys.get(table, {})
        draft.keys[table] = {**series, "fill": fill, "max_gap": series.get("max_gap", SMALL_GAP)}
        share = f"{show_length(lacking)} of {show_length(usable.length)}"
        draft.doubt(table, f"small gaps in {key} are filled ({fill}): {share}")
