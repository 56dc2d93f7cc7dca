"""SELECTOR.IN: the processes, boundaries, soils, times and plants of a project. Numbers are in cm and days."""

import re
from dataclasses import dataclass
from pathlib import Path

from soilens.readers.projects.hydrus.boundaries import Boundaries, read_boundaries
from soilens.readers.projects.hydrus.materials import Materials, Model, read_materials
from soilens.readers.projects.hydrus.plants import Growth, Uptake, read_growth, read_uptake
from soilens.readers.projects.hydrus.records import RecordFile
from soilens.readers.projects.hydrus.units import Units, read_units

MOST_MATERIALS = 10_000
_MOST_PRINT_TIMES = 1_000_000
_LONGEST_RUN = 3_650_000.0  # days
_FIRST_SWITCHES = "lWat lChem lTemp lSink lRoot lShort lWDep lScreen lVariabBC lEquil"
_LATER_SWITCHES = "lHP1 lMeteo lVapor lActRSU lFlux lIrrig"
# UnsatChem's projects have the same files, and only their headings tell them apart.
_UNSATCHEM = re.compile(r"\blCO2\b|\blKRed\b|^\*\*.*CARBON DIOXIDE", re.IGNORECASE | re.MULTILINE)


@dataclass(frozen=True)
class Processes:
    """The switches of block A.

    Attributes
    ----------
    atmosphere
        Whether a varying flux at the top is weather, which the soil may refuse (lVariabBC).
    warmth_changes_soil, salts_change_soil
        Whether the hydraulic properties depend on temperature (lWDep), or on UnsatChem's chemistry (lKRed).
    """

    water: bool
    solutes: bool
    heat: bool
    uptake: bool
    root_growth: bool
    atmosphere: bool
    inverse: bool
    snow: bool
    meteo: bool
    vapour: bool
    irrigation: bool
    geochemistry: bool
    unsatchem: bool
    warmth_changes_soil: bool
    salts_change_soil: bool


@dataclass(frozen=True)
class Selector:
    """What SELECTOR.IN says about the water.

    Attributes
    ----------
    gravity
        The cosine of the column's angle from the vertical (CosAlpha).
    start, end, print_times
        In the project's own time, which need not begin at 0.
    melt_factor
        Of snow, in cm a day for each degree.
    """

    title: str
    units: Units
    processes: Processes
    gravity: float
    boundaries: Boundaries
    materials: Materials
    start: float
    end: float
    print_times: tuple[float, ...]
    growth: Growth | None
    melt_factor: float
    uptake: Uptake | None


def read_selector(path: Path, solutes: int) -> Selector:
    """Read SELECTOR.IN. ``solutes`` is the number of solutes in PROFILE.DAT, which decides the place of one value."""
    file = RecordFile(path)
    file.skip(2, "Heading")
    title = file.text("Heading")
    units = read_units(file)
    processes = _read_processes(file)
    sizes = file.read("NMat NLay CosAlpha")
    count = sizes.whole("NMat", 1, MOST_MATERIALS)

    file.read("MaxIt TolTh TolH", headings=2).numbers()
    boundaries = read_boundaries(file, units, processes.irrigation)
    materials = read_materials(file, units, count)
    if materials.model == Model.DUAL_PERMEABILITY:
        file.go_to_block(["BLOCK C"])  # past the records on the fractures' boundaries
    start, end, print_times = _read_times(file, units)

    # Blocks are found by their headings where they have the usual ones, since those on transport vary in length.
    growth, melt_factor, uptake = None, 0.0, None
    if processes.root_growth:
        file.go_to_block(["GROWTH"])
        growth = read_growth(file, units)
    if processes.snow:
        file.go_to_block(["HEAT"])
        melt_factor = _read_melt_factor(file, count) * units.rate
    if processes.uptake:
        if not file.go_to_block(["UPTAKE", "SINK"]) and (processes.heat or processes.solutes):
            raise file.cut_off("the block on ROOT WATER UPTAKE")
        uptake = read_uptake(file, units, count, solutes, processes.solutes)
    file.warn_if_last_line()
    return Selector(
        title=title,
        units=units,
        processes=processes,
        gravity=sizes.number("CosAlpha"),
        boundaries=boundaries,
        materials=materials,
        start=start,
        end=end,
        print_times=print_times,
        growth=growth,
        melt_factor=melt_factor,
        uptake=uptake,
    )


def _read_processes(file: RecordFile) -> Processes:
    unsatchem = bool(_UNSATCHEM.search("\n".join(file.lines[file.done :])))
    first = file.read(_FIRST_SWITCHES, optional="lInverse")
    later: set[str] = set()
    if file.version >= 3:
        second = file.read("lSnow", optional=_LATER_SWITCHES)
        known = second.names if file.version >= 4 else ["lSnow"]
        later = {name for name in known if second.flag(name)}
    return Processes(
        water=first.flag("lWat"),
        solutes=first.flag("lChem"),
        heat=first.flag("lTemp"),
        uptake=first.flag("lSink"),
        root_growth=first.flag("lRoot"),
        atmosphere=first.flag("lVariabBC"),
        inverse=first.flag("lInverse") and not unsatchem,
        snow="lSnow" in later and first.flag("lTemp"),
        meteo="lMeteo" in later,
        vapour="lVapor" in later,
        irrigation="lIrrig" in later,
        geochemistry="lHP1" in later or unsatchem,
        unsatchem=unsatchem,
        warmth_changes_soil=first.flag("lWDep"),
        salts_change_soil=first.flag("lInverse") and unsatchem,  # lKRed has the place of lInverse
    )


def _read_times(file: RecordFile, units: Units) -> tuple[float, float, tuple[float, ...]]:
    """The start, the end and the print times of block C."""
    steps = file.read("dt dtMin dtMax DMul DMul2 ItMin ItMax MPL", headings=2)
    count = steps.whole("MPL", 0, _MOST_PRINT_TIMES)
    period = file.read("tInit tMax")
    start = period.number("tInit")
    end = period.number("tMax", above=start)
    if max(abs(start), abs(end)) * units.time > _LONGEST_RUN:
        raise period.error("tMax", f"the times reach beyond the limit of {_LONGEST_RUN:,.0f} days")
    if file.version >= 3:
        file.read("lPrintD nPrintSteps tPrintInterval", optional="lEnter")
    print_times = file.listed("TPrint(1..MPL)", count)
    return start * units.time, end * units.time, tuple(time * units.time for time in print_times)


def _read_melt_factor(file: RecordFile, materials: int) -> float:
    """The one number of the block on heat that affects the water."""
    file.skip(2, "Qn")
    for _ in range(materials):
        file.values(["Qn", "Qo", "Disper", "B1", "B2", "B3", "Cn", "Co", "Cw"])
    return file.read("tAmpl tPeriod Campbell MeltConst").number("MeltConst", at_least=0)
