"""How well an inversion predicts what each sensor reads, beside climatology.

The prediction is the mean of what the sensor would read, with its own offset and gain. It is taken from draws that have
no fresh errors, since those would add to its error unless the draws were very many.
"""

from collections.abc import Container, Hashable, Iterator
from dataclasses import dataclass
from functools import cached_property
from math import ceil

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from soilens.analysis.skill import means_by_group, scores_by_group
from soilens.arrays import Array, Index
from soilens.inversion.judging.climatology import MEANINGS, Climatology, climatology_of
from soilens.inversion.judging.stored_readings import Readings, readings_of
from soilens.inversion.posterior import array_at

MOST_ROWS = 12
"""A kind with more sensors is shown by depth, and one with more depths in a single row."""
ALL = "all"
"""The label of the row for all sensors of a kind."""
_FEWEST_EACH = 10  # readings that sensors must usually have to be shown, and judged, one by one
ENOUGH_TO_JUDGE = 20  # readings
_CLEARLY_WORSE = 1.1  # times climatology's RMSE. A sensor that hardly varies is matched about equally by both
POOR_COVER = 0.7  # of the readings, by 90% intervals
_MOST_DRAWS = 1000  # of each chain


@dataclass(frozen=True)
class Prediction:
    """For each of some readings, the ``mean`` of what the sensor would read, and the ends of its 90% interval.

    ``unsolved`` is the share of the draws that had no prediction, and were left out.
    """

    mean: Array
    low: Array
    high: Array
    unsolved: float

    @classmethod
    def of(cls, draws: Array, without_errors: Array) -> "Prediction":
        """From draws [draw, reading] with fresh errors, and without."""
        # Weibull's positions cover 90% of new values however few the draws are; the usual ones cover less.
        low, high = np.quantile(solved(draws), (0.05, 0.95), axis=0, method="weibull").astype(float)
        return cls(solved(without_errors).mean(axis=0, dtype=float), low, high, np.isnan(draws).any(axis=1).mean())

    @classmethod
    def stored(cls, tree: xr.DataTree, variable: str, rows: Index) -> "Prediction":
        """That of one scenario, at some rows of the observations."""
        names = variable, name_without_errors(variable, tree["posterior_predictive"].data_vars)
        return cls.of(*(predictive_draws(tree, name, rows) for name in names))

    def covers(self, values: Array) -> NDArray[np.bool_]:
        """Whether each reading lies within its interval."""
        return (self.low <= values) & (values <= self.high)


def solved(draws: Array) -> Array:
    """The draws [draw, reading] for which the solver did not fail; or all, if it failed for all."""
    has_failed = np.isnan(draws).any(axis=1)
    return draws[~has_failed] if 0 < has_failed.sum() < len(draws) else draws


def name_without_errors(variable: str, names: Container[Hashable]) -> str:
    """Which of the ``names`` in ``posterior_predictive`` has what sensors would read if they had no errors."""
    return f"{variable}_expected" if f"{variable}_expected" in names else f"{variable}_simulated"


def predictive_draws(tree: xr.DataTree, name: str, rows: Index) -> Array:
    """One scenario's ``posterior_predictive/<name>`` [draw, reading] at some rows, from a bounded number of draws."""
    array = array_at(tree, f"posterior_predictive/{name}").transpose("chain", "draw", "observation")
    array = array.isel(draw=slice(None, None, ceil(array.sizes["draw"] / _MOST_DRAWS)))
    first = rows.min()  # Zarr reads a slice much faster than a list
    return array.isel(observation=slice(first, rows.max() + 1)).values[..., rows - first].reshape(-1, rows.size)


