"""Irrigation on fixed dates, and by the rule in a crop's file."""

from dataclasses import dataclass

import numpy as np

from soilens.arrays import Array
from soilens.importing.draft import Draft
from soilens.importing.swap.courses import Courses, rounded
from soilens.importing.swap.crops import Cropping, Season
from soilens.importing.swap.soil import Profile
from soilens.readers.projects.swap import InputFile, Project
from soilens.readers.projects.swap.input_file import date_of
from soilens.soil import Soil

_MOST_GIFTS = 20  # in the study itself; more go into the daily file
_SPRINKLED = 0  # of IRTYPE and ISUAS
_CRITERIA = {
    1: "transpiration falls short",
    2: "readily available water is used",
    3: "totally available water is used",
    4: "an amount of water is used",
    6: "a week has passed",
}


@dataclass(frozen=True)
class Gifts:
    """The cm of each day that are given below the canopy, and that are sprinkled over it."""

    below: Array
    sprinkled: Array


@dataclass(frozen=True)
class _Settings:
    """What a crop's rule has that cannot change from day to day."""

    depth: float
    season: tuple[str, str]
    interval: int
    sprinkled: bool


def read_gifts(project: Project, draft: Draft) -> Gifts:
    """The irrigation on fixed dates."""
    main, days = project.main, project.days
    gifts = Gifts(np.zeros(len(days)), np.zeros(len(days)))
    if not main.integer("SWIRFIX", 0, 1):
        return gifts
    file = project.file("IRGFIL", ".irg") if main.is_on("SWIRGFIL") else main
    dates = file.rising_dates("IRDATE")
    amounts = file.numbers("IRDEPTH", 0, 1000, len(dates)) / 10
    if dates[0] < days[0] <= dates[-1]:
        draft.warn("IRDATE begins before TSTART. The later gifts are kept, although SWAP 4.2.0 then gives none of them")
    for date, amount, kind in zip(dates, amounts, file.integers("IRTYPE", 0, 1, len(dates)), strict=True):
        if days[0] <= date <= days[-1]:
            (gifts.sprinkled if kind == _SPRINKLED else gifts.below)[(date - days[0]).astype(int)] = amount
    return gifts


def add_irrigation(
    gifts: Gifts, crops: Cropping, intercepts: bool, profile: Profile, courses: Courses, draft: Draft
) -> None:
    """Give the study its gifts and its rule. Sprinkling is like other irrigation unless the canopy ``intercepts``."""
    rule = _add_rule(crops, profile, courses, draft)
    if not intercepts:
        gifts = Gifts(gifts.below + gifts.sprinkled, np.zeros_like(gifts.below))
    is_sprinkled = intercepts and (rule.sprinkled if rule else gifts.sprinkled.sum() > gifts.below.sum())
    if is_sprinkled:
        draft.set("column.irrigation.sprinkled", True)
    # The table has one way of giving water. Gifts of the other kind are a series.
    for key, amounts in (("irrigation", gifts.below), ("sprinkling", gifts.sprinkled)):
        given = np.flatnonzero(amounts)
        if 0 < len(given) <= _MOST_GIFTS and is_sprinkled == (key == "sprinkling"):
            draft.set("column.irrigation.gifts", {str(courses.days[day]): amounts[day] for day in given}, "cm")
        elif len(given):
            draft.set(f"forcing.{key}", courses.column(key, 10 * amounts, "mm"))


def _add_rule(crops: Cropping, profile: Profile, courses: Courses, draft: Draft) -> _Settings | None:
    amounts, heads = np.zeros((2, len(courses.days)))
    names = np.array([str(day)[-5:] for day in courses.days])
    rules = []
    for season in crops.seasons:
        if not season.file.integer("SCHEDULE", 0, 1):
            continue
        root_depth = crops.root_depth[season.days]
        depth, head = _trigger(season, profile, float(root_depth.max()), draft)
        rule = _settings(season.file, depth)
        amount = _amount(season, profile.soil_at(depth), head, root_depth, draft)
        heads[season.days] = head
        amounts[season.days] = np.where(_within(names[season.days], rule.season), amount, 0)
        rules.append(rule)
    if not amounts.any():
        return None

    rule = rules[0]
    if len({(other.depth, other.interval, other.sprinkled) for other in rules}) > 1:
        draft.not_modelled(
            "irrigation rules that differ in sensor, interval or method", "the first crop's hold for all"
        )
    given = np.flatnonzero(amounts)
    if heads.max() > 0:
        draft.not_modelled("irrigation that keeps a field flooded", "it is given when the sensor's head falls to 0")
        heads = np.minimum(heads, 0)
    if "02-29" not in rule.season and np.array_equal(amounts > 0, _within(names, rule.season)):
        draft.set("column.irrigation.season", list(rule.season))
        amounts = np.interp(np.arange(len(amounts)), given, amounts[given])
    courses.set("column.irrigation.amount", amounts, "cm")
    draft.set("column.irrigation.depth", rule.depth)
    courses.set("column.irrigation.head", np.interp(np.arange(len(heads)), given, heads[given]), "cm")
    if rule.interval > 1:
        draft.set("column.irrigation.interval", rule.interval)
    return rule


