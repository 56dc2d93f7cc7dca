"""The boundary conditions in block B of SELECTOR.IN. Numbers are in cm and days, and fluxes are positive upward."""

from dataclasses import dataclass

from soilens.readers.projects.hydrus.records import RecordFile
from soilens.readers.projects.hydrus.units import Units

_DRAIN_RECORDS = {
    1: "KhTop",
    2: "BaseGW KhTop WetPer",
    3: "BaseGW KhTop KhBot WetPer",
    4: "BaseGW KvTop KvBot KhBot WetPer zInTF",
    5: "BaseGW KhTop KvTop KhBot WetPer zInTF GeoFac",
}


@dataclass(frozen=True)
class DischargeLaw:
    """The bottom's flux is ``a`` exp(``b`` |head - ``level``|): HYDRUS's Aqh, Bqh and GWL0L."""

    level: float
    a: float
    b: float


@dataclass(frozen=True)
class Drains:
    """Drains of one of five geometries. Depths count down from x = 0; what a geometry does not use is 0.

    Attributes
    ----------
    base, interface
        The depths of the impervious base, and of the boundary between the two layers.
    horizontal_top, horizontal_bottom, vertical_top, vertical_bottom
        The conductivities of those layers.
    """

    geometry: int
    depth: float
    spacing: float
    entrance_resistance: float
    base: float
    interface: float
    wet_perimeter: float
    horizontal_top: float
    horizontal_bottom: float
    vertical_top: float
    vertical_bottom: float
    geometry_factor: float


@dataclass(frozen=True)
class Trigger:
    """Irrigation at a ``rate`` for a ``duration``, ``lag`` days after an observation node has dried to ``head``."""

    observation: int
    head: float
    rate: float
    duration: float
    lag: float


@dataclass(frozen=True)
class Boundaries:
    """What holds at both ends. A code above 0 is a head and one below 0 a flux; a top's 0 switches between them.

    Attributes
    ----------
    top_varies, bottom_varies
        Whether the values are in ATMOSPH.IN (TopInf and BotInf).
    ponds
        Whether water may stand on the surface (WLayer).
    starts_from_theta
        Whether PROFILE.DAT holds water contents in place of heads (InitCond).
    seepage_head
        The head at which a seepage face opens, or None without one.
    top_flux, bottom_flux, transpiration
        The constants rTop, rBot and rRoot.
    """

    top_varies: bool
    ponds: bool
    top_code: int
    starts_from_theta: bool
    bottom_varies: bool
    drains_freely: bool
    bottom_code: int
    seepage_head: float | None
    top_flux: float
    bottom_flux: float
    transpiration: float
    discharge: DischargeLaw | None
    drains: Drains | None
    trigger: Trigger | None


def read_boundaries(file: RecordFile, units: Units, irrigates: bool) -> Boundaries:
    """Read from the line of TopInf to just above that of hTab1."""
    top = file.read("TopInf WLayer KodTop", optional="InitCond")
    bottom = file.read("BotInf qGWLF FreeD SeepF KodBot", optional="DrainF hSeep")
    top_code, bottom_code = top.whole("KodTop", -9, 9), bottom.whole("KodBot", -9, 9)
    seepage_head = None
    if bottom.flag("SeepF"):
        seepage_head = bottom.number("hSeep") * units.length if file.version >= 4 and bottom.has("hSeep") else 0.0

    has_top_flux = top_code == -1 and not top.flag("TopInf")
    has_bottom_flux = bottom_code == -1 and not any(map(bottom.flag, ("BotInf", "qGWLF", "FreeD", "SeepF", "DrainF")))
    top_flux = bottom_flux = transpiration = 0.0
    if has_top_flux or has_bottom_flux:
        fluxes = file.read("rTop rBot rRoot")
        top_flux = fluxes.number("rTop") * units.rate
        bottom_flux = fluxes.number("rBot") * units.rate
        transpiration = abs(fluxes.number("rRoot")) * units.rate

    discharge = _read_discharge(file, units) if bottom.flag("qGWLF") else None
    drains = _read_drains(file, units) if bottom.flag("DrainF") else None
    # Releases that do not know lIrrig leave any letter in its place. Without its record, hTab1 and hTabN come next.
    trigger = _read_trigger(file, units) if irrigates and len(file.peek(headings=1)) != 2 else None
    return Boundaries(
        top_varies=top.flag("TopInf"),
        ponds=top.flag("WLayer"),
        top_code=top_code,
        starts_from_theta=top.flag("InitCond"),
        bottom_varies=bottom.flag("BotInf"),
        drains_freely=bottom.flag("FreeD"),
        bottom_code=bottom_code,
        seepage_head=seepage_head,
        top_flux=top_flux,
        bottom_flux=bottom_flux,
        transpiration=transpiration,
        discharge=discharge,
        drains=drains,
        trigger=trigger,
    )


def _read_discharge(file: RecordFile, units: Units) -> DischargeLaw:
    law = file.read("GWL0L Aqh Bqh")
    return DischargeLaw(
        law.number("GWL0L") * units.length, law.number("Aqh") * units.rate, law.number("Bqh") / units.length
    )


def _read_drains(file: RecordFile, units: Units) -> Drains:
    geometry = file.read("iPosDr").whole("iPosDr", 1, len(_DRAIN_RECORDS))
    layout = file.read("zBotDr rSpacing Entres")
    soil = file.read(_DRAIN_RECORDS[geometry])

    def depth(name: str) -> float:
        return abs(soil.number(name)) * units.length if name in soil.names else 0.0

    def positive(name: str) -> float:
        return soil.number(name, above=0) if name in soil.names else 0.0

    return Drains(
        geometry=geometry,
        depth=abs(layout.number("zBotDr")) * units.length,
        spacing=layout.number("rSpacing", above=0) * units.length,
        entrance_resistance=layout.number("Entres", at_least=0) * units.time,
        base=depth("BaseGW"),
        interface=depth("zInTF"),
        wet_perimeter=positive("WetPer") * units.length,
        horizontal_top=positive("KhTop") * units.rate,
        horizontal_bottom=positive("KhBot") * units.rate,
        vertical_top=positive("KvTop") * units.rate,
        vertical_bottom=positive("KvBot") * units.rate,
        geometry_factor=positive("GeoFac"),
    )


def _read_trigger(file: RecordFile, units: Units) -> Trigger:
    record = file.read("Node Pressure Irrig_rate Duration Lag_period")
    return Trigger(
        observation=record.whole("Node", 1, 100_000),
        head=record.number("Pressure") * units.length,
        rate=abs(record.number("Irrig_rate")) * units.rate,
        duration=record.number("Duration", at_least=0) * units.time,
        lag=record.number("Lag_period", at_least=0) * units.time,
    )
