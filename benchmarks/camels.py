"""The runoff of CAMELS basins from one untuned column each, beside their gauges and Budyko's formula.

    python benchmarks/camels.py FOLDER

FOLDER holds attributes.csv, and daily/GAUGE.csv with date, precipitation_mm, pet_mm, t_mean_c and runoff_mm from
2002-10-01 to 2013-09-30. Each basin is run with its own soil depth, and with 200 cm.
"""

import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import soilens

START = "2003-10-01"  # after a year of spin-up
DAYS_A_YEAR = 365.25
OWN_DEPTH, DEEP = "own depth", "200 cm"


def study_of(basin: Any, weather: pd.DataFrame) -> dict[str, Any]:
    """One column from the basin's attributes. The leaf area is least in January, and follows a cosine."""
    season = (1 - np.cos(2 * np.pi * np.arange(12) / 12)) / 2
    leaves = basin.lai_min + (basin.lai_max - basin.lai_min) * season
    mineral = (basin.sand_pct + basin.silt_pct + basin.clay_pct) / 100  # the rest is rock, water and organic soil
    return {
        "forcing": {
            "file": weather,
            "start": START,
            "spin_up": 365,
            "precipitation": {"column": "precipitation_mm"},
            "reference_evapotranspiration": {"column": "pet_mm"},
            "temperature": {"column": "t_mean_c", "unit": "degC"},
        },
        "column": {
            "depth": basin.soil_depth_cm,
            "initial": {"head": -100},
            "vegetation": {"leaf_area_index": {"monthly": leaves.tolist()}},
            "roots": {"depth": np.fmin(basin.root_depth_99_cm, basin.soil_depth_cm), "shape": "linear"},
            "snow": {},
        },
        "layers": {"A": {"top": 0, "sand": basin.sand_pct / mineral, "clay": basin.clay_pct / mineral}},
        "output": {"interval": "month", "variables": ["runoff", "drainage"]},
        "sweep": {"soil": {OWN_DEPTH: {"column.depth": basin.soil_depth_cm}, DEEP: {"column.depth": 200}}},
    }


def budyko(rain: float, demand: float) -> float:
    """The long-term runoff by Budyko's curve, in the unit of the rain."""
    dryness = demand / rain
    return rain * (1 - np.sqrt(dryness * np.tanh(1 / dryness) * (1 - np.exp(-dryness))))


def row_of(basin: Any, file: Path) -> dict[str, float]:
    """A basin's means in mm a year, and the monthly correlation of its unrouted outflow with the gauge."""
    weather = pd.read_csv(file)
    yearly = weather[weather.date >= START].mean(numeric_only=True) * DAYS_A_YEAR
    row = {"rain": yearly.precipitation_mm, "gauge": yearly.runoff_mm}
    row["Budyko"] = budyko(yearly.precipitation_mm, yearly.pet_mm)
    with tempfile.TemporaryDirectory() as folder:
        results = soilens.run(study_of(basin, weather), Path(folder, "basin.zarr"), workers=1)
        for depth in (OWN_DEPTH, DEEP):
            compared = soilens.gauge(results, weather, column="runoff_mm", scenario={"soil": depth})
            whole = compared.years.loc["all"]
            row[depth] = whole.unrouted / whole.days * DAYS_A_YEAR
            row[f"r, {depth}"] = compared.scores.r["judged", "month", "unrouted"]
    return row


def errors_of(runoff: pd.Series, table: pd.DataFrame) -> dict[str, float]:
    """How far one estimate is from the gauges, over all basins."""
    error = runoff - table.gauge
    return {
        "bias": error.mean(),
        "mean absolute": error.abs().mean(),
        "median relative, %": 100 * (error.abs() / table.gauge).median(),
        "R2": 1 - (error**2).sum() / ((table.gauge - table.gauge.mean()) ** 2).sum(),
        "too low": (error < 0).sum(),
        "nearer than Budyko": (error.abs() < (table.Budyko - table.gauge).abs()).sum(),
    }


def main() -> None:
    warnings.simplefilter("ignore", soilens.InputWarning)  # of totals far from the gauge's, which the table shows
    folder = Path(sys.argv[1])
    basins = pd.read_csv(folder / "attributes.csv", dtype={"gauge": str}, index_col="gauge")
    files = sorted((folder / "daily").glob("*.csv"))
    table = pd.DataFrame({file.stem: row_of(basins.loc[file.stem], file) for file in files}).T
    print(table.round({name: 2 if name.startswith("r,") else 0 for name in table}).to_string())
    print("Median monthly correlation:", table.filter(like="r,").median().round(2).to_dict())
    print(
        pd.DataFrame({name: errors_of(table[name], table) for name in ("Budyko", OWN_DEPTH, DEEP)})
        .T.round(2)
        .to_string()
    )


if __name__ == "__main__":
    main()
