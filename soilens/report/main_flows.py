"""Which terms of a balance are drawn together, in the report and the dashboard alike."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from soilens.analysis.balance_terms import TO_THE_AIR, Term, Terms
from soilens.report.water_builders import SUPPLIES, Amount, place_in_balance

_SMALL = 0.002  # a flow below this share of the largest is no main one


class MainFlows(NamedTuple):
    """The main flows of which a store has series, in the order of the water; and a remark that names any others."""

    terms: list[Term]
    remark: str


def main_flows(of_run: Terms, of_series: Terms, is_storm: bool) -> MainFlows:
    """What brings water and what takes it away, from a scenario's terms over the run and over time."""
    signs = {term.name: term.sign for term in of_run.present}
    stored = {term.name: term for term in of_series.present}
    names = [*SUPPLIES, "runoff", "drain_outflow", "drainage"]
    # Infiltration enters the balance where a solver follows the water no further, or where the top is prescribed.
    if is_storm or signs["infiltration"]:
        names.append("infiltration")
    if not is_storm:
        names += ["evapotranspiration"] if "evapotranspiration" in stored else TO_THE_AIR
    names = sorted((name for name in names if name in signs), key=place_in_balance)
    lacking = ", ".join(name.replace("_", " ") for name in names if name not in stored)
    remark = f"The store has no series of {lacking}." if lacking else ""
    return MainFlows([stored[name] for name in names if name in stored], remark)


def carrying_water(amounts: Sequence[Amount]) -> list[Amount]:
    """Those of the amounts that are large enough to be seen beside the largest."""
    sizes = [np.nansum(np.abs(amount.mean)) for amount in amounts]
    return [amount for amount, size in zip(amounts, sizes, strict=True) if size >= _SMALL * max(sizes)]


def closing(terms: Terms) -> list[Term]:
    """The terms that enter the balance."""
    return [term for term in terms.present if term.sign]
