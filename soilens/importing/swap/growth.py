"""Stand-ins for the crops that SWAP simulates: the leaves and roots that their files give when nothing is short.

This is the potential growth of WOFOST (de Wit et al., 2019), with SWAP's mowing for grass. It is worked out once, at
import, so it does not answer to drought, wetness or salt. Weights are kg of dry matter per ha.
"""

from collections import deque
from dataclasses import dataclass
from functools import cache

import numpy as np

from soilens.arrays import Array
from soilens.importing.swap.courses import day_of_year
from soilens.importing.swap.sun import Sun
from soilens.readers.projects.swap import Curve, Days, InputFile

_GRASS_WAKES = 200.0  # degree-days since the start of its year
_SUGAR_PER_CO2 = 30 / 44


@dataclass(frozen=True)
class Climate:
    """The weather of a crop's days, in degC and kJ/m2/d."""

    days: Days
    t_min: Array
    t_max: Array
    radiation: Array
    latitude: float

    @property
    def temperature(self) -> Array:
        return (self.t_min + self.t_max) / 2

    @property
    def sun(self) -> Sun:
        return Sun.at(self.latitude, day_of_year(self.days) + 1, self.radiation)


@dataclass(frozen=True)
class Growth:
    """A crop at the start of each day. ``roots_grow`` says whether roots get assimilates on that day."""

    leaf_area: Array
    root_weight: Array
    roots_grow: Array


def wofost_stages(file: InputFile, climate: Climate) -> Array:
    """The development stage at the start of each day, from temperature, day length and vernalisation."""
    warmth = file.pairs("DTSMTB", 0, 100)(climate.temperature)
    before, after = file.number("TSUMEA", 1e-6, 1e4), file.number("TSUMAM", 1e-6, 1e4)
    sensitivity = file.integer("IDSL", 0, 2, default=0)
    by_day_length = by_cold = np.ones(len(warmth))
    if sensitivity >= 1:
        by_day_length = _ramp(climate.sun.hours_above(-4), file.number("DLC", 0, 24), file.number("DLO", 0, 24))
    cold_matters_until = 0.0
    if sensitivity == 2 and "VERNSAT" in file:  # before SWAP 4, IDSL 2 meant day length and temperature
        cold_days = file.pairs(file.spelling("VERNTB", "VERNRTB"), 0, 100)(climate.temperature)
        by_cold = _ramp(np.cumsum(cold_days) - cold_days, file.number("VERNBASE"), file.number("VERNSAT"))
        cold_matters_until = file.number("VERNDVS", 0, 2)

    stages = np.zeros(len(warmth))
    for day in range(len(warmth) - 1):
        stage = stages[day]
        if stage < 1:
            slowed = by_day_length[day] * (by_cold[day] if stage < cold_matters_until else 1.0)
            stages[day + 1] = min(stage + slowed * warmth[day] / before, 1.0)
        else:
            stages[day + 1] = min(stage + warmth[day] / after, 2.0)
    return stages


def _ramp(values: Array, none: float, full: float) -> Array:
    return np.clip((values - none) / (full - none or 1e-9), 0, 1)


def grow(file: InputFile, climate: Climate, stages: Array, is_grass: bool) -> Growth:
    """A crop's growth. Its tables are read at ``stages``, which for grass are the numbers of its days."""
    plant = _Plant(file, climate, stages, is_grass)
    mower = _Mower(file, climate.days) if is_grass else None
    resumes = 0
    if is_grass and file.integer("SWTSUM", 0, 2, default=1):
        resumes = int(np.searchsorted(np.cumsum(np.maximum(climate.temperature, 0)), _GRASS_WAKES))

    growth = Growth(*np.zeros((3, len(stages))))
    for day in range(len(stages)):
        growth.leaf_area[day] = plant.leaf_area
        growth.root_weight[day] = plant.roots
        if day < resumes:
            continue
        if mower and mower.cuts(day, plant.shoots):
            resumes = day + mower.delay(plant.shoots)
            plant.cut_to(mower.stubble, day)
        else:
            growth.roots_grow[day] = plant.advance(day)
    return growth


