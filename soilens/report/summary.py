"""The state of a store and its answer, in a few numbers."""

from __future__ import annotations

import json
from collections import Counter
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from soilens.analysis.balance_terms import terms_of
from soilens.column.solution import Status
from soilens.display.blocks import Block
from soilens.display.displayed import Displayed
from soilens.report.answer import area_warnings, as_shown
from soilens.report.numerical_error import numerical_error_of
from soilens.report.original import OriginalComparison, compare_with_original
from soilens.report.selection import shown_variable
from soilens.report.summary_blocks import summary_blocks
from soilens.report.summary_tables import differences_table, in_memory, statistics_tables
from soilens.report.undefined import MOMENTS_ARE_BIASED, undefined_remark
from soilens.store import reading
from soilens.store.blocks import count_statuses, read_reasons
from soilens.store.claim import is_claimed
from soilens.store.jumps import stored_jump_notes
from soilens.store.location import Location, StoreSource
from soilens.store.moments import awaits_merging
from soilens.store.provenance import earlier_reading_notes, mixed_numerics_notes
from soilens.store.totals_reading import open_totals

if TYPE_CHECKING:
    from soilens.inversion.judging.summary import PosteriorSummary


@dataclass(frozen=True, repr=False)
class Summary(Displayed):
    """The state of an ensemble's store and its answer, as `soilens.status` returns it. It displays as tables.

    Attributes
    ----------
    title
        The study's.
    running
        Whether a run is writing to the store.
    counts
        The number of columns with each `Status`.
    table
        Mean, sd, 5% and 95% quantiles and Monte Carlo error of each total over the solved columns, weighted by area.
        Its index is the sweep's axes, if any, and the variable. ``undefined`` counts the solved columns without a
        value, which the mean and sd leave out. A quantile that falls among water tables below the column is ``inf``.
    worst_balance_error
        The largest water-balance error (cm) of any solved column, without its sign. It says nothing of accuracy.
    reasons
        For each recorded reason of failure, how many columns have it and which is the first.
    notes
        What was done to the inputs, such as filling gaps or capping the discharge law, and what the table leaves
        out.
    unmerged
        Whether the store keeps statistics over members that a run has still to merge. They are NaN until then.
    original
        These results beside those of the model that the study was imported from, or None if it has no ``[original]``.
    area
        With the rows and units of ``table``: the ``mean`` over the area, and how uncertain it is. ``q05``, ``q95`` and
        ``sd`` are those of the area's mean among so many ``members``. ``site_sd`` is the sd among the members of one
        site, averaged over the area, and ``days`` the length of the run.
    sites
        Their number, which is 1 in a study without any.
    warnings
        Those of the ``notes`` that say why the area's mean or its range may mislead.
    differences
        Of a sweep: for the main totals, what `soilens.difference` gives for each scenario against the first, in the
        units of ``table``. ``left_out`` counts the pairs of columns that failed or have no value. If the runs differ
        in length and all last a year or more, amounts of water are compared in mm a year, and ``units`` says so.
    numerical_error
        The solver's own error, from some ``columns`` that were solved again at a finer ``reference``. For each total,
        and for ``net_recharge``: the ``bias`` of the area's ``mean`` (this run less the reference) and its
        ``standard_error``, in cm, and whether it ``matters``. It is empty if that was not measured.
    numerical_remark
        The same in a sentence. It is empty for a solver that has no grid.
    signs
        For each total that is a flow or a change in storage: its sign in the water balance. That is 1 for what comes
        in, -1 for what goes out or is stored, and 0 for what only stands beside the balance. A name that has no row in
        ``table``, such as ``ponding_change``, follows from the others. Steady flow has no balance.
    """

    title: str
    running: bool
    counts: dict[Status, int]
    table: pd.DataFrame
    worst_balance_error: float
    reasons: dict[str, tuple[int, str]]
    notes: list[str]
    unmerged: bool = False
    original: OriginalComparison | None = None
    area: pd.DataFrame = field(default_factory=pd.DataFrame)
    sites: int = 1
    warnings: list[str] = field(default_factory=list)
    differences: pd.DataFrame = field(default_factory=pd.DataFrame)
    numerical_error: pd.DataFrame = field(default_factory=pd.DataFrame)
    numerical_remark: str = ""
    signs: dict[str, int] = field(default_factory=dict)

    @property
    def answer(self) -> pd.DataFrame:
        """The numbers that are printed: the area's mean and range, and those of single columns (``column_q05``...).

        Water is in mm, or in mm a year if the run lasts a year or more. ``factor`` converts from ``table``.
        """
        return as_shown(self.table, self.area, self.sites)[_says_something(self.table)]

    @property
    def columns(self) -> int:
        """The number of columns in the study, whether run or not."""
        return sum(self.counts.values())

    @property
    def failed(self) -> int:
        """The number of columns that were run and not solved."""
        return sum(count for status, count in self.counts.items() if status > Status.SOLVED)

    def _blocks(self) -> list[Block]:
        return summary_blocks(self)


