"""The report's table of a run's numerical error."""

import pandas as pd

from soilens.analysis.bias_notes import words_for
from soilens.display import readable
from soilens.report.content import MOST_ROWS, PageTable
from soilens.report.wording import cut_remark, format_coordinate, join_sentences, with_units
from soilens.solvers.registry import declaration_of

_MOST_DECIMALS = 3


def bias_table(table: pd.DataFrame, days: pd.Series) -> PageTable:
    """A summary's ``numerical_error`` for a report. Of a long one, the rows that matter come first.

    ``days`` is that column of the summary's ``area``.
    """
    lengths = days.groupby(level=list(range(days.index.nlevels - 1))).max() if days.index.nlevels > 1 else None
    among = [days.min(), days.max()]
    table = table[(table["mean"] != 0) | (table.bias != 0)]
    shown = table if len(table) <= MOST_ROWS else table.sort_values("matters", ascending=False, kind="stable")
    axes = [str(name) for name in table.index.names[:-1]]
    rows = []
    for label, row in shown.head(MOST_ROWS).iterrows():
        *scenario, name = label if isinstance(label, tuple) else (label,)
        own_days = days.max() if lengths is None else lengths.loc[tuple(scenario)]
        declared = declaration_of(str(name))
        is_depth = declared is not None and declared.is_depth
        unit = readable.Unit(1.0, "cm", "cm") if is_depth else readable.total_unit(own_days, among=among)
        labels = [*map(format_coordinate, scenario), with_units(words_for(str(name)), unit.symbol)]
        errors = [_small(unit.factor * row[key]) for key in ("bias", "standard_error", "mc_error")]
        verdict = "yes" if row["matters"] else "no"
        rows.append([*labels, _small(unit.factor * row["mean"], readable.DIGITS), *errors, verdict])
    header = [*axes, "result", "mean", "bias", "its standard error", "MC error", "matters"]
    note = join_sentences(
        "The bias is this run less the same columns with finer settings.",
        cut_remark(len(rows), len(table), "rows"),
    )
    return PageTable("Numerical error", header, rows, text_columns=len(axes) + 1, note=note)


def _small(value: float, digits: int = 2) -> str:
    """A value to so many digits, of which none is finer than a thousandth."""
    return readable.format_decimals(value, min(readable.decimals_of(value, digits=digits), _MOST_DECIMALS))
