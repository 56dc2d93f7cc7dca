"""A SWAP project as a study, part by part."""

from pathlib import Path

from soilens.importing.draft import Draft
from soilens.importing.swap import bottom, canopy, drains, irrigation, roots, soil, surface
from soilens.importing.swap.courses import Courses
from soilens.importing.swap.crops import read_cropping
from soilens.importing.swap.suggestions import add_suggestions
from soilens.readers.projects.swap import InputFile, Project, Weather

# Switches of the main file, each with what it turns on and the stand-in for that
_NOT_MODELLED = {
    "SWHYST": ("hysteresis", "the drying curve is used"),
    "SWMACRO": ("flow through macropores", "all water flows through the matrix"),
    "SWFROST": ("frost", "frozen soil conducts as thawed soil does"),
    "SWRUNON": ("runon from another field", "there is none"),
    "SWUSECN": ("runoff by the curve number", "only what the soil cannot take in runs off"),
    "SWSSDI": ("subsurface drip irrigation", "there is none"),
    "SWTILL": ("tillage", "the soil stays as it is"),
    "SWCAPRISE": ("a ban on capillary rise into the root zone", "water rises freely"),
    "FLCROPNUT": ("nitrogen stress", "the crop has all that it needs"),
}
_LEFT_OUT = {"SWHEA": "heat flow", "SWSOLU": "solutes", "FLAGETRACER": "the age of the water"}


def convert(folder: Path, draft: Draft) -> None:
    """Put the project in a folder into the draft."""
    project = Project(folder)
    main = project.main
    _name_the_rest(main, draft)
    weather = Weather(project)
    courses = Courses(draft, project.days)
    draft.set("title", main.text("PROJECT", default="") or folder.resolve().name)
    draft.set("forcing.start", project.days[0])
    draft.set("forcing.end", project.days[-1] + 1, "the day after TEND")
    surface.add_rain(project, weather, courses, draft)

    profile = soil.add_layers(project, draft)
    soil.add_start(project, bottom.prescribed_water_table(project), draft)
    surface.add_top(main, courses, draft)
    bottom.add_bottom(project, profile, courses, draft)

    crops = read_cropping(project, weather, draft)
    gifts = irrigation.read_gifts(project, draft)
    falling = weather.daily("Rain") / 10 + gifts.sprinkled
    holds = canopy.interception_by_day(crops, falling, courses, draft)
    canopy.add_demand(project, weather, crops, holds, falling, courses, draft)
    roots.add_roots(main, crops, profile, courses, draft)
    surface.add_snow(project, weather, courses, draft)
    irrigation.add_irrigation(gifts, crops, bool(holds.any()), profile, courses, draft)
    drains.add_drains(project, profile, courses, draft)
    courses.finish()
    add_suggestions(draft)


def _name_the_rest(main: InputFile, draft: Draft) -> None:
    """List what the main file turns on, and the study will not have."""
    # Every version has these, at the end of the file. Without them it is cut off.
    for switch, most in (("SWHYST", 2), ("SWMACRO", 2), ("SWFROST", 1), ("SWHEA", 1), ("SWSOLU", 1)):
        main.integer(switch, 0, most)
    for switch, (what, stand_in) in _NOT_MODELLED.items():
        if main.is_on(switch):
            draft.not_modelled(f"{what} ({switch})", stand_in)
    for switch, what in _LEFT_OUT.items():
        if main.is_on(switch):
            draft.left_out(what)
    draft.left_out("SWAP's cells, time steps and output settings")
