"""The one unit of length and the one of time in which all of a project's numbers are given."""

from dataclasses import dataclass

from soilens.clock import SECONDS_PER_DAY
from soilens.readers.projects.hydrus.records import RecordFile

_CENTIMETRES = {"mm": 0.1, "cm": 1.0, "m": 100.0}
# HYDRUS's own words are sec, min, hours, days and years. The others are written by people and by scripts.
_DAYS = {
    **dict.fromkeys(["s", "sec", "second", "seconds"], 1 / SECONDS_PER_DAY),
    **dict.fromkeys(["min", "minute", "minutes"], 1 / 1440),
    **dict.fromkeys(["h", "hour", "hours"], 1 / 24),
    **dict.fromkeys(["d", "day", "days"], 1.0),
    **dict.fromkeys(["y", "year", "years"], 365.0),
}


@dataclass(frozen=True)
class Units:
    """The project's unit of length in cm, and its unit of time in days."""

    length: float
    time: float

    @property
    def rate(self) -> float:
        """Its unit of flux and of conductivity in cm/d."""
        return self.length / self.time


def read_units(file: RecordFile) -> Units:
    """Read the heading of the units and the three lines below it."""
    file.skip(1, "LUnit")
    length = _unit(file, "LUnit", _CENTIMETRES, "mm, cm or m")
    time = _unit(file, "TUnit", _DAYS, "sec, min, hours, days or years")
    file.text("MUnit")
    return Units(length, time)


def _unit(file: RecordFile, record: str, sizes: dict[str, float], allowed: str) -> float:
    word = (file.text(record).split() or [""])[0].strip("'\",")
    if word.lower() not in sizes:
        raise file.error(record, f"must be {allowed}, not {word[:40]!r}")
    return sizes[word.lower()]
