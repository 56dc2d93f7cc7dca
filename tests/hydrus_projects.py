"""HYDRUS-1D projects for tests, written in any units and file version from numbers in cm and days."""

import tomllib
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

import soilens
from soilens.workflows.simulate import _solve

LENGTHS = {"mm": 0.1, "cm": 1.0, "m": 100.0}
TIMES = {"sec": 1 / 86_400, "min": 1 / 1440, "hours": 1 / 24, "days": 1.0, "years": 365.0}
LOAM = (0.078, 0.43, 0.036, 1.56, 24.96, 0.5)
SAND = (0.05, 0.38, 0.03, 2.2, 120.0, 0.5)
FEDDES = (-10, -200, -800, -8000, 0.5, 0.1)
# The dimensions of the records' values: L is a length, T a time, R a rate, P per length, and - anything else.
_SOILS = {0: "--P-R-", 1: "--P-R----R", 2: "--P-R-", 3: "--P-R-", 4: "--L-R-", 5: "--P-R--P-", 6: "--P-R----"}
_DRAINS = {1: "R", 2: "LRL", 3: "LRRL", 4: "LRRRLL", 5: "LRRRLL-"}
_SWITCHES = [
    "lWat",
    "lChem",
    "lTemp",
    "lSink",
    "lRoot",
    "lShort",
    "lWDep",
    "lScreen",
    "lVariabBC",
    "lEquil",
    "lInverse",
]
_LATER_SWITCHES = ["lSnow", "lHP1", "lMeteo", "lVapor", "lActiveU", "lFluxes", "lIrrig"]


