"""What a station's study takes from its record: the spin-up, the layers and the seasons.

The rest of the recipe is the same for every station, and stands in `study_text`. No held-out reading has a say.
"""

import warnings
from dataclasses import dataclass
from itertools import pairwise
from math import ceil, floor

import numpy as np

from soilens.arrays import Array
from soilens.clock import dates_after, days_since
from soilens.inversion.observations.reading import read_sets
from soilens.schema.overrides import Keys
from soilens.schema.toml_text import plain
from soilens.study.study import load
from soilens.weather.draft import ForcingDraft
from soilens.weather.merging import Weather

_LAYERS = {"topsoil": 15.0, "subsoil": 60.0, "deep": np.inf}  # the deepest sensor (cm) of each
_LEAST_DEPTH, _BELOW_SENSORS = 200, 100  # cm, so that the bottom does not drain the deepest sensor's soil
_USUAL_POROSITY, _MOST_POROSITY = 0.55, 0.95
_LONGEST_SPIN_UP, _USUAL_SPIN_UP, _SHORT_SPIN_UP = 365, 180, 30  # days
_TWO_YEARS = 730
_TROPICS = 23.0  # degrees
_SUMMER_OVER_WINTER = 1.5  # of the demand, at the least
_ANY_DEPTH = 1e5  # cm


@dataclass(frozen=True)
class Recipe:
    """The numbers that differ between stations.

    Attributes
    ----------
    depth, tops
        Of the column, and of each layer by its name (cm).
    sensor_depths
        The middle of what each sensor sees (cm).
    porosity
        The most that ``theta_s`` may be.
    seasons
        ``"northern"``, ``"southern"`` or ``"tropical"``.
    """

    depth: int
    tops: dict[str, float]
    sensor_depths: list[float]
    porosity: float
    seasons: str


def choose_recipe(forcing: ForcingDraft, observations: Keys) -> Recipe:
    """Read the observations as a run would, add a spin-up to the ``forcing``, and choose the rest."""
    trial = {
        "forcing": forcing.keys,
        "column": {"depth": _ANY_DEPTH, "initial": {"head": -100}},
        "layers": {"soil": {"top": 0, "texture": "loam"}},
        "observations": observations,
    }
    with warnings.catch_warnings(action="ignore"):  # they are of this column, or have been given
        study = load(trial)
    data = read_sets(study.table.observation_sets, study.first)
    weather = study.first.weather
    assert weather
    fitted = ~data.held_out
    if not forcing.keys.keys() & {"spin_up", "spin_up_repeats", "days"}:
        _add_spin_up(forcing, weather, data.time[fitted])
    wettest = float(np.quantile(data.values[fitted], 0.99))
    return Recipe(
        depth=max(_LEAST_DEPTH, 10 * ceil((data.span.max() + _BELOW_SENSORS) / 10)),
        tops=_layer_tops(np.unique(data.span[fitted], axis=0)),
        sensor_depths=np.unique(data.span.mean(axis=1)).tolist(),
        porosity=float(np.clip(round(wettest + 0.05, 2), _USUAL_POROSITY, _MOST_POROSITY)),
        seasons=_seasons(forcing, weather),
    )


def _add_spin_up(forcing: ForcingDraft, weather: Weather, time: Array) -> None:
    """Let the weather before the first reading settle the soil, or else that of the first readings, which are lost.

    ``time`` is that of the fitted readings. A short record gives up little, and leans on the inferred start instead.
    """
    assert weather.start is not None
    first, last = time.min(), time.max()
    wanted = min(max(last - _TWO_YEARS, _SHORT_SPIN_UP), _USUAL_SPIN_UP, last / 5)
    midnight = dates_after(weather.start, max(first, wanted)).astype("datetime64[D]")
    days = min(floor(days_since(weather.start, midnight)), _LONGEST_SPIN_UP)
    if days > 0:
        forcing.keys |= {"start": plain(midnight), "spin_up": days}
        forcing.remarks.pop("start", None)
        forcing.remark("spin_up", "days before the start that settle the soil; readings of those days are not used")


def _layer_tops(spans: Array) -> dict[str, float]:
    """A layer for each range of depths that has a sensor. It begins midway between its sensors and those above."""
    middles = spans.mean(axis=1)
    layer = np.searchsorted(list(_LAYERS.values()), middles)
    names = list(_LAYERS)
    tops = {names[0]: 0.0}
    for position, (upper, lower) in enumerate(pairwise(np.unique(layer)), start=1):
        above, below = spans[layer == upper].max(), spans[layer == lower].min()
        if above > below:  # intervals that overlap
            above, below = middles[layer == upper].max(), middles[layer == lower].min()
        tops[names[position]] = round(float(above + below) / 2, 1)
    return tops


def _seasons(forcing: ForcingDraft, weather: Weather) -> str:
    """The seasons of the station's latitude, or without one those that its weather's demand follows."""
    if forcing.latitude is not None:
        if abs(forcing.latitude) < _TROPICS:
            return "tropical"
        return "northern" if forcing.latitude > 0 else "southern"
    assert weather.start is not None
    rates = weather.forcing()
    demand = np.ravel(rates.potential_evaporation + rates.potential_transpiration)
    month = dates_after(weather.start, rates.times[:-1]).astype("datetime64[M]").astype(int) % 12 + 1
    in_june, in_december = demand[np.isin(month, (5, 6, 7))], demand[np.isin(month, (11, 12, 1))]
    if in_june.size and in_december.size:
        if in_june.mean() > _SUMMER_OVER_WINTER * in_december.mean():
            return "northern"
        if in_december.mean() > _SUMMER_OVER_WINTER * in_june.mean():
            return "southern"
    forcing.warnings.append(
        "the weather shows no summer, so all seasons have one prior; give --latitude for better ones"
    )
    return "tropical"
