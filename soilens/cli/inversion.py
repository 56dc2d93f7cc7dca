"""Commands around an inversion."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

import soilens
from soilens.cli import options
from soilens.cli.running import run_and_show
from soilens.cli.screen import say, show
from soilens.display.blocks import Table


def synthesize(
    study: options.StudyFile,
    file: Annotated[Path, typer.Option("-o", "--output", metavar="FILE.csv", help="For the observations.")],
    truth: Annotated[Path | None, typer.Option(metavar="FILE.csv", help="For the true parameters.")] = None,
    sites: Annotated[int | None, typer.Option(metavar="N", help="Observe N random sites; by default all.")] = None,
    dates: Annotated[int, typer.Option(metavar="N", help="Evenly spaced times.")] = 10,
    depth: Annotated[
        list[str] | None, typer.Option(metavar="CM", help="Such as 30 or 0:5. Repeatable; by default output.depths.")
    ] = None,
    sd: Annotated[float | None, typer.Option(help="Of the errors; by default they are as in [observations].")] = None,
    member: Annotated[int, typer.Option(metavar="N", help="The member of the ensemble that is the truth.")] = 0,
    changes: options.Changes = None,
) -> None:
    """Make observations from a known truth, which is one draw of the study's distributions."""
    depths = [text.split(":") if ":" in text else text for text in depth or ()]
    loaded = options.load_study(study, changes)
    made = soilens.synthesize(loaded, file, truth=truth, sites=sites, dates=dates, depths=depths, sd=sd, member=member)
    written = f"Wrote {len(made.observations):,} observations to {file}"
    say(f"{written}, and the truth to {truth}" if truth else written)


def compare(
    store: options.Store,
    other: Annotated[str, typer.Argument(help="A second inversion's store, or a table of x, y and measured values.")],
    keys: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="How to read the table, as in unit=m/s.")
    ] = None,
) -> None:
    """Compare an inversion with measured or true values, or with another inversion."""
    say(repr(soilens.compare(store, other, **options.parse_settings(keys))))


def cell(store: options.Store, x: float, y: float) -> None:
    """Show the posterior distributions at one point (m) of an inversion."""
    from soilens.display.cells import scenario_label
    from soilens.display.readable import format_units
    from soilens.inversion.judging.summary_text import quantile_cells

    draws = soilens.cell(store, x, y)
    quantiles = draws.quantile([0.05, 0.25, 0.5, 0.75, 0.95], ("chain", "draw"), skipna=False)
    rows = []
    for name, array in quantiles.items():
        units = format_units(draws[name].attrs["units"])
        label = f"{name} ({units})" if units else str(name)
        if array.ndim == 1:
            rows.append([label, *quantile_cells(array.values)])
        else:  # a row for each scenario of the sweep
            for scenario, values in array.to_series().unstack("quantile").iterrows():
                labels = scenario if isinstance(scenario, tuple) else [scenario]
                rows.append([f"{label} {scenario_label(labels)}", *quantile_cells(values)])
    title = f"Site {int(draws['site'])}, at ({float(draws['x']):.10g}, {float(draws['y']):.10g})"
    show(Table(["", "5%", "25%", "50%", "75%", "95%"], rows, title))


def predict(
    study: options.StudyFile,
    posterior: Annotated[str, typer.Argument(help="An inversion's store.", show_default=False)],
    store: options.Output,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    tls: options.Tls = None,
    changes: options.Changes = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a study as an ensemble whose members are draws of a posterior. It gives the soil, not its sensors."""
    start = partial(soilens.predict, options.load_study(study, changes), posterior, store, overwrite=overwrite)
    run_and_show(start, store, workers, scheduler, tls)
