"""The tables of a summary's answer: the water balance from the rain on, and the results that stand beside it."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING, Any

from soilens.analysis.balance_terms import TO_THE_AIR
from soilens.display.blocks import Table
from soilens.display.cells import (
    BALANCE_GROUPS,
    ROUNDING,
    error_cell,
    largest,
    range_cell,
    scenario_label,
    term_decimals,
)
from soilens.display.readable import (
    MISSING,
    Unit,
    decimals_of,
    format_decimals,
    format_duration,
    rate_unit,
    shared_decimals,
    total_unit,
)
from soilens.report.shown import ShownVariable
from soilens.report.undefined import beyond_in_words
from soilens.report.wording import cut_remark, join_sentences, with_units
from soilens.solvers.registry import declaration_of

if TYPE_CHECKING:
    from soilens.report.summary import Summary

SCENARIOS_LISTED = 12
MEMBERS_RANGE = "90% of members"
COLUMNS_RANGE = "90% of columns"
MC_ERROR = "MC error"
_HEADER = [MEMBERS_RANGE, COLUMNS_RANGE, MC_ERROR, "undefined"]
_IN, _OUT, _BESIDE = BALANCE_GROUPS.values()
_SUM = "sum"
_PONDING, _RAIN = "ponding_change", "precipitation"  # terms that follow from the others
_INFILTRATION = "total_infiltration"
_DEFICIT = (_BESIDE, "transpiration deficit")
_CAUSES_OF_DEFICIT = {cause: (_BESIDE, f"{cause} deficit") for cause in ("drought", "wetness")}
_STEADY = rate_unit(math.nan)
_SCENARIOS_SIDE_BY_SIDE = 6
_SCENARIOS_AS_ROWS = 40


@dataclass(frozen=True)
class Line:
    """One result of one scenario, written out. ``spread`` has the cells that follow its mean."""

    mean: str
    spread: Sequence[str] = ("", "", "", "")
    is_zero: bool = False
    is_principal: bool = False


Lines = dict[tuple[str, str], Line]
"""A scenario's lines, by their group and their label."""


