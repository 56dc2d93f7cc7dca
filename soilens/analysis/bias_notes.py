"""What a reader is told of a run's numerical error. The summary, the pages and Python's warning all say it so."""

from collections.abc import Sequence

from soilens.analysis.bias import NET_RECHARGE, NET_RECHARGE_VARIABLE, Bias, ScenarioBias
from soilens.display.readable import decimals_of, format_value, total_unit

HOW_TO_ASK = "run the study again on this store with output.numerical_error = true"
_REFERENCES = {"fine": 'at accuracy = "fine"', "halved": "with cells and steps of half the size"}
_MOST_WARNINGS = 3
_MOST_DECIMALS = 4
_NOTHING = 1e-5  # cm, which is the last decimal that is printed


def bias_warnings(checks: Sequence[ScenarioBias]) -> list[str]:
    """A warning for each of the first scenarios with a bias that matters."""
    biased = [check for check in checks if any(found.matters for found in check.results.values())]
    warnings = [_warning(check) for check in biased[:_MOST_WARNINGS]]
    if more := len(biased) - len(warnings):
        warnings.append(f"the solver's own error matters in {more} more: see soilens.status(store).numerical_error")
    return warnings


def bias_remark(checks: Sequence[ScenarioBias], scenarios: int) -> str:
    """The largest bias in an amount of water, and what it rests on. So many ``scenarios`` could have been checked."""
    amounts = [(check, name) for check in checks for name in check.results if not _is_depth(name)]
    if not amounts and any(check.failed for check in checks):
        return "not measured, since the columns that were tried could not be solved with finer settings"
    if not amounts:
        return f"not measured. To measure it, {HOW_TO_ASK}"
    largest = max(amounts, key=_by_day)
    # One gift of irrigation more or less in one column is a large difference, and yet shows no bias.
    clear = [(check, name) for check, name in amounts if _is_clear(check.results[name])]
    check, name = max(clear, key=_by_day, default=largest)
    remark = f"the largest bias found is {bias_in_words(check, name)}, in {_place(check, name)}, {basis_of(check)}"
    if (check, name) != largest:
        remark += f". A difference of {bias_in_words(*largest)} in {_place(*largest)} may be chance"
    elif check.results[name].may_be_chance and check.results[name].standard_error > _NOTHING:
        remark += ". It may be chance"
    if len(checks) < scenarios:
        remark += f". Only {len(checks):,} of {scenarios:,} scenarios were measured; for all, {HOW_TO_ASK}"
    return remark


def bias_in_words(check: ScenarioBias, name: str) -> str:
    """A bias with its sign, its standard error if it has one, and its unit, such as ``-1.9 ± 0.2 mm a year``."""
    factor, units = shown_units(check, name)
    bias, error = factor * check.results[name].bias, factor * check.results[name].standard_error
    decimals = min(decimals_of(bias, digits=2), _MOST_DECIMALS)
    doubt = f" ± {error:.{decimals}f}" if error > 0 else ""
    return f"{round(bias, decimals) + 0.0:+.{decimals}f}{doubt} {units}"


def basis_of(check: ScenarioBias) -> str:
    """What a scenario's biases rest on."""
    columns = "1 column" if check.columns == 1 else f"{check.columns:,} columns"
    failed = f" ({check.failed:,} more failed there)" if check.failed else ""
    period = f" for the first {check.days_compared:,.0f} days" if check.days_compared < check.days else ""
    return f"from {columns} solved again{period} {_REFERENCES[check.reference]}{failed}"


def shown_units(check: ScenarioBias, name: str) -> tuple[float, str]:
    """The factor on a result in cm, and the unit that it is then in."""
    if _is_depth(name):
        return 1.0, "cm"
    unit = total_unit(check.days)
    return unit.factor, unit.words


def words_for(name: str) -> str:
    """A result's name within a sentence."""
    if name == NET_RECHARGE:
        return f"net recharge ({NET_RECHARGE_VARIABLE.meaning})"
    return name.removeprefix("total_").replace("_", " ")


def _by_day(amount: tuple[ScenarioBias, str]) -> float:
    """The size of a scenario's bias in one result, for each day of its run."""
    check, name = amount
    return abs(check.results[name].bias) / check.days


def _is_clear(found: Bias) -> bool:
    """Whether a bias can be told from zero."""
    return abs(found.bias) > _NOTHING and not found.may_be_chance


def _place(check: ScenarioBias, name: str) -> str:
    return words_for(name) + (f" with {check.label}" if check.label else "")


def _warning(check: ScenarioBias) -> str:
    parts = [_one_bias(check, name, found) for name, found in check.results.items() if found.matters]
    where = f"with {check.label}, " if check.label else ""
    warning = f"{where}the solver's numerical error matters, and more members do not lessen it: {'; '.join(parts)}"
    at_least = ", which understates the error" if check.reference == "halved" else ""
    return f"{warning}. This is {basis_of(check)}{at_least}. Run the study into a new store with {check.remedy}"


def _one_bias(check: ScenarioBias, name: str, found: Bias) -> str:
    factor, units = shown_units(check, name)
    mean = format_value(factor * found.mean).replace("−", "-")  # as the bias has it
    return f"{words_for(name)}, {mean} {units}, has a bias of {bias_in_words(check, name)}"


def _is_depth(name: str) -> bool:
    return name.endswith("_water_table")
