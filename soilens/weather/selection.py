"""Which series a study uses: those that it names, those that its file's format supplies, and a method's inputs."""

import warnings
from collections.abc import Mapping

from soilens.errors import InputError, InputWarning
from soilens.readers.metadata import Metadata
from soilens.schema.series import SeriesTable
from soilens.weather.evapotranspiration import USED_BY, inputs_of
from soilens.weather.file_cache import FileCache
from soilens.weather.keys import (
    CANOPY,
    CLIMATE,
    DEMANDS,
    EXTREMES,
    POTENTIAL_RATES,
    REFERENCE,
    SERIES,
    TEMPERATURE,
    TEMPERATURES,
    WATER,
    ForcingTable,
    ReferenceTable,
    TemperatureTable,
    about,
)
from soilens.weather.records import WeatherSites, first_metadata


def select_series(
    table: ForcingTable,
    files: FileCache,
    sites: WeatherSites,
    of_column: Mapping[str, SeriesTable],
    has_snow: bool,
    has_vegetation: bool = False,
) -> tuple[dict[str, SeriesTable], ReferenceTable | None]:
    """The spec of each series by its key, and the settings of a method if one computes the reference demand.

    The method's inputs then take the place of the reference evapotranspiration among the series.
    ``of_column`` are the series that numbers of the column follow. Snow needs a temperature, named or not, and
    vegetation takes the format's reference demand.
    """
    named: dict[str, SeriesTable] = table.given(*SERIES) | dict(of_column)
    metadata = first_metadata(table, sites, files)
    wanted = _wanted_from_format(named, has_vegetation)
    specs = {key: SeriesTable() for key in wanted if key in metadata.series} | named
    _warn_of_missing_water(named, specs, metadata)
    specs.pop(TEMPERATURE, None)
    temperatures = _temperatures(table, files, sites) if table.temperature or has_snow else {}
    specs = {key: spec.within(table) for key, spec in specs.items()} | temperatures
    _refuse_unused(table, specs)

    reference = specs.get(REFERENCE)
    if not isinstance(reference, ReferenceTable) or not reference.method:
        return specs, None
    del specs[REFERENCE]
    with about(REFERENCE):
        metadata = first_metadata(reference, sites, files)
        for key in inputs_of(reference.method, reference.given(*CLIMATE), metadata.series):
            specs[key] = (getattr(reference, key) or SeriesTable()).within(reference)
    return specs, ReferenceTable(**reference.given("method", "scale", *USED_BY))


def _temperatures(table: ForcingTable, files: FileCache, sites: WeatherSites) -> dict[str, SeriesTable]:
    """The temperature or its two extremes: as named, or else as the demand's method or the file's format has them."""
    given = (table.temperature or TemperatureTable()).within(table)
    if given.column or given.value is not None:
        return {TEMPERATURE: given}
    named: dict[str, SeriesTable] = {key: spec.within(given) for key, spec in given.given("t_min", "t_max").items()}
    reference = table.reference_evapotranspiration
    if not named and not given.has_own_file and reference:
        named = {key: spec.within(reference.within(table)) for key, spec in reference.given(*TEMPERATURES).items()}
    if not named:
        with about(TEMPERATURE):
            in_format = first_metadata(given, sites, files).series
        named = {key: SeriesTable(unit=given.unit).within(given) for key in TEMPERATURES if key in in_format}
    if "t_mean" in named:
        return {TEMPERATURE: named["t_mean"]}
    if len(named) == len(EXTREMES):
        return {f"{TEMPERATURE}.{key}": spec for key, spec in named.items()}
    if table.temperature is None:
        raise InputError('column.snow needs forcing.temperature, as in temperature = { column = "T", unit = "degC" }')
    return {TEMPERATURE: given}


def _wanted_from_format(named: dict[str, SeriesTable], has_vegetation: bool) -> list[str]:
    """The series that a known format may supply, given those that the study names."""
    if any(key in named for key in POTENTIAL_RATES):
        return []
    if not any(key in named for key in WATER):
        return list(WATER)
    if has_vegetation or any(key in named for key in CANOPY):
        return ["precipitation", REFERENCE]
    return ["precipitation"]


def _warn_of_missing_water(named: dict[str, SeriesTable], specs: dict[str, SeriesTable], metadata: Metadata) -> None:
    """Warn if the format was left to supply all water and has no demand, or if its rain is left out."""
    names_no_water = not any(key in named for key in WATER)
    if names_no_water and metadata.series and not any(key in specs for key in DEMANDS):
        warnings.warn(f"the weather has no evaporation; compute it with forcing.{REFERENCE}", InputWarning, 4)
    if "precipitation" in metadata.series and "precipitation" not in specs:
        warnings.warn("forcing.precipitation is not given, so it is 0, although the file has rain", InputWarning, 4)


def _refuse_unused(table: ForcingTable, specs: dict[str, SeriesTable]) -> None:
    """Refuse a file that no series reads, and a canopy without a demand to split."""
    if table.file is not None and all(spec.value is not None or spec.has_own_file for spec in specs.values()):
        raise InputError(
            'forcing.file is not used; name its series, as in precipitation = { column = "Rain", unit = "mm" }'
        )
    canopy = [key for key in CANOPY if key in specs]
    if canopy and REFERENCE not in specs:
        raise InputError(f"forcing.{canopy[0]} does not apply without {REFERENCE}")
