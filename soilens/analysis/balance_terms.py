"""The terms of a water balance that some results can give, and the stored arrays that make up each."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import xarray as xr

from soilens.analysis.columns import is_parameter
from soilens.analysis.recorded import has_prescribed_top, may_pond
from soilens.column.variables import Role, Variable
from soilens.errors import InputError
from soilens.solvers.registry import declaration_of, known_variables

_SIGNS = {Role.INFLOW: 1, Role.OUTFLOW: -1, Role.STORAGE: -1}
TO_THE_AIR = ("interception", "sublimation", "evaporation", "transpiration")
"""The flows that make up evapotranspiration."""


@dataclass(frozen=True)
class Term:
    """An amount of water over a period.

    Attributes
    ----------
    sign
        With which it enters the residual. It is 0 for what is shown beside the balance, such as a demand.
    series
        The names of the series whose changes it adds up.
    parts
        By name, the factor on each stored array of which it is the sum.
    of_soil
        Whether it is a term of the soil's own balance.
    """

    name: str
    meaning: str
    sign: int
    series: tuple[str, ...]
    parts: dict[str, int]
    of_soil: bool = False


@dataclass(frozen=True)
class Terms:
    """The terms that can be read, in the order of the water; the series that others would need; and any remarks."""

    present: list[Term]
    lacking: list[str]
    closes: bool
    """Whether every term of the balance itself is present, so that there is a residual."""
    remarks: list[str]


def terms_of(results: xr.Dataset, from_series: bool) -> Terms:
    """The terms from the totals of each column, or else from series or their stored means."""
    terms = {term.name: term for term in _of_totals(results)}
    if "infiltration" not in terms:
        raise InputError("these results have no water balance: it needs the totals of a run in time, with weather")
    remarks = []
    if terms.keys() == {"infiltration", "runoff"}:  # a storm from a release that did not store the rain
        both = {f"total_{name}": 1 for name in terms}
        terms["precipitation"] = Term("precipitation", "precipitation", 1, tuple(terms), both)
    if "precipitation" not in terms or has_prescribed_top(results.attrs):
        cause = "some top has a head or a flux" if "precipitation" in terms else "the store has no precipitation"
        remarks.append(f"{cause}, so the residual is that of the soil alone, with infiltration as its inflow")
        terms = {name: term if term.of_soil else replace(term, sign=0) for name, term in terms.items()}
    elif "storage_change" not in terms:  # a storm's solver follows the water only into the soil
        terms["infiltration"] = replace(terms["infiltration"], sign=-1)
    else:
        if may_pond(results.attrs):
            terms["ponding_change"] = _ponding(list(terms.values()))
        terms["infiltration"] = replace(terms["infiltration"], sign=0)
    if "evaporation" in terms:
        losses = tuple(name for name in TO_THE_AIR if name in terms)
        parts = {f"total_{name}": 1 for name in losses}
        terms["evapotranspiration"] = Term("evapotranspiration", f"the sum of {', '.join(losses)}", 0, losses, parts)

    ordered = sorted(terms.values(), key=lambda term: (term.sign == 0, term.name.endswith("_change"), -term.sign))
    if not from_series:
        return Terms(ordered, [], True, remarks)
    present: list[Term] = []
    lacking: list[str] = []
    for term in ordered:
        arrays = [name if name in results else f"{name}_mean" for name in term.series]
        if all(array in results for array in arrays):
            present.append(replace(term, parts=dict.fromkeys(arrays, 1)))
        elif term.sign:
            lacking += term.series
    return Terms(present, lacking, not lacking, remarks)


def _of_totals(results: xr.Dataset) -> Iterator[Term]:
    """A term for each total of a flow, and for each change in a storage."""
    names = [str(name) for name, array in results.data_vars.items() if not is_parameter(array.attrs)]
    for name in dict.fromkeys([*known_variables(), *names]):
        total = declaration_of(name) if name in names else None
        if total is None or total.total_of is None or total.role == Role.STATE:
            continue
        series = declaration_of(total.total_of)
        assert isinstance(series, Variable)
        meaning = f"change in {series.meaning}" if series.role == Role.STORAGE else series.meaning
        sign = _SIGNS.get(series.role, 0)
        yield Term(name.removeprefix("total_"), meaning, sign, (total.total_of,), {name: 1}, series.of_soil)


def _ponding(terms: list[Term]) -> Term:
    """The change in ponding. It has no total, and is what reached the surface and neither entered nor left it."""
    above_ground = {name: term.sign for term in terms if term.sign and not term.of_soil for name in term.parts}
    parts = above_ground | {"total_infiltration": -1}
    return Term("ponding_change", "change in water standing on the surface", -1, ("ponding",), parts)