@dataclass(frozen=True)
class Skill:
    """One kind's readings in one scenario, with the posterior's prediction of them and climatology's.

    ``traits`` has what the store's group ``sensors`` says of each of its sensors, or no columns if there is none.
    """

    readings: Readings
    prediction: Prediction
    climatology: Climatology
    traits: pd.DataFrame

    @cached_property
    def by_sensor(self) -> pd.DataFrame:
        """This kind's rows of `PosteriorSummary.sensors`."""
        readings = self.readings
        sensors = readings.sensors
        scores = self._scores(readings.sensor, len(sensors))
        number = scores.pop("group").to_numpy()
        about = sensors.loc[number, ["name", "site", "top", "bottom"]].set_axis(scores.index)
        about.insert(0, "variable", readings.variable)
        about.insert(1, "units", readings.units)
        table = pd.concat([about, scores], axis=1).assign(climatology=self.climatology.basis[number])
        table = table.join(self.traits.iloc[number].set_axis(table.index))
        return table.rename(columns={"name": "sensor"}).set_index(["sensor", "observations"])

    @cached_property
    def has_few_sensors(self) -> bool:
        """Whether the sensors are few enough, and their series long enough, to be shown one by one."""
        counts = np.bincount(self.readings.sensor)
        return counts.size == 1 or (counts.size <= MOST_ROWS and bool(np.median(counts) >= _FEWEST_EACH))

    @cached_property
    def in_short(self) -> pd.DataFrame:
        """This kind's rows of `PosteriorSummary.skill`."""
        sensors = self.readings.sensors
        depths = sensors.level
        if sensors.set.nunique() > 1:  # probes and a satellite may see the same depth
            depths = (sensors.set + ", " + depths).str.removesuffix(", ")
        tables = []
        if self.has_few_sensors:
            tables.append(self._pooled(np.arange(len(sensors)), list(sensors.name)))
        elif 1 < depths.nunique() <= MOST_ROWS:
            labels = pd.Index(depths[sensors.sort_values(["set", "top", "bottom"]).index].unique())
            tables.append(self._pooled(labels.get_indexer(depths), list(labels)))
        if len(sensors) > 1:
            tables.append(self._overall)
        table = pd.concat(tables).sort_values("observations", kind="stable")
        table.insert(0, "units", self.readings.units)
        table.insert(0, "long_name", self.readings.words)
        levels = dict(zip(sensors.name, sensors.level, strict=True)) if self.has_few_sensors else {}
        table.insert(2, "depth", [levels.get(group, "") for group in table.group])
        return table.assign(variable=self.readings.variable).set_index(["variable", "observations", "group"])

    @cached_property
    def _overall(self) -> pd.DataFrame:
        return self._pooled(np.zeros(len(self.readings.sensors), np.int64), [ALL])

    def _pooled(self, group_of_sensor: Index, labels: list[str]) -> pd.DataFrame:
        """The scores of groups of sensors: errors over all their readings, and the median of their efficiencies.

        An efficiency over all readings would be credited with the differences between the sensors.
        """
        table = self._scores(group_of_sensor[self.readings.sensor], len(labels))
        own = self.by_sensor.reset_index()
        own["group"] = group_of_sensor[pd.Index(self.readings.sensors.name).get_indexer(own.sensor)]
        grouped = own.groupby(["group", "observations"])
        efficiencies = ["kge", "nse", "climatology_kge", "climatology_nse"]
        table[efficiencies] = grouped[efficiencies].median().to_numpy()
        table.insert(2, "sensors", grouped.size().to_numpy())
        return table.assign(group=np.array(labels, dtype=object)[table.group])

    def _scores(self, group: Index, groups: int) -> pd.DataFrame:
        """A row for each ``group`` of the readings and each part that it has, sorted by group and then by part."""
        is_covered = self.prediction.covers(self.readings.values)
        widths = self.prediction.high - self.prediction.low
        tables = []
        for part, chosen in self.readings.parts.items():
            observed, own = self.readings.values[chosen], group[chosen]
            columns = {"group": np.arange(groups), "observations": part, "count": np.bincount(own, minlength=groups)}
            columns |= scores_by_group(self.prediction.mean[chosen], observed, own, groups)
            for score, values in scores_by_group(self.climatology.values[chosen], observed, own, groups).items():
                columns[f"climatology_{score}"] = values
            columns["covered"] = means_by_group(is_covered[chosen].astype(float), own, groups)
            columns["width"] = means_by_group(widths[chosen], own, groups)
            tables.append(pd.DataFrame(columns))
        table = pd.concat(tables)
        return table[table["count"] > 0].sort_values("group", kind="stable", ignore_index=True)

    def warnings(self) -> Iterator[str]:
        """Warnings of draws with no prediction, of one no better than climatology, and of too narrow intervals."""
        overall = self._overall.set_index("observations")
        words = self.readings.words
        if self.prediction.unsolved:
            yield (
                f"the solver fails for {self.prediction.unsolved:.1%} of the draws, which the scores of the {words} "
                "leave out. Keep the priors to possible values with min and max, and leave out any sampler.exact"
            )
        if part := self._judged_part():
            row = overall.loc[part]
            adjective = part.replace(" ", "-")
            if row.rmse >= row.climatology_rmse:
                yield (
                    f"the fit is no better than climatology: the {adjective} {words} has an RMSE of {row.rmse:.3g}, "
                    f"against {row.climatology_rmse:.3g}. Check the weather, the depths and the units, and what the "
                    "column may lack, such as layers, seasonal vegetation, snow or a water table"
                )
            elif worse := self._worse_sensors(part):
                yield f"the fit to the {adjective} {words} is worse than climatology at {worse}"
        if "held out" in overall.index:
            row = overall.loc["held out"]
            if row["count"] >= ENOUGH_TO_JUDGE and row.covered < POOR_COVER:
                yield f"the 90% intervals cover only {row.covered:.0%} of the held-out {words}, so they are too narrow"

    def _judged_part(self) -> str | None:
        """The held-out readings if there are enough, or else the fitted ones if their climatology is a fair rival.

        It is not with a few readings of each sensor, whose mean has then seen much of what it predicts.
        """
        readings = self.readings
        if readings.held_out.sum() >= ENOUGH_TO_JUDGE:
            return "held out"
        counts = np.bincount(readings.sensor[~readings.held_out])
        if counts.sum() >= ENOUGH_TO_JUDGE and np.median(counts[counts > 0]) >= _FEWEST_EACH:
            return "fitted"
        return None

    def _worse_sensors(self, part: str) -> str:
        """In words, the sensors with enough readings whose error is clearly above climatology's; empty if none is."""
        table = self.by_sensor.xs(part, level="observations")
        judged = table[table["count"] >= ENOUGH_TO_JUDGE]
        worse = judged[judged.rmse > _CLEARLY_WORSE * judged.climatology_rmse]
        if worse.empty:
            return ""
        worst = worse.loc[(worse.rmse / worse.climatology_rmse).nlargest(3).index]
        named = [f"{name} (RMSE {row.rmse:.3g} against {row.climatology_rmse:.3g})" for name, row in worst.iterrows()]
        lead = ", most of all " if len(worse) > len(worst) else ": "
        return f"{len(worse):,} of {len(table):,} sensors{lead}{', '.join(named)}"


