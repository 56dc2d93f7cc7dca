"""A whole project as a study: its processes, the parts of its column, and what to store."""

import math
from pathlib import Path

import numpy as np

from soilens.clock import SECONDS_PER_DAY
from soilens.errors import InputError
from soilens.importing.draft import Draft
from soilens.importing.hydrus.bottom import write_bottom
from soilens.importing.hydrus.layers import layers_of, write_layers
from soilens.importing.hydrus.polyline import rounded
from soilens.importing.hydrus.roots import write_roots
from soilens.importing.hydrus.soils import soils_of
from soilens.importing.hydrus.start import initial_heads, write_start
from soilens.importing.hydrus.steps import Period, SeriesFile
from soilens.importing.hydrus.top import write_top
from soilens.importing.hydrus.weather import period_of
from soilens.readers.projects.hydrus import Project, read_project

_STOCK_TITLES = ("", "none", "welcome to hydrus-1d", "welcome to hydrus")
_SHORTEST_RUN = 1e-6  # days
_SMALL_COLUMN = 50.0  # cm
_SHORT_EXPERIMENT = 2.0  # days
_DAILY_OUTPUT_FROM = 20.0  # days
_OUTPUTS_OF_A_SHORT_RUN = 50


def convert(folder: Path, draft: Draft) -> None:
    """Put the HYDRUS-1D project in a folder into a draft."""
    project = read_project(folder)
    if project.selector.title.lower() not in _STOCK_TITLES:
        draft.set("title", project.selector.title)
    _sort_processes(project, draft)
    period = period_of(project, draft)
    if period.days < _SHORTEST_RUN:
        seconds = period.days * SECONDS_PER_DAY
        raise InputError(f"SELECTOR.IN (tMax): the run lasts {seconds:g} seconds, which is too short")
    _write_column(project, draft)

    soils = soils_of(project, draft)
    layers = layers_of(project.profile, soils, draft)
    write_layers(layers, project.profile, draft)
    heads = initial_heads(project, soils, draft)
    series = SeriesFile(draft, period)
    has_roots = write_roots(project, layers, series, draft)
    write_top(project, heads[0], has_roots, series, draft)
    write_bottom(project, heads[-1], series, draft)
    write_start(project, layers, heads, draft)
    series.write()
    if project.atmosphere and project.atmosphere.options.smooth_heads and series.has_changing_head:
        draft.not_modelled("interpolation of heads between the rows (lHeadInt)", "each holds for all of its row")
    _write_accuracy(project, period, draft)
    _write_output(project, period, draft)


def _sort_processes(project: Project, draft: Draft) -> None:
    """Name the processes other than the flow of liquid water, by whether they affect it."""
    processes = project.selector.processes
    if not processes.water:
        draft.not_modelled("transport only, with water flow switched off (lWat), which leaves nothing to import")
    if processes.vapour:
        draft.not_modelled("vapour flow", "only liquid water flows")
    if processes.warmth_changes_soil and (processes.heat or (project.profile.temperature != 20).any()):
        draft.not_modelled("the effect of temperature on the soil (lWDep)", "its curves are those for 20 °C")
    if processes.salts_change_soil:
        draft.not_modelled("conductivity that depends on the water's chemistry (lKRed)", "it is not reduced")
    if processes.inverse:
        draft.warn("this is an inverse project, so the soil's numbers are its first guess; the fit is in FIT.OUT")
    others = {
        "solutes": processes.solutes,
        "heat": processes.heat,
        "carbon dioxide and major ions (UnsatChem)" if processes.unsatchem else "geochemistry": processes.geochemistry,
        "the data and settings of the inverse solution": processes.inverse,
        "HYDRUS's grid, time steps, tolerances and print settings": True,
    }
    for what, is_on in others.items():
        if is_on:
            draft.left_out(what)


def _write_column(project: Project, draft: Draft) -> None:
    draft.set("column.depth", project.profile.depth[-1])
    gravity = project.selector.gravity
    possible = min(max(gravity, 0.0), 1.0)
    if gravity != possible:
        stand_in = "the column is " + ("vertical, under ordinary gravity" if possible else "horizontal")
        draft.not_modelled(f"gravity times {gravity:g} (CosAlpha), as in a centrifuge or an upturned column", stand_in)
    if possible < 1:
        draft.set("column.inclination", rounded(math.degrees(math.acos(possible))).item(), "degrees from the vertical")


def _write_accuracy(project: Project, period: Period, draft: Draft) -> None:
    """One column costs little, and is first held against HYDRUS. In a small experiment, a thin cell's water counts."""
    draft.set("column.accuracy", "fine")
    if project.profile.depth[-1] <= _SMALL_COLUMN or period.days <= _SHORT_EXPERIMENT:
        draft.set("solver.refine", 2, "thinner cells, since little water moves in a small column or a short run")
    else:
        draft.suggest("column.accuracy", "default", "several times faster")


def _write_output(project: Project, period: Period, draft: Draft) -> None:
    """Daily results, or for a short run about fifty, at the depths of the observation nodes."""
    if period.days < _DAILY_OUTPUT_FROM:
        print_times = period.edges(np.array(project.selector.print_times))[1:] - period.start
        if 4 <= len(print_times) <= 2 * _OUTPUTS_OF_A_SHORT_RUN:
            draft.set("output.times", print_times, "the project's print times")
        else:
            draft.set("output.interval", period.days / _OUTPUTS_OF_A_SHORT_RUN)
    depths = np.unique(project.profile.depth[list(project.profile.observed)])
    if len(depths):
        draft.set("output.depths", depths, "the project's observation nodes")
