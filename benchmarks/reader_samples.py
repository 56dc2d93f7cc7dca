"""Read real files in each known format, and compare their totals with values worked out apart from soilens.

    python benchmarks/reader_samples.py FOLDER ...

The files are public, but most may not be redistributed; docs/validation.md names their sources. They are found by name
anywhere below the folders. The exit code is 1 if a file is absent or a value is not met.
"""

import sys
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from soilens import InputError, InputWarning
from soilens.readers import read_raster, read_table
from soilens.weather.keys import ForcingTable
from soilens.weather.opening import open_weather

RAIN, EVAPORATION, DEMAND = "precipitation", "potential_evaporation", "potential_transpiration"
Reading = Callable[[Path], float]


def total(series: str, start: str | None = None, end: str | None = None, **keys: Any) -> Reading:
    """The millimetres that a study with these keys of [forcing] would give to the solver."""

    def read(file: Path) -> float:
        table = ForcingTable.model_validate({"file": file, "start": start, "end": end, **keys})
        forcing = open_weather(table).forcing()
        return 10 * forcing.table(series)[0] @ np.diff(forcing.times)

    return read


def year(series: str, number: int, **keys: Any) -> Reading:
    return total(series, f"{number}-01-01", f"{number + 1}-01-01", **keys)


def season(series: str, number: int, **keys: Any) -> Reading:
    return total(series, f"{number}-04-01", f"{number}-10-01", **keys)


def mean(column: str) -> Reading:
    return lambda file: np.nanmean(read_table(file).numbers(column, missing_ok=True))


def count(column: str, value: str | None = None) -> Reading:
    """Of the cells with this text, or of all numbers."""
    if value:
        return lambda file: np.sum(read_table(file).text(column) == value)
    return lambda file: np.isfinite(read_table(file).numbers(column, missing_ok=True)).sum()


def refused(reading: Reading, key: str) -> Reading:
    """1 if the reading is refused with a message that names the key."""

    def read(file: Path) -> float:
        try:
            reading(file)
        except InputError as error:
            return key in str(error)
        return 0

    return read