def _within(names: np.ndarray, season: tuple[str, str]) -> np.ndarray:
    """Which dates, written as "04-01", lie in a season that may run over New Year."""
    begun, not_ended = names >= season[0], names <= season[1]
    return begun & not_ended if season[0] <= season[1] else begun | not_ended


def _settings(file: InputFile, depth: float) -> _Settings:
    def month_and_day(key: str) -> str:
        day, month = file.integers(key, 1, 31, count=2)
        if not date_of(f"2000-{month}-{day}"):
            raise file.error(key, f"{day} {month} is not a day and a month")
        return f"{month:02}-{day:02}"

    interval = file.integer("IRGDAYFIX", 1, 366) if file.is_on("TCSFIX") else 1
    if file.integer("TCS", 1, 8) == 6:
        interval = 7
    season = month_and_day("STARTIRR"), month_and_day("ENDIRR") if "ENDIRR" in file else "12-31"
    return _Settings(depth, season, interval, file.integer("ISUAS", 0, 1) == _SPRINKLED)


def _trigger(season: Season, profile: Profile, root_depth: float, draft: Draft) -> tuple[float, Array]:
    """The sensor's depth, and for each day the head at which it calls for water."""
    file = season.file
    criterion = file.integer("TCS", 1, 8)
    if file.is_on("SWCIRRTHRES"):
        draft.not_modelled("extra irrigation against salt (SWCIRRTHRES)", "none is given")
    if criterion in _CRITERIA:
        draft.not_modelled(
            f"irrigation when {_CRITERIA[criterion]} (TCS = {criterion})",
            "it is given when the head at a third of the full root depth falls to HLIM3H",
        )
        head = file.number("HLIM3H", -1e6, 100, default=-400.0)
        return rounded(min(root_depth, profile.depth) / 3), np.full(len(season.stages), head)

    depth = min(abs(file.number("DCRIT", -1e4, 1e4)), profile.depth)
    # Before SWAP 4.2, TCS 5 stood for both 7 and 8.
    is_theta = file.is_on("PHORMC") if criterion == 5 else criterion == 8
    key = file.spelling(f"VALUE_TC{criterion}", "TCRI" if is_theta else "HCRI")
    if not is_theta:
        return depth, file.curve(f"DVS_TC{criterion}", key, -1e6, 1000)(season.stages)
    soil = profile.soil_at(depth)
    theta = file.curve(f"DVS_TC{criterion}", key, 0, 1)(season.stages)
    return depth, soil.head(np.clip(theta, soil.theta(-1e6), soil.theta_s))


def _amount(season: Season, soil: Soil, head: Array, root_depth: Array, draft: Draft) -> Array:
    """The cm that would be given on each day."""
    file = season.file
    if file.integer("DCS", 1, 2) == 2:
        amount = file.curve("DVS_DC2", "FID", 0, 400)(season.stages) / 10
    else:
        draft.not_modelled(
            "irrigation back to field capacity (DCS = 1)",
            "each gift would refill a root zone that is as dry as the sensor throughout",
        )
        capacity = soil.theta(file.number("PHFIELDCAPACITY", -1000, 0, default=-100.0))
        extra = file.curve("DVS_DC1", "DI", -100, 100)(season.stages) / 10
        amount = np.maximum((capacity - soil.theta(head)) * root_depth + extra, 0)
    if file.is_on("DCSLIM"):
        least = file.number("IRGDEPMIN", 0, 100)
        amount = np.clip(amount, least / 10, file.number("IRGDEPMAX", least, 1e7) / 10)
    return amount
