"""The blocks of SELECTOR.IN on root growth and on water uptake. Numbers are in cm and days."""

import warnings
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputWarning
from soilens.readers.projects.hydrus.records import Record, RecordFile
from soilens.readers.projects.hydrus.units import Units

MOST_GROWTH_ROWS = 100_000


@dataclass(frozen=True)
class GrowthByRow:
    """The root depth is a column of ATMOSPH.IN."""


@dataclass(frozen=True)
class GrowthTable:
    """Root depths at some times, with straight lines between them."""

    times: Array
    depths: Array


@dataclass(frozen=True)
class LogisticGrowth:
    """Roots that grow from ``first_depth`` at ``planting`` towards ``deepest``, and are gone after ``harvest``.

    They reach ``known_depth`` at ``known_time``. The times repeat after each ``period``, which may be infinite.
    """

    planting: float
    known_time: float
    harvest: float
    first_depth: float
    known_depth: float
    deepest: float
    period: float


Growth: TypeAlias = GrowthByRow | GrowthTable | LogisticGrowth


@dataclass(frozen=True)
class Feddes:
    """The heads and demands of Feddes' function, by soilens's names. There is an ``h2`` for each material."""

    h1: float
    h2: tuple[float, ...]
    h3_high: float
    h3_low: float
    h4: float
    demand_high: float
    demand_low: float


@dataclass(frozen=True)
class SShaped:
    """Van Genuchten's stress function, which halves the uptake at the head ``h50``."""

    h50: float
    exponent: float


@dataclass(frozen=True)
class Uptake:
    """How stress limits uptake. ``compensation`` is the critical stress index OmegaC; 1 or more is none."""

    stress: Feddes | SShaped
    compensation: float
    has_solute_stress: bool


def read_growth(file: RecordFile, units: Units) -> Growth:
    """Read the block on root growth, from its line of asterisks."""
    file.skip(1, "root growth")
    kind = file.read("iRootIn").whole("iRootIn", 0, 2) if file.version >= 4 else 2
    if kind == 0:
        return GrowthByRow()
    if kind == 1:
        times, depths = read_timed_table(file, "nGrowth", "Time RootDepth").T
        return GrowthTable(times * units.time, depths * units.length)
    return _read_logistic(file, units)


def read_timed_table(file: RecordFile, count_name: str, columns: str) -> Array:
    """Read a count and a table [row, column] of that length. Its times may not fall, and the rest is 0 or more."""
    count = file.read(count_name).whole(count_name, 1, MOST_GROWTH_ROWS)
    names = columns.split()
    file.skip(1, names[0])
    rows: list[list[float]] = []
    for _ in range(count):
        row = file.values(names)
        time = row.number(names[0], at_least=rows[-1][0] if rows else None)
        rows.append([time, *(row.number(name, at_least=0) for name in names[1:])])
    return np.array(rows)


def read_uptake(file: RecordFile, units: Units, materials: int, solutes: int, has_solutes: bool) -> Uptake:
    """Read the block on uptake, from its line of asterisks. ``solutes`` is their number in PROFILE.DAT."""
    first = file.read("iMoSink", optional="OmegaC", headings=2)
    compensation = _compensation(first, solutes, has_solutes) if file.version >= 3 else 1.0
    stress: Feddes | SShaped
    if first.whole("iMoSink", 0, 1) == 0:
        stress = _read_feddes(file, units, materials)
    else:
        curve = file.read("P50 P3")
        if curve.number("P50") >= 0:
            raise curve.error("P50", f"must be a negative head, not {curve.number('P50'):g}")
        stress = SShaped(curve.number("P50") * units.length, curve.number("P3", above=0))
    return Uptake(stress, compensation, has_solutes and file.read("lSolRed").flag("lSolRed"))


def _read_logistic(file: RecordFile, units: Units) -> LogisticGrowth:
    record = file.read("iRFak tRMin tRMed tRMax xRMin xRMed xRMax" + (" tPeriod" if file.version >= 4 else ""))
    planting, first_depth = record.number("tRMin"), record.number("xRMin", at_least=0)
    harvest, deepest = record.number("tRMax", above=planting), record.number("xRMax", above=0, at_least=first_depth)
    if record.whole("iRFak", 0, 1) == 1:
        known_time, known_depth = (planting + harvest) / 2, (first_depth + deepest) / 2
    else:
        known_time, known_depth = record.number("tRMed", above=planting), record.number("xRMed", above=0)
    period = record.number("tPeriod", above=0) if file.version >= 4 else np.inf
    return LogisticGrowth(
        planting=planting * units.time,
        known_time=known_time * units.time,
        harvest=harvest * units.time,
        first_depth=first_depth * units.length,
        known_depth=known_depth * units.length,
        deepest=deepest * units.length,
        period=period * units.time,
    )


def _compensation(record: Record, solutes: int, has_solutes: bool) -> float:
    """OmegaC, which stands behind a concentration for each solute, even if solutes are switched off."""
    values = record.numbers()[1:]
    if not values:
        raise record.error("OmegaC", "is missing behind iMoSink")
    if has_solutes or len(values) <= solutes + 1:
        return values[-1]
    taken, last = values[solutes], values[-1]
    if min(taken, 1) != min(last, 1):
        warnings.warn(
            f"{record.file.name}, line {record.line}: PROFILE.DAT counts {solutes} solutes, so HYDRUS takes {taken:g} "
            f"for OmegaC, and so does this study. If {last:g} was meant, set column.roots.compensation",
            InputWarning,
            stacklevel=2,
        )
    return taken


def _read_feddes(file: RecordFile, units: Units, materials: int) -> Feddes:
    record = file.read("P0 P2H P2L P3 r2H r2L")
    h1, h3_high, h3_low, h4 = (-abs(record.number(name)) * units.length for name in ("P0", "P2H", "P2L", "P3"))
    h2 = tuple(head * units.length for head in file.listed("POptm(1..NMat)", materials))
    demand_high, demand_low = (record.number(name, at_least=0) * units.rate for name in ("r2H", "r2L"))
    return Feddes(h1, h2, h3_high, h3_low, h4, demand_high, demand_low)
