"""The command that turns another model's project into a study."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from soilens.cli.screen import command, say, show
from soilens.display.blocks import Facts, Text
from soilens.errors import InputWarning


def import_project(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The project's folder, or one of its files.")],
    study: Annotated[Path, typer.Option("-o", "--output", metavar="STUDY.toml", help="The study to write.")],
    approximate: Annotated[
        bool, typer.Option("--approximate", help="Accept the nearest stand-in for what soilens does not model.")
    ] = False,
) -> None:
    """Write a commented study for a HYDRUS-1D or SWAP project."""
    from soilens.importing import project

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # they are the checks, which are listed below
        imported = project.import_project(folder, study, approximate)
    written = f"Wrote {', '.join(map(str, (imported.study, *imported.files)))} from a {imported.model} project."
    left_out = _listed("Left out, with no effect on the water:", imported.left_out)
    show(Text([written]), left_out, _listed("CHECK, as marked in the study:", imported.checks))
    say(f"\nNext: {command('run', study, '-o', study.with_suffix('.zarr'))}")


def _listed(heading: str, items: tuple[str, ...]) -> Facts:
    return Facts({heading: [f"- {' '.join(item.split())}" for item in items]}, below=True)