@dataclass
class _Leaves:
    """The leaves of one day. ``born`` is the plant's physiological age then, in days at 35 degC."""

    weight: float
    area_per_weight: float
    born: float


class _Plant:
    """The living organs of a crop, which `advance` takes through a day."""

    def __init__(self, file: InputFile, climate: Climate, stages: Array, is_grass: bool) -> None:
        self._number = cache(lambda key, default=None: file.number(key, 0, 1e5, default))
        self._table = cache(lambda key: file.pairs(key, 0, 100)(stages))
        self._light = climate.sun.light()
        temperature, base = climate.temperature, file.number("TBASE", -10, 30)
        self._degrees = np.maximum(temperature - base, 0)
        self._ageing = self._degrees / (35 - base)
        self._breathing = self._table("RFSETB") * file.number("Q10", 0.1, 5) ** ((temperature - 25) / 10)
        self._leaf_rate = self._table("AMAXTB") * file.pairs("TMPFTB", 0, 100)((climate.t_max + temperature) / 2)
        week = np.ones(7)
        nights = np.convolve(climate.t_min, week) / np.convolve(np.ones(len(stages)), week)
        self._sugar = _SUGAR_PER_CO2 * self._number("RELMF", 1.0) * file.pairs("TMNFTB", 0, 100)(nights)
        self._shares = np.array([self._table(key) for key in ("FLTB", "FSTB")])
        self._costs = [1 / file.number(key, 1e-3, 1) for key in ("CVR", "CVL", "CVS", "CVS" if is_grass else "CVO")]

        self.age = self.dead = 0.0
        self.roots, leaves, self.stems, self.storage = self._number("TDWI") * self._partition(0)
        area_per_weight = max(self._table("SLATB")[0], 1e-9)
        if is_grass:
            leaves = self._number("LAIEM") / area_per_weight
        self.leaves = deque([_Leaves(leaves, area_per_weight, 0.0)])
        self._exponential_area = leaves * area_per_weight

    @property
    def leaf_area(self) -> float:
        """The leaf area index, with the green area of stems and pods."""
        of_leaves = sum(leaves.weight * leaves.area_per_weight for leaves in self.leaves)
        return of_leaves + self._number("SSA", 0.0) * self.stems + self._number("SPA", 0.0) * self.storage

    @property
    def shoots(self) -> float:
        """What stands above the ground, living and dead."""
        return self._leaf_weight + self.stems + self.dead

    @property
    def _leaf_weight(self) -> float:
        return sum(leaves.weight for leaves in self.leaves)

    def _partition(self, day: int) -> Array:
        """The shares of new matter that go to roots, leaves, stems and storage organs."""
        roots = min(self._table("FRTB")[day], 1.0)
        leaves, stems = self._shares[:, day]
        return np.array([roots, *((1 - roots) * np.array([leaves, stems, max(1 - leaves - stems, 0)]))])

    def advance(self, day: int) -> bool:
        """Grow for a day, and say whether the roots did."""
        number, area, leaf_weight = self._number, self.leaf_area, self._leaf_weight
        fixed = self._light.assimilation(day, area, self._leaf_rate[day], number("EFF"), number("KDIF"))
        sugar = fixed * self._sugar[day]
        upkeep = number("RMR") * self.roots + number("RML") * leaf_weight + number("RMS") * self.stems
        upkeep += number("RMO", 0.0) * self.storage
        shares = self._partition(day)
        new_matter = max(sugar - upkeep * self._breathing[day], 0) / (shares @ self._costs)
        roots, leaves, stems, storage = new_matter * shares

        crowding = np.clip(area * number("KDIF") / 3.2 - 1, 0, 1)
        self._shed(0.03 * crowding * leaf_weight)
        dying_stems = min(self._table("RDRSTB")[day], 1.0) * self.stems
        self.dead += leaf_weight - self._leaf_weight + dying_stems
        self.age += self._ageing[day]
        self._sprout(leaves, day)
        self.roots += roots - min(self._table("RDRRTB")[day], 1.0) * self.roots
        self.stems += stems - dying_stems
        self.storage += storage
        return bool(shares[0] > 0 and sugar >= 1)

    def _shed(self, shaded: float) -> None:
        """Lose this weight of the oldest leaves, and then all that have outlived their span."""
        while self.leaves and shaded >= self.leaves[0].weight:
            shaded -= self.leaves.popleft().weight
        if self.leaves:
            self.leaves[0].weight -= shaded
        while self.leaves and self.age - self.leaves[0].born > self._number("SPAN"):
            self.leaves.popleft()

    def _sprout(self, weight: float, day: int) -> None:
        """Add new leaves. A young canopy's area grows no faster than exponentially."""
        area = weight * self._table("SLATB")[day]
        if self._exponential_area < 6:
            most = self._exponential_area * self._number("RGRLAI") * self._degrees[day]
            self._exponential_area += most
            area = min(area, most)
        if weight > 0:
            self.leaves.append(_Leaves(weight, area / weight, self.age))

    def cut_to(self, stubble: float, day: int) -> None:
        """Leave this weight of fresh leaves and stems."""
        leaves = stubble * self._shares[0, day]
        self.leaves = deque([_Leaves(leaves, self._table("SLATB")[day], self.age)])
        self._exponential_area = leaves * self._table("SLATB")[day]
        self.stems = stubble * self._shares[1, day]
        self.dead = 0.0


