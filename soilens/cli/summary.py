"""Print what a store holds."""

import math
from typing import Any

import pandas as pd

from soilens.cli.screen import say, table
from soilens.column.solution import Status
from soilens.report.summary import CAUSES, Summary

_SCENARIOS_IN_FULL = 6
_REASONS_SHOWN = 5


def show_summary(summary: Any) -> None:
    if not isinstance(summary, Summary):
        say(str(summary))
        return
    if summary.title:
        say(summary.title)
    say(_state(summary))
    if summary.counts[Status.SOLVED]:
        _show_totals(summary.table)
        say(f"\nWorst balance error: {summary.worst_balance_error:.1e} cm")
    if summary.failed:
        say("\nThe failed columns are left out of these figures, which may bias them:")
        for flag, cause in CAUSES.items():
            if summary.counts[flag]:
                say(f"  {summary.counts[flag]:,} {cause}: status {int(flag)}")
        for reason, (count, first) in list(summary.reasons.items())[:_REASONS_SHOWN]:
            say(f"  {reason} ({count:,}, first at {first})")
    for note in summary.notes:
        say(f"Note: {note}")


def _state(summary: Summary) -> str:
    state = f"{summary.counts[Status.SOLVED]:,} of {summary.columns:,} columns solved, {summary.failed:,} failed"
    if waiting := summary.counts[Status.NOT_RUN]:
        state += f", {waiting:,} not run " + ("yet" if summary.running else "(run the study again to resume)")
    return state


def _show_totals(totals: pd.DataFrame) -> None:
    axes = list(totals.index.names[:-1])
    if not axes:
        say(f"\n{_table(totals)}")
        return
    scenarios = list(totals.groupby(level=axes if len(axes) > 1 else axes[0], sort=False))
    for labels, rows in scenarios[:_SCENARIOS_IN_FULL]:
        named = zip(axes, labels if len(axes) > 1 else [labels], strict=True)
        say(f"\n{', '.join(f'{axis} = {label}' for axis, label in named)}\n{_table(rows.droplevel(axes))}")
    if len(scenarios) > _SCENARIOS_IN_FULL:
        say(f"\nand {len(scenarios) - _SCENARIOS_IN_FULL} more scenarios: see soilens.status(store).table")


def _table(totals: pd.DataFrame) -> str:
    totals = totals.dropna(subset="mean")
    spread = totals.sd.notna().any()
    rows = [["", "mean", "sd", "5%", "95%", "MC error"] if spread else ["", "value"]]
    for name, row in totals.iterrows():
        numbers = row[["mean", "sd", "q05", "q95", "mc_error"] if spread else ["mean"]]
        label = str(name).removeprefix("total_").replace("_", " ")
        rows.append([f"{label} ({row.units})".removesuffix(" (1)"), *(_number(value, row.units) for value in numbers)])
    return table(rows)


def _number(value: float, units: str) -> str:
    if math.isnan(value):
        return "-"
    return f"{round(value, 3) + 0.0:.3f}" if units == "cm" else f"{value:.4g}"
