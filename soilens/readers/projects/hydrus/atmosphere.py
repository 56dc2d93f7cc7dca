"""ATMOSPH.IN: the boundary conditions that change with time. Numbers are in cm and days, with HYDRUS's signs."""

import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from soilens.arrays import Array
from soilens.errors import InputWarning
from soilens.readers.projects.hydrus.plants import GrowthByRow
from soilens.readers.projects.hydrus.records import Record, RecordFile
from soilens.readers.projects.hydrus.selector import Selector
from soilens.readers.projects.hydrus.timed_rows import read_timed_rows

_COLUMNS = ("tAtm", "Prec", "rSoil", "rRoot", "hCritA", "rB", "hB", "hT")
_TEMPERATURES = ("tTop", "tBot", "Ampl")
_MILLIMETRE = 0.1  # cm


@dataclass(frozen=True)
class AtmosphereOptions:
    """The switches and numbers above the rows.

    Attributes
    ----------
    daily_course, sinusoidal_rain
        Whether the demand follows the sun, and whether rain rises and falls within each row.
    extinction
        Given if the rows hold potential evapotranspiration and the leaf area index (lLAI).
    interception
        The water that a unit of leaf area holds, in cm; 0 for none.
    cycles
        How often the rows are run through; infinite if they repeat until the end.
    smooth_heads
        Whether heads are interpolated between the rows (lHeadInt).
    """

    daily_course: bool = False
    sinusoidal_rain: bool = False
    extinction: float | None = None
    interception: float = 0.0
    cycles: float = 1
    smooth_heads: bool = False


@dataclass(frozen=True)
class Atmosphere:
    """A value for each row, which holds from the time of the row before until its own, in ``ends``.

    Attributes
    ----------
    precipitation
        Under a switching top, the flux.
    evaporation, transpiration
        The potential rates. With ``leaf_area_index``, the first is their sum and the second is 0.
    top_code
        The column rSoil as it is given, which under a switching top says what kind of boundary holds.
    suction_limit
        hCritA.
    temperature, root_depth
        Only where the project uses them.
    """

    options: AtmosphereOptions
    max_ponding: float
    ends: Array
    precipitation: Array
    evaporation: Array
    transpiration: Array
    leaf_area_index: Array | None
    top_code: Array
    suction_limit: Array
    bottom_flux: Array
    bottom_head: Array
    top_head: Array
    temperature: Array | None
    root_depth: Array | None


def read_atmosphere(path: Path, selector: Selector, solutes: int) -> Atmosphere:
    """Read ATMOSPH.IN. ``solutes`` is the number of solutes in PROFILE.DAT."""
    file = RecordFile(path)
    file.read("MaxAL", headings=2)  # which HYDRUS does not use either
    options = _read_options(file) if file.version >= 4 else AtmosphereOptions()
    max_ponding = file.read("hCritS").number("hCritS")
    file.skip(1, "tAtm")

    processes, units = selector.processes, selector.units
    every = list(_COLUMNS)
    if processes.heat or processes.solutes:
        every += _TEMPERATURES
    if processes.solutes:
        every += [f"{name}{solute + 1}" for solute in range(solutes) for name in ("cTop", "cBot")]
    needed = every[: len(_COLUMNS) + 1] if processes.snow else list(_COLUMNS)
    if isinstance(selector.growth, GrowthByRow):
        needed = every = [*every, "RootDepth"]
    rows = read_timed_rows(file, needed, len(every), selector)

    has_leaf_area = options.extinction is not None
    return Atmosphere(
        options=options,
        max_ponding=max_ponding * units.length,
        ends=rows["tAtm"],
        precipitation=rows["Prec"] * units.rate,
        evaporation=rows["rSoil"] * units.rate,
        transpiration=np.zeros_like(rows["rRoot"]) if has_leaf_area else rows["rRoot"] * units.rate,
        leaf_area_index=rows["rRoot"] if has_leaf_area else None,
        top_code=np.trunc(rows["rSoil"]),
        suction_limit=np.abs(rows["hCritA"]) * units.length,
        bottom_flux=rows["rB"] * units.rate,
        bottom_head=rows["hB"] * units.length,
        top_head=rows["hT"] * units.length,
        temperature=rows["tTop"] if processes.snow else None,
        root_depth=rows["RootDepth"] * units.length if "RootDepth" in rows else None,
    )


def _read_options(file: RecordFile) -> AtmosphereOptions:
    heading = file.next_line().lower()
    switches = file.read("DailyVar SinusVar", optional="lLAI lBCCycles lInterc lHeadInt")
    numbers = _read_numbers_of_switches(file, switches)
    # Releases that do not know a switch leave any letter in its place, under the heading lDummy.
    cycles: float = 1
    if "lBCCycles" in numbers:
        cycles = numbers["lBCCycles"]
    elif switches.flag("lBCCycles") and "cycl" in heading:
        cycles = np.inf
    if switches.flag("lInterc") and "lInterc" not in numbers and "interc" in heading:
        problem = "lInterc is on, but the interception constant does not follow, so nothing is intercepted"
        warnings.warn(f"{file.path.name}, line {switches.line}: {problem}", InputWarning, stacklevel=2)
    return AtmosphereOptions(
        daily_course=switches.flag("DailyVar"),
        sinusoidal_rain=switches.flag("SinusVar"),
        extinction=numbers.get("lLAI"),
        interception=numbers.get("lInterc", 0.0) * _MILLIMETRE,
        cycles=cycles,
        smooth_heads=file.version >= 5 and switches.flag("lHeadInt"),
    )


def _read_numbers_of_switches(file: RecordFile, switches: Record) -> dict[str, float]:
    """The number that each switch adds above hCritS. Their headings tell them apart, or else their order."""
    waiting = [name for name in ("lLAI", "lBCCycles", "lInterc") if switches.flag(name)]
    numbers: dict[str, float] = {}
    while waiting and len(file.peek(headings=3)) in (1, 2, 3):  # another short record follows, so this is not hCritS
        heading = file.next_line().lower()
        by_heading = {"lLAI": "extinc" in heading, "lBCCycles": "cycl" in heading, "lInterc": "interc" in heading}
        switch = next((name for name in waiting if by_heading[name]), waiting[0])
        waiting.remove(switch)
        name = {"lLAI": "Extinction", "lBCCycles": "number of cycles", "lInterc": "aInterc"}[switch]
        file.skip(1, name)
        record = file.values([name])
        numbers[switch] = record.whole(name, 1, 10**9) if switch == "lBCCycles" else record.number(name, at_least=0)
    if "lLAI" in waiting:
        raise switches.error("lLAI", "is on, so the extinction coefficient and then hCritS must follow")
    return numbers
