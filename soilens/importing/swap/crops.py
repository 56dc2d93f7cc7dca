"""The crop rotation as a value for each day: development stage, leaves, crop factor and root depth."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.importing.swap import growth
from soilens.readers.projects.swap import InputFile, Project, Weather

_SIMPLE, _WOFOST, _GRASS = 1, 2, 3
# Private versions of SWAP have other crop models. What their files lack is taken from this ordinary field crop.
_ASSUMED_CROP = """
SWGC = 1; GCTB = 0 0.1  0.8 4  1.6 4  2 3; KDIF = 0.6; KDIR = 0.75
SWCF = 1; CFTB = 0 1  2 1; SWINTER = 0; SCHEDULE = 0
RDTB = 0 10  1 100; RDCTB = 0 1  1 0
HLIM1 = -10; HLIM2U = -25; HLIM2L = -25; HLIM3H = -325; HLIM3L = -600; HLIM4 = -8000; ADCRH = 0.5; ADCRL = 0.1
"""


@dataclass(frozen=True)
class Season:
    """One crop from emergence to harvest: its file, its ``days`` among those of the run, and its stage on each."""

    file: InputFile
    days: slice
    stages: Array


@dataclass
class Cropping:
    """What grows on each day of the run. Bare soil has no leaves, roots or crop factor, and is otherwise like grass."""

    leaf_area: Array
    cover: Array
    extinction: Array
    root_depth: Array  # cm
    crop_factor: Array
    follows_reference: NDArray[np.bool_]  # false where the crop's height and resistances set its demand
    height: Array  # cm
    albedo: Array
    dry_resistance: Array  # s/m
    wet_resistance: Array
    seasons: list[Season] = field(default_factory=list)

    @classmethod
    def bare(cls, count: int) -> "Cropping":
        """So many days without a crop."""
        leaf_area, cover, extinction, root_depth, crop_factor, wet_resistance = np.zeros((6, count))
        height, albedo, dry_resistance = (np.full(count, value) for value in (12.0, 0.23, 70.0))
        return cls(
            leaf_area, cover, extinction, root_depth, crop_factor, np.zeros(count, bool),
            height, albedo, dry_resistance, wet_resistance,
        )  # fmt: skip


def read_cropping(project: Project, weather: Weather, draft: Draft) -> Cropping:
    """The rotation of a project, within the days of its run."""
    main, days = project.main, project.days
    crops = Cropping.bare(len(days))
    if not main.integer("SWCROP", 0, 1, default=1):
        return crops
    starts = main.dates(main.spelling("CROPSTART", "EMERGENCE"))
    end_key = main.spelling("CROPEND", "END_CROP")
    ends = main.dates(end_key, len(starts))
    main.require(end_key, ends >= starts, "is before the crop's start")
    main.require(end_key, np.append(ends[:-1] < starts[1:], True), "is not before the next crop's start")
    main.texts("CROPFIL", len(starts))
    rotation = _Rotation(project, weather, draft, crops)
    for row, kind in enumerate(main.integers("CROPTYPE", 1, 9, len(starts))):
        first, stop = np.searchsorted(days, [starts[row], ends[row] + 1])
        if first == stop:
            continue
        file = project.file("CROPFIL", ".crp", "PATHCROP", row)
        if starts[row] < days[0] and main.integer("SWINCO", 1, 3) == 3:
            draft.not_modelled("a crop's state from an earlier run (INIFIL)", "the crop emerges at TSTART")
        elif starts[row] < days[0]:
            draft.warn(f"{file.name} starts before TSTART. As in SWAP, the crop emerges at TSTART")
        rotation.add(file, kind, slice(int(first), int(stop)))
        # Between crops SWAP keeps the last one's SWCF, which says what CFBS multiplies.
        crops.follows_reference[first:] = file.integer("SWCF", 1, 3, default=1) == 1
    return crops


@dataclass(frozen=True)
class _Rotation:
    """Fills in ``crops``, one season at a time."""

    project: Project
    weather: Weather
    draft: Draft
    crops: Cropping

    def add(self, file: InputFile, kind: int, days: slice) -> None:
        """Add a crop of a CROPTYPE, which has the field on these days."""
        if kind <= _GRASS:
            file.integer("SCHEDULE", 0, 1)  # every version has this, near the end; without it the file is cut off
        is_grown = kind in (_WOFOST, _GRASS) and "AMAXTB" in file
        if kind != _SIMPLE and not is_grown and (assumed := file.assume(_ASSUMED_CROP)):
            self.draft.warn(f"{file.name} is not WOFOST's, and gets an ordinary crop's {', '.join(assumed)}")
        if kind != _GRASS:
            days = slice(days.start + self._days_to_emerge(file, days), days.stop)
        if days.start >= days.stop:
            return
        if kind == _GRASS:
            stages = np.arange(days.stop - days.start) + 1.0
        elif is_grown and not file.is_on("SWSOYBEAN"):
            stages = growth.wofost_stages(file, self._climate(days))
        else:
            stages = self._simple_stages(file, days, is_required=kind == _SIMPLE)
        if kind != _GRASS and file.is_on("SWHARV"):
            stages = stages[: max(1, int(np.searchsorted(stages, file.number("DVSEND", 0, 3, default=2.0))))]
        season = Season(file, slice(days.start, days.start + len(stages)), stages)
        self.crops.seasons.append(season)

        grown = growth.grow(file, self._climate(season.days), stages, kind == _GRASS) if is_grown else None
        self._set_leaves(season, kind, grown)
        self._set_demand(season, kind)
        limit = self.project.main.number("RDS", 1, 5000)
        self.crops.root_depth[season.days] = np.minimum(self._root_depth(season, kind, grown), limit)

    def _climate(self, days: slice) -> growth.Climate:
        t_min, t_max, radiation = (self.weather.daily(column)[days] for column in ("Tmin", "Tmax", "Rad"))
        latitude = self.project.main.number("LAT", -90, 90)
        return growth.Climate(self.project.days[days], t_min, t_max, radiation, latitude)

    def _days_to_emerge(self, file: InputFile, days: slice) -> int:
        if file.is_on("SWPREP") or file.is_on("SWSOW"):
            self.draft.not_modelled("sowing that waits for the soil (SWPREP, SWSOW)", "the crop is sown on CROPSTART")
        germination = file.integer("SWGERM", 0, 2, default=0)
        if germination == 0:
            return 0
        if germination == 2:
            self.draft.not_modelled("germination that depends on moisture (SWGERM = 2)", "only temperature counts")
        base = file.number("TBASEM", 0, 40)
        warmth = np.clip(self.weather.temperature[days], base, file.number("TEFFMX", base, 40)) - base
        return int(np.searchsorted(np.cumsum(warmth), file.number("TSUMEMEOPT", 0, 1000))) + 1

    def _simple_stages(self, file: InputFile, days: slice, is_required: bool) -> Array:
        """The stage at the start of each day: in step with time, or with the sum of temperatures."""
        count = days.stop - days.start
        if "IDEV" not in file and not is_required:
            return 2 * np.arange(count) / count
        if file.integer("IDEV", 1, 2) == 1:
            return np.minimum(2 * np.arange(count) / file.integer("LCC", 1, 10_000), 2)
        warmth = np.maximum(self.weather.temperature[days] - file.number("TBASE", -10, 30), 0)
        before, after = file.number("TSUMEA", 1e-6, 1e4), file.number("TSUMAM", 1e-6, 1e4)
        stages = np.zeros(count)
        for day in range(count - 1):
            stages[day + 1] = min(stages[day] + warmth[day] / (before if stages[day] < 1 else after), 2)
        return stages

    def _set_leaves(self, season: Season, kind: int, grown: growth.Growth | None) -> None:
        file, cover = season.file, None
        simulated = f"simulated crop growth ({file.name})"
        if grown:
            self.draft.not_modelled(simulated, "leaves and roots grow as the file gives without any stress")
            leaf_area = grown.leaf_area
        else:
            if kind != _SIMPLE:
                self.draft.not_modelled(simulated, "the leaves follow the table GCTB")
            if file.integer("SWGC", 1, 2) == 2:
                cover = file.pairs("GCTB", 0, 1)(season.stages)
            leaf_area = file.pairs("GCTB", 0, 12)(season.stages) if cover is None else 3 * cover
        if file.is_on("SWCO2") or file.is_on("FLCO2"):
            self.draft.not_modelled("the effect of CO2 on the crop (SWCO2)", "it has none")
        extinction = file.number("KDIF", 0, 2) * file.number("KDIR", 0, 2)
        self.crops.leaf_area[season.days] = leaf_area
        self.crops.extinction[season.days] = extinction
        self.crops.cover[season.days] = -np.expm1(-extinction * leaf_area) if cover is None else cover

    def _set_demand(self, season: Season, kind: int) -> None:
        """The crop factor, or else the height and resistances from which Penman-Monteith gives the crop's own rate."""
        file, days, crops = season.file, season.days, self.crops
        option = file.integer("SWCF", 1, 3)
        if option == 3:
            self.draft.not_modelled("a crop factor of the wet canopy (SWCF = 3)", "that of the dry canopy is used")

        def course(key: str, most: float) -> Array:
            if key not in file and "CFTB" in file:  # as before SWAP 3.2
                return file.pairs("CFTB", 0, most)(season.stages)
            if option == 3 and kind != _SIMPLE:
                return file.curve("LAI", key, 0, most)(crops.leaf_area[days])
            return file.curve(file.spelling("DNR", "DVS") if kind == _GRASS else "DVS", key, 0, most)(season.stages)

        if option != 2:
            crops.crop_factor[days] = course("CF", 5)
            return
        if self.project.main.integer("SWETR", 0, 1) == 1:
            raise file.error("SWCF", "a crop's height needs SWETR = 0; with ETref, give crop factors")
        crops.crop_factor[days] = 1.0
        crops.height[days] = course("CH", 9999)
        crops.albedo[days] = file.number("ALBEDO", 0, 1)
        crops.dry_resistance[days] = file.number("RSC", 0, 1e6)
        crops.wet_resistance[days] = file.number("RSW", 0, 1e6)

    def _root_depth(self, season: Season, kind: int, grown: growth.Growth | None) -> Array:
        file = season.file
        option = file.integer("SWRD", 1, 3 if grown else 2, default=2 if kind != _SIMPLE and "RDI" in file else 1)
        if option == 1:
            return file.pairs("RDTB", 0, 5000)(season.stages)
        if grown and option == 3:
            return file.pairs("RLWTB", 0, 5000)(np.minimum(grown.root_weight, file.number("WRTMAX", 0, 1e5)))
        if not grown and (file.is_on("SWDMI2RD") or file.is_on("SWWRTNONOX")):
            self.draft.not_modelled("root growth that slows under stress (SWDMI2RD, SWWRTNONOX)", "it never slows")
        grows = grown.roots_grow if grown else np.ones(len(season.stages))
        reached = file.number("RDI", 0, 1000) + file.number("RRI", 0, 100) * (np.cumsum(grows) - grows)
        return np.minimum(reached, file.number("RDC", 0, 1000))
