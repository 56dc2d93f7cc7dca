"""The result of a comparison with a gauge: as text, as a figure and as a file."""

from __future__ import annotations

from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from soilens.atomic import replacing
from soilens.display.blocks import Block, Table, Text
from soilens.display.displayed import Displayed
from soilens.display.readable import MISSING, shared_decimals
from soilens.errors import InputError
from soilens.report.charts import Curve, Lines
from soilens.report.rendering import draw
from soilens.report.targets import check_target

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
_LOW, _HIGH = "routed 5%", "routed 95%"


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class GaugeComparison(Displayed):
    """An area's outflow beside a gauge, in mm. Print it to read it.

    ``unrouted`` is the members' mean outflow as it leaves the soil, and ``routed`` the same behind the stores.
    With several members, ``routed 5%`` and ``routed 95%`` are quantiles of what each member gives.

    Attributes
    ----------
    years
        Totals over the ``days`` that the gauge has, and their bias in per cent. The last row is ``all``.
    scores
        ``nse``, ``kge``, ``r`` and ``bias`` (per cent) of ``count`` values, by period (``fitted``, ``judged``),
        step (``month``, ``day``) and series.
    daily, monthly
        The series; None if the store or the record is too coarse.
    stores, fitted
        ``fast`` and ``slow`` in days and ``slow_share``, and the names of those that were fitted.
    periods, baseline, record
        In words: the first and last day of each period, the series without skill, and how the file was read.
    area
        The km² over which the discharge was spread, if it is a volume.
    notes, warnings
        What to know of the numbers, and what makes them doubtful.
    store_attributes
        The attributes of the compared store, by which ``save`` avoids overwriting its study or inputs.
    """

    years: pd.DataFrame
    scores: pd.DataFrame
    daily: pd.DataFrame | None
    monthly: pd.DataFrame | None
    stores: dict[str, float]
    fitted: tuple[str, ...]
    periods: dict[str, str]
    baseline: str
    record: str
    area: float | None
    notes: list[str]
    warnings: list[str]
    store_attributes: dict[Any, Any] = field(default_factory=dict)

    def _blocks(self) -> list[Block]:
        over = f", over {self.area:,.6g} km2" if self.area else ""
        fitted = f"fitted: {', '.join(self.fitted)}" if self.fitted else "not fitted"
        stores = "fast {fast:.3g} d, slow {slow:,.4g} d with {slow_share:.0%} of the drainage".format(**self.stores)
        lines = [f"Gauge: {self.record}{over}", f"Reservoirs: {stores} ({fitted})", f"Baseline: {self.baseline}"]
        blocks: list[Block] = [Text(lines), _as_table(self.years, "Outflow in mm, on the days that the gauge has")]
        for period, span in self.periods.items():
            rows = self.scores[self.scores.index.get_level_values("period") == period].droplevel("period")
            title = f"{period.capitalize()}: {span}"
            if len(rows):
                blocks.append(_as_table(rows, title))
            else:
                blocks.append(Text([title, "The outputs or the record are too short or coarse for scores."]))
        return [*blocks, Text(self.notes)]

    def plot(self) -> Figure:
        """A matplotlib figure of the outflow by day, by month and by year, and of how often each flow is exceeded."""
        from matplotlib.figure import Figure

        charts = []
        for step, table in (("day", self.daily), ("month", self.monthly)):
            if table is not None:
                charts.append(_hydrograph(step, table))
        small = [_yearly(self.years)]
        if self.daily is not None:
            small.append(_duration(self.daily))
        figure = Figure(figsize=(10, 3 * len(charts) + 3), layout="constrained")
        grid = figure.add_gridspec(len(charts) + 1, len(small))
        for row, chart in enumerate(charts):
            draw(chart, figure.add_subplot(grid[row, :]))
        for column, chart in enumerate(small):
            draw(chart, figure.add_subplot(grid[-1, column]))
        years = figure.axes[len(charts)]
        shown = np.arange(0, len(self.years) - 1, len(self.years) // 7 + 1)
        years.set_xticks(shown, self.years.index[shown])
        years.set_ylim(bottom=min(0.0, years.get_ylim()[0]))
        if self.daily is not None and (self.daily["gauge"] > 0).any():
            flows = self.daily["gauge"][self.daily["gauge"] > 0]
            figure.axes[-1].set(yscale="log", ylim=(flows.min() / 10, max(flows.max(), self.daily["routed"].max()) * 2))
        return figure

    def save(self, file: str | PathLike[str]) -> Path:
        """Write the figure (.png, .svg or .pdf), or the finest series in mm (.csv). Returns the path."""
        target = Path(file)
        suffix = target.suffix.lower()
        if suffix not in (*FIGURE_SUFFIXES, ".csv"):
            raise InputError(f"{target} must end in {', '.join(FIGURE_SUFFIXES)} or .csv")
        check_target(target, self.store_attributes, None)
        finest = next(table for table in (self.daily, self.monthly, self.years) if table is not None)
        if suffix == ".csv" and target.exists() and not _is_our_table(target):
            raise InputError(f"{target} exists and was not written by a comparison with a gauge; choose another name")
        with replacing(target) as partial:
            if suffix == ".csv":
                finest.rename(columns=_with_unit).to_csv(partial, float_format="%.6g")
            else:
                self.plot().savefig(partial, format=suffix[1:], dpi=130)
        return target


def _with_unit(column: str) -> str:
    if column == "days":
        return column
    return f"{column} (%)" if column.endswith("bias") else f"{column} (mm)"


def _is_our_table(file: Path) -> bool:
    """Whether a file is one that `save` wrote, and so not the gauge's record."""
    with file.open("rb") as opened:
        header = opened.readline(1000)
    return b"gauge (mm)" in header and b"unrouted (mm)" in header


def _as_table(table: pd.DataFrame, title: str) -> Table:
    """The years or the scores, with each kind of number in its own digits."""
    formats = {"nse": "{:z.2f}", "kge": "{:z.2f}", "r": "{:z.2f}", "days": "{:,}", "count": "{:,}"}
    of_water = f"{{:z,.{shared_decimals(table.get('gauge', [])[:-1])}f}}"  # the last row is the sum of the years
    columns = []
    for name, values in table.items():
        pattern = "{:+z.1f}%" if str(name).endswith("bias") else formats.get(str(name), of_water)
        columns.append(values.map(pattern.format).where(values.notna(), MISSING))
    levels = [table.index.get_level_values(level).astype(str) for level in range(table.index.nlevels)]
    header = [*[""] * len(levels), *(name.upper() if name in ("nse", "kge") else name for name in table)]
    return Table(header, list(zip(*levels, *columns, strict=True)), title, labels=len(levels))


def _curves(x: Any, table: pd.DataFrame, style: Any = "line") -> list[Curve]:
    """The routed outflow within its members' range, and the gauge."""
    bands = [(table[_LOW].to_numpy(), table[_HIGH].to_numpy())] if _LOW in table else []
    return [
        Curve(x, table["routed"].to_numpy(), bands, "routed, with 5-95% of members" if bands else "routed", style),
        Curve(x, table["gauge"].to_numpy(), label="gauge", style=style),
    ]


def _hydrograph(step: str, table: pd.DataFrame) -> Lines:
    dates = table.index.to_numpy()
    curves = _curves(dates, table, "line" if step == "day" else "marked")
    if step == "month":
        curves.append(Curve(dates, table["baseline"].to_numpy(), label="baseline", style="guide"))
    return Lines(title=f"Outflow by {step}", x_label="", y_label=f"mm a {step}", curves=curves)


def _yearly(years: pd.DataFrame) -> Lines:
    curves = _curves(np.arange(len(years) - 1), years.iloc[:-1], "marked")
    return Lines(
        title="Outflow by year, on the gauge's days",
        x_label="",
        y_label="mm a year, on the gauge's days",
        curves=curves,
    )


def _duration(daily: pd.DataFrame) -> Lines:
    observed = daily.loc[daily["gauge"].notna(), ["routed", "gauge"]]
    falling = pd.DataFrame(-np.sort(-observed.to_numpy(), axis=0), columns=observed.columns)
    shares = 100 * (np.arange(len(falling)) + 0.5) / len(falling)
    return Lines(
        title="Flow duration", x_label="% of days with more", y_label="mm a day", curves=_curves(shares, falling)
    )
