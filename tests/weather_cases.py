"""Small weather files, and what a solver would get from them."""

import numpy as np
import pandas as pd

from soilens.weather.keys import ForcingTable
from soilens.weather.opening import open_weather

RAIN = {"column": "rain", "unit": "mm"}


def written(folder, text, name="weather.csv"):
    path = folder / name
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return path


def frame(start="2003-04-01", step="D", **columns):
    count = len(next(iter(columns.values())))
    return pd.DataFrame(columns, pd.date_range(start, periods=count, freq=step, name="time"))


def showers(shape, seed=0):
    random = np.random.default_rng(seed)
    return (random.exponential(4, shape) * (random.random(shape) < 0.5)).round(1)


def weather(file=None, places=None, **keys):
    return open_weather(ForcingTable.model_validate({"file": file, **keys}), **places or {})


def millimetres(opened, name="precipitation", sites=None):
    """In each interval, or as [site, interval] for some sites."""
    forcing = opened.forcing(sites)
    amounts = 10 * forcing.table(name) * np.diff(forcing.times)
    return amounts[0] if sites is None else amounts[forcing.series_of(len(sites))]


def rain(file, series=None, **keys):
    return millimetres(weather(file, precipitation=RAIN | (series or {}), **keys))