def checks() -> Iterator[tuple[str, str, Reading, str]]:
    """A file's pattern, what is read, how, and the right value with the decimals to which it is known."""
    for number, rain, demand in ((2002, "841.8", "560.4"), (2003, "719.8", "642.7"), (2004, "805.5", "574.5")):
        yield "283.csv", f"rain {number}", year(RAIN, number), rain
        yield "283.csv", f"ETref {number}", year(DEMAND, number), demand
    yield "283.csv", "rain, summer 2003", season(RAIN, 2003), "390.9"
    yield "283.csv", "ETref, summer 2003", season(DEMAND, 2003), "522.4"
    yield "260.met", "rain, summer 1982", season(RAIN, 1982), "238.5"
    yield "260.met", "ETref, summer 1982", season(DEMAND, 1982), "491.7"
    yield "NL1.976", "rain, summer", season(RAIN, 1976), "167.6"
    yield "NL1.982", "rain, summer", season(RAIN, 1982), "213.7"
    hourly = {RAIN: {"column": "rain_mmday", "unit": "mm/d"}}
    daily = {RAIN: {"column": "precip_mm", "unit": "mm"}, DEMAND: {"column": "makkink_mm", "unit": "mm"}}
    yield "driver_data_site24.csv", "swapped dates refused", refused(total(RAIN, **hourly), "swapped_dates"), "1"
    yield "driver_data_site24.csv", "and not sorted", refused(total(RAIN, **hourly, sort=True), "swapped_dates"), "1"
    for number, rain, demand in ((2014, "605.1", "393.1"), (2015, "519.2", "463.6"), (2016, "541.6", "440.2")):
        yield "driver_data_site24.csv", f"rain {number}", year(RAIN, number, **hourly, swapped_dates=True), rain
        yield "daily_derived.csv", f"rain {number}", year(RAIN, number, **daily), rain
        yield "daily_derived.csv", f"Makkink {number}", year(DEMAND, number, **daily), demand
    for depth, theta in ((10, "0.2459"), (25, "0.3003"), (40, "0.3200")):
        yield "soilmoisture_site24.csv", f"theta at {depth} cm", mean(f"soil_moisture_{depth}cm"), theta
    yield "soilsamples.csv", "rows", lambda file: len(read_table(file)), "131"
    yield "soilsamples.csv", "Staring 2018 rows", count("source", "Staring_2018"), "36"
    yield "etmgeg_283_*", "rain 2003, with traces as 0", year(RAIN, 2003), "719.8"
    yield "etmgeg_283_*", "EV24 2003", year(DEMAND, 2003), "642.7"
    for number, rain in ((1976, "263.5"), (1982, "269.3")):  # the rows dated 1 April to 30 September
        yield "neerslaggeg_*", f"rain, summer {number}", total(RAIN, f"{number}-03-31 08:00", days=183), rain
    for series, depth in ((RAIN, "1778.7"), (EVAPORATION, "104.75"), (DEMAND, "1403.98")):
        yield "ATMOSPH.IN", series, total(series), depth
    # One row has -0.02 mm of transpiration, which the forcing takes as 0 with a note.
    yield "ATMOSPH.IN", "rRoot as written", lambda file: read_table(file).numbers("rRoot").sum(), "140.396"
    elapsed = {"time": "tAtm", "time_unit": "d", "stamp": "end"}
    elapsed_rates = {RAIN: {"column": "Prec", "unit": "cm/d"}, DEMAND: {"column": "rRoot", "unit": "cm/d"}}
    for series, depth in ((RAIN, "761.05"), (DEMAND, "500.9")):
        yield "ex4_*.csv", series, total(series, **elapsed, **elapsed_rates), depth
    yield "CRND0103-2021-*", "rain", total(RAIN), "730.6"
    profile = {5: (353, "0.2571"), 10: (361, "0.3339"), 20: (365, "0.3641"), 50: (360, "0.4213"), 100: (364, "0.4177")}
    for depth, (days, theta) in profile.items():
        yield "CRND0103-2021-*", f"days at {depth} cm", count(f"SOIL_MOISTURE_{depth}_DAILY"), str(days)
        yield "CRND0103-2021-*", f"theta at {depth} cm", mean(f"SOIL_MOISTURE_{depth}_DAILY"), theta
    for layout in ("ceop_sep", "header_values"):
        yield f"{layout}/*.stm", "records", count("theta"), "741"
        yield f"{layout}/*.stm", "theta", mean("theta"), "0.17343"
        yield f"{layout}/*.stm", "flagged D05", count("flag", "D05"), "5"
    yield "USW00094728_*", "rain 2014", year(RAIN, 2014), "1366.6"
    yield "POWER_*campeche*", "rain 2013", year(RAIN, 2013), "1223.97"
    yield "POWER_*campeche*", "rain 2014", year(RAIN, 2014), "998.48"
    yield "Bangalore_*", "rain", total(RAIN), "1008.44"
    yield "TOA5_*", "gaps refused", refused(total(RAIN), "fill"), "1"
    yield "TOA5_*", "rain", total(RAIN, fill="zero"), "98.274"
    for port, theta in ((1, "0.3779"), (2, "0.3607"), (3, "0.3377")):
        yield "z6-00000_*", f"theta at port {port}", mean(f"Port{port} Water Content"), theta
    yield "era5land_*.nc", "rain, centre cell", _era5_centre, "52.19"
    yield "little_washita_*.asc", "cells of class 3", lambda file: np.sum(read_raster(file).values == 3), "745"


def _era5_centre(file: Path) -> float:
    import xarray as xr

    with xr.open_dataset(file) as dataset:
        x, y = float(dataset.longitude[1]), float(dataset.latitude[1])
    return total(RAIN, "2025-02-01", "2025-02-28", x=x, y=y)(file)


def _only_file(folders: list[Path], pattern: str) -> Path:
    """The file of this name in the first of the folders that has one. Several that differ are an error."""
    for folder in folders:
        if files := sorted(folder.rglob(pattern)):
            if len({file.read_bytes() for file in files}) > 1:
                raise InputError(f" {len(files)} files below {folder} match; give narrower folders")
            return files[0]
    raise InputError("absent")


def main(folders: list[Path]) -> int:
    warnings.simplefilter("ignore", InputWarning)
    wrong = 0
    for pattern, what, reading, right in checks():
        decimals = len(right.partition(".")[2])
        try:
            found = f"{reading(_only_file(folders, pattern)):.{decimals}f}"
        except InputError as error:
            found = str(error)
        wrong += found != right
        print(f"{'ok' if found == right else 'WRONG':6}{pattern:26}{what:30}{right:>9}{found:>9}")
    print(f"{wrong} wrong")
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main([Path(name) for name in sys.argv[1:]]) if len(sys.argv) > 1 else __doc__)