class AnswerTables:
    """Writes out the ``answer`` of a summary that has some."""

    def __init__(self, summary: "Summary") -> None:
        answer = summary.answer
        self._signs = summary.signs
        self._days = sorted(summary.area.days.dropna().unique())
        self._unit: Unit = total_unit(max(self._days, default=math.nan), among=self._days)
        self._axes = [str(axis) for axis in answer.index.names[:-1]]
        self._is_single = bool(answer.sd.isna().all() and answer.column_sd.isna().all() and answer.undefined.max() <= 1)
        flowing = answer.index[answer["mean"].abs() > 0].unique("variable")
        self._has_several_losses = sum(f"total_{name}" in flowing for name in TO_THE_AIR) > 1
        by_scenario: dict[tuple[Any, ...], dict[str, Any]] = {}
        for row in answer.itertuples():
            *labels, name = row.Index if self._axes else (row.Index,)
            by_scenario.setdefault(tuple(labels), {})[name] = row
        self._count = len(by_scenario)
        first = islice(by_scenario.items(), _SCENARIOS_AS_ROWS)
        self._scenarios = {scenario_label(labels): self._lines_of(rows) for labels, rows in first}
        self._merge_deficits()

    def means(self) -> Table:
        """The balance and the other results: of one scenario with their ranges, and of several side by side."""
        keys = self._keys_to_show()
        if not self._axes:
            (lines,) = self._scenarios.values()
            rows = _in_groups({key: [lines[key].mean, *lines[key].spread] for key in keys})
            header = ["", "value" if self._is_single else "mean", *_HEADER]
            return Table(header, rows, self._title()).without_empty_columns()
        title = f"{self._title()}, by {' and '.join(self._axes)}"
        means = {key: [own[key].mean if key in own else MISSING for own in self._scenarios.values()] for key in keys}
        if len(self._scenarios) <= _SCENARIOS_SIDE_BY_SIDE:
            return Table(["", *self._scenarios], _in_groups(means), title)
        terms = [key for key in keys if key[1] != _SUM]
        by_scenario = list(zip(self._scenarios, *(means[key] for key in terms), strict=True))
        return Table(["", *(label for _, label in terms)], by_scenario, title, self._cut())

    def ranges(self) -> Table | None:
        """Of a sweep: how uncertain the principal results are in each scenario. It is None if nothing varies."""
        listed = dict(islice(self._scenarios.items(), SCENARIOS_LISTED))
        rows: list[Sequence[str]] = []
        for key in self._keys_to_show() if self._axes else ():
            lines = {scenario: own[key] for scenario, own in listed.items() if key in own}
            if key == (_BESIDE, "infiltration"):  # it only mirrors the rain and the runoff
                continue
            if any(line.is_principal and any(line.spread) for line in lines.values()):
                rows.append([key[1]])
                rows += [[scenario, line.mean, *line.spread] for scenario, line in lines.items()]
        if not rows:
            return None
        title = "The spread within each scenario" + (f", in {self._unit.words}" if self._signs else "")
        return Table(["", "mean", *_HEADER], rows, title, self._cut(listed)).without_empty_columns()

    def _merge_deficits(self) -> None:
        """Where one cause makes up all of the transpiration deficit that is printed, give them a single line."""
        scenarios = [lines for lines in self._scenarios.values() if _DEFICIT in lines]
        for cause, part in _CAUSES_OF_DEFICIT.items():
            if scenarios and all(part in lines and lines[part].mean == lines[_DEFICIT].mean for lines in scenarios):
                merged = (_BESIDE, f"{_DEFICIT[1]} ({cause})")
                for name, lines in self._scenarios.items():
                    kept = {key: line for key, line in lines.items() if key not in _CAUSES_OF_DEFICIT.values()}
                    self._scenarios[name] = {merged if key == _DEFICIT else key: line for key, line in kept.items()}
                return

    def _cut(self, listed: Mapping[str, Lines] | None = None) -> str:
        remark = cut_remark(len(listed or self._scenarios), self._count, "scenarios")
        return join_sentences(remark, "soilens.status(store).answer has all.") if remark else ""

    def _title(self) -> str:
        if not self._signs:
            return "Results"
        if not self._days:
            return f"Water balance in {self._unit.words}"
        lengths = dict.fromkeys(map(format_duration, (self._days[0], self._days[-1])))
        return f"Water balance over {' to '.join(lengths)}, in {self._unit.words}"

    def _keys_to_show(self) -> list[tuple[str, str]]:
        """The groups and labels of the lines that are not zero throughout. A group of one term needs no sum."""
        lines = [item for own in self._scenarios.values() for item in own.items()]
        is_shown = {key for key, line in lines if not line.is_zero}
        if not any(group in (_IN, _OUT) and label != _SUM for group, label in is_shown):
            is_shown |= {key for key, line in lines if line.is_principal}  # nothing moved, and a table must say so
        keys = [key for key in dict.fromkeys(key for key, _ in lines) if key in is_shown]
        groups = [group for group, label in keys if label != _SUM]
        keys = [(group, label) for group, label in keys if label != _SUM or groups.count(group) > 1]
        return sorted(keys, key=lambda key: ((_IN, _OUT, _BESIDE, "").index(key[0]), key[1] == _SUM))

    def _lines_of(self, rows: Mapping[str, Any]) -> Lines:
        """The lines of one scenario, from its rows of the answer by variable."""
        variables = {name: ShownVariable.of(name, {}) for name in rows}
        signs = {name: sign for name, sign in self._signs.items() if name in rows}
        if "storage_change" not in rows and signs.get(_INFILTRATION) == 0:  # a storm's solver in a sweep of solvers
            signs[_INFILTRATION] = -1
        means = {name: rows[name].mean for name, sign in signs.items() if sign}
        if _PONDING in self._signs and _INFILTRATION in rows and _INFILTRATION not in means:
            above_ground = sum(signs[name] * mean for name, mean in means.items() if not _is_of_soil(name))
            means[_PONDING], signs[_PONDING] = above_ground - rows[_INFILTRATION].mean, -1
        if _RAIN in self._signs:
            means[_RAIN], signs[_RAIN] = sum(means.values()), 1
        scale = largest(means.values())
        shared = shared_decimals([scale])

        lines: Lines = {}
        losses = [means.get(f"total_{name}", 0.0) for name in TO_THE_AIR]
        if self._has_several_losses:
            lines[_BESIDE, "evapotranspiration"] = _derived(sum(losses), shared)
        for name in [*(name for name in self._signs if name in means), *(name for name in rows if name not in means)]:
            group = BALANCE_GROUPS[signs.get(name, 0)] if self._signs else ""
            if name not in rows:
                lines[group, name.replace("_", " ")] = _derived(means[name], shared)
            elif variables[name].is_amount and self._signs:
                lines[group, variables[name].short_words] = self._line(variables[name], rows[name], scale, shared)
            else:
                units = rows[name].units
                label = with_units(variables[name].short_words, _STEADY.words if units == _STEADY.symbol else units)
                lines[group, label] = self._line(variables[name], rows[name], 0.0, None)
        if means:
            inflow, outflow = (sum(mean for name, mean in means.items() if signs[name] == sign) for sign in (1, -1))
            if round(inflow - outflow, shared):
                lines[_OUT, "residual"] = _derived(inflow - outflow, shared)
            error = largest(rows[name].mc_error for name in rows if signs.get(name) == 1)
            for group in (_IN, _OUT):
                lines[group, _SUM] = Line(format_decimals(inflow, term_decimals(scale, error, shared)))
        return lines

    def _line(self, variable: ShownVariable, row: Any, scale: float, shared: int | None) -> Line:
        """A row of the answer. An amount of water has the ``scale`` and the ``shared`` decimals of its balance."""
        size = largest([row.mean, row.q05, row.q95, row.column_q05, row.column_q95])
        noise = ROUNDING * max(scale, size)
        error = row.mc_error if row.mc_error > noise / 1000 else math.nan
        own_size = abs(row.mean) if abs(row.mean) > noise else size
        decimals = decimals_of(own_size, error) if shared is None else term_decimals(own_size, error, shared)
        beyond = beyond_in_words(variable)
        lies_beyond = math.isnan(row.mean) and math.inf in (row.q95, row.column_q95)
        mean = beyond if lies_beyond else format_decimals(row.mean, decimals)
        is_zero = shared is not None and not row.undefined and _is_nothing(size, shared)
        if self._is_single or lies_beyond:
            return Line(mean, is_zero=is_zero, is_principal=variable.is_principal)
        varies = row.sd > noise or row.q95 == math.inf
        columns_vary = row.column_sd > noise or row.column_q95 == math.inf
        spread = [
            range_cell(row.q05, row.q95, decimals, beyond=beyond) if varies else "",
            range_cell(row.column_q05, row.column_q95, decimals, beyond=beyond) if columns_vary else "",
            error_cell(error, decimals) if varies else "",
            f"{row.undefined:,}" if row.undefined else "",
        ]
        return Line(mean, spread, is_zero, variable.is_principal)


def _derived(mean: float, shared: int) -> Line:
    """The line of an amount that follows from the means of others, and so has no range."""
    return Line(format_decimals(mean, term_decimals(mean, math.nan, shared)), is_zero=_is_nothing(mean, shared))


def _is_nothing(amount: float, shared: int) -> bool:
    """Whether an amount of water is zero in the most decimals that its balance gives any term."""
    return round(amount, term_decimals(amount, math.nan, shared)) == 0


def _is_of_soil(total: str) -> bool:
    """Whether a total is a term of the soil's own balance."""
    declared = declaration_of(total)
    series = declaration_of(declared.total_of) if declared and declared.total_of else None
    return series is not None and series.of_soil


def _in_groups(cells: Mapping[tuple[str, str], Sequence[str]]) -> list[list[str]]:
    """Rows from their cells by group and label, with a heading wherever a group begins."""
    rows = []
    last_group = ""
    for (group, label), own in cells.items():
        if group != last_group:
            rows.append([group])
            last_group = group
        rows.append([label, *own])
    return rows