@dataclass(frozen=True)
class Made:
    """A project. Without changes it is a metre of loam that drains freely under four days of weather."""

    length: str = "cm"
    time: str = "days"
    version: int = 4
    on: tuple[str, ...] = ("lWat", "lVariabBC", "lEquil")
    gravity: float = 1
    top: str = "t f -1 f"
    bottom: str = "f f t f -1 f"
    seepage_head: float = 0
    fluxes: tuple | None = None
    discharge: tuple | None = None
    drains: tuple | None = None  # the geometry, then its two records
    trigger: tuple | None = None
    model: int = 0
    hysteresis: int = 0
    soils: tuple = (LOAM,)
    period: tuple = (0, 4)
    growth: tuple | None = None  # iRootIn, then its rows
    stress: tuple = FEDDES
    optimum: tuple = (-25,)
    compensation: float = 1
    solute_stress: bool = False
    depths: tuple = tuple(range(0, 101, 10))
    surface: float = 0
    nodes: dict = field(default_factory=dict)  # h, Mat, Beta, Axz, Bxz, Dxz: one value, or one for each node
    observed: tuple = ()
    options: str = "f f f f f"
    option_records: tuple = ()  # pairs of a heading and a number
    max_ponding: float = 0
    rows: dict = field(default_factory=lambda: {"tAtm": [1, 2, 4], "Prec": [0, 2, 0.5], "rSoil": [0.3, 0.1, 0.2]})
    files: dict = field(default_factory=dict)  # further files, or some in place of the made ones

    def but(self, *switches, **changes):
        """The project with further switches on, and other changes."""
        return replace(self, on=(*self.on, *switches), **changes)

    def texts(self):
        """Each file's text."""
        made = {"SELECTOR.IN": self._selector(), "PROFILE.DAT": self._profile(), "ATMOSPH.IN": self._atmosphere()}
        stated = [f"Pcp_File_Version={self.version}"] if self.version else []
        return {name: "\n".join([*stated, *lines, ""]) for name, lines in made.items()} | self.files

    def write(self, folder):
        """Write the project, and return its folder."""
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in self.texts().items():
            (folder / name).write_bytes(text.encode("cp1252"))
        return folder

    def _line(self, dimensions, values):
        length, time = LENGTHS[self.length], TIMES[self.time]
        sizes = {"L": length, "T": time, "R": length / time, "P": 1 / length, "-": 1}
        return " " + "  ".join(f"{value / sizes[kind]:.15g}" for kind, value in zip(dimensions, values, strict=True))

    def _switches(self, names):
        return [" ".join(names), " " + "  ".join("t" if name in self.on else "f" for name in names)]

    def _selector(self):
        lines = ["*** BLOCK A: BASIC INFORMATION ***", "Heading", "A made project", "LUnit TUnit MUnit"]
        lines += [self.length, self.time, "mmol", *self._switches(_SWITCHES)]
        if self.version >= 3:
            lines += self._switches(_LATER_SWITCHES)
        lines += ["NMat NLay CosAlpha", f" {len(self.soils)} 1 {self.gravity}", "*** BLOCK B: WATER FLOW ***"]
        lines += ["MaxIt TolTh TolH", " 20 0.001 1", *self._boundaries(), "hTab1 hTabN", " 1e-006 10000"]
        lines += ["Model Hysteresis", f" {self.model} {self.hysteresis}"]
        if self.hysteresis:
            lines += ["Kappa", " -1"]
        dimensions = "--P-R---PR" if self.hysteresis else _SOILS.get(self.model, _SOILS[0])
        lines += ["thr ths Alfa n Ks l", *(self._line(dimensions, soil) for soil in self.soils)]
        lines += ["*** BLOCK C: TIME ***", "dt dtMin dtMax DMul DMul2 ItMin ItMax MPL", " 0.01 1e-5 1 1.3 0.7 3 7 1"]
        lines += ["tInit tMax", self._line("TT", self.period)]
        if self.version >= 3:
            lines += ["lPrintD nPrintSteps tPrintInterval lEnter", " f 1 1 f"]
        lines += ["TPrint(1),TPrint(2),...,TPrint(MPL)", self._line("T", self.period[1:])]
        return [*lines, *self._growth(), *self._transport(), *self._uptake(), "*** END OF INPUT FILE 'SELECTOR.IN' ***"]

    def _boundaries(self):
        seepage = self._line("L", [self.seepage_head]) if self.version >= 4 else ""
        lines = ["TopInf WLayer KodTop InitCond", self.top, "BotInf qGWLF FreeD SeepF KodBot", self.bottom + seepage]
        if self.fluxes:
            lines += ["rTop rBot rRoot", self._line("RRR", self.fluxes)]
        if self.discharge:
            lines += ["GWL0L Aqh Bqh", self._line("LRP", self.discharge)]
        if self.drains:
            geometry, layout, soil = self.drains
            lines += ["Drain System", f" {geometry}", "Drain Depth, Spacing, Resistance", self._line("LLT", layout)]
            lines += ["Drain Parameters", self._line(_DRAINS[geometry], soil)]
        if self.trigger:
            lines += ["Node Pressure Irrig_rate Duration Lag_period", self._line("-LRTT", self.trigger)]
        return lines

    def _growth(self):
        if "lRoot" not in self.on:
            return []
        kind, *rows = self.growth
        lines = ["*** BLOCK D: ROOT GROWTH INFORMATION ***"]
        if self.version >= 4:
            lines += ["iRootDepthEntry", f" {kind}"]
        if kind == 1:
            lines += ["nGrowth", f" {len(rows)}", "Time RootDepth", *(self._line("TL", row) for row in rows)]
        if kind == 2:
            lines += ["iRFak tRMin tRMed tRMax xRMin xRMed xRMax", self._line("-TTTLLLT"[: len(rows[0])], rows[0])]
        return lines

    def _transport(self):
        lines = []
        if "lTemp" in self.on:
            lines += ["*** BLOCK E: HEAT TRANSPORT INFORMATION ***", "Qn Qo Disper. B1 B2 B3 Cn Co Cw"]
            lines += [" 0.6 0 5 1.5e+016 2.5e+016 9.9e+016 1.4e+014 1.9e+014 3.1e+014"] * len(self.soils)
            lines += ["tAmpl tPeriod Campbell MeltConst", self._line("-T-R", [0, 1, 0, 0.4])]
            lines += ["kTopT TTop kBotT TBot", " 1 20 0 20"]
        if "lChem" in self.on:
            lines += ["*** BLOCK F: SOLUTE TRANSPORT INFORMATION ***", "Epsi lUpW lArtD", " 0.5 f f f 0 0 1 2 1 t"]
        return lines

    def _uptake(self):
        if "lSink" not in self.on:
            return []
        first = [int(len(self.stress) == 2), *([7] if "lChem" in self.on else [])]
        first += [self.compensation] if self.version >= 3 else []
        lines = ["*** BLOCK G: ROOT WATER UPTAKE INFORMATION ***", "Model OmegaC", self._line("-" * len(first), first)]
        if len(self.stress) == 2:
            lines += ["h50 P3", self._line("L-", self.stress)]
        else:
            lines += ["P0 P2H P2L P3 r2H r2L", self._line("LLLLRR", self.stress)]
            lines += ["POptm(1),POptm(2),...,POptm(NMat)", self._line("L" * len(self.optimum), self.optimum)]
        if "lChem" in self.on:
            lines += ["Solute Reduction", " t" if self.solute_stress else " f"]
        return lines

    def _profile(self):
        count = len(self.depths)
        columns = {"n": np.arange(count) + 1, "x": self.surface - np.array(self.depths), "h": -100, "Mat": 1, "Lay": 1}
        columns |= {"Beta": 0, "Axz": 1, "Bxz": 1, "Dxz": 1} | self.nodes
        if "lTemp" in self.on or "lChem" in self.on:
            columns |= {"Temp": 20} | ({"Conc": 0.5} if "lChem" in self.on else {})
        dimensions = ("-L-" if self.top.endswith("t") else "-LL").ljust(len(columns), "-")
        lines = [" 2", " 1 0 1 1", " 2 -1 1 1", f" {count} 0 {int('lChem' in self.on)} 1 x h Mat Lay Beta"]
        lines += [self._line(dimensions, row) for row in pd.DataFrame(columns).to_numpy()]
        return [*lines, f" {len(self.observed)}", *([" ".join(map(str, self.observed))] if self.observed else [])]

    def _atmosphere(self):
        lines = ["*** BLOCK I: ATMOSPHERIC INFORMATION ***", " MaxAL", f" {len(self.rows['tAtm'])}"]
        if self.version >= 4:
            lines += [" DailyVar SinusVar lLay lBCCycles lInterc", self.options]
            lines += [line for heading, value in self.option_records for line in (heading, f" {value}")]
        lines += [" hCritS", self._line("L", [self.max_ponding])]
        columns = {"tAtm": 0, "Prec": 0, "rSoil": 0, "rRoot": 0, "hCritA": 15_000, "rB": 0, "hB": 0, "ht": 0}
        if "lTemp" in self.on or "lChem" in self.on:
            columns |= {"tTop": 10, "tBot": 10, "Ampl": 0} | ({"cTop": 3, "cBot": 4} if "lChem" in self.on else {})
        table = pd.DataFrame(columns | self.rows)
        kinds = {"tAtm": "T", "hCritA": "L", "hB": "L", "ht": "L", "RootDepth": "L", "Prec": "R", "rB": "R"}
        kinds["rSoil"] = "-" if self.top.split()[2] == "0" else "R"
        kinds["rRoot"] = "-" if self.options.split()[2] == "t" else "R"
        dimensions = [kinds.get(name, "-") for name in table]
        return [*lines, " ".join(table), *(self._line(dimensions, row) for row in table.to_numpy()), "end*** END ***"]


