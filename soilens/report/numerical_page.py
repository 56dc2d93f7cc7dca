"""The report's table of a run's numerical error."""

import pandas as pd

from soilens.analysis.bias_notes import words_for
from soilens.report.content import MOST_ROWS, PageTable
from soilens.report.wording import cut_remark, format_coordinate, format_number, join_sentences


def bias_table(table: pd.DataFrame) -> PageTable:
    """A summary's ``numerical_error`` for a report. Of a long one, the rows that matter come first."""
    shown = table if len(table) <= MOST_ROWS else table.sort_values("matters", ascending=False, kind="stable")
    axes = [str(name) for name in table.index.names[:-1]]
    rows = []
    for label, row in shown.head(MOST_ROWS).iterrows():
        *scenario, name = label if isinstance(label, tuple) else (label,)
        labels = [*map(format_coordinate, scenario), words_for(str(name))]
        errors = [format_number(row[key], 2) for key in ("bias", "standard_error", "mc_error")]
        verdict = "yes" if row["matters"] else "no"
        rows.append([*labels, format_number(row["mean"]), *errors, verdict])
    header = [*axes, "result", "mean", "bias", "its standard error", "MC error", "matters"]
    note = join_sentences(
        "In cm over the whole run. The bias is this run less the same columns with finer settings.",
        cut_remark(len(rows), len(table), "rows"),
    )
    return PageTable("Numerical error", header, rows, text_columns=len(axes) + 1, note=note)