class _Mower:
    """When grass is cut: on given dates, or at a weight. Grazing counts as a cut.

    Where a file lacks the keys of SWAP 4, the numbers are those of that version's example.
    """

    def __init__(self, file: InputFile, days: Days) -> None:
        is_grazed = "SEQGRAZMOW" in file and file.integers("SEQGRAZMOW", 1, 3)[0] != 2
        switch, table, weight, longest, rest = (
            ("SWDMGRZ", "DMGRZTB", "DMGRAZING", "MAXDAYGRZ", "TAGPREST")
            if is_grazed
            else ("SWDMMOW", "DMMOWTB", "DMHARVEST", "MAXDAYMOW", "MOWREST")
        )
        self.stubble = file.number(rest, 0, 1e5, default=700.0)
        self._longest = np.inf
        if file.integer("SWHARVEST", 1, 2, default=1) == 2:
            self._ripe = np.where(np.isin(days, file.dates("DATEHARVEST")), 0, np.inf)
        elif file.integer(switch, 1, 2, default=1) == 2:
            self._ripe = file.pairs(table, 0, 1e5)(np.arange(len(days)) + 1)
            self._longest = file.number(longest, 1, 366)
        else:
            is_late = day_of_year(days) >= file.number("DAYLASTHARVEST", 0, 366, default=289.0)
            usual = file.number(weight, 0, 1e5, default=4200.0)
            self._ripe = np.where(is_late, min(usual, file.number("DMLASTHARVEST", 0, 1e5, default=2700.0)), usual)
        has_delay = "DMMOWDELAY" in file and not is_grazed
        self._delay = file.curve("DMMOWDELAY", "DAYDELAY", 0, 366) if has_delay else Curve(np.zeros(1), np.ones(1))
        self._grown = -np.inf  # days since the last cut; the first waits for its weight

    def cuts(self, day: int, shoots: float) -> bool:
        """Whether the grass is cut after one more day of growth."""
        self._grown += 1
        is_due = bool(shoots > self._ripe[day] or self._grown > self._longest)
        if is_due:
            self._grown = 0
        return is_due

    def delay(self, shoots: float) -> int:
        """The days before grass of this weight grows again after a cut."""
        return int(self._delay(shoots - self.stubble))
