"""Make the data of the example ``valley``. All of it is synthetic, and describes no real place.

python benchmarks/valley_data.py

The weather is a first-order Markov chain of wet days with gamma-distributed amounts, and a temperature that varies
about a yearly wave, like that of a temperate lowland. The maps follow the height above a winding stream.
"""

import argparse
import gzip
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter
from scipy.signal import lfilter

SEED = 1990
ROWS, COLUMNS, CELL = 30, 40, 100  # a cell's side in m
NO_DATA = -9999
HORIZONS = """\
# Synthetic profiles, made up for the example.
code,soil,top (cm),bottom (cm),sand (%),clay (%),bulk density (g/cm3)
1,flood plain,0,25,22,30,1.25
1,flood plain,25,90,18,36,1.40
1,flood plain,90,200,45,20,1.50
2,terrace,0,30,72,8,1.40
2,terrace,30,200,84,4,1.55
3,slope,0,30,20,16,1.32
3,slope,30,60,17,20,1.45
3,slope,60,120,14,27,1.50
3,slope,120,200,18,18,1.50
4,ridge,0,20,48,15,1.20
4,ridge,20,70,58,12,1.50
"""


def weather(rng: np.random.Generator) -> pd.DataFrame:
    """Daily rain and reference evapotranspiration (mm) and temperature (degC), with a first year to spin up."""
    dates = pd.date_range("1990-01-01", "2020-12-31")
    summer = -np.cos(2 * np.pi * (dates.dayofyear.to_numpy() - 15) / 365.25)
    is_wet = np.zeros(len(dates), bool)
    for day, chance in enumerate(rng.random(len(dates))):
        is_wet[day] = chance < (0.64 if is_wet[day - 1] else 0.28) - 0.04 * summer[day]
    wetness_of_year = rng.lognormal(0, 0.12, 31)[dates.year - 1990]
    rain = is_wet * rng.gamma(0.75, (6.6 + 1.2 * summer) * wetness_of_year)

    anomaly = lfilter([1], [1, -0.75], rng.normal(0, 2.1, len(dates)))
    sunshine = -np.cos(2 * np.pi * (dates.dayofyear.to_numpy() + 10) / 365.25)
    demand = (0.35 + 3.9 * ((1 + sunshine) / 2) ** 1.4) * np.where(is_wet, 0.75, 1.1) * np.exp(0.035 * anomaly)
    columns = {"rain (mm)": rain, "reference (mm)": demand, "temperature (degC)": 9.5 + 8.5 * summer + anomaly}
    return pd.DataFrame(columns, pd.Index(dates, name="date")).round(1) + 0.0


def maps(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """The codes of the soils and of the land uses, from north to south."""

    def patches(size: float) -> np.ndarray:
        smooth = gaussian_filter(rng.standard_normal((ROWS, COLUMNS)), size)
        return smooth / smooth.std()

    y, x = np.meshgrid(np.linspace(-1, 1, ROWS), np.linspace(-1, 1, COLUMNS), indexing="ij")
    inside = np.hypot(x, y) + 0.04 * patches(3) < 0.97
    height = np.abs(y - 0.18 * np.sin(3.5 * x)) + 0.05 * patches(2)
    soil = 1 + np.digitize(height, [0.12, 0.3, 0.68])
    land_use = 1 + np.digitize(height + 0.2 * patches(1.5), [0.18, 0.58])  # grass, then arable, then forest
    land_use[np.hypot(x - 0.45, y - 0.4) < 0.2] = 4  # the village
    return {"soil": np.where(inside, soil, NO_DATA), "land-use": np.where(inside, land_use, NO_DATA)}


def write(folder: Path) -> None:
    """Write the example's four data files."""
    of_weather, of_maps = np.random.default_rng(SEED).spawn(2)
    text = "# Synthetic weather, from a seeded generator.\n" + weather(of_weather).to_csv(lineterminator="\n")
    (folder / "valley-weather.csv.gz").write_bytes(gzip.compress(text.encode(), mtime=0))
    (folder / "valley-horizons.csv").write_text(HORIZONS, newline="\n")
    header = f"ncols {COLUMNS}\nnrows {ROWS}\nxllcorner 0\nyllcorner 0\ncellsize {CELL}\nNODATA_value {NO_DATA}"
    for name, codes in maps(of_maps).items():
        np.savetxt(folder / f"valley-{name}.asc", codes, "%d", header=header, comments="")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--folder", type=Path, default=Path(__file__).parents[1] / "soilens" / "examples")
    write(parser.parse_args().folder)
