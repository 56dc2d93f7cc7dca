"""The soils of a project: their rows in block B of SELECTOR.IN, and the tables of MATER.IN. In cm and days."""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path

import numpy as np

from soilens.arrays import Array
from soilens.readers.projects.hydrus.records import Record, RecordFile
from soilens.readers.projects.hydrus.units import Units

_MOST_TABLE_ROWS = 10_000
_IN_RETENTION_ONLY = 1


class Model(IntEnum):
    """The hydraulic models, by HYDRUS's numbers."""

    VAN_GENUCHTEN = 0
    MODIFIED_VAN_GENUCHTEN = 1
    BROOKS_COREY = 2
    AIR_ENTRY = 3
    KOSUGI = 4
    DURNER = 5
    DUAL_POROSITY_BY_THETA = 6
    DUAL_POROSITY_BY_HEAD = 7
    DUAL_PERMEABILITY = 8
    TABLES = 10


_COMMON = "thr ths Alfa n Ks l"
_FURTHER = {
    Model.MODIFIED_VAN_GENUCHTEN: "thm tha thk Kk",
    Model.DURNER: "w2 Alfa2 n2",
    Model.DUAL_POROSITY_BY_THETA: "thrIm thsIm Omega",
    Model.DUAL_POROSITY_BY_HEAD: "thrIm thsIm AlfaIm nIm Omega",
}
_HYSTERESIS = "thm thsW AlfaW KsW"
_FRACTURES = "thrFr thsFr AlfaFr nFr KsFr lFr W beta gamma a Ka"
_PER_LENGTH = ("Alfa", "Alfa2", "AlfaW", "AlfaIm", "AlfaFr")
_CONDUCTIVITIES = ("Ks", "Kk", "KsW", "KsFr")
_EXPONENTS = ("n", "n2", "nFr")


@dataclass(frozen=True)
class Materials:
    """The soils, in the order of their numbers.

    Attributes
    ----------
    starts_wetting
        Under hysteresis, whether the run starts on the wetting curve.
    rows
        Each soil's numbers by HYDRUS's names. In Kosugi's model, ``Alfa`` is the median suction.
    """

    model: Model
    has_hysteresis: bool
    starts_wetting: bool
    rows: tuple[dict[str, float], ...]


@dataclass(frozen=True)
class SoilTable:
    """A soil's water content and conductivity at some heads."""

    theta: Array
    head: Array
    k: Array


def read_materials(file: RecordFile, units: Units, count: int) -> Materials:
    """Read from the line of hTab1 to the last soil."""
    file.read("hTab1 hTabN").numbers()
    choice = file.read("Model Hysteresis")
    number = choice.whole("Model", 0, Model.TABLES)
    model = Model.TABLES if number == 9 else Model(number)  # the manual's number for what the code calls 10
    hysteresis = choice.whole("Hysteresis", 0, 9)
    has_hysteresis = hysteresis > 0
    starts_wetting = has_hysteresis and file.read("iKappa").whole("iKappa", -1, 1) > 0

    names = f"{_COMMON} {_HYSTERESIS if has_hysteresis else _FURTHER.get(model, '')}".split()
    if hysteresis == _IN_RETENTION_ONLY:
        names[-1] = "unused KsW"
    file.skip(1, names[0])
    if model == Model.TABLES and len(file.peek()) < len(names):
        names = ["thr", "ths", "Ks"]
    has_second_table = model == Model.DUAL_PERMEABILITY and len(file.peek()) < len(names) + len(_FRACTURES.split())
    if model == Model.DUAL_PERMEABILITY and not has_second_table:
        names += _FRACTURES.split()
    rows = [_soil(file.values(names), units, model) for _ in range(count)]
    if has_second_table:
        file.skip(1, "thrFr")
        rows = [row | _numbers(file.values(_FRACTURES.split()), units, model) for row in rows]
    return Materials(model, has_hysteresis, starts_wetting, tuple(rows))


def read_soil_tables(path: Path, units: Units, count: int) -> list[SoilTable]:
    """Read MATER.IN, which has a table for each of so many soils."""
    file = RecordFile(path)
    file.read("iCap")
    tables = []
    for _ in range(count):
        length = file.read("NTab").whole("NTab", 2, _MOST_TABLE_ROWS)
        file.skip(1, "theta")
        theta, head, k = np.transpose([file.values(["theta", "h", "K"], ["C"]).numbers()[:3] for _ in range(length)])
        tables.append(SoilTable(theta, head * units.length, k * units.rate))
    return tables


def _soil(record: Record, units: Units, model: Model) -> dict[str, float]:
    driest, wettest = record.number("thr", at_least=0), record.number("ths")
    if not driest < wettest <= 1:
        raise record.error("ths", f"must be above thr and at most 1, not {wettest:g}")
    return _numbers(record, units, model)


def _numbers(record: Record, units: Units, model: Model) -> dict[str, float]:
    numbers = {}
    for name in record.names:
        if model == Model.TABLES and name in ("Alfa", "n", "l"):
            continue
        if name in _CONDUCTIVITIES:
            numbers[name] = record.number(name, above=0) * units.rate
        elif name in _PER_LENGTH:
            numbers[name] = record.number(name, above=0) * units.length ** (1 if model == Model.KOSUGI else -1)
        elif name in _EXPONENTS:
            numbers[name] = record.number(name, above=0 if model in (Model.BROOKS_COREY, Model.KOSUGI) else 1)
        else:
            numbers[name] = record.number(name)
    return numbers
