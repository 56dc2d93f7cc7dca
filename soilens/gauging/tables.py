"""The tables of a comparison with a gauge. Model and gauge are always summed over the very same days."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from soilens.analysis.skill import FEWEST
from soilens.arrays import Array
from soilens.gauging.days import Days, Groups, Mask
from soilens.gauging.scores import scores_of

RANGE = {"5%": 0.05, "95%": 0.95}
"""The quantiles over members that are shown. They are Hazen's, as in the water balance."""
_STEPS = {"day": ("month", "day"), "month": ("month",), "year": ()}  # that are scored, by the finest


@dataclass(frozen=True)
class Compared:
    """A gauge's mm on each of a run's ``days``, or NaN. ``step`` is the finest that both resolve: day, month or year.

    The methods take ``means``, which are series [day] by name, and the routed ``members`` as [member, day].
    """

    days: Days
    gauge: Array
    step: str
    years: Groups

    @cached_property
    def is_observed(self) -> Mask:
        """Which days the gauge has."""
        return ~np.isnan(self.gauge)

    @cached_property
    def months(self) -> Groups:
        """The calendar months."""
        return Groups.of(self.days)

    def at_step(self, series: Array, step: str, counted: Mask) -> Array:
        """The mm of series [..., day] by day or by month, with NaN where too little is counted."""
        return np.where(counted, series, np.nan) if step == "day" else self.months.whole(series, counted)

    def by_day(self, means: Mapping[str, Array], members: Array) -> pd.DataFrame | None:
        """The mm on each day, if days are resolved."""
        if self.step != "day":
            return None
        return pd.DataFrame({"gauge": self.gauge, **means, **_range(members)}, pd.Index(self.days, name="date"))

    def by_month(self, means: Mapping[str, Array], members: Array) -> pd.DataFrame | None:
        """The mm in each month, if months are resolved. Where the gauge lacks a month, the model has all its days."""
        if self.step == "year":
            return None
        is_gauged = self.months.is_covered(self.is_observed)
        counted = self.is_observed | ~self.months.on_days(is_gauged, len(self.days))
        columns = {name: self.months.whole(series, counted) for name, series in {"gauge": self.gauge, **means}.items()}
        columns |= _range(self.months.whole(members, counted))
        return pd.DataFrame(columns, pd.Index(self.months.starts, name="date"))

    def by_year(self, means: Mapping[str, Array], members: Array) -> pd.DataFrame:
        """The mm and the bias in per cent of each year, and of all together, over the days that were observed."""
        has_days = self.years.sum(1.0, self.is_observed) > 0

        def totals(series: Array | float) -> Array:
            of_years = self.years.sum(series, self.is_observed)[..., has_days]
            return np.concatenate([of_years, of_years.sum(axis=-1, keepdims=True)], axis=-1)

        gauge = totals(self.gauge)
        columns = {"days": totals(1.0).astype(int), "gauge": gauge}
        for name in ("unrouted", "routed"):
            columns[name] = totals(means[name])
            columns[f"{name} bias"] = 100 * (columns[name] / np.where(gauge > 0, gauge, np.nan) - 1)
        labels = [_year_from(start) for start in self.years.starts[has_days]]
        return pd.DataFrame(columns | _range(totals(members)), pd.Index([*labels, "all"], name="year"))

    def scores(self, periods: Mapping[str, Mask], means: Mapping[str, Array], members: Array) -> pd.DataFrame:
        """The scores of each series, and their range over members, for each period and step that has enough values."""
        rows = []
        for period, counted in periods.items():
            for step in _STEPS[self.step]:
                observed = self.at_step(self.gauge, step, counted)
                count = int(np.sum(~np.isnan(observed)))
                if count < FEWEST:
                    continue
                found = {name: scores_of(self.at_step(mean, step, counted), observed) for name, mean in means.items()}
                for score, values in scores_of(self.at_step(members, step, counted), observed).items():
                    for name, quantile in _range(values).items():
                        found.setdefault(name, {})[score] = quantile
                for series, own in found.items():
                    rows.append((period, step, series, count, *map(float, own.values())))
        table = pd.DataFrame(rows, columns=["period", "step", "series", "count", "nse", "kge", "r", "bias"])
        return table.set_index(["period", "step", "series"])


def _range(members: Array) -> dict[str, Array]:
    """The quantiles of [member, ...] by name, if there are several members."""
    if len(members) < 2:
        return {}
    return {f"routed {name}": np.quantile(members, level, axis=0, method="hazen") for name, level in RANGE.items()}


def _year_from(start: np.datetime64) -> str:
    """The name of the year that begins on this day: 1990, or 1990/91."""
    first = pd.Timestamp(start)
    return str(first.year) if first.dayofyear == 1 else f"{first.year}/{(first.year + 1) % 100:02}"