def skill_of(tree: xr.DataTree) -> list[Skill]:
    """The skill for each kind of observation, from one scenario's finished draws."""
    kinds = []
    for readings in readings_of(tree["observed_data"].to_dataset()):
        prediction = Prediction.stored(tree, readings.variable, readings.rows)
        kinds.append(Skill(readings, prediction, climatology_of(readings), _traits(tree, readings)))
    return kinds


def _traits(tree: xr.DataTree, readings: Readings) -> pd.DataFrame:
    """Each sensor's median offset and gain, and its errors in the parts of its record that were left out in turn."""
    traits = pd.DataFrame(index=readings.sensors.index)
    if "sensors" not in tree.children:
        return traits
    group = tree["sensors"].to_dataset()
    numbers = readings.sensors.number.to_numpy()
    for name in ("offset", "gain"):
        traits[name] = np.median(group[name].values[..., numbers], axis=(0, 1)).astype(float)
    for name in ("left_out_rmse", "left_out_covered", "left_out_days"):
        if name in group:
            traits[name] = group[name].values[numbers]
    return traits.assign(error_units=group["error_units"].values[numbers].tolist())


def explain_climatology(sensors: pd.DataFrame) -> str:
    """A sentence on what climatology is for these rows of `PosteriorSummary.sensors`."""
    of_each = sensors.climatology.groupby(sensors.index.get_level_values(-2), sort=False).first()
    (usual, _), *others = of_each.value_counts().items()
    clauses = [f"Climatology, from the fitted readings alone, is {MEANINGS[str(usual)]}"]
    for basis, count in others:
        which = of_each.index[of_each == basis][0] if count == 1 else f"{count:,} sensors"
        clauses.append(f"for {which} it is {MEANINGS[str(basis)]}")
    return "; ".join(clauses) + "."