def status(store: StoreSource) -> Summary | PosteriorSummary:
    """How far a store is and what it says, also during a run.

    Parameters
    ----------
    store
        A folder or URL that a run wrote, or the results that `soilens.run` or `soilens.open` returned.

    Returns
    -------
    Summary or PosteriorSummary
        The first for an ensemble, and the second for an inversion.

    Examples
    --------
    >>> soilens.status("hupsel.zarr").table.loc["total_drainage", "mean"]
    """
    location = Location.of(store)
    totals = open_totals(location)
    results = reading.open(location, lazy=False) if totals is None else totals
    running = is_claimed(location)  # asked first, so that the summary of a run that has ended is complete
    with reading.explaining_damage(location):
        if isinstance(results, xr.DataTree):
            from soilens.inversion.judging.summary import summarise

            return summarise(results, running)
        return _summarise(location, results, running)


def rows_to_show(table: pd.DataFrame) -> pd.DataFrame:
    """The rows of a summary's table that say something: those with a mean, or with quantiles that lie beyond."""
    return table[_says_something(table)]


def _says_something(table: pd.DataFrame) -> pd.Series:
    return table["mean"].notna() | table.q95.notna()


def left_out_notes(results: xr.Dataset, table: pd.DataFrame) -> list[str]:
    """Notes on what the means of a summary's table leave out: undefined columns, and sites with no solved member."""
    notes = []
    is_solved = results.status == Status.SOLVED
    solved = int(is_solved.sum())
    for name, rows in rows_to_show(table).groupby("variable", sort=False):
        variable = shown_variable(results, str(name))
        if remark := undefined_remark(variable, int(rows.undefined.sum()), solved, MOMENTS_ARE_BIASED):
            notes.append(f"{name}{remark.removeprefix('It')}")
    if solved and "site" in results.dims and "area" in results.coords:
        share = (~is_solved.any("member") * results.area).sum("site") / results.area.sum()
        if lacking := float(share.where(share < 1, 0).max()):
            notes.append(
                f"{100 * lacking:.3g}% of the area has no solved column{' in one scenario' if share.ndim else ''}, "
                "so the statistics are of the rest and may not hold for the whole."
            )
    return notes


def _summarise(location: Location, results: xr.Dataset, running: bool) -> Summary:
    # Read once and before the values, so that a run in progress cannot make them disagree.
    results = results.assign(status=in_memory(location, results.status))
    counts = count_statuses(results.status.values)
    table, area = statistics_tables(location, results)
    numerical = numerical_error_of(location, results)
    warnings = [*area_warnings(area, results.status, results.attrs), *numerical.warnings]
    return Summary(
        title=results.attrs["title"],
        running=running,
        counts={status: int(counts[status]) for status in Status},
        table=table,
        worst_balance_error=_worst_balance_error(location, results),
        reasons=_reasons(location, has_sites="site" in results.dims),
        notes=[
            *json.loads(results.attrs["input_notes"]),
            *warnings,
            *left_out_notes(results, table),
            *_discharge_notes(location, results),
            *stored_jump_notes(location),
            *mixed_numerics_notes(location),
            *earlier_reading_notes(results.attrs),
        ],
        unmerged=awaits_merging(location, results.attrs),
        original=compare_with_original(results),
        area=area,
        sites=results.sizes.get("site", 1),
        warnings=warnings,
        differences=differences_table(location, results, table, area),
        numerical_error=numerical.table,
        numerical_remark=numerical.remark,
        signs=_signs(results),
    )


def _signs(results: xr.Dataset) -> dict[str, int]:
    """`Summary.signs`, in the order of the water."""
    if "total_infiltration" not in results:
        return {}
    signs = {}
    for term in terms_of(results, from_series=False).present:
        if f"total_{term.name}" in results:
            signs[f"total_{term.name}"] = term.sign
        elif term.sign:  # a change in storage, or what follows from other terms
            signs[term.name] = term.sign
    return signs


def _worst_balance_error(location: Location, results: xr.Dataset) -> float:
    """The largest balance error (cm) of a solved column, or NaN if none is solved."""
    errors = np.abs(in_memory(location, results.balance_error).values)
    solved = results.status.values == Status.SOLVED
    return float(np.fmax.reduce(errors, axis=None, initial=np.nan, where=solved))


def _reasons(location: Location, has_sites: bool) -> dict[str, tuple[int, str]]:
    """For each recorded reason of failure, commonest first: how many columns have it, and which is the first."""
    counts: Counter[str] = Counter()
    first_column = {}
    for failure in read_reasons(location):
        reason = failure["reason"]
        counts[reason] += 1
        if reason not in first_column:
            site = f", site {failure['site']}" if has_sites else ""
            first_column[reason] = f"member {failure['member']}{site}"
    return {reason: (count, first_column[reason]) for reason, count in counts.most_common()}


def _discharge_notes(location: Location, results: xr.Dataset) -> list[str]:
    """A note if any column could not deliver what the discharge law at its bottom asked."""
    if "discharge_capped" not in results:
        return []
    capped = int((in_memory(location, results.discharge_capped) > 0).sum())
    note = f"the discharge law asked for more than the soil could pass in {capped:,} of the columns (discharge_capped)"
    return [note] if capped else []
