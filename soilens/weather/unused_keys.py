"""Keys of ``[forcing]`` that are allowed but have no effect where they stand, each with a warning that says why."""

import re
from collections.abc import Iterator, Mapping

from soilens.schema.series import KEYS_FOR_ANY_FILE, RecordTable, SeriesTable
from soilens.weather.ensemble import Record
from soilens.weather.evapotranspiration import USED_BY
from soilens.weather.keys import (
    CLIMATE,
    EXTREMES,
    REFERENCE,
    SERIES,
    TEMPERATURE,
    ForcingTable,
    path_of,
)

_FOR_TEXT_ONLY = ("encoding", "separator", "sheet", "names")
_NEEDS_FILE = tuple(key for key in RecordTable.model_fields if key not in KEYS_FOR_ANY_FILE)


def unused_keys(table: ForcingTable, records: Mapping[str, Record]) -> list[str]:
    """A warning for each such key, given the records of the series that are read from files."""
    found = [*_beside_no_file("forcing", table), *_of_method(table), *_of_records("forcing", table, records)]
    named: dict[str, SeriesTable] = table.given(*SERIES)
    if reference := table.reference_evapotranspiration:
        named |= reference.given(*CLIMATE)
    for key, spec in named.items():
        if spec.unit and isinstance(spec.value, str) and re.fullmatch(r"\s*\S+ +\S.*", spec.value):
            found.append((f"{path_of(key)}.unit", "the value has a unit of its own"))
        inputs = {REFERENCE: CLIMATE, TEMPERATURE: EXTREMES}.get(key, ())
        read = {name: record for name, record in records.items() if name == key or name in inputs}
        found += _of_records(path_of(key), spec, read)
    return [f"{key} has no effect, since {reason}" for key, reason in dict(found).items()]


def _beside_no_file(path: str, table: RecordTable) -> Iterator[tuple[str, str]]:
    """Keys about a file that stand beside none. They do not reach a series that has its own."""
    if table.file is None:
        for key in table.given(*_NEEDS_FILE):
            yield f"{path}.{key}", f"{path} has no `file`; give it to the series whose file it describes"


def _of_method(table: ForcingTable) -> Iterator[tuple[str, str]]:
    reference = table.reference_evapotranspiration
    if reference is None or reference.method is None:
        return
    path = path_of(REFERENCE)
    if table.file is None:
        yield from _beside_no_file(path, reference)
    if reference.interpolate:
        yield f"{path}.interpolate", "a method gives a rate for each day; give it to an input such as t_mean"
    for key in reference.given(*USED_BY):
        if reference.method not in USED_BY[key]:
            yield f"{path}.{key}", f"{reference.method} does not use it"


def _of_records(path: str, table: RecordTable, records: Mapping[str, Record]) -> Iterator[tuple[str, str]]:
    """Keys of a table that none of the ``records`` under it has a use for."""
    specs = [record.spec for record in records.values()]
    if not specs:
        for key in table.given("fill", "max_gap", "x"):
            yield f"{path}.{key}", "no series is read from a file"
        return
    if table.max_gap and not any(spec.fill for spec in specs):
        yield f"{path}.max_gap", "no gap is filled without `fill`"
    if table.x is not None and not any(record.is_dataset and not record.is_by_station for record in records.values()):
        yield f"{path}.x", "no cell is chosen from a grid"
    if table.only_station and not any(record.is_by_station for record in records.values()):
        yield f"{path}.only_station", "the file names no stations; name the variable that does with `station_column`"
    if all(record.is_dataset or hasattr(record.spec.file, "iloc") for record in records.values()):
        for key in table.given(*_FOR_TEXT_ONLY):
            yield f"{path}.{key}", "the file is neither text nor a workbook"