def meteo(rows, *, method="1 f", switches="f f", kinds="0 0 0", crop=("Albedo", "0.23"), place="52.06 2"):
    """The text of a METEO.IN. ``crop`` is the lines between those of ``kinds`` and the rows."""
    lines = ["Pcp_File_Version=4", "* METEOROLOGICAL PARAMETERS", " MeteoRecords Radiation Penman-Hargreaves"]
    lines += [f"{len(rows)} {method}", " lEnBal lDaily", switches]
    if not method.startswith("2"):
        lines += [" Latitude Altitude", place, " ShortWaveRadA ShortWaveRadB", "0.25 0.5"]
        lines += [" LongWaveRadA LongWaveRadB", "0.9 0.1", " LongWaveRadA1 LongWaveRadB1", "0.34 -0.139"]
    lines += [" WindHeight TempHeight", "200 200", " iCrop SunShine RelativeHum", kinds, *crop]
    lines += [
        "Daily values",
        "  t  Rad  TMax  TMin  RHMean  Wind  SunHours",
        " [T] [MJ/m2/d] [C] [C] [%] [km/d] [hour]",
    ]
    return "\n".join([*lines, *(" ".join(map(str, row)) for row in rows), "end *** END OF INPUT FILE ***", ""])


@dataclass(frozen=True)
class Imported:
    """A study that was imported, as its keys and its series."""

    path: Path
    keys: dict
    series: pd.DataFrame | None
    checks: tuple
    left_out: tuple

    def solve(self, times=None):
        """Its results at these days, or at its own times."""
        with warnings.catch_warnings(action="ignore"):
            output = {"times": list(times or ()), "depths": self.keys.get("output", {}).get("depths", [])}
            study = soilens.load(self.path, {"output": output} if times else {})
            results = _solve(study).isel(member=0)
        assert results.status == 1
        return results


def imported(folder, into, approximate=False):
    """Import a project's folder into another."""
    into.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(action="ignore"):
        done = soilens.import_project(folder, into / "study.toml", approximate)
    forcing = into / "study-forcing.csv"
    series = pd.read_csv(forcing, index_col="day").iloc[:-1] if forcing.exists() else None
    return Imported(done.study, tomllib.loads(done.study.read_text("utf-8")), series, done.checks, done.left_out)


def study_of(folder, project, approximate=False):
    """Write a project in a new place within a folder, and import it there."""
    place = folder / str(len(list(folder.iterdir())))
    return imported(project.write(place / "project"), place, approximate)
