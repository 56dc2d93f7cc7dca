"""The list of commands, and the exit codes that they share."""

import atexit
import gc
import logging
import sys
import threading
import warnings
from typing import Annotated

import typer

from soilens._version import __version__
from soilens.cli import fit, gauge, importing, init, inversion, service, stores, studies, upscale, views
from soilens.cli.screen import complain, how_to_resume
from soilens.errors import InputError, InputWarning, Interrupted

_STARTING_SECONDS = 5.0  # by which a command has its imports, and a small one has ended

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

for command in (
    studies.example,
    init.init,
    importing.import_project,
    studies.check,
    studies.run,
    upscale.upscale,
    stores.status,
    views.report,
    views.view,
    stores.export,
    gauge.gauge,
    stores.verify,
    inversion.synthesize,
    inversion.cell,
    inversion.compare,
    inversion.predict,
    service.serve,
    service.submit,
    service.jobs,
    service.cancel,
    service.certificates,
):
    settings = {"ignore_unknown_options": command is inversion.cell}  # so that -5 is a coordinate
    first_line = str(command.__doc__).splitlines()[0]
    name = "import" if command is importing.import_project else None  # a word that Python keeps for itself
    app.command(name, short_help=first_line, context_settings=settings)(command)
app.add_typer(fit.app, name="fit")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"soilens {__version__}")
        raise typer.Exit


@app.callback()
def _about(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Ensembles of soil-water columns: water balances, upscaling and inversion.

    To begin: soilens example hupsel, then soilens run hupsel.toml -o hupsel.zarr

    Exit codes: 0 done, 1 interrupted or damaged, 2 bad input, 3 finished with failed columns, 130 Ctrl-C.
    """


def main() -> None:
    """Run the command that was typed, and turn an error that the user can mend into one message and an exit code."""
    _replace_what_cannot_be_printed()
    _quieten_libraries()
    _put_off_collecting_garbage()
    try:
        app(prog_name="soilens")
    except InputError as error:
        complain("Error", str(error))
        sys.exit(2)
    except Interrupted as error:
        complain("Stopped", f"{error}. {how_to_resume()}")
        sys.exit(1)
    except OSError as error:
        complain("Error", f"{error.filename}: {error.strerror}" if error.filename else str(error))
        sys.exit(2)
    except MemoryError as error:
        complain("Stopped", f"this machine ran out of memory. {error}")
        sys.exit(1)
    except KeyboardInterrupt:
        sys.exit(130)
    except Exception as error:
        from soilens.store.reading import is_damage

        if not is_damage(error):
            raise
        complain("Error", "the store has a damaged chunk. Run `soilens verify` on it, and then its study again")
        sys.exit(2)


def _put_off_collecting_garbage() -> None:
    """Spare Python its searches for garbage among the libraries' objects, while they are imported and at the exit."""
    gc.disable()
    timer = threading.Timer(_STARTING_SECONDS, gc.enable)
    timer.daemon = True
    timer.start()
    atexit.register(gc.freeze)


def _replace_what_cannot_be_printed() -> None:
    """Print ? for a character that the terminal's encoding lacks, in place of failing."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")


def _quieten_libraries() -> None:
    """Show soilens's own warnings, once each and as plain sentences, and nobody else's, unless Python's -W is given."""
    shown: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        if issubclass(category, InputWarning) and str(message) not in shown:
            shown.add(str(message))
            complain("Warning", str(message))

    if not sys.warnoptions:
        warnings.showwarning = show
        logging.disable(logging.CRITICAL)
