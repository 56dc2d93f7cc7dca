"""Arguments and options that several commands take."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from soilens.study.study import Study

StudyFile = Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The study.", show_default=False)]
Store = Annotated[str, typer.Argument(metavar="STORE", help="A folder or URL that a run wrote.", show_default=False)]
Output = Annotated[str, typer.Option("-o", "--output", metavar="STORE", help="Folder or URL for the results.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Start afresh, and replace what the store holds.")]
Changes = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in members=100. Repeatable.")
]
Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Cores of this machine to use. By default all, once the work pays for a cluster."),
]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="An existing Dask scheduler to run on.")]
Tls = Annotated[
    Path | None,
    typer.Option(metavar="FOLDER", envvar="SOILENS_TLS", help="Holds ca.pem, cert.pem and key.pem for TLS."),
]


def parse_settings(settings: list[str] | None) -> dict[str, Any]:
    """The keys and values of an option that is repeated as KEY=VALUE."""
    from soilens.schema.overrides import parse_setting

    return dict(parse_setting(setting) for setting in settings or ())


def load_study(file: Path, changes: list[str] | None) -> Study:
    """A study from its file, with the changes of ``--set``."""
    from soilens.study.study import load

    return load(file, parse_settings(changes))
